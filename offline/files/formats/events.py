"""adasprt's own event logs."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from operator import attrgetter
from typing import Any

import msgspec
import numpy as np

from adasprt.offline.files.eventlog import Line, NotJsonError
from adasprt.offline.files.options import ReadOptions
from adasprt.offline.files.tables.column import Column
from adasprt.offline.files.tables.grid import line_numbers
from adasprt.offline.files.tables.records import json_values
from adasprt.offline.files.tables.table import Table
from adasprt.offline.files.tables.values import column_of, text_of
from adasprt.offline.files.tally import Tally
from adasprt.schemas.errors import InputError

_EVENT_TYPE = re.compile(r"(worker|work|object|label|adasprt|event)\.[a-z_.]+")
_MENTION = re.compile(rb'"' + _EVENT_TYPE.pattern.encode())
_FIRST_LINES = 20


class _Typed(msgspec.Struct, gc=False):
    type: str


class _Fields(_Typed, gc=False):
    object: str | int | float | None = None
    worker: str | int | float | None = None
    label: str | bool | int | float | None = None
    strength: str | float | None = None
    revision: Any = None


_decode_type = msgspec.json.Decoder(_Typed).decode
_decode_fields = msgspec.json.Decoder(_Fields).decode


def event_type(text: bytes) -> str:
    """A line's `type`, or "" where it has none."""
    try:
        return _decode_type(text).type
    except (ValueError, RecursionError):
        return ""


def is_event_log(lines: Iterable[Line]) -> bool:
    """Whether one of the first lines is an event."""
    try:
        return any(_EVENT_TYPE.fullmatch(event_type(t)) for _, t in islice(lines, _FIRST_LINES))
    except NotJsonError:
        return False


def holds_events(data: bytes) -> bool:
    """`is_event_log` for a file at hand, which is parsed only if it speaks of events at all."""
    return bool(_MENTION.search(data, 0, 2**18)) and is_event_log(json_values(data))


def tally_events(lines: Iterable[Line], options: ReadOptions) -> Tally:
    """The labels of `label.submitted`, with `object.verified` as gold. A correction wins."""
    columns = (options.object_column, options.worker_column, options.label_column, options.where)
    if any(columns) or options.rater_rows or options.item_columns or options.option_columns:
        raise InputError("this is an event log, which has no columns to choose from")
    tally = Tally(options)
    tally.format = "events"
    tally.columns = {role: role for role in ("object", "worker", "label")}
    numbers: list[int] = []
    submitted: list[_Fields] = []
    unreadable = []
    for line, event in _events(lines):
        if event is None:
            unreadable.append(line)
        elif event.type == "label.submitted":
            numbers.append(line)
            submitted.append(event)
        elif event.type == "object.verified":
            tally.columns["gold"] = event.type
            tally.gold[text_of(event.object)] = {text_of(event.label)}
    tally.skipped["unreadable line"] = len(unreadable)
    if any(event.revision is not None for event in submitted):
        standing = _standing(submitted, tally)
        numbers, submitted = [numbers[at] for at in standing], [submitted[at] for at in standing]
    name, worker, label, strength = (
        column_of(key, list(map(attrgetter(key), submitted)))
        for key in ("object", "worker", "label", "strength")
    )
    if strength.keys:
        tally.columns["strength"] = "strength"
    table = Table([], line_numbers(numbers))
    tally.count(
        table, np.arange(len(table)), (name, worker, label), strength if strength.keys else None
    )
    if unreadable:
        tally.notes.append(f"Line {unreadable[0]} is the first that is no valid event in UTF-8.")
    return tally


def _standing(submitted: list[_Fields], tally: Tally) -> list[int]:
    """The places of the answers that no higher revision replaces or takes back."""
    pairs = [(text_of(event.object), text_of(event.worker)) for event in submitted]
    revisions = [event.revision if type(event.revision) is int else 0 for event in submitted]
    highest: dict[tuple[str, str], int] = {}
    for pair, revision in zip(pairs, revisions, strict=True):
        highest[pair] = max(revision, highest.get(pair, revision))
    standing = []
    for at, event in enumerate(submitted):
        if revisions[at] < highest[pairs[at]]:
            tally.skipped["revised label"] += 1
        elif event.label is None and event.revision is not None:
            tally.skipped["label taken back"] += 1
        else:
            standing.append(at)
    return standing


def truth_of_events(lines: Iterable[Line]) -> Table:
    """Each object's last `object.verified`, as a table."""
    last = {
        text_of(event.object): (line, [text_of(event.object), text_of(event.label)])
        for line, event in _events(lines)
        if event and event.type == "object.verified"
    }
    if not last:
        raise InputError("this event log has no object.verified events")
    numbers, rows = zip(*last.values(), strict=True)
    columns = map(Column.of, ("object", "label"), zip(*rows, strict=True))
    return Table(list(columns), line_numbers(numbers))


def _events(lines: Iterable[Line]) -> Iterator[tuple[int, _Fields | None]]:
    """A recorded log keeps the lines that the daemon rejected. They come as None."""
    recorded = False
    for line, text in lines:
        try:
            event: _Typed = _decode_fields(text)
        except (ValueError, RecursionError):
            if not recorded and text.decode(errors="ignore").encode() != text:
                raise InputError(
                    f"line {line} is not UTF-8: save the file as UTF-8, or use --encoding"
                ) from None
            event = _Typed(event_type(text))
        if event.type.startswith("adasprt."):
            recorded = True
        else:
            yield line, event if isinstance(event, _Fields) else None
