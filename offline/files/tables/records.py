"""JSON and JSON Lines as a table: a row for each record, with nested values as JSON text."""

import io
import json
import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, islice
from typing import Any

import msgspec

from adasprt.offline.files.eventlog import Line, split_values
from adasprt.offline.files.tables.names import known_names, object_fit
from adasprt.offline.files.tables.table import (
    Row,
    Table,
    require_few_columns,
    require_few_omitted,
    table_of,
)
from adasprt.schemas import limits
from adasprt.schemas.errors import InputError

_START = re.compile(rb'\s*(\{\s*["}]|\[\s*[\[{"\]]|\[\s*-?[0-9]+\s*[,\]]\s*[0-9\s-])')
_Record = tuple[int, Any]


def looks_like_json(data: bytes) -> bool:
    """Whether text begins as JSON does."""
    return bool(_START.match(data))


def json_values(data: bytes) -> Iterator[Line]:
    """The values in JSON or JSON Lines, each with its line."""
    return split_values(iter(partial(io.BytesIO(data).read, 2**18), b""))


def parse(text: str | bytes) -> Any:
    """A JSON value. NaN, as Python writes it, and bytes of other encodings are let through."""
    try:
        try:
            value = msgspec.json.decode(text)
        except ValueError:
            value = json.loads(text if isinstance(text, str) else _decoded(text))
    except RecursionError:
        raise _too_deep() from None
    except ValueError as error:
        cause = getattr(error, "msg", "a number is too long").removesuffix(" at").lower()
        raise InputError(f"not valid JSON: {cause}") from None
    if len(text) > 2 * limits.NESTING:
        _require_shallow(value)
    return value


def text_of(value: object) -> str:
    """A JSON value as a cell would hold it."""
    if isinstance(value, str):
        return value
    if type(value) is int:
        return str(value)
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    return "" if value is None else json.dumps(value, ensure_ascii=False)


def read_records(data: bytes) -> Table:
    """The table in JSON: records, rows, columns or a mapping by id, bare or in a wrapper."""
    records = _parsed(json_values(data))
    first = list(islice(records, 2))
    if len(first) == 1 and data.lstrip()[:1] == b"{":
        return _unwrapped(first[0][1])
    if len(first) == 1 and isinstance(first[0][1], list):
        return _table(enumerate(first[0][1], 1), "record")
    if len(first) == 2 and first[0][0] == first[1][0]:
        return _table(enumerate((value for _, value in chain(first, records)), 1), "record")
    return _table(chain(first, records), "line")


def _decoded(data: bytes) -> str:
    return data.decode(errors="surrogateescape")


def _too_deep() -> InputError:
    return InputError(f"JSON is nested deeper than the limit of {limits.NESTING}")


def _require_shallow(value: object) -> None:
    level: list[Any] = [value] if isinstance(value, dict | list) else []
    for _ in range(limits.NESTING):
        inner = chain.from_iterable(v.values() if type(v) is dict else v for v in level)
        if not (level := [v for v in inner if type(v) is dict or type(v) is list]):
            return
    raise _too_deep()


def _parsed(lines: Iterable[Line]) -> Iterator[_Record]:
    for line, text in lines:
        try:
            yield line, parse(text.rstrip(b", "))
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None


def _unwrapped(whole: dict[str, Any]) -> Table:
    """The table in a file that is one object."""
    values = list(whole.values())
    lists = [v for v in values if v and isinstance(v, list) and isinstance(v[0], dict | list)]
    familiar = known_names(list(whole)) >= 2
    if isinstance(whole.get("columns"), list) and isinstance(whole.get("data"), list):
        return _table(enumerate([whole["columns"], *whole["data"]], 1), "record")
    if len(lists) == 1 and not familiar and not any(map(object_fit, whole)):
        return _table(enumerate(lists[0], 1), "record")
    if familiar and all(isinstance(value, list) for value in values):
        values = [dict(enumerate(value)) for value in values]
    if values and all(isinstance(value, dict) for value in values):
        if not familiar:
            by_id = ({"id": name} | record for name, record in whole.items())
            return _table(enumerate(by_id, 1), "record")
        keys = dict.fromkeys(chain.from_iterable(values))
        rows = ({n: v.get(key) for n, v in zip(whole, values, strict=True)} for key in keys)
        return _table(enumerate(rows, 1), "record")
    if known_names(list(whole)):
        return _table([(1, whole)], "record")
    return _table(enumerate(map(list, whole.items()), 1), "record").without_header()


def _table(records: Iterable[_Record], unit: str) -> Table:
    columns: dict[str, int] = {}
    # The garbage collector soon stops visiting tuples of text, and lists it visits for ever.
    rows: list[tuple[int, tuple[str, ...]]] = []
    omitted = 0
    for line, record in records:
        if not isinstance(record, dict):
            if columns:
                raise InputError(f"{unit} {line} is not a JSON object, as those before it are")
            cells = list(map(text_of, record if isinstance(record, list) else [record]))
        elif rows and not columns:
            raise InputError(f"{unit} {line} is a JSON object, and those before it are not")
        elif not record:
            continue
        else:
            cells = [""] * len(columns)
            for key, value in record.items():
                if key not in columns:
                    columns[key] = len(columns)
                    cells.append("")
                    require_few_columns(len(columns))
                cells[columns[key]] = value if type(value) is str else text_of(value)
            omitted += len(cells) - len(record)
            require_few_omitted(omitted)
        rows.append((line, tuple(cells)))

    def grid() -> Iterator[Row]:
        return ((line, list(cells)) for line, cells in rows)

    if not columns:
        return table_of(grid, unit)
    return Table([name.strip() for name in columns], grid, unit=unit)
