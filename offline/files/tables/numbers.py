"""Numbers as people in different countries type them."""

import re
import unicodedata
from collections.abc import Iterable

from adasprt.offline.files.tables.cells import clean
from adasprt.offline.files.tables.table import Table
from adasprt.schemas.errors import InputError
from adasprt.schemas.text import quote

_NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([,. '])[0-9]{3}(\1[0-9]{3})*((?!\1)[.,][0-9]+)?")
_DECIMAL_COMMA = re.compile(r",[0-9]+\s*%?\s*\Z")


class Numbers:
    """Reads the numbers in some columns of a table."""

    def __init__(self, table: Table, columns: Iterable[int | None]) -> None:
        present = [column for column in columns if column is not None]
        cells = (row[column] for _, row in table.rows() for column in present)
        self._commas = any(map(_DECIMAL_COMMA.search, cells))
        self._table = table

    def read(self, line: int, cells: list[str], column: int, most: float) -> float:
        """The number in a cell, which must lie between 0 and `most`."""
        cell = cells[column].strip()
        if cell and "%" in self._table.header[column] and "%" not in cell and most == 1:
            cell += "%"
        with self._table.at(line, column):
            value = number(cell, decimal_commas=self._commas)
            if not 0 <= value <= most:
                hint = f"; for a percentage write {value:g}%" if most == 1 < value <= 100 else ""
                raise InputError(f"{quote(cell)} is not between 0 and {most:,}{hint}")
        return value


def number(cell: str, *, decimal_commas: bool = False) -> float:
    """A number with a decimal point or comma, grouped thousands or a percent sign.

    `decimal_commas` says that other numbers in the file have one, which makes 1.200 ambiguous.
    """
    text = unicodedata.normalize("NFKC", clean(cell))
    percent = text.endswith("%")
    text = text.removesuffix("%").rstrip()
    if grouped := _GROUPED.fullmatch(text):
        mark = grouped[1]
        if grouped[2] or grouped[3] or mark in " '":
            text = text.replace(mark, "")
        elif not percent and (mark == "," or decimal_commas):
            raise InputError(
                f"{quote(text)} may mean {text.replace(mark, '')} or "
                f"{float(text.replace(',', '.')):g}: write it as one of these"
            )
    text = text.replace(",", ".")
    if not _NUMBER.fullmatch(text):
        raise InputError(f"{quote(cell)} is not a number" if text else "the cell is empty")
    # Rounding keeps 81.1% equal to 0.811.
    return round(float(text) / 100, 15) if percent else float(text)
