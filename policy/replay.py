"""Running an event log through the engine."""

import base64
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any, Final

import msgspec

from adasprt.policy.engine.dispatch import Dispatcher
from adasprt.policy.engine.engine import Engine
from adasprt.policy.engine.first_release import FirstRelease
from adasprt.policy.job import Job
from adasprt.policy.statistics.base import Statistics
from adasprt.policy.statistics.factory import statistics_for
from adasprt.schemas.errors import FormatError, InputError, require_known_format
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.journal import StepRecord
from adasprt.schemas.stored.model import Model, decode_model
from adasprt.schemas.wire import markers
from adasprt.schemas.wire.decoding import decode_event, reject
from adasprt.schemas.wire.notes import Answered, Ask, BudgetReport
from adasprt.schemas.wire.outputs import Output
from adasprt.schemas.wire.times import to_milliseconds

#: A line's number and its bytes.
Line = tuple[int, bytes]

_decode_marker: Final = msgspec.json.Decoder(markers.Marker).decode
_OUTPUTS_AT_A_TIME: Final = 1000


class _Typed(msgspec.Struct):
    type: str
    format: int = 0


class Replay:
    """Replays one log.

    A log from `record` carries its settings, models and times, and gives the run's own output. A
    bare log runs under `rules` and `model`, with refits as it goes; `Job` explains `sparing`.
    """

    def __init__(
        self,
        rules: Rules,
        model: Model | None = None,
        *,
        ignore_markers: bool = False,
        sparing: bool = True,
    ) -> None:
        self._rules, self._model = rules, model
        self._ignore_markers, self._sparing = ignore_markers, sparing
        self.recorded = False
        #: Events at the end of a recorded log that no daemon had handled, and so were left out.
        self.unread = 0
        self.open_objects = 0
        #: In a recorded log, the engine whose step is under way.
        self.engine: Engine | None = None

    def run(self, lines: Iterable[Line]) -> Iterator[list[Output]]:
        """The outputs, in portions."""
        lines = iter(lines)
        first = next(lines, None)
        if first is None:
            return
        header = None if self._ignore_markers else _marker(*first)
        if isinstance(header, markers.Header):
            self.recorded = True
            yield from self._recorded(_Engines(header.partitions), lines)
        else:
            yield from self._bare(chain([first], lines))

    def _bare(self, lines: Iterator[Line]) -> Iterator[list[Output]]:
        job = Job(self._rules, self._model, sparing=self._sparing)
        outputs: list[Output] = []
        for number, line in lines:
            try:
                outputs += job.handle(decode_event(line))
            except InputError as error:
                marker = _marker(number, line)
                if marker is None:
                    outputs.append(reject(line, str(error), 0, number))
                elif isinstance(marker, markers.RawEvent):
                    outputs += _handle_raw(job, number, _unwrap(number, marker))
                elif not self._ignore_markers:
                    raise FormatError(
                        f"line {number}: a marker, in a log that does not begin as `record` writes "
                        "it; use --ignore-markers to replay the events alone"
                    ) from None
            if len(outputs) >= _OUTPUTS_AT_A_TIME:
                yield outputs
                outputs = []
        yield outputs + job.settle()
        self.open_objects = job.open_objects

    def _recorded(self, engines: "_Engines", lines: Iterator[Line]) -> Iterator[list[Output]]:
        engine: Engine | None = None
        partition = offset = 0
        for number, line in lines:
            failure = None
            if engine is not None and not line.startswith(markers.PREFIX):
                failure = _apply(engine, line)
                if failure is None:
                    offset += 1
                    continue
            match marker := _marker(number, line):
                case markers.Step():
                    if engine is not None:
                        yield _finish_step(engine)
                    self.engine = engine = engines.begin(number, marker)
                    partition, offset = marker.partition, marker.offset
                case markers.ModelPublished():
                    engines.add_model(number, bytes(marker.model))
                case markers.Jump():
                    offset = marker.offset
                case markers.Unread():
                    self.unread = sum(1 for _ in lines)
                case markers.Header():
                    raise FormatError(f"line {number}: a second recorded log begins here")
                case _ if engine is None:
                    raise FormatError(f"line {number}: an event before the first step marker")
                case Ask() | Answered() | BudgetReport():
                    engine.receive(marker)
                    offset += 1
                case _:
                    if marker is not None:
                        line = _unwrap(number, marker)
                    if reason := failure if marker is None and failure else _apply(engine, line):
                        engine.reject(reject(line, reason, partition, offset))
                    offset += 1
        if engine is not None:
            yield _finish_step(engine)
        self.open_objects = sum(engine.open_objects for engine in engines.running.values())


