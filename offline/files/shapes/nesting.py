"""Lists and objects in cells, opened into rows and columns."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any, Literal

import numpy as np

from adasprt.offline.files.shapes.stacking import matcher
from adasprt.offline.files.tables.column import Column, Numbers
from adasprt.offline.files.tables.grid import BLOCK_ROWS
from adasprt.offline.files.tables.records import columns_of
from adasprt.offline.files.tables.table import KEY, Table, shown
from adasprt.offline.files.tables.values import column_of, structure, text_of
from adasprt.schemas import limits
from adasprt.schemas.errors import InputError

Form = Literal["object", "records", "list", ""]
Record = dict[str, Any]

_SAMPLE = 20
#: An object with more keys than this has data for keys, and not the names of fields.
_MOST_FIELDS = 200
_DEPTH = 6
_INDEX = re.compile(r"\[([0-9]+)\]")


def samples(column: Column) -> list[Any]:
    """The first lists or objects in a column that are not empty."""
    cells = (cell for cell in column.values[: 50 * _SAMPLE] if cell.startswith(("[", "{")))
    return list(filter(None, map(structure, islice(cells, _SAMPLE))))


def form(column: Column) -> Form:
    """What a column's cells hold: an object, a list of objects, another list, or text."""
    found = samples(column)
    if len(found) * 2 < min(len(column.values) - 4, _SAMPLE) or not found:
        return ""
    if isinstance(found[0], dict):
        return "object"
    return "records" if isinstance(found[0][0], dict) else "list"


def dicts(value: object) -> list[Record]:
    """The objects in what should be a JSON list of them."""
    return [item for item in value if type(item) is dict] if type(value) is list else []


def fields(column: Column) -> list[Column]:
    """A column for each key of the objects in a column, and so on for the objects in those."""
    return _fields(column, _DEPTH)


def opened(columns: Iterable[Column]) -> list[Column]:
    """The columns, with their `fields` in place of those that hold objects."""
    return list(chain.from_iterable(map(fields, columns)))


def _fields(column: Column, depth: int) -> list[Column]:
    if not depth or form(column) != "object":
        return [column]
    records = [value if type(value := structure(cell)) is dict else {} for cell in column.values]
    if len(set().union(*records)) > _MOST_FIELDS:
        return [column]
    inner = (c.take(column.codes).named(f"{column.name}.{c.name}") for c in columns_of([records]))
    return [leaf for one in inner for leaf in _fields(one, depth - 1)]


def unfolded(
    table: Table, column: Column, records_in: Callable[[str], list[Record]]
) -> tuple[Table, list[Column]]:
    """A row for each record that is found in a column's cells, and the records' columns."""
    sizes: list[int] = []

    def runs() -> Iterator[list[Record]]:
        run: list[Record] = []
        for cell in column.values:
            try:
                records = records_in(cell)
            except InputError as error:
                place = table.place(column.first_row(len(sizes)))
                raise InputError(f"{place}, {column.name}: {error}") from None
            sizes.append(len(records))
            run += records
            if len(run) >= BLOCK_ROWS:
                yield run
                run = []
        yield run

    inner = columns_of(runs())
    rows, picks = _spread(np.array(sizes, np.intp), column.codes)
    return table.changed(drop=[column]).take(rows), [one.take(picks) for one in inner]


def by_key(
    table: Table, column: Column, name: str, keep: Callable[[str], object] | None = None
) -> Table:
    """A row for each key of the objects in a column: the key as `@key`, its value as `name`."""
    if KEY in table.header:
        raise InputError("only one step of a path can be a *")
    keys: list[str] = []
    values: list[Any] = []
    sizes = []
    for cell in column.values:
        found = structure(cell) or {}
        if isinstance(found, list):
            found = {str(at): value for at, value in enumerate(found, 1)}
        if keep:
            found = {key: value for key, value in found.items() if keep(key)}
        keys += found
        values += found.values()
        sizes.append(len(found))
    rows, picks = _spread(np.array(sizes, np.intp), column.codes)
    added = Column.of(KEY, keys).take(picks), column_of(name, values).take(picks)
    return table.changed(drop=[column]).take(rows).changed(added)


