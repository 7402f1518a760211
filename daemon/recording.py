"""Weaving a job's events, journal and models into one log that `replay` can repeat."""

import base64
import codecs
import heapq
import math
from collections.abc import AsyncGenerator, AsyncIterator, Iterator, Sequence
from contextlib import AsyncExitStack, aclosing

import msgspec

from adasprt.daemon.log.port import Log, LogError, Record, Topic
from adasprt.daemon.log.scan import scan
from adasprt.daemon.runtime.published import Published, read_models
from adasprt.schemas.classes import Classes
from adasprt.schemas.errors import InputError
from adasprt.schemas.stored import state
from adasprt.schemas.stored.journal import StepRecord
from adasprt.schemas.wire import markers
from adasprt.schemas.wire.decoding import check_classes, decode_event
from adasprt.schemas.wire.notes import NOTE_KEY, decode_note
from adasprt.schemas.wire.outputs import EventRejected
from adasprt.schemas.wire.partitioning import ROSTER_COPY, is_copy, key_of, partition_of
from adasprt.schemas.wire.times import from_milliseconds

_encode = msgspec.json.Encoder().encode
_LINE_ENDS_TO_SPACES = bytes.maketrans(b"\r\n", b"  ")


class _Cursor:
    """One partition's records, one at a time."""

    def __init__(self, portions: AsyncIterator[Sequence[Record]]) -> None:
        self._portions = portions
        self._records: Iterator[Record] = iter(())
        self._next: Record | None = None

    async def take(self, before: float = math.inf) -> Record | None:
        """The next record, if it stands before an offset."""
        while self._next is None:
            self._next = next(self._records, None)
            if self._next is None:
                portion = await anext(self._portions, None)
                if portion is None:
                    return None
                self._records = iter(portion)
        if self._next.offset >= before:
            return None
        record, self._next = self._next, None
        return record


class _Rejections:
    """Which of a partition's events became dead letters. Ask in the order of their offsets."""

    def __init__(self, dead_letters: _Cursor) -> None:
        self._dead_letters = dead_letters
        self._offset = -1

    async def include(self, offset: int) -> bool:
        while self._offset < offset and (record := await self._dead_letters.take()) is not None:
            self._offset = msgspec.json.decode(record.value or b"", type=EventRejected).offset
        return self._offset == offset


