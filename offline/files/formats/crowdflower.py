"""The full reports of CrowdFlower, later Figure Eight and Appen."""

from adasprt.offline.files.formats.columns import count_export, field
from adasprt.offline.files.formats.questions import choose_label, varying
from adasprt.offline.files.tables.cells import ticks_text, yes_or_no
from adasprt.offline.files.tables.column import Column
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
    questions = [] if tally.options.label_column else _questions(table, name)
    label = choose_label(table, questions, tally)
    tainted = table.get("_tainted")
    count_export(
        table,
        tally,
        # Check boxes give a line for each tick.
        (name, worker, label.map(lambda c: ticks_text(c.splitlines()) if "\n" in c else c)),
        gold=table.get(f"{label.name}_gold"),
        dropped=tainted and tainted.map(lambda cell: "tainted" if yes_or_no(cell) else ""),
    )
    # A gold cell lists every accepted answer, one a line.
    tally.gold = {
        cell: {answer for text in golds for answer in text.splitlines()}
        for cell, golds in tally.gold.items()
    }


def _questions(table: Table, unit: Column) -> list[Column]:
    """Answers differ within a unit or have gold. Where all agree, any column may be one."""
    columns = [
        column
        for column in table.columns
        if column.name[:1] not in ("", "_") and not column.name.casefold().endswith(_NO_QUESTION)
    ]
    golds = {c: gold for c in columns if (gold := table.get(f"{c.name}_gold")) is not None}
    likely = {*varying(unit, columns), *(column for column in golds if golds[column].keys)}
    return [column for column in columns if column in likely] or list(golds) or columns
