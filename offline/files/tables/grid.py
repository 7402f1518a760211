"""From a grid of cells, which may have a title above its header or no header, to its table."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice, zip_longest
from typing import NamedTuple

import numpy as np

from adasprt.offline.files.tables.cells import clean
from adasprt.offline.files.tables.column import Column, Encoder, Mask, Numbers
from adasprt.offline.files.tables.header import SAMPLE_ROWS, header_position
from adasprt.offline.files.tables.table import (
    Row,
    Table,
    require_few_columns,
    require_few_omitted,
)
from adasprt.schemas.errors import InputError

#: Few enough that the rows are gone before the garbage collector comes to look at them.
BLOCK_ROWS = 512


class Block(NamedTuple):
    """Some rows, column by column."""

    lines: Sequence[int]
    columns: Sequence[Sequence[str]]
    #: The empty cells that were added to rows shorter than the longest.
    padding: int = 0

    @classmethod
    def of(cls, lines: Sequence[int], rows: Sequence[Sequence[str]]) -> "Block":
        """The block with these rows."""
        sizes = list(map(len, rows))
        padding = max(sizes, default=0) * len(rows) - sum(sizes)
        require_few_omitted(padding)
        return cls(lines, list(zip_longest(*rows, fillvalue="")), padding)


#: Starts again from the first row at each call.
Blocks = Callable[[], Iterable[Block]]


def table_of_rows(rows: Sequence[Row], unit: str) -> Table:
    """The table in rows that are all at hand."""

    def blocks() -> Iterator[Block]:
        for start in range(0, len(rows), BLOCK_ROWS):
            yield Block.of(*zip(*rows[start : start + BLOCK_ROWS], strict=True))

    return table_of(rows, blocks, unit)


def table_of(rows: Iterable[Row], blocks: Blocks, unit: str = "line") -> Table:
    """The table in `blocks`. Of `rows`, which are the same cells, only the first are read."""
    sample = list(islice((row for row in rows if "".join(row[1]).strip()), SAMPLE_ROWS))
    if not sample:
        raise InputError("the file is empty")
    require_few_columns(max(len(cells) for _, cells in sample))
    at = header_position([cells for _, cells in sample])
    line, cells = sample[at or 0]
    headless = partial(_headless, blocks, len(cells), unit)
    if at is None:
        return headless()
    columns, lines = _body(blocks(), len(cells), line, unit)
    table = Table([c.named(clean(name)) for c, name in zip(columns, cells, strict=True)], lines)
    # Files that were joined repeat their header.
    table = table.take(~_rows_equal_to(columns, cells))
    notes = (f"The header is on {unit} {line}; what stands above it is left out.",) if at else ()
    return replace(table, unit=unit, notes=notes, reread=headless)


def without_empty_rows(table: Table) -> Table:
    """The rows that hold anything."""
    empty = np.arange(len(table))
    for column in sorted(table.columns, key=lambda column: len(column.values)):
        if not len(empty) or all(map(str.strip, column.values)):
            return table
        empty = empty[~column.take(empty).filled]
    kept = np.ones(len(table), bool)
    kept[empty] = False
    return table.take(kept)


def _headless(blocks: Blocks, width: int, unit: str) -> Table:
    return Table(*_body(blocks(), width, 0, unit), named=False, unit=unit)


def _body(
    blocks: Iterable[Block], width: int, after: int, unit: str
) -> tuple[list[Column], Numbers]:
    """The rows below the line `after`."""
    encoders = [Encoder() for _ in range(width)]
    every_line = [np.zeros(0, np.int32)]
    rows = omitted = 0
    for lines, columns, padding in blocks:
        if start := bisect_right(lines, after):
            lines, columns = lines[start:], [cells[start:] for cells in columns]
        if len(columns) > width:
            _require_no_more(lines, columns, width, unit)
        if not (lines and columns):
            continue
        omitted += padding + max(0, width - len(columns)) * len(lines)
        require_few_omitted(omitted)
        for encoder, cells in zip(encoders, columns, strict=False):
            encoder.pad(rows)
            encoder.add(cells)
        rows += len(lines)
        every_line.append(line_numbers(lines))
    for encoder in encoders:
        encoder.pad(rows)
    numbered = [encoder.column(str(n)) for n, encoder in enumerate(encoders, 1)]
    table = without_empty_rows(Table(numbered, np.concatenate(every_line)))
    return table.columns, table.lines


def line_numbers(lines: Sequence[int]) -> Numbers:
    """Lines as an array."""
    if isinstance(lines, range):
        return np.arange(lines.start, lines.stop, dtype=np.int32)
    return np.array(lines, np.int32)


def _require_no_more(
    lines: Sequence[int], columns: Sequence[Sequence[str]], width: int, unit: str
) -> None:
    for line, extra in zip(lines, zip(*columns[width:], strict=True), strict=True):
        if "".join(extra).strip():
            size = width + max(n for n, cell in enumerate(extra, 1) if cell.strip())
            raise InputError(
                f"{unit} {line} has {size} cells, and the header has {width}: "
                "put quotes around a value that holds the separator"
            )


def _rows_equal_to(columns: list[Column], cells: list[str]) -> Mask:
    equal = np.ones(len(columns[0]), bool)
    pairs = zip(columns, cells, strict=True)
    for column, cell in sorted(pairs, key=lambda pair: len(pair[0].values)):
        if cell not in column.values:
            return np.zeros_like(equal)
        equal &= column.codes == column.values.index(cell)
    return equal
