"""The refit, which runs beside the owner of partition 0."""

import asyncio
import hashlib
from collections import deque
from collections.abc import Sequence

import msgspec
import structlog

from adasprt.daemon.clock import Clock
from adasprt.daemon.log.port import Log, LogError, Record, Topic, Write, Writer
from adasprt.daemon.metrics import Metrics
from adasprt.daemon.runtime.models import ModelFeed
from adasprt.daemon.runtime.published import Publisher, newest
from adasprt.daemon.runtime.retry import Retry
from adasprt.policy.learning.learner import MATURE_LABELS, Learner
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored import state
from adasprt.schemas.stored.evidence import Evidence
from adasprt.schemas.stored.model import Model, decode_model, encode_model

#: Once the model is mature, refits take at most this share of the time.
_DUTY = 0.05
_PAUSE_AFTER_FAILURE = 10.0
_TIDY_EVERY = 10.0
_RECORDS_AT_A_TIME = 1000
#: Seconds by which the refit may fall behind, before it passes over whole windows of evidence.
_MOST_BEHIND = 600.0

logger = structlog.get_logger()


class _Window:
    """A learner, and the offsets of the evidence that would rebuild it."""

    def __init__(self, rules: Rules, model: Model | None, start: int, fitted_to: int) -> None:
        self.learner = Learner(rules, model)
        self.model = model
        #: Records that are read, and wait for the learner to have room.
        self.waiting: deque[Record] = deque()
        self.start = self.end = start
        #: The model has counted the evidence before this offset.
        self.fitted_to = fitted_to
        self._most = rules.refit_window
        self._sizes: deque[tuple[int, int]] = deque()
        self._size = 0

    def take_rules(self, rules: Rules) -> None:
        self.learner.take_rules(rules)
        self._most = rules.refit_window

    def feed(self) -> None:
        while self.waiting and not self.learner.full:
            record = self.waiting.popleft()
            evidence = state.decode(record.value or b"", Evidence)
            self.learner.add(evidence, fitted=record.offset < self.fitted_to)
            self._sizes.append((record.offset, len(evidence)))
            self._size += len(evidence)
            self.end = record.offset + 1
        while self._sizes and self._size - self._sizes[0][1] >= self._most:
            self._size -= self._sizes.popleft()[1]
            self.start = self._sizes[0][0]

    def fit(self, publisher: Publisher, origin: str, clock: Clock) -> Write:
        self.model = self.learner.fit()
        return publisher.write(self.model, clock.milliseconds(), (self.start, self.end), origin)