class _Engines:
    """The engines of a recorded run, and its models."""

    def __init__(self, partitions: int) -> None:
        self._partitions = partitions
        self.running: dict[int, Engine] = {}
        self._latest: Model | None = None

    def add_model(self, number: int, data: bytes) -> None:
        try:
            self._latest = decode_model(data)
        except InputError as error:
            raise FormatError(f"line {number}: {error}") from None

    def begin(self, number: int, marker: markers.Step) -> Engine:
        engine = self.running.get(marker.partition)
        if marker.rules is not None and 0 <= marker.partition < self._partitions:
            statistics = self._statistics(number, marker.rules, marker.model)
            records = {} if engine is None else engine.snapshot()
            first = marker.format == 1 and marker.rules.routing != "pull"
            dispatching = FirstRelease if first else Dispatcher
            engine = Engine(statistics, marker.partition, self._partitions, dispatching)
            for _ in engine.restore(records):
                pass
            self.running[marker.partition] = engine
        elif engine is None:
            raise FormatError(f"line {number}: partition {marker.partition} was never started")
        rules = marker.changed or engine.statistics.rules
        statistics = self._statistics(number, rules, marker.model)
        clock = None if marker.clock is None else to_milliseconds(marker.clock)
        at = to_milliseconds(marker.at)
        step = StepRecord(0, 0, at, 0, clock, marker.grace, marker.work, changed=marker.changed)
        engine.begin_step(step, statistics)
        return engine

    def _statistics(self, number: int, rules: Rules, version: int) -> Statistics[Any]:
        """`record` prints a model right before a step for which no partition holds it."""
        held = [engine.statistics for engine in self.running.values()]
        for statistics in held:
            if statistics.version == version and statistics.rules == rules:
                return statistics
        for model in (self._latest, *(statistics.model for statistics in held)):
            if model is not None and model.version == version:
                return statistics_for(rules, model)
        if version:
            raise FormatError(f"line {number}: model {version} is not in the log")
        return statistics_for(rules, None)


def _apply(engine: Engine, line: bytes) -> str | None:
    """Handle an event. Returns the reason if it cannot be used."""
    try:
        engine.handle(decode_event(line))
    except InputError as error:
        return str(error)
    return None


def _handle_raw(job: Job, number: int, data: bytes) -> list[Output]:
    try:
        return job.handle(decode_event(data))
    except InputError as error:
        return [reject(data, str(error), 0, number)]


def _finish_step(engine: Engine) -> list[Output]:
    engine.take_evidence()
    engine.take_notes()
    engine.drop_changes()
    return engine.take_outputs()


def _unwrap(number: int, marker: markers.RawEvent) -> bytes:
    try:
        return (
            base64.b64decode(marker.event) if marker.encoding == "base64" else marker.event.encode()
        )
    except ValueError as error:
        raise FormatError(f"line {number}: a damaged marker: {error}") from None


def _marker(number: int, line: bytes) -> markers.Marker | None:
    """The marker on a line, or None if it holds something else."""
    if b"adasprt." not in line:
        return None
    try:
        marker: markers.Marker = _decode_marker(line)
    except (ValueError, RecursionError) as error:
        try:
            typed = msgspec.json.decode(line, type=_Typed)
        except (ValueError, RecursionError):
            if not line.startswith(markers.PREFIX):
                return None
        else:
            if not typed.type.startswith("adasprt."):
                return None
            require_known_format("the recorded log", typed.format, markers.FORMAT)
        raise FormatError(f"line {number}: a damaged marker: {error}") from None
    if isinstance(marker, markers.Header):
        require_known_format("the recorded log", marker.format, markers.FORMAT)
    return marker
