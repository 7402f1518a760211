"""CSV and its relatives."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice

from adasprt.offline.files.tables.names import known_names, object_fit
from adasprt.offline.files.tables.table import SAMPLE_ROWS, Row, Table, filled, table_of
from adasprt.schemas.errors import InputError

CELL_CHARACTERS = 2**24

#: Stands for the separator of a file with one column.
_NONE = "\x1f"
_SEPARATOR_LINE = re.compile(rb'"?sep=([,;|\t:])"?[ \t]*(?=[\r\n])', re.IGNORECASE)
_SAMPLE_BYTES = 2**20


def read_delimited(data: bytes) -> Table:
    """The table in UTF-8 text. Other bytes are kept, and only matter in the cells that are used."""
    csv.field_size_limit(max(csv.field_size_limit(), CELL_CHARACTERS))
    first = io.BytesIO(data).readline()
    # Joined files keep their byte-order marks, and doubled returns would double line numbers.
    data = data.replace(codecs.BOM_UTF8 + first, first)
    if first.endswith(b"\r\r\n"):
        data = data.replace(b"\r\r\n", b"\r\n")
    if declared := _SEPARATOR_LINE.match(data):
        separator, data = declared[1].decode(), data[declared.end() :]
    else:
        separator = max(f",\t;|{_NONE} ", key=partial(_plausibility, data[:_SAMPLE_BYTES]))
    return table_of(partial(_rows, data, separator, quotes=_uses_quotes(data, separator)))


def _rows(data: bytes, separator: str, *, quotes: bool, strict: bool = True) -> Iterator[Row]:
    reader = csv.reader(
        io.TextIOWrapper(io.BytesIO(data), "utf-8", "surrogateescape", newline=""),
        delimiter=separator,
        quoting=csv.QUOTE_MINIMAL if quotes else csv.QUOTE_NONE,
        skipinitialspace=True,
        strict=strict,
    )
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        if "limit" in str(error):
            cause = f"a cell is longer than the limit of {CELL_CHARACTERS:,} characters"
        else:
            cause = 'a quoted cell is not closed, or holds a " that is not doubled'
        raise InputError(f"line {line}: {cause}") from None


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
    known = max(known_names(cells) if len(cells) > max(1, width / 2) else 0 for cells in rows)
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
