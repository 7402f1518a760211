"""CSV and its relatives."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import accumulate, islice

from adasprt.offline.files.tables.grid import BLOCK_ROWS, Block, table_of
from adasprt.offline.files.tables.header import SAMPLE_ROWS, filled
from adasprt.offline.files.tables.names import known_names, object_fit
from adasprt.offline.files.tables.table import Row, Table
from adasprt.schemas.errors import InputError

CELL_CHARACTERS = 2**24

#: Stands for the separator of a file with one column.
_NONE = "\x1f"
_SEPARATOR_LINE = re.compile(rb'"?sep=([,;|\t:])"?[ \t]*(?=[\r\n])', re.IGNORECASE)
_SAMPLE_BYTES = 2**20
_BLOCK_BYTES = 2**15


def read_delimited(data: bytes) -> Table:
    """The table in UTF-8 text. Other bytes are kept, and only matter in the cells that are used."""
    csv.field_size_limit(max(csv.field_size_limit(), CELL_CHARACTERS))
    first = io.BytesIO(data).readline()
    # Joined files keep their byte-order marks, and doubled returns would double line numbers.
    if not data.isascii():
        data = data.replace(codecs.BOM_UTF8 + first, first)
    if first.endswith(b"\r\r\n"):
        data = data.replace(b"\r\r\n", b"\r\n")
    if declared := _SEPARATOR_LINE.match(data):
        separator, data = declared[1].decode(), data[declared.end() :]
    else:
        sample = data[:_SAMPLE_BYTES]
        marks = (
            mark for mark in f",\t;|{_NONE} " if mark in f",{_NONE}" or mark.encode() in sample
        )
        separator = max(marks, key=partial(_plausibility, sample))
    quotes = _uses_quotes(data, separator)
    blocks = partial(_blocks, data, separator, quotes=quotes)
    return table_of(_rows(data, separator, quotes=quotes), blocks)


def _blocks(data: bytes, separator: str, *, quotes: bool) -> Iterator[Block]:
    """Text without quotes is split at its separators, which is much quicker than parsing it."""
    if separator == " " or (quotes and b'"' in data):
        yield from (Block.of(*run) for run in _runs(data, separator, quotes=quotes))
        return
    start, line, size = 0, 1, _BLOCK_BYTES
    while start < len(data):
        end = data.find(b"\n", start + size) + 1 or len(data)
        part, start = data[start:end], end
        if columns := _split(part, separator):
            yield Block(range(line, line + len(columns[0])), columns)
            line += len(columns[0])
            size = max(_BLOCK_BYTES, BLOCK_ROWS * len(columns))
        else:
            for lines, rows in _runs(part, separator, quotes=False, line=line):
                yield Block.of(lines, rows)
                line += len(rows)


def _split(part: bytes, separator: str) -> list[list[str]] | None:
    """The columns of lines that are all alike, and that the csv module would read no other way."""
    if len(part) > CELL_CHARACTERS:
        return None
    text = part.decode(errors="surrogateescape")
    end = "\r\n" if "\r" in text else "\n"
    text = text.removesuffix(end)
    rows = text.count("\n") + 1
    # Each line end becomes a cell, and must then come after every so many others.
    text = text.replace(end, f"{separator}\n{separator}")
    if "\r" in text:
        return None
    if " " in text and (text[0] == " " or f"{separator} " in text):
        return None
    cells = text.split(separator)
    step, rest = divmod(len(cells) + 1, rows)
    if rest or cells[step - 1 :: step].count("\n") != rows - 1:
        return None
    return [cells[at::step] for at in range(step - 1)]


def _rows(data: bytes, separator: str, *, quotes: bool, strict: bool = True) -> Iterator[Row]:
    for lines, rows in _runs(data, separator, quotes=quotes, strict=strict, size=SAMPLE_ROWS):
        yield from zip(lines, rows, strict=True)


def _runs(
    data: bytes,
    separator: str,
    *,
    quotes: bool,
    strict: bool = True,
    line: int = 1,
    size: int = BLOCK_ROWS,
) -> Iterator[tuple[Sequence[int], list[list[str]]]]:
    """Rows with their lines, `size` at a time. The rows before a fault come before its error."""
    reader = csv.reader(
        io.TextIOWrapper(io.BytesIO(data), "utf-8", "surrogateescape", newline=""),
        delimiter=separator,
        quoting=csv.QUOTE_MINIMAL if quotes else csv.QUOTE_NONE,
        skipinitialspace=True,
        strict=strict,
    )
    while True:
        rows: list[list[str]] = []
        first, cause = line + reader.line_num, ""
        try:
            rows.extend(islice(reader, size))
        except csv.Error as error:
            if "limit" in str(error):
                cause = f"a cell is longer than the limit of {CELL_CHARACTERS:,} characters"
            else:
                cause = 'a quoted cell is not closed, or holds a " that is not doubled'
        starts: Sequence[int] = range(first, first + len(rows) + 1)
        if starts[-1] != line + reader.line_num:
            heights = (1 + (t.count("\n") or t.count("\r")) for t in map("".join, rows))
            starts = list(accumulate(heights, initial=first))
        if rows:
            yield starts[:-1], rows
        if cause:
            raise InputError(f"line {starts[-1]}: {cause}")
        if not rows:
            return


def _plausibility(sample: bytes, separator: str) -> tuple[int, float, int]:
    """A good separator gives familiar column names, and else rows of one length."""
    rows: list[list[str]] = []
    with suppress(InputError):
        every = (cells for _, cells in _rows(sample, separator, quotes=True, strict=False))
        rows.extend(islice(filter(filled, every), SAMPLE_ROWS))
    if not rows:
        return 0, 0, 0
    if separator == _NONE:
        # Only a lone name such as `id` speaks for one column.
        return int(bool(object_fit(rows[0][0])) and rows[0][0].strip().isidentifier()), 0.5, 1
    width, count = Counter(map(len, rows)).most_common(1)[0]
    known = 0
    for cells in (cells for cells in rows if len(cells) > max(1, width / 2)):
        if (known := max(known, known_names(cells))) >= 3:
            break
    share = count / len(rows) if width > 1 else 0
    if separator == " ":
        # Spaces also stand inside names and titles, so they must fit every row.
        return (known, 0.55, width) if share == 1 and filled(rows[0]) > 1 else (0, 0, 0)
    return known, share, width


def _uses_quotes(data: bytes, separator: str) -> bool:
    """Many programs write tab-separated text with no quoting, where a quote is only a quote."""
    if separator != "\t" or b'"' not in data:
        return True
    tabs = Counter(line.count(b"\t") for line in io.BytesIO(data) if b"\t" in line)
    if len(tabs) != 1:
        return True
    try:
        return sum(len(c) > 1 for _, c in _rows(data, separator, quotes=True)) == tabs.total()
    except InputError:
        return False
