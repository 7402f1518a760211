"""A column as its different cells, and for each row the number of its cell.

Labels, workers and objects recur, so Python looks at each different cell once, and whatever
concerns all the rows is arithmetic on an array.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress, count
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adasprt.offline.files.tables.cells import MISSING, joined_id, label_key
from adasprt.schemas import limits

#: Whole numbers, one for each row: codes, lines or positions.
Numbers = NDArray[Any]
Mask = NDArray[np.bool_]

#: A column with more different cells than this holds no classes, however they are spelled.
MOST_SPELLINGS = 4 * limits.CLASSES
_LONG_RUN = 256


@dataclass(frozen=True, eq=False)
class Column:
    """Row i holds `values[codes[i]]`. The values differ, and each is in some row."""

    name: str
    values: list[str]
    codes: Numbers

    @classmethod
    def of(cls, name: str, cells: Sequence[str]) -> "Column":
        """The column with these cells."""
        encoder = Encoder()
        encoder.add(cells)
        return encoder.column(name)

    @classmethod
    def constant(cls, name: str, cell: str, rows: int) -> "Column":
        """One cell in every row."""
        return cls(name, [cell] if rows else [], np.zeros(rows, np.int32))

    @classmethod
    def numbering(cls, name: str, numbers: Numbers) -> "Column":
        """Whole numbers as cells."""
        if (numbers[1:] > numbers[:-1]).all():
            return cls(name, list(map(str, numbers.tolist())), np.arange(len(numbers)))
        found, codes = np.unique(numbers, return_inverse=True)
        return cls(name, list(map(str, found.tolist())), codes)

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, row: int) -> str:
        return self.values[int(self.codes[row])]

    def cells(self) -> list[str]:
        """Every row's cell."""
        return list(np.array(self.values, object)[self.codes].tolist())

    @cached_property
    def counts(self) -> Numbers:
        """How many rows hold each value."""
        return np.bincount(self.codes, minlength=len(self.values))

    @cached_property
    def keys(self) -> frozenset[str]:
        """The values as labels compare, without blanks. Of a great many, only the first."""
        return frozenset(map(label_key, self.values[:MOST_SPELLINGS])) - MISSING

    @cached_property
    def filled(self) -> Mask:
        """The rows that hold more than spaces."""
        return self.where(str.strip)

    def named(self, name: str) -> "Column":
        """The same cells under another name."""
        return replace(self, name=name)

    def where(self, test: Callable[[str], object]) -> Mask:
        """The rows whose cell passes."""
        passes = np.fromiter(map(bool, map(test, self.values)), bool, len(self.values))
        return np.asarray(passes[self.codes])

    def map(self, change: Callable[[str], str]) -> "Column":
        """Each cell changed."""
        return self.with_values(list(map(change, self.values)))

    def with_values(self, values: list[str]) -> "Column":
        """Each value replaced by the one at its position. Those may coincide."""
        if values == self.values:
            return self
        merged = Column.of(self.name, values)
        return Column(self.name, merged.values, merged.codes[self.codes])

    def take(self, rows: Numbers) -> "Column":
        """The rows at these positions, or those of a mask."""
        codes = self.codes[rows]
        used = np.zeros(len(self.values), bool)
        used[codes] = True
        if used.all():
            return Column(self.name, self.values, codes)
        values = list(compress(self.values, used.tolist()))
        return Column(self.name, values, (np.cumsum(used, dtype=np.int32) - 1)[codes])

    def only(self, rows: Mask) -> "Column":
        """The same, with every other row's cell empty."""
        if rows.all():
            return self
        codes = np.where(rows, self.codes, len(self.values))
        return Column.of(self.name, [*self.values, ""]).take(codes)

    def first_row(self, code: int) -> int:
        """Where a value first stands."""
        return int(np.argmax(self.codes == code))


