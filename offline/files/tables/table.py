"""Named columns of text, and where in which file each row stood."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import PurePosixPath

import numpy as np

from adasprt.offline.files.tables.column import Column, Numbers
from adasprt.offline.files.tables.names import plain
from adasprt.schemas.errors import InputError
from adasprt.schemas.text import listed, quote

#: As many as a spreadsheet has.
COLUMNS = 16_384
#: Empty cells that a file leaves out cost it no bytes, so they have a limit of their own.
OMITTED_CELLS = 50_000_000

#: What options call a row's file, its folder, its number in the file, and what a `*` stood for.
FILE, FOLDER, ROW, KEY = "@file", "@folder", "@row", "@key"

#: A row's line in the file, and its cells.
Row = tuple[int, list[str]]

_WORD_OF_FILE = re.compile(rf"{FILE}\.([1-9])")
_SUFFIX = re.compile(r"(\.(csv|tsv|txt|tab|json|jsonl|ndjson|xlsx))?(\.gz)?\Z", re.IGNORECASE)
_ROWS_AT_ONCE = 4096


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of one length. No row is empty."""

    columns: list[Column]
    lines: Numbers
    #: False where the file names no columns, and their names are their numbers.
    named: bool = True
    #: What the number of a row counts.
    unit: str = "line"
    notes: tuple[str, ...] = ()
    #: Reads the file again, with what was taken for its header as a row.
    reread: Callable[[], "Table"] | None = None
    #: Each row's path, where the rows come from files.
    paths: Column | None = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def header(self) -> list[str]:
        """The columns' names."""
        return [column.name for column in self.columns]

    def rows(self) -> Iterator[Row]:
        """Each row's line and cells."""
        values = [np.array(column.values, object) for column in self.columns]
        for start in range(0, len(self), _ROWS_AT_ONCE):
            part = slice(start, start + _ROWS_AT_ONCE)
            cells = (v[c.codes[part]].tolist() for v, c in zip(values, self.columns, strict=True))
            rows = map(list, zip(*cells, strict=True))
            yield from zip(self.lines[part].tolist(), rows, strict=True)

    def take(self, rows: Numbers) -> "Table":
        """The rows at these positions, or those of a mask."""
        if rows.dtype == bool and rows.all():
            return self
        if (len(rows) - len(self)) * len(self.columns) > 2 * OMITTED_CELLS:
            raise InputError(
                f"with a row for each label the table grows by more than the limit of "
                f"{2 * OMITTED_CELLS:,} cells: leave out the columns that are not needed"
            )
        columns = [column.take(rows) for column in self.columns]
        paths = None if self.paths is None else self.paths.take(rows)
        return replace(self, columns=columns, lines=self.lines[rows], paths=paths, reread=None)

    def changed(self, add: Iterable[Column] = (), drop: Iterable[Column] = ()) -> "Table":
        """The same rows with other columns."""
        dropped = set(drop)
        columns = [*(column for column in self.columns if column not in dropped), *add]
        require_few_columns(len(columns))
        return replace(self, columns=columns, reread=None)

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that is there, whatever its case."""
        for name in names:
            # `@file` is no way to spell `file`, nor `votes.*` to spell `votes`.
            exact = name.startswith("@") or "*" in name or "," in name
            for same in (str, str.casefold) if exact else (str, str.casefold, plain):
                wanted = same(name.strip())
                found = [
                    i
                    for i, cell in enumerate(self.header)
                    if wanted and same(cell) == wanted and (exact or cell != KEY)
                ]
                if len(found) > 1:
                    raise InputError(
                        f"columns {found[0] + 1} and {found[1] + 1} are both called {quote(name)}: "
                        "rename one, or give its number"
                    )
                if found:
                    return found[0]
        return None

    def get(self, *names: str) -> Column | None:
        """As `find`, but the column itself."""
        at = self.find(*names)
        return None if at is None else self.columns[at]

    def has(self, *names: str) -> bool:
        """Whether every one of these names, given in lower case, is a column's."""
        return set(names) <= {name.casefold() for name in self.header}

    def lookup(self, given: str) -> Column | None:
        """The column that a user means: by name, by number, or by the last steps of its path."""
        if (found := self.get(given)) is not None:
            return found
        if given.isdecimal() and len(given) < 6 and 0 < int(given) <= len(self.columns):
            return self.columns[int(given) - 1]
        if given.startswith("@"):
            return self._about_rows(given)
        ending = [c for c in self.columns if c.name.casefold().endswith(f".{given.casefold()}")]
        return ending[0] if len(ending) == 1 else None

    def column(self, given: str, option: str) -> int:
        """The position of the column that the user gave to `option`."""
        found = self.lookup(given)
        if found not in self.columns:
            raise self.no_column(given, option)
        return self.columns.index(found)

    def no_column(self, given: str, option: str) -> InputError:
        """The refusal of a name that no column has."""
        return InputError(f"{option}: there is no column {quote(given)}; there are {self.show()}")

    def name(self, column: int) -> str:
        """A column's name, or its number where it has none."""
        return self.header[column] or f"column {column + 1}"

    def title(self, column: Column) -> str:
        """As `name`, for the column itself."""
        if column.name or column not in self.columns:
            return column.name
        return self.name(self.columns.index(column))

    def show(self, columns: Iterable[int] | None = None) -> str:
        """Some or all of the columns' names, for a message."""
        chosen = range(len(self.header)) if columns is None else columns
        return listed([quote(self.name(column)) for column in chosen], 40)

    @property
    def files(self) -> int:
        """How many files the rows come from."""
        return 1 if self.paths is None else len(self.paths.values)

    def place(self, row: int) -> str:
        """Where a row stood, for a message."""
        file = f"{self.paths[row]}, " if self.paths is not None and self.files > 1 else ""
        return f"{file}{self.unit} {self.lines[row]}"

    @contextmanager
    def at(self, line: int, column: int) -> Iterator[None]:
        """Put a cell's place before the message of any InputError."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.unit} {line}, column {self.show([column])}: {error}") from None

    def without_header(self) -> "Table":
        """The same table, with what was taken for its header as a row."""
        if self.reread is None:
            numbered = [column.named(str(n)) for n, column in enumerate(self.columns, 1)]
            return replace(self, columns=numbered, named=False, notes=())
        return self.reread()

    def from_file(self, path: str) -> "Table":
        """The same table, knowing its file."""
        again = self.reread
        reread = None if again is None else lambda: again().from_file(path)
        return replace(self, paths=Column.constant("path", path, len(self)), reread=reread)

    def _about_rows(self, name: str) -> Column | None:
        paths = Column.constant("", "", len(self)) if self.paths is None else self.paths
        if name == ROW:
            starts = np.flatnonzero(np.diff(paths.codes, prepend=-1))
            sizes = np.diff(starts, append=len(self))
            return Column.numbering(ROW, np.arange(len(self)) - np.repeat(starts, sizes) + 1)
        if name == FOLDER:
            return paths.named(name).map(lambda path: PurePosixPath(path).parent.name)
        stems = paths.named(name).map(lambda path: _SUFFIX.sub("", PurePosixPath(path).name, 1))
        if word := _WORD_OF_FILE.fullmatch(name):
            at = int(word[1])
            return stems.map(lambda stem: "".join(re.split(r"[\s._-]+", stem)[at - 1 : at]))
        return stems if name == FILE else None


def require_few_omitted(cells: int) -> None:
    """Refuse a small file that stands for a vast empty table."""
    if cells > OMITTED_CELLS:
        raise InputError(
            f"the table has more than the limit of {OMITTED_CELLS:,} empty cells: "
            "write one row for each label"
        )


def require_few_columns(columns: int) -> None:
    """Refuse a table wider than a spreadsheet."""
    if columns > COLUMNS:
        raise InputError(f"the table has more than the limit of {COLUMNS:,} columns")


def shown(columns: Sequence[Column], most: int = 40) -> str:
    """Columns' names, for a message."""
    return listed([quote(column.name) for column in columns], most)