class Items:
    """The items of the lists in a column."""

    def __init__(self, column: Column, split: Callable[[str], list[Any]]) -> None:
        lists = list(map(split, column.values))
        self.column = column
        self._sizes = np.array(list(map(len, lists)), np.intp)
        self._items = list(chain.from_iterable(lists))
        #: How many items each row has.
        self.sizes = self._sizes[column.codes]

    def one_a_row(self) -> Column:
        """The column with a row for each item."""
        picks = _spread(self._sizes, self.column.codes)[1]
        return column_of(self.column.name, self._items).take(picks)


def listed_items(cell: str) -> list[Any]:
    """The items of the list in a cell."""
    found = structure(cell)
    return found if isinstance(found, list) else [found] if found else []


def in_step(table: Table, lists: Sequence[Items]) -> Table:
    """A row for the first items of the lists, one for the second, and so on."""
    for other in lists[1:]:
        if len(unequal := np.flatnonzero(other.sizes != lists[0].sizes)):
            raise InputError(
                f"{table.place(int(unequal[0]))}: the lists in "
                f"{shown([lists[0].column, other.column])} differ in length, so they do not pair up"
            )
    rows = np.repeat(np.arange(len(table)), lists[0].sizes)
    rest = table.changed(drop=[one.column for one in lists]).take(rows)
    return rest.changed([one.one_a_row() for one in lists])


def as_path(given: str) -> str:
    """A path with dots alone: `$.votes[].by[0]` is `votes.by.0`."""
    return _INDEX.sub(r".\1", given.removeprefix("$.").replace("[*]", "").replace("[]", ""))


def reached(table: Table, paths: Sequence[str], *, lists: bool = True) -> Table:
    """The table with a column for each of the paths that leads somewhere.

    A list on the way gives a row for each item. Without `lists`, the path ends there.
    """
    for _ in range(2 * limits.NESTING):
        steps = {path: parent for path in paths if (parent := _parent(table, path)) is not None}
        before, listed = table, []
        for path, parent in steps.items():
            rest = path[len(parent.name) + 1 :]
            step = rest.partition(".")[0]
            if "*" in step:
                if lists:
                    table = by_key(table, parent, f"{parent.name}.{step}", matcher(step))
            elif form(parent) != "object" and not step.isdecimal():
                listed.append(parent)
            elif (child := _child(parent, rest)) is not None:
                table = table.changed([child])
            if table is not before:
                break
        if table is before and lists and listed:
            table = in_step(table, [Items(one, listed_items) for one in dict.fromkeys(listed)])
        if table is before:
            break
    return table


def _parent(table: Table, path: str) -> Column | None:
    """The column that comes closest to the end of a path, unless one is there already."""
    wanted = path.casefold()
    if table.has(wanted):
        return None
    found = [c for c in table.columns if wanted.startswith(f"{c.name.casefold()}.") and form(c)]
    return max(found, key=lambda column: len(column.name), default=None)


def _child(parent: Column, rest: str) -> Column | None:
    """The next step down. A key may itself hold dots."""
    held = [structure(cell) or {} for cell in parent.values]
    records = [v if isinstance(v, dict) else {str(n): x for n, x in enumerate(v)} for v in held]
    wanted = f"{rest.casefold()}."
    keys = [key for key in set().union(*records) if wanted.startswith(f"{key.casefold()}.")]
    if not keys:
        return None
    key = max(keys, key=lambda key: (len(key), rest.startswith(key), key))
    values = [record.get(key) for record in records]
    return column_of(f"{parent.name}.{text_of(key)}", values).take(parent.codes)


def _spread(sizes: Numbers, codes: Numbers) -> tuple[Numbers, Numbers]:
    """For lists laid end to end, with `codes` naming each row's: each item's row and position."""
    each = sizes[codes]
    rows = np.repeat(np.arange(len(codes)), each)
    shift = (np.cumsum(sizes) - sizes)[codes] - (np.cumsum(each) - each)
    return rows, np.arange(len(rows)) + shift[rows]
