"""The marketplace's way to a job on Kafka. It writes only the input topic, and joins no group."""

import asyncio
from collections import Counter, defaultdict
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable, Sequence
from contextlib import aclosing, suppress
from typing import Self, TypeVar

import msgspec

from adasprt.connectors.market.link import Link, Terms, decode_output
from adasprt.daemon.clock import SYSTEM_CLOCK, Clock
from adasprt.daemon.heartbeat import DaemonReport
from adasprt.daemon.log.opening import open_log
from adasprt.daemon.log.port import BrokenLogError, LogError, Reader, Topic, Write
from adasprt.daemon.log.scan import scan
from adasprt.daemon.settings import Settings
from adasprt.policy.engine.explain import EXPLANATIONS
from adasprt.schemas.errors import AdasprtError, InputError
from adasprt.schemas.stored import state
from adasprt.schemas.stored.journal import StepRecord
from adasprt.schemas.wire.decoding import decode_event
from adasprt.schemas.wire.events import Event, LabelSubmitted, ObjectCreated
from adasprt.schemas.wire.outputs import Output
from adasprt.schemas.wire.partitioning import key_of, partition_of

_Answer = TypeVar("_Answer")

_RECORDS_AT_A_TIME = 5000
_PAUSE = 0.5
#: Seconds within which every daemon that is at work has reported.
_REPORTED_WITHIN = 10.0


class KafkaLink(Link):
    """Reads committed records, for the length of an `async with` block."""

    def __init__(self, settings: Settings, patience: float, clock: Clock = SYSTEM_CLOCK) -> None:
        self._settings, self._patience, self._clock = settings, patience, clock
        self._readers: dict[Topic, Reader] = {}

    async def __aenter__(self) -> Self:
        """Wait for a daemon to make the topics, since their partition count is its to choose."""
        self._start_by = self._clock.monotonic() + self._patience
        while True:
            try:
                await (await open_log(self._settings, self._clock, read_only=True)).close()
                break
            except InputError as error:
                if not str(error).startswith("there is no job"):
                    raise
            await self._wait_for_a_daemon()
        self._log = await open_log(self._settings, self._clock)
        return self

    async def __aexit__(self, *_: object) -> None:
        await asyncio.gather(*(reader.close() for reader in self._readers.values()))
        await self._log.close()

    async def terms(self) -> Terms:
        """As the job's first step has them; once that has passed retention, as the settings do."""
        reader = await self._log.reader(Topic.JOURNAL, {0: 0})
        try:
            while not (records := (await self._persist(lambda: reader.read(1, 0))).get(0)):
                if any(await self._log.starts(Topic.JOURNAL)):
                    break
                await self._wait_for_a_daemon()
        finally:
            await reader.close()
        rules = state.decode(records[0].value or b"", StepRecord).rules if records else None
        rules = rules or self._settings.rules
        # It may have been restarted since, or changed as it ran.
        now = (report.routing for report in await self._persist(self._reports))
        return Terms(rules.classes, next(filter(None, now), rules.routing))

    async def send(self, events: Sequence[Event]) -> None:
        for start in range(0, len(events), _RECORDS_AT_A_TIME):
            await self._append(events[start : start + _RECORDS_AT_A_TIME])

    async def history(self, topic: Topic) -> AsyncIterator[list[Output]]:
        ends = await self._persist(lambda: self._log.ends(topic, committed=True))
        reader = await self._log.reader(topic, dict.fromkeys(range(len(ends)), 0))
        self._readers[topic] = reader
        while any(reader.positions[partition] < end for partition, end in enumerate(ends)):
            yield await self._read(reader, 0)

    async def objects(self) -> AsyncGenerator[str]:
        """All that the input still names."""
        starts = await self._persist(lambda: self._log.starts(Topic.EVENTS))
        ends = await self._persist(lambda: self._log.ends(Topic.EVENTS, committed=True))
        for partition, span in enumerate(zip(starts, ends, strict=True)):
            async with aclosing(scan(self._log, Topic.EVENTS, partition, *span)) as portions:
                async for records in portions:
                    for record in records:
                        with suppress(InputError):
                            event = decode_event(record.value or b"")
                            if isinstance(event, ObjectCreated | LabelSubmitted):
                                yield str(event.object)

    async def read(self, topic: Topic) -> list[Output]:
        return await self._read(self._readers[topic], 1.0)

    async def problems(self) -> list[str]:
        """From the reports that the daemons send each other."""
        reports = await self._reports()
        if not reports:
            return [f"No daemon is running job {self._settings.job}."]
        waiting: Counter[str] = Counter()
        for report in reports:
            for partition in report.partitions:
                waiting.update(partition.summary.waiting)
        return [problem for report in reports for problem in report.problems] + [
            f"{count:,} objects wait. {EXPLANATIONS[reason]}" for reason, count in waiting.items()
        ]

    async def _reports(self) -> list[DaemonReport]:
        """The latest of each daemon that is at work."""
        reports: dict[str, DaemonReport] = {}
        start = await self._log.offset_at(Topic.PEERS, 0, self._clock.time() - _REPORTED_WITHIN)
        (end,) = await self._log.ends(Topic.PEERS)
        async with aclosing(scan(self._log, Topic.PEERS, 0, start, end)) as portions:
            async for records in portions:
                for record in records:
                    with suppress(msgspec.DecodeError):  # A question or an answer.
                        report = msgspec.msgpack.decode(record.value or b"", type=DaemonReport)
                        reports[report.daemon] = report
        return list(reports.values())

    async def _append(self, events: Sequence[Event]) -> None:
        records: defaultdict[int, list[tuple[bytes, bytes]]] = defaultdict(list)
        for event in events:
            key = key_of(event)
            partition = partition_of(key, self._log.partitions)
            records[partition].append((key, msgspec.json.encode(event)))
        writes = [Write(Topic.EVENTS, partition, batch) for partition, batch in records.items()]
        await self._persist(lambda: self._log.append(writes))

    async def _read(self, reader: Reader, timeout: float) -> list[Output]:
        read = await self._persist(lambda: reader.read(_RECORDS_AT_A_TIME, timeout))
        return [decode_output(r.value) for records in read.values() for r in records if r.value]

    async def _persist(self, call: Callable[[], Awaitable[_Answer]]) -> _Answer:
        """Outlast a broker's restart. A write that took effect and is repeated does no harm."""
        deadline = self._clock.monotonic() + self._patience
        while True:
            try:
                return await call()
            except LogError as error:
                if isinstance(error, BrokenLogError) or self._clock.monotonic() > deadline:
                    raise
            await self._clock.sleep(_PAUSE)

    async def _wait_for_a_daemon(self) -> None:
        if self._clock.monotonic() > self._start_by:
            servers = ",".join(self._settings.kafka_bootstrap_servers)
            raise AdasprtError(
                f"no daemon has started job {self._settings.job!r} on {servers} "
                f"within {self._patience:g} s"
            )
        await self._clock.sleep(_PAUSE)