class Encoder:
    """Builds a column from one run of cells after another."""

    def __init__(self) -> None:
        self._codes: defaultdict[Any, int] = defaultdict(count().__next__)
        self._runs: list[Numbers] = [np.zeros(0, np.int32)]
        self._rows = 0
        #: The cells and their hashes, for as long as none has come twice. Sorting the hashes
        #: shows that far quicker than a dictionary would.
        self._apart: tuple[list[Any], list[Numbers]] | None = None

    def add(self, cells: Sequence[Any]) -> None:
        """More rows."""
        before, size = self._rows, len(cells)
        self._rows += size
        if not before and size >= _LONG_RUN and len(set(cells[:_LONG_RUN])) == _LONG_RUN:
            self._apart = [], []
        if self._apart:
            self._apart[0].extend(cells)
            self._apart[1].append(np.fromiter(map(hash, cells), np.int64, size))
            if self._rows.bit_length() // 2 > before.bit_length() // 2 and not self._all_differ():
                self._look_up()
        elif len(self._codes) == 1 and size and cells.count(next(iter(self._codes))) == size:
            self._runs.append(np.zeros(size, np.int32))
        else:
            self._runs.append(self._looked_up(cells))

    def add_column(self, column: Column) -> None:
        """The rows of another column."""
        self._look_up()
        self._runs.append(self._looked_up(column.values)[column.codes])
        self._rows += len(column)

    def pad(self, rows: int) -> None:
        """Empty cells, until there are this many rows."""
        if rows > self._rows:
            self._look_up()
            self._runs.append(np.full(rows - self._rows, self._codes[""], np.int32))
            self._rows = rows

    def column(self, name: str) -> Column:
        """All that was added."""
        if self._apart and self._all_differ():
            return Column(name, self._apart[0], np.arange(self._rows, dtype=np.int32))
        self._look_up()
        return Column(name, list(self._codes), np.concatenate(self._runs))

    def _all_differ(self) -> bool:
        hashes = np.sort(np.concatenate(self._apart[1] if self._apart else []))
        return not (hashes[1:] == hashes[:-1]).any()

    def _look_up(self) -> None:
        if self._apart:
            self._runs.append(self._looked_up(self._apart[0]))
            self._apart = None

    def _looked_up(self, cells: Sequence[Any]) -> Numbers:
        if 0 < len(self._codes) < 128 and len(cells) > 1:
            with suppress(ValueError):  # Codes that fit in a byte are gathered twice as fast.
                found = bytes(itemgetter(*cells)(self._codes))
                return np.frombuffer(found, np.uint8).astype(np.int32)
        return np.fromiter(map(self._codes.__getitem__, cells), np.int32, len(cells))


def chained(name: str, columns: Iterable[Column]) -> Column:
    """Columns one below the other."""
    encoder = Encoder()
    for column in columns:
        encoder.add_column(column)
    return encoder.column(name)


def combined(name: str, columns: Sequence[Column], join: Callable[[Sequence[str]], str]) -> Column:
    """What `join` makes of each row's cells. It sees each combination once."""
    codes = group_codes(*(column.codes for column in columns))
    rows = one_row_each(codes)
    cells = zip(*(column.take(rows).cells() for column in columns), strict=True)
    return Column.of(name, list(map(join, cells))).take(codes)


def joined(columns: Sequence[Column]) -> Column:
    """One id from several cells."""
    return combined(" + ".join(column.name for column in columns), columns, joined_id)


def group_codes(*codes: Numbers) -> Numbers:
    """For each row a number from 0, the same for rows that are equal in all of `codes`."""
    together, size = np.zeros(len(codes[0]), np.int64), 1
    for one in codes:
        more = int(one.max(initial=0)) + 1
        if size * more >= 2**62:
            together, size = _dense(together, size), len(together)
        together, size = together * more + one, size * more
    return _dense(together, size)


def one_row_each(codes: Numbers) -> Numbers:
    """For each code from 0 to the highest, all of which occur, the first row that has it."""
    rows = np.full(int(codes.max(initial=-1)) + 1, len(codes))
    np.minimum.at(rows, codes, np.arange(len(codes)))
    return rows


def _dense(codes: Numbers, size: int) -> Numbers:
    if size > 4 * len(codes):
        return np.unique(codes, return_inverse=True)[1]
    used = np.zeros(size, bool)
    used[codes] = True
    return np.asarray((np.cumsum(used) - 1)[codes])
