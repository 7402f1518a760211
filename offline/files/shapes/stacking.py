"""Columns that stand side by side, put one below the other."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from adasprt.offline.files.tables.column import Column, Numbers, chained, combined
from adasprt.offline.files.tables.table import KEY, Table
from adasprt.schemas.errors import InputError
from adasprt.schemas.text import quote

#: What a `*` stands for -> the column with that in its name.
Family = dict[str, Column]

_NUMBER = re.compile(r"[0-9]+")
_AROUND_STAR = re.compile(r"[ _.-]*\*")


def matcher(pattern: str) -> Callable[[str], str | None]:
    """Gives what the `*` in `pattern` stands for in a name, or None for a name that differs."""
    before, _, after = pattern.casefold().partition("*")
    if "*" in after:
        raise InputError(f"{quote(pattern)} has more than one *")

    def key(name: str) -> str | None:
        folded, size = name.casefold(), len(name) - len(after)
        fits = size > len(before) and folded.startswith(before) and folded.endswith(after)
        return name[len(before) : size] if fits else None

    return key


def family(table: Table, pattern: str, option: str) -> Family:
    """The columns that match a pattern which the user gave to `option`."""
    key_of = matcher(pattern)
    found = {key: column for column in table.columns if (key := key_of(column.name))}
    if not found:
        raise table.no_column(pattern, option)
    # Beside `q1` and `q2`, `q1_comment` is not meant.
    numbers = {key: column for key, column in found.items() if key.isdecimal()}
    return numbers if len(numbers) > 1 else found


def listed_columns(table: Table, given: Iterable[str], option: str) -> list[Column]:
    """The columns that the user listed, by name, number or pattern."""
    found: list[Column] = []
    for name in given:
        if "*" in name and table.find(name) is None:
            key_of = matcher(name)
            found += [c for c in table.columns if key_of(c.name)] or family(
                table, name, option
            ).values()
        else:
            found.append(table.columns[table.column(name, option)])
    return found


def numbered(columns: Iterable[Column]) -> dict[str, Family]:
    """Pattern -> family, for the columns whose names differ only in a number."""
    found: dict[str, Family] = {}
    for column in columns:
        name = column.name
        for number in _NUMBER.finditer(name if len(name) <= 100 and "*" not in name else ""):
            pattern = f"{name[: number.start()]}*{name[number.end() :]}"
            found.setdefault(pattern, {})[number[0]] = column
    return {pattern: one for pattern, one in found.items() if len(one) > 1 and pattern != "*"}


def stem(pattern: str) -> str:
    """`Answer.spam` for `Answer.spam_*`."""
    return _AROUND_STAR.sub("", pattern).lstrip(" _.-") or pattern


def stacked(table: Table, families: Mapping[str, Family]) -> Table:
    """A row for each key of each row, with a column for each family and one for the key."""
    keys = list(dict.fromkeys(key for one in families.values() for key in one))
    members = [column for one in families.values() for column in one.values()]
    replaced = [column for column in table.columns if column.name in (*families, KEY)]
    rows = np.repeat(np.arange(len(table)), len(keys))
    rest = table.changed(drop=members + replaced).take(rows)
    at = np.tile(np.arange(len(keys)), len(table))
    empty = Column.constant("", "", len(table))
    added = [
        chained(name, (one.get(key, empty) for key in keys)).take(at * len(table) + rows)
        for name, one in families.items()
    ]
    return rest.changed([*added, Column(KEY, keys, at)])


class Cells(NamedTuple):
    """The cells of a matrix that are not empty, row by row."""

    rows: Numbers
    #: The name of each one's column.
    names: Column
    labels: Column
    #: How many were empty.
    empty: int


def melted(columns: Sequence[Column], names: Sequence[str]) -> Cells:
    """The cells of several columns. Most of a sheet with many raters is empty, and left out."""
    codes = {"": 0}
    matrix = np.empty((len(columns), len(columns[0])), np.int32)
    for line, column in zip(matrix, columns, strict=True):
        known = np.array([codes.setdefault(cell, len(codes)) for cell in column.values], np.int32)
        line[:] = known[column.codes]
    cells = matrix.T.ravel()
    rows = np.repeat(np.arange(len(columns[0]), dtype=np.int32), len(columns))
    at = np.tile(np.arange(len(columns), dtype=np.int32), len(columns[0]))
    if empty := len(cells) - np.count_nonzero(cells):
        held = cells != 0
        rows, at, cells = rows[held], at[held], cells[held]
    labels = Column("", list(codes)[1:], cells - 1)
    return Cells(rows, Column.of("", names).take(at), labels, int(empty))


def ticked_items(table: Table, name: str, items: Family, answer: Column) -> Table | None:
    """A row for each item, with yes or no for whether `answer` lists it.

    It may list an item by its column, its number or its cell. None if it does none of these.
    """
    short = {column.name.rpartition(".")[2].casefold(): key for key, column in items.items()}
    known = short | {key.casefold(): key for key in items}
    table = stacked(table, {name: items})
    item, key, listed = table.columns[-2], table.columns[-1], table.get(answer.name)
    cells = {cell.strip().casefold() for cell in item.values}
    every = {tick for cell in answer.values for tick in _ticks(cell)}
    # A box for `none of these` ticks no item. A number that is no item's is counted otherwise.
    strange = every - known.keys() - cells
    by_name = len(every & known.keys()) >= len(every & cells)
    if listed is None or every == strange or any(_NUMBER.search(tick) for tick in strange):
        return None

    def says(row: Sequence[str]) -> str:
        found = _ticks(row[0])
        ticked = row[1] in map(known.get, found) if by_name else row[2].strip().casefold() in found
        return "yes" if ticked else "no"

    return table.changed([combined(answer.name, [listed, key, item], says)], [listed])


def _ticks(cell: str) -> set[str]:
    return {tick.strip(" []'\"").casefold() for tick in re.split(r"[|,;\n]", cell)} - {""}
