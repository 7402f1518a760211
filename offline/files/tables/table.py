"""A header and rows of text, and finding both in a grid of cells."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice

from adasprt.offline.files.tables.cells import clean, yes_or_no
from adasprt.offline.files.tables.names import known_names, plain
from adasprt.schemas.errors import InputError
from adasprt.schemas.text import listed, quote

#: As many as a spreadsheet has.
COLUMNS = 16_384
#: Empty cells that a file leaves out cost it no bytes, so they have a limit of their own.
OMITTED_CELLS = 50_000_000
#: How many rows are looked at to find the separator and the header.
SAMPLE_ROWS = 100

#: A row's line in the file, and its cells.
Row = tuple[int, list[str]]
#: Starts again from the first row at each call.
Grid = Callable[[], Iterable[Row]]


@dataclass(frozen=True)
class Table:
    """Rows that can be read any number of times."""

    header: list[str]
    grid: Grid
    #: The header's line. 0 where there is none in the grid.
    header_line: int = 0
    #: False where the file names no columns, and `header` holds their numbers.
    named: bool = True
    #: What the number of a row counts.
    unit: str = "line"
    notes: tuple[str, ...] = ()

    def rows(self) -> Iterator[Row]:
        """The rows that hold anything, each as long as the header."""
        width, omitted = len(self.header), 0
        rows = iter(self.grid())
        # Files that were joined repeat their header.
        repeat = next((c for n, c in rows if n == self.header_line), 0) if self.header_line else 0
        for row in rows:
            line, cells = row
            if not (cells and (cells[0].strip() or "".join(cells).strip())) or cells == repeat:
                continue
            if len(cells) == width:
                yield row
            elif "".join(cells[width:]).strip():
                raise InputError(
                    f"{self.unit} {line} has {len(cells)} cells, and the header has {width}: "
                    "put quotes around a value that holds the separator"
                )
            else:
                omitted += max(0, width - len(cells))
                require_few_omitted(omitted)
                yield line, cells[:width] + [""] * (width - len(cells))

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that is there, whatever its case."""
        for name in names:
            for same in (str, str.casefold, plain):
                wanted = same(name.strip())
                found = [i for i, cell in enumerate(self.header) if wanted and same(cell) == wanted]
                if len(found) > 1:
                    raise InputError(
                        f"columns {found[0] + 1} and {found[1] + 1} are both called {quote(name)}: "
                        "rename one, or give its number"
                    )
                if found:
                    return found[0]
        return None

    def has(self, *names: str) -> bool:
        """Whether every one of these names, given in lower case, is a column's."""
        return set(names) <= {name.casefold() for name in self.header}

    def column(self, given: str, option: str) -> int:
        """The column that the user gave to `option`, by name or by number."""
        found = self.find(given)
        if found is not None:
            return found
        if given.isdecimal() and len(given) < 6 and 0 < int(given) <= len(self.header):
            return int(given) - 1
        raise InputError(f"{option}: there is no column {quote(given)}; there are {self.show()}")

    def name(self, column: int) -> str:
        """A column's name, or its number where it has none."""
        return self.header[column] or f"column {column + 1}"

    def show(self, columns: Iterable[int] | None = None) -> str:
        """Some or all of the columns' names, for a message."""
        chosen = range(len(self.header)) if columns is None else columns
        return listed([quote(self.name(column)) for column in chosen], 40)

    @contextmanager
    def at(self, line: int, column: int) -> Iterator[None]:
        """Put a cell's place before the message of any InputError."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.unit} {line}, column {self.show([column])}: {error}") from None

    def without_header(self) -> "Table":
        """The same table, with what was taken for its header as a row."""
        numbers = [str(column + 1) for column in range(len(self.header))]
        return replace(self, header=numbers, header_line=0, named=False, notes=())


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


def filled(cells: Sequence[str]) -> int:
    """How many cells hold something."""
    return sum(bool(cell.strip()) for cell in cells)


def table_of(grid: Grid, unit: str = "line") -> Table:
    """The table in a grid that may have a title above its header, or no header."""
    sample = list(islice((row for row in grid() if "".join(row[1]).strip()), SAMPLE_ROWS))
    if not sample:
        raise InputError("the file is empty")
    require_few_columns(max(len(cells) for _, cells in sample))
    at = _header_position([cells for _, cells in sample])
    if at is None:
        return Table(sample[0][1], grid, unit=unit).without_header()
    line, cells = sample[at]
    notes = (f"The header is on {unit} {line}; what stands above it is left out.",) if at else ()
    return Table([clean(cell) for cell in cells], grid, line, unit=unit, notes=notes)


def _header_position(rows: list[list[str]]) -> int | None:
    """The row with the most familiar names, or else the widest, among those before the data."""
    usual = Counter(map(filled, rows)).most_common(1)[0][0]
    if max(map(len, rows)) == 1:
        rows = rows[:1]  # In one column, a title cannot be told from a value.
    ranks: dict[int, tuple[int, int]] = {}
    in_data = False
    for at, cells in enumerate(rows[: SAMPLE_ROWS // 2]):
        if filled(cells) * 2 <= usual:
            continue
        known = known_names(cells)
        if known >= 3:
            return at
        if ranks and _recurs(cells, rows[at + 1 :]):
            in_data = True
        elif known == 2 or (not in_data and (known or not _is_data(cells, rows[at + 1 :]))):
            # A data frame leaves the name of its first column empty.
            ranks[at] = (known, filled(cells[1:]) if known < 2 else 0)
        elif ranks or filled(cells) >= usual:
            in_data = True
    if not ranks:
        return None
    first, top = min(ranks), max(ranks, key=ranks.__getitem__)
    # A later row with no familiar name may be fuller only because a column has no name.
    alike = len(rows[first]) == len(rows[top]) and filled(rows[first]) * 2 > len(rows[first])
    return first if alike and not ranks[top][0] else top


def _recurs(cells: list[str], below: list[list[str]]) -> bool:
    """Labels come again further down their column, and names do not."""
    others = [row[:50] for row in below if row != cells]
    return any(a == b and a.strip() for row in others for a, b in zip(cells, row, strict=False))


def _is_data(cells: list[str], below: list[list[str]]) -> bool:
    if not cells[0].strip() and len(set(cells)) == len(cells):
        return False
    words = any(len(cell.strip()) > 1 and yes_or_no(cell) is not None for cell in cells[:50])
    return words or cells[-1].strip() in ("0", "1") or _recurs(cells, below)
