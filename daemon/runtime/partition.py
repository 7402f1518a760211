"""Working on one partition: taking it over, and then step after step."""

import asyncio
from collections.abc import AsyncIterator, Sequence, Sized
from contextlib import asynccontextmanager
from pathlib import Path

import structlog
from msgspec import Struct

from adasprt.daemon.heartbeat import PartitionReport
from adasprt.daemon.log.port import Log, LogError, Reader, Record, Topic, Writer
from adasprt.daemon.metrics import Metrics
from adasprt.daemon.runtime.continuity import Continuity
from adasprt.daemon.runtime.gathering import step_interval
from adasprt.daemon.runtime.models import ModelFeed
from adasprt.daemon.runtime.retry import Retry
from adasprt.daemon.runtime.shelf import FileShelf
from adasprt.daemon.runtime.step import handle_records
from adasprt.policy.engine.engine import Engine
from adasprt.schemas.classes import canonical
from adasprt.schemas.errors import InputError
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored import state
from adasprt.schemas.stored.journal import StepRecord
from adasprt.schemas.stored.state import Checkpoint
from adasprt.schemas.wire.views import Boundaries

_EVENTS_PER_STEP = 4000
#: Objects that a step expires, forgets or weighs again. See `Engine.work`.
_MOST_WORK, _LEAST_WORK = 2000, 50
#: Seconds between looks at the clock and the model while no event comes.
_IDLE = 0.1
_LOOK_WITHIN = 5.0

logger = structlog.get_logger()


class Tick(Struct, frozen=True):
    """All events sent before `time` (milliseconds) stand before `offset` on this partition."""

    time: int
    offset: int
    grace: bool


