"""The full reports of CrowdFlower, later Figure Eight and Appen."""

from adasprt.offline.files.formats.columns import (
    Field,
    choose_label,
    column_field,
    count_rows,
    field,
    optional_field,
    values_of,
    varying,
)
from adasprt.offline.files.tables.cells import yes_or_no
from adasprt.offline.files.tables.table import Table
from adasprt.offline.files.tally import Tally

_NO_QUESTION = ("_gold", "_gold_reason", ":confidence", "__golden")


def matches(table: Table) -> bool:
    """Whether the columns are CrowdFlower's."""
    return table.has("_unit_id")


def read(table: Table, tally: Tally) -> None:
    """Count the judgments that are not tainted."""
    name = field(table, tally.options.object_column, "--object-column", "_unit_id")
    worker = field(table, tally.options.worker_column, "--worker-column", "_worker_id")
    label = choose_label(
        table, [] if tally.options.label_column else _questions(table, name), tally
    )
    tainted = optional_field(table, "_tainted")
    count_rows(
        table,
        tally,
        (name, worker, label),
        gold=optional_field(table, f"{label.name}_gold"),
        dropped=lambda row: "tainted" if tainted and yes_or_no(tainted.of(row)) else "",
    )
    # A gold cell lists every accepted answer, one a line.
    tally.gold = {
        cell: {answer for text in golds for answer in text.splitlines()}
        for cell, golds in tally.gold.items()
    }


def _questions(table: Table, unit: Field) -> list[Field]:
    """Answers differ within a unit or have gold. Where all agree, any column may be one."""
    columns = [
        column_field(table, column)
        for column, name in enumerate(table.header)
        if name and not name.startswith("_") and not name.casefold().endswith(_NO_QUESTION)
    ]
    golds = {one: gold for one in columns if (gold := optional_field(table, f"{one.name}_gold"))}
    values = values_of(table, golds.values())
    likely = {*varying(table, unit, columns), *(one for one in golds if values[golds[one].name])}
    return [one for one in columns if one in likely] or list(golds) or columns
