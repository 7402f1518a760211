"""JSON and JSON Lines as a table: a row for each record, with nested values as JSON text."""

import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain, islice, repeat
from typing import Any

import msgspec
import numpy as np

from adasprt.offline.files.eventlog import Line, split_values
from adasprt.offline.files.tables.column import Column
from adasprt.offline.files.tables.grid import (
    BLOCK_ROWS,
    line_numbers,
    table_of_rows,
    without_empty_rows,
)
from adasprt.offline.files.tables.names import known_names, object_fit, worker_fit
from adasprt.offline.files.tables.table import Table, require_few_columns, require_few_omitted
from adasprt.offline.files.tables.values import ValueEncoder, parse, text_of
from adasprt.schemas.errors import InputError

_START = re.compile(rb'\s*(\{\s*["}]|\[\s*[\[{"\]]|\[\s*-?[0-9]+\s*[,\]]\s*[0-9\s-])')
_OBJECT = re.compile(rb"\s*\{")
#: Past this many cells, objects that each have their own few keys are not given a column a key.
_SPARSE_CELLS = 5_000_000

#: Records, and the line or number of each.
_Run = tuple[Sequence[int], list[Any]]

_decode = msgspec.json.Decoder().decode
_decode_items = msgspec.json.Decoder(list[msgspec.Raw]).decode


def looks_like_json(data: bytes) -> bool:
    """Whether text begins as JSON does."""
    return bool(_START.match(data))


def json_values(data: bytes) -> Iterator[Line]:
    """The values in JSON or JSON Lines, each with its line."""
    return split_values(iter(partial(io.BytesIO(data).read, 2**18), b""))


def read_records(data: bytes) -> Table:
    """The table in JSON: records, rows, columns or a mapping by id, bare or in a wrapper."""
    if whole := lone_object(data):
        return _table_of_object(whole)
    items = []
    with suppress(ValueError, RecursionError):
        items = _decode_items(data)
    if len(items) > 1:
        return _table(((n, _items(n, texts)) for n, texts in _numbered(items)), "record")
    # Several values, or JSON that only a lenient parser reads, or that needs its fault located.
    lines = json_values(data)
    first = list(islice(lines, 2))
    if len(first) == 1:
        [value] = _parsed([first[0][0]], [first[0][1]], "line")
        if _OBJECT.match(data):
            return _table_of_object(value)
        if isinstance(value, list):
            return table_of_records(value)
    runs = _by_line(chain(first, lines))
    if len(first) == 2 and first[0][0] == first[1][0]:
        return table_of_records([record for _, records in runs for record in records])
    return _table(runs, "line")


def lone_object(data: bytes) -> dict[str, Any] | None:
    """The one JSON object that a file is, if it is one."""
    try:
        return _decode(data) if _OBJECT.match(data) else None
    except (ValueError, RecursionError):
        return None


def table_of_records(records: list[Any]) -> Table:
    """The table of JSON objects or lists that are all at hand."""
    return _table(_numbered(records), "record")


def columns_of(runs: Iterable[list[dict[str, Any]]]) -> list[Column]:
    """A column for each key that any of the records has."""
    encoders: dict[str, ValueEncoder] = {}
    rows = cells = 0
    for records in runs:
        keys = dict.fromkeys(chain.from_iterable(_unlike(records)))
        require_few_columns(len(keys))
        encoders |= {key: ValueEncoder() for key in keys if key not in encoders}
        require_few_columns(len(encoders))
        cells += sum(map(len, records))
        require_few_omitted((rows + len(records)) * len(encoders) - cells)
        for key in keys:
            encoders[key].pad(rows)
            encoders[key].add(list(map(dict.get, records, repeat(key))))
        rows += len(records)
    for encoder in encoders.values():
        encoder.pad(rows)
    return [encoder.column(key.strip()) for key, encoder in encoders.items()]


