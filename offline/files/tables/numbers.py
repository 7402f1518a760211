"""Numbers as people in different countries type them."""

import re
import unicodedata
from collections.abc import Iterable

from adasprt.offline.files.tables.cells import clean
from adasprt.offline.files.tables.table import Table
from adasprt.schemas import limits
from adasprt.schemas.errors import InputError
from adasprt.schemas.text import quote

_NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([,. '])[0-9]{3}(\1[0-9]{3})*((?!\1)[.,][0-9]+)?")
_DECIMAL_COMMA = re.compile(r",[0-9]+\s*%?\s*\Z")
_CURRENCY = r"[A-Z]{0,2}[$\xa3-\xa5\u20a0-\u20bf]|[A-Z]{3}|kr\.?|z\u0142"
_MONEY = re.compile(rf"({_CURRENCY})? ?([0-9.,][0-9.,' ]{{0,40}}?) ?({_CURRENCY})?")


class Numbers:
    """Reads the numbers in some columns of a table."""

    def __init__(self, table: Table, columns: Iterable[int | None]) -> None:
        present = [column for column in columns if column is not None]
        cells = (cell for column in present for cell in table.columns[column].values)
        self._commas = any(map(_DECIMAL_COMMA.search, cells))
        self._currencies: dict[int, str] = {}
        self._table = table

    def read(self, line: int, cells: list[str], column: int, most: float) -> float:
        """The number in a cell, which must lie between 0 and `most`."""
        cell = cells[column].strip()
        if cell and "%" in self._table.header[column] and "%" not in cell and most == 1:
            cell += "%"
        with self._table.at(line, column):
            if most == limits.PRICE:
                cell = self._without_currency(cell, column)
            value = number(cell, decimal_commas=self._commas)
            if not 0 <= value <= most:
                hint = f"; for a percentage write {value:g}%" if most == 1 < value <= 100 else ""
                raise InputError(f"{quote(cell)} is not between 0 and {most:,}{hint}")
        return value

    def _without_currency(self, cell: str, column: int) -> str:
        """Prices are only compared with each other, so any one currency will do."""
        money = _MONEY.fullmatch(unicodedata.normalize("NFKC", clean(cell)))
        if not money or bool(money[1]) == bool(money[3]):
            return cell
        currency = money[1] or money[3]
        if (first := self._currencies.setdefault(column, currency)) != currency:
            raise InputError(f"{quote(cell)} is not in {first}, as those above: use one currency")
        return money[2]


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