class Partition:
    """One partition's engine, with the loop that feeds it and commits what it does."""

    def __init__(
        self,
        number: int,
        log: Log,
        rules: Rules,
        models: ModelFeed,
        metrics: Metrics,
        owned: Sized,
        data_dir: Path,
    ) -> None:
        self.number, self._data_dir = number, data_dir
        #: All of this daemon's partitions, which share one processor.
        self._owned = owned
        self._log, self._rules, self._models, self._metrics = log, rules, models, metrics
        self.retry = Retry(f"partition {number}", log.clock)
        #: As of the last commit. None until the partition is taken over, and after a failure.
        self.report: PartitionReport | None = None
        self._engine: Engine | None = None
        self._continuity = Continuity(log, rules.job, number)
        self._committed = asyncio.Lock()
        #: The tick that is on offer, and the last whose input was handled.
        self._tick: Tick | None = None
        self._passed = Tick(0, 0, False)
        self._stopping = False
        #: Of the live settings that the engine follows.
        self._stamp = 0

    async def run(self) -> None:
        """Work until `stop`. After a failure, drop everything and take the partition over again."""
        await self.retry.run(self._serve)

    def stop(self) -> None:
        """Have `run` return after the step that is under way."""
        self._stopping = True

    def offer(self, tick: Tick) -> None:
        """Let time pass once the input is read that far. An earlier offer comes first."""
        self._tick = self._tick or tick

    def boundaries(self) -> Boundaries | None:
        """The stopping boundaries, if the partition is at work."""
        return None if self._engine is None else self._engine.boundaries()

    @asynccontextmanager
    async def committed(self) -> AsyncIterator[Engine]:
        """The engine between two steps, when all that it knows is committed."""
        try:
            await asyncio.wait_for(self._committed.acquire(), _LOOK_WITHIN)
        except TimeoutError:
            raise LogError(f"partition {self.number} is waiting for the log") from None
        try:
            if self._engine is None:
                raise LogError(f"partition {self.number} is being taken over")
            yield self._engine
        finally:
            self._committed.release()

    async def _serve(self) -> None:
        """Take over in this order: fence the last owner, read the state back, and read on."""
        if self._stopping:
            return
        began = self._log.clock.monotonic()
        writer = await self._log.writer(f"partition-{self.number}")
        reader: Reader | None = None
        shelf = FileShelf(self._data_dir)
        try:
            engine, checkpoint = await self._restore(writer, shelf)
            reader = await self._log.reader(Topic.EVENTS, {self.number: checkpoint.position})
            await self._step(engine, checkpoint, writer, (), checkpoint.position, first=True)
            self._engine = engine
            logger.info(
                "partition taken over",
                partition=self.number,
                open=engine.open_objects,
                seconds=round(self._log.clock.monotonic() - began, 2),
            )
            while not self._stopping:
                await self._advance(engine, checkpoint, reader, writer)
        finally:
            self._engine = self.report = None
            shelf.close()
            await asyncio.gather(writer.close(), *([reader.close()] if reader else []))

    async def _advance(
        self, engine: Engine, checkpoint: Checkpoint, reader: Reader, writer: Writer
    ) -> None:
        """Read what has come, make a step of it, and under load let more gather."""
        clock, wait = self._log.clock, 0 if engine.has_work() else _IDLE
        records = (await reader.read(_EVENTS_PER_STEP, wait)).get(self.number, ())
        due = clock.monotonic() + step_interval(len(records), len(self._owned))
        self._continuity.count_loss(reader, checkpoint)
        await self._step(engine, checkpoint, writer, records, reader.positions[self.number])
        if (pause := due - clock.monotonic()) > 0:
            await clock.sleep(pause)

    async def _restore(self, writer: Writer, shelf: FileShelf) -> tuple[Engine, Checkpoint]:
        await writer.catch_up(Topic.STATE, self.number)
        records = await self._log.state(self.number)
        checkpoint = Checkpoint(0, self._rules.classes, self._log.partitions)
        if stored := records.get(state.CHECKPOINT_KEY):
            checkpoint = state.decode(stored, Checkpoint)
            self._require_same_job(checkpoint)
        await self._continuity.verify(writer, checkpoint, stored=bool(stored))
        await self._models.announce(writer)
        checkpoint.format, self._stamp = state.FORMAT, self._models.stamp
        engine = Engine(self._models.statistics, self.number, self._log.partitions, shelf=shelf)
        for _ in engine.restore(records):
            await asyncio.sleep(0)
        return engine, checkpoint

    def _require_same_job(self, checkpoint: Checkpoint) -> None:
        stored, given = checkpoint.classes, self._rules.classes
        if [canonical(name) for name in stored] != [canonical(name) for name in given]:
            raise InputError(
                f"classes: job {self._rules.job} was started with {','.join(stored)}, not "
                f"{','.join(given)}; give those, or start another job"
            )
        if checkpoint.partitions != self._log.partitions:
            raise InputError(
                f"partitions: job {self._rules.job} was started with {checkpoint.partitions}, but "
                f"its topics now have {self._log.partitions}; start another job"
            )

    async def _step(
        self,
        engine: Engine,
        checkpoint: Checkpoint,
        writer: Writer,
        records: Sequence[Record],
        end: int,
        *,
        first: bool = False,
    ) -> None:
        """Handle the input up to `end`, exactly once.

        1. Fix what the step depends on besides its events: its time, model, rules and clock.
        2. Run the engine.
        3. Commit together the outputs, forwarded events, evidence, state changes, the input
           position, and the record of (1) from which `replay` can repeat the step.

        If (3) fails, its outcome is unknown and the engine is ahead of the log. So the engine is
        dropped, and the stored state says where to go on.
        """
        # `replay` rebuilds the engine under the first step's model, so that step changes none.
        statistics = engine.statistics if first else self._models.statistics
        stamp = self._stamp if first else self._models.stamp
        changed = (
            statistics is not engine.statistics and statistics.rules != engine.statistics.rules
        )
        tick = self._due_tick(engine, records[0].offset if records else end)
        busy = first or tick or changed or statistics.version != engine.statistics.version
        busy = bool(busy or engine.has_work())
        if records or busy or end > checkpoint.position:
            step = StepRecord(
                start=checkpoint.position,
                end=end,
                at=self._log.clock.milliseconds(),
                model=statistics.version,
                clock=tick.time if tick else None,
                grace=tick.grace if tick else False,
                work=self._work_beside(len(records), engine) if busy else 0,
                rules=statistics.rules if first else None,
                changed=statistics.rules if changed else None,
                format=state.FORMAT if first else 1,
            )
            async with self._committed:
                engine.begin_step(step, statistics)
                writes = handle_records(engine, self.number, checkpoint, step, records)
                with self._metrics.commit_seconds.time():
                    await writer.commit(writes)
            self.retry.succeeded()
        self.report = PartitionReport(
            self.number,
            end,
            checkpoint.events,
            checkpoint.dead_letters,
            engine.summary(),
            checkpoint.lost,
            checkpoint.lost_at,
            stamp,
        )

    def _due_tick(self, engine: Engine, handled_to: int) -> Tick | None:
        """The offered tick, if the input before it is handled and it would have an effect."""
        tick = self._tick
        if tick is None or handled_to < tick.offset:
            return None
        self._tick, self._passed = None, tick
        return tick if engine.next_due(grace=tick.grace) <= tick.time else None

    def _work_beside(self, events: int, engine: Engine) -> int:
        """How many objects a step may work on. Weighing them again can wait for a quiet moment.

        What is due cannot, and each event may leave an object that has to be forgotten.
        """
        if not events:
            return _MOST_WORK
        overdue = engine.next_due(grace=self._passed.grace) <= self._passed.time
        return min(_LEAST_WORK + (events if overdue else events // 20), _MOST_WORK)