class Refitter:
    """Reads the evidence, fits off the event loop, and publishes models.

    It holds a writer of its own, so two refitters never publish the same version.
    """

    def __init__(
        self, log: Log, feed: ModelFeed, seed_model: Model | None, metrics: Metrics
    ) -> None:
        self._log, self._feed, self._seed_model, self._metrics = log, feed, seed_model, metrics
        #: The offset from which the last notice has a reader fold the live settings.
        self._noticed = 0
        #: The offset before which the models are deleted.
        self._models_from = 0
        self.retry = Retry("the refit", log.clock)
        self._origin = ""
        self._publisher = Publisher()
        self._tidied_at = self._log.clock.monotonic()
        #: Why the last fit failed, until one succeeds.
        self.error: str | None = None

    async def run(self) -> None:
        """Refit until cancelled."""
        await self.retry.run(self._serve)

    async def _serve(self) -> None:
        writer = await self._log.writer("refit")
        self._publisher = Publisher()  # What the last one wrote may not have been committed.
        try:
            window = await self._resume(writer)
            await self._feed.announced.wait()
            await self._refit(writer, window)
        finally:
            await writer.close()

    async def _resume(self, writer: Writer) -> _Window:
        """Carry on from the newest model, or from a model file that the job has not seen."""
        await writer.catch_up(Topic.MODELS, 0)
        published = await newest(self._log)
        model, start, end = None, 0, 0
        if published is not None:
            model = await asyncio.to_thread(lambda: decode_model(published.file()))
            head = published.head
            start, end, self._origin = head.window_start, head.window_end, head.origin
        if end > (await self._log.ends(Topic.EVIDENCE))[0]:
            await writer.catch_up(Topic.EVIDENCE, 0)
            if end > (await self._log.ends(Topic.EVIDENCE))[0]:  # The topic has been replaced.
                start = end = 0
        if self._seed_model is not None:
            origin = hashlib.sha256(encode_model(self._seed_model)).hexdigest()
            if origin != self._origin:
                version = model.version + 1 if model else 1
                model = msgspec.structs.replace(
                    self._seed_model, version=version, classes=self._feed.rules.classes
                )
                start, self._origin = end, origin
                now = self._log.clock.milliseconds()
                write = self._publisher.write(model, now, (start, end), origin)
                await self._publish(writer, write)
                logger.info("model file taken in", version=version, workers=len(model.workers))
        return await asyncio.to_thread(_Window, self._feed.rules, model, start, end)

    async def _refit(self, writer: Writer, window: _Window) -> None:
        reader = await self._log.reader(Topic.EVIDENCE, {0: window.start})
        fitted_at = not_before = self._log.clock.monotonic()
        try:
            while True:
                records: Sequence[Record] = ()
                if not window.waiting:
                    records = (await reader.read(_RECORDS_AT_A_TIME, 0.2)).get(0, ())
                    window.waiting += records
                window.take_rules(self._feed.rules)
                if window.waiting:
                    await asyncio.to_thread(window.feed)
                now, learner = self._log.clock.monotonic(), window.learner
                mature = window.model is not None and window.model.labels >= MATURE_LABELS
                allowed = reader.positions[0] >= window.fitted_to and now >= not_before
                if allowed and learner.due(now - fitted_at) and learner.rested(now - fitted_at):
                    pause = await self._fit(writer, window)
                    fitted_at = self._log.clock.monotonic()
                    not_before = fitted_at + (pause if mature or self.error else 0)
                elif learner.full:
                    await self._make_room(window)
                elif len(records) < _RECORDS_AT_A_TIME:
                    # Let evidence gather, so that a step does not cost a fetch and a thread.
                    await self._log.clock.sleep(0.2 if mature else 0.01)
                self.retry.succeeded()
        finally:
            await reader.close()

    async def _fit(self, writer: Writer, window: _Window) -> float:
        """Fit and publish. Returns the seconds for which to leave it at that."""
        clock = self._log.clock
        began = clock.monotonic()
        try:
            write = await asyncio.to_thread(window.fit, self._publisher, self._origin, clock)
        except Exception as error:
            self._failed(error)
            return _PAUSE_AFTER_FAILURE
        took = clock.monotonic() - began
        await self._publish(writer, write)
        self.error = None
        self._metrics.refit_seconds.observe(took)
        if window.model is not None:
            logger.info(
                "refitted",
                version=window.model.version,
                labels=window.model.labels,
                workers=len(window.model.workers),
                seconds=round(took, 3),
            )
        if began - self._tidied_at > _TIDY_EVERY:
            self._tidied_at = began
            await self._tidy(window.start)
        return took / _DUTY

    async def _make_room(self, window: _Window) -> None:
        """Learn from a window of evidence between two models, or pass over it if far behind."""
        since = self._log.clock.time() - _MOST_BEHIND
        if window.end < await self._log.offset_at(Topic.EVIDENCE, 0, since):
            cause = f"it is over {_MOST_BEHIND:g} s late, and passes over a window of labels"
            logger.warning("the refit is behind", cause=cause)
            window.learner.skip()
            return
        try:
            await asyncio.to_thread(window.learner.digest)
        except Exception as error:
            self._failed(error)
            window.learner.skip()

    def _failed(self, error: Exception) -> None:
        self.error = f"{type(error).__name__}: {error}"
        self._metrics.refit_failures.inc()
        logger.exception("refit failed; the old model stays in force")

    async def _publish(self, writer: Writer, model: Write) -> None:
        overrides = self._feed.overrides
        await writer.commit([model._replace(records=[*model.records, *overrides.notice().records])])
        self._noticed = overrides.seen

    async def _tidy(self, window_start: int) -> None:
        """Old models serve only an exact replay, which needs the journal from its start."""
        try:
            await self._log.trim(Topic.EVIDENCE, 0, window_start)
            key = self._feed.published.start if self._feed.published else 0
            if (
                key != self._models_from
                and any(await self._log.starts(Topic.JOURNAL))
                and (published := await newest(self._log))
            ):
                before = min(published.start, self._noticed)
                await self._log.trim(Topic.MODELS, 0, before)
                self._models_from = before
        except LogError as error:
            logger.warning("cannot delete old evidence and models", cause=str(error))