def _unlike(records: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Enough of the records to show every key, in order."""
    return records[:1] if records and len(set().union(*records)) == len(records[0]) else records


def _numbered(items: list[Any]) -> Iterator[_Run]:
    for start in range(0, len(items), BLOCK_ROWS):
        run = items[start : start + BLOCK_ROWS]
        yield range(start + 1, start + 1 + len(run)), run


def _by_line(lines: Iterator[Line]) -> Iterator[_Run]:
    while run := list(islice(lines, BLOCK_ROWS)):
        numbers, texts = zip(*run, strict=True)
        yield numbers, _parsed(numbers, texts, "line")


def _items(numbers: Sequence[int], texts: Sequence[bytes]) -> list[Any]:
    """Items of an array, which are known to be whole values."""
    try:
        return list(_decode(b"[%b]" % b",".join(texts)))
    except (ValueError, RecursionError):
        return _parsed(numbers, texts, "record")


def _parsed(numbers: Sequence[int], texts: Sequence[bytes], unit: str) -> list[Any]:
    with suppress(ValueError, RecursionError):
        return list(map(_decode, texts))
    values = []
    for number, text in zip(numbers, texts, strict=True):
        try:
            values.append(parse(bytes(text).rstrip(b", ")))
        except InputError as error:
            raise InputError(f"{unit} {number}: {error}") from None
    return values


def _table_of_object(whole: dict[str, Any]) -> Table:
    if (records := records_in(whole)) is not None:
        return table_of_records(records)
    return table_of_records(list(map(list, whole.items()))).without_header()


def records_in(whole: dict[str, Any]) -> list[Any] | None:
    """The records in a file that is one object. None if it only maps names to values."""
    values = list(whole.values())
    lists = [v for v in values if v and isinstance(v, list) and isinstance(v[0], dict | list)]
    known = known_names(list(whole))
    familiar = known >= 2
    if isinstance(whole.get("columns"), list) and isinstance(whole.get("data"), list):
        return [whole["columns"], *whole["data"]]
    if _is_one_workers(whole, lists):
        return [whole]
    if len(lists) == 1 and not familiar and not any(map(object_fit, whole)):
        return lists[0]
    if familiar and all(isinstance(value, list) for value in values):
        values = [dict(enumerate(value)) for value in values]
    if values and all(isinstance(value, dict) for value in values):
        keys = dict.fromkeys(chain.from_iterable(values))
        if not familiar:
            return _by_id(whole, len(keys))
        require_few_omitted(len(keys) * len(values) - sum(map(len, values)))
        return [{n: v.get(key) for n, v in zip(whole, values, strict=True)} for key in keys]
    firsts = [one[0] for one in lists if isinstance(one[0], dict)]
    if len(firsts) > 1 and not familiar:
        by_workers = [one for one in lists if any(map(worker_fit, map(text_of, one[0])))]
        if len(by_workers) == 1 and len(firsts) < 10:  # Beside lists of images and of classes.
            return by_workers[0]
        if all(isinstance(value, list) for value in values):
            key = "id" if by_workers else "name"
            return [{key: name, "annotations": value} for name, value in whole.items()]
    return [whole] if known else None


def _is_one_workers(whole: dict[str, Any], lists: list[list[Any]]) -> bool:
    """Whether the object names a worker, whom the records in it do not."""
    named = any(
        worker_fit(key) and type(value) in (str, int) for key, value in islice(whole.items(), 200)
    )
    return named and not any(any(worker_fit(text_of(key)) for key in one[0]) for one in lists)


def _by_id(whole: dict[str, Any], keys: int) -> list[dict[str, Any]]:
    cells = sum(map(len, whole.values()))
    if keys * len(whole) > max(_SPARSE_CELLS, 10 * cells):
        return [{"id": name, "annotations": record} for name, record in whole.items()]
    return [{"id": name, **record} for name, record in whole.items()]


def _table(runs: Iterator[_Run], unit: str) -> Table:
    first = next(runs, None)
    if first is None:
        raise InputError("the file is empty")
    keyed = isinstance(first[1][0], dict)
    lines = []

    def checked() -> Iterator[list[Any]]:
        for numbers, records in chain([first], runs):
            types = set(map(type, records))
            if (types != {dict}) if keyed else (dict in types):
                at = next(i for i, one in enumerate(records) if isinstance(one, dict) != keyed)
                cause = "not a JSON object, as those before it are"
                cause = cause if keyed else "a JSON object, and those before it are not"
                raise InputError(f"{unit} {numbers[at]} is {cause}")
            lines.append(line_numbers(numbers))
            yield records

    if not keyed:
        listed = (r if isinstance(r, list) else [r] for r in chain.from_iterable(checked()))
        rows = [list(map(text_of, record)) for record in listed]
        return table_of_rows(list(zip(np.concatenate(lines).tolist(), rows, strict=True)), unit)
    if not (columns := columns_of(checked())):
        raise InputError("the file is empty")
    return without_empty_rows(Table(columns, np.concatenate(lines), unit=unit))
