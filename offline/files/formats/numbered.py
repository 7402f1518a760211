"""Rows with several labels in numbered columns: `annotator1, label1, annotator2, label2`."""

from adasprt.offline.files.checks import looks
from adasprt.offline.files.formats import long
from adasprt.offline.files.shapes.stacking import Family, numbered, stacked, stem
from adasprt.offline.files.tables import names
from adasprt.offline.files.tables.column import chained
from adasprt.offline.files.tables.table import Table
from adasprt.offline.files.tally import Tally


def families(table: Table, tally: Tally) -> dict[str, Family]:
    """The columns of each slot, if slots name their worker, or in a worker's row their object."""
    options = tally.options
    if options.rater_columns or options.item_columns or options.rater_rows or not table.named:
        return {}
    given = (options.object_column, options.worker_column, options.label_column)
    if any(name and any(map(str.isdigit, name)) for name in given):
        return {}
    every = numbered(table.columns)
    has_worker = options.worker_column or any(map(names.worker_fit, table.header))
    has_label = any(names.label_fit(name) == 3 for name in table.header)
    for pattern, one in every.items():
        name = stem(pattern)
        objects = (
            has_worker and not has_label and (names.object_fit(name) or names.is_content(name))
        )
        if (objects or names.is_person(name)) and _never_equal(one):
            alike = {stem(p): other for p, other in every.items() if other.keys() == one.keys()}
            answers = [n for n, other in alike.items() if n != name and _holds_classes(n, other)]
            # Two sentences and two questions are more often one pair than two objects.
            unsure = objects and len(one) < 4 and not all(map(names.label_fit, answers))
            if answers and not unsure:
                return alike
    return {}


def read(alike: dict[str, Family], table: Table, tally: Tally) -> None:
    """Count the label in each slot."""
    table = stacked(table, alike)
    added = table.columns[-len(alike) - 1 : -1]
    long.read_rows(table, tally, {column: column.name for column in added})


def _never_equal(one: Family) -> bool:
    """Two raters' labels often are. The names of two workers on one object are not."""
    first, second = list(one.values())[:2]
    both = chained("", [first, second]).codes.reshape(2, -1)
    held = first.filled & second.filled
    return bool(held.any() and (both[0] == both[1])[held].mean() < 0.02)


def _holds_classes(name: str, one: Family) -> bool:
    together = chained(name, one.values())
    return (
        looks.may_be_classes(together) and not names.object_fit(name) and not names.is_person(name)
    )
