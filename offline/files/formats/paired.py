"""A list of workers beside a list of their labels, as JSON or between commas."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from adasprt.offline.files.checks import looks
from adasprt.offline.files.shapes.nesting import Items, form, in_step
from adasprt.offline.files.tables import names
from adasprt.offline.files.tables.column import Column
from adasprt.offline.files.tables.table import Table
from adasprt.offline.files.tables.values import structure

_SEPARATORS = ",;|"


def lists_people(column: Column, given: str | None) -> bool:
    """Whether a column's cells each list several workers. `given` is the user's worker column."""
    if column.name != given and not names.is_people(column.name):
        return False
    if form(column):
        return form(column) == "list"
    # `Lee, Ann` under `annotator` is one name.
    return bool(_separator(column)) and (column.name == given or not names.worker_fit(column.name))


def partners(people: Column, columns: Sequence[Column], *, named: bool) -> list[Column]:
    """The other lists that are as long as the list of workers, in most rows.

    Where the user `named` a column of single workers, `Ann Lee` and `not spam` are no lists.
    """
    sizes = _items(people).sizes
    plural = names.is_people(people.name) and not names.worker_fit(people.name)
    if not form(people) and (
        sizes.max() < 2 or (named and not plural and _separator(people) == " ")
    ):
        return []
    marks = {*_SEPARATORS, _separator(people)} - {""}
    scope = people.name.rpartition(".")[0]

    def may_be_list(column: Column) -> bool:
        if column is people or not column.name.startswith(scope):
            return False
        if form(column):
            return form(column) == "list"
        prose = looks.is_content(column) and names.is_content(column.name)
        return _separator(column) in marks and not prose

    return [c for c in filter(may_be_list, columns) if (_items(c).sizes == sizes).mean() > 0.9]


def one_a_row(table: Table, lists: Sequence[Column]) -> tuple[Table, dict[Column, str]]:
    """A row for each place in the lists, and their columns under the names of single items."""

    def single(name: str) -> str:
        last = name.rpartition(".")[2]
        return last.removesuffix("s") if names.is_answers(last) else last

    table = in_step(table, list(map(_items, lists)))
    return table, {column: single(column.name) for column in table.columns[-len(lists) :]}


def _separator(column: Column) -> str:
    cells = [cell.strip() for cell in column.values[:200]]
    return next((mark for mark in f"{_SEPARATORS} " if any(mark in cell for cell in cells)), "")


def _items(column: Column) -> Items:
    return Items(column, partial(_split, _separator(column) or ","))


def _split(separator: str, cell: str) -> list[Any]:
    if isinstance(found := structure(cell), list):
        return found
    cell = cell.strip()
    if cell.startswith("[") and cell.endswith("]"):  # As numpy prints an array.
        return [item.strip("'\",") for item in cell[1:-1].split()]
    return [item.strip() for item in cell.split(separator.strip() or None)] if cell else []