class Recording:
    """A job's input as JSON Lines, as far as it reached when `lines` was started."""

    def __init__(self, log: Log) -> None:
        self._log = log
        #: False if the start of the log is deleted. The events that are left then come bare.
        self.whole = True
        self._classes: Classes | None = None
        self._rejections: list[_Rejections] = []
        self._model_offsets: dict[int, tuple[int, int]] = {}
        self._last_model: Published | None = None
        #: The model of each partition, and under None the last one printed.
        self._models_at_hand: dict[int | None, int] = {}

    async def lines(self) -> AsyncGenerator[bytes]:
        """The lines, without their ends."""
        async with AsyncExitStack() as stack:
            # In this order, so that each holds all that the one before refers to.
            journals = await self._cursors(stack, Topic.JOURNAL)
            events = await self._cursors(stack, Topic.EVENTS)
            self._rejections = [*map(_Rejections, await self._cursors(stack, Topic.DEAD_LETTERS))]
            self.whole = self.whole and await self._is_unbroken(stack)
            await self._index_models()
            steps = [await _next_step(journal, p) for p, journal in enumerate(journals)]
            queue = sorted(step for step in steps if step) if self.whole else []
            marked = bool(queue)
            if marked:
                yield _encode(markers.Header(markers.FORMAT, self._log.partitions))
            while queue:
                _, partition, step = heapq.heappop(queue)
                for line in await self._step_lines(partition, step, events[partition]):
                    yield line
                if following := await _next_step(journals[partition], partition):
                    heapq.heappush(queue, following)
            for partition, cursor in enumerate(events):
                while (record := await cursor.take()) is not None:
                    if marked:
                        marked = False
                        yield _encode(markers.Unread())
                    if record.key != NOTE_KEY and (record.key != ROSTER_COPY or partition == 0):
                        yield self._event_line(record, None) or b""

    async def _cursors(self, stack: AsyncExitStack, topic: Topic) -> list[_Cursor]:
        log = self._log
        starts, ends = await log.starts(topic), await log.ends(topic, committed=True)
        self.whole &= topic is Topic.DEAD_LETTERS or not any(starts)
        return [
            _Cursor(await stack.enter_async_context(aclosing(scan(log, topic, p, start, end))))
            for p, (start, end) in enumerate(zip(starts, ends, strict=True))
        ]

    async def _is_unbroken(self, stack: AsyncExitStack) -> bool:
        """Whether each step begins where the last ended, as it does unless a topic was replaced."""
        journals = await self._cursors(stack, Topic.JOURNAL) if self._log.shared else []
        for partition, journal in enumerate(journals):
            position = 0
            while found := await _next_step(journal, partition):
                if found[2].start != position:
                    return False
                position = found[2].end
        return True

    async def _index_models(self) -> None:
        self.whole &= not any(await self._log.starts(Topic.MODELS))
        if self.whole:
            (end,) = await self._log.ends(Topic.MODELS, committed=True)
            async for model in read_models(self._log, 0, end):
                self._model_offsets[model.head.version] = (model.start, model.end)

    async def _step_lines(self, partition: int, step: StepRecord, events: _Cursor) -> list[bytes]:
        lines = []
        if step.model and step.model not in self._models_at_hand.values():
            lines.append(await self._model_line(step.model))
            self._models_at_hand[None] = step.model
        self._models_at_hand[partition] = step.model
        if step.rules is not None:
            self._classes = Classes(step.rules.classes)
        handled: list[bytes] = []
        first = expected = None
        while (record := await events.take(step.end)) is not None:
            if (line := self._event_line(record, partition)) is None:
                continue
            # A dead letter quotes its event, so that one cannot be tidied into a line.
            if line != record.value and await self._rejections[partition].include(record.offset):
                line = _encode(_raw(record.value or b""))
            if first is None:
                first = record.offset
            elif record.offset != expected:
                handled.append(_encode(markers.Jump(record.offset)))
            handled.append(line)
            expected = record.offset + 1
        marker = markers.Step(
            partition=partition,
            offset=step.end if first is None else first,
            at=from_milliseconds(step.at),
            model=step.model,
            clock=None if step.clock is None else from_milliseconds(step.clock),
            grace=step.grace,
            work=step.work,
            rules=step.rules,
            changed=step.changed,
            format=step.format,
        )
        return [*lines, _encode(marker), *handled]

    async def _model_line(self, version: int) -> bytes:
        (start, end), model = self._model_offsets.get(version, (0, 0)), self._last_model
        if model is not None and model.start == start and model.end <= end:
            start = model.end
        async for later in read_models(self._log, start, end, model):
            model = later
        if model is None or model.head.version != version:
            raise LogError(f"model {version} is no longer on the log")
        self._last_model = model
        return _encode(markers.ModelPublished(msgspec.Raw(model.file())))

    def _event_line(self, record: Record, partition: int | None) -> bytes | None:
        """None for an event that `partition` only forwarded: it comes again where it belongs."""
        data = record.value or b""
        if record.key == NOTE_KEY and (note := decode_note(data)) is not None:
            return _encode(note)
        try:
            event = decode_event(data)
            home = partition_of(key_of(event), self._log.partitions)
            if partition not in (None, home) and not is_copy(event, record.key):
                return None
            if self._classes is not None:
                check_classes(event, self._classes)
            data.decode()
        except (InputError, UnicodeDecodeError):
            return _encode(_raw(data))
        return data.lstrip(codecs.BOM_UTF8).translate(_LINE_ENDS_TO_SPACES).strip()


async def _next_step(journal: _Cursor, partition: int) -> tuple[int, int, StepRecord] | None:
    record = await journal.take()
    if record is None:
        return None
    step = state.decode(record.value or b"", StepRecord)
    return step.at, partition, step


def _raw(data: bytes) -> markers.RawEvent:
    try:
        return markers.RawEvent(data.decode(), "utf-8")
    except UnicodeDecodeError:
        return markers.RawEvent(base64.b64encode(data).decode(), "base64")
