"""Amazon Mechanical Turk's batch results."""

import numpy as np

from adasprt.offline.files.checks.asking import option
from adasprt.offline.files.formats.columns import count_export, field, prefixed
from adasprt.offline.files.formats.mturk_items import item_ids, with_a_row_an_item
from adasprt.offline.files.formats.questions import choose_label
from adasprt.offline.files.shapes import ticks
from adasprt.offline.files.shapes.nesting import Record, dicts, opened, unfolded
from adasprt.offline.files.tables import names
from adasprt.offline.files.tables.column import Column
from adasprt.offline.files.tables.table import KEY, Table, shown
from adasprt.offline.files.tables.values import parse
from adasprt.offline.files.tally import Tally

_SEVERAL = "several options chosen"


def matches(table: Table) -> bool:
    """Whether the columns are MTurk's."""
    marked = table.has("assignmentstatus") or bool(prefixed(table, "answer."))
    return marked and (table.has("hitid") or table.has("workerid"))


def read(table: Table, tally: Tally) -> None:
    """Count the assignments that were not rejected."""
    options = tally.options
    before = table
    if KEY not in table.header:
        table = with_a_row_an_item(table, tally)
    inputs = [c for c in prefixed(table, "input.") if not names.truth_fit(c.name[len("input.") :])]
    if table is before or options.object_column:
        name = field(table, options.object_column, "--object-column", "HITId")
    else:
        name = item_ids(table, [c for c in inputs if c.name not in before.header], inputs)
    worker = field(table, options.worker_column, "--worker-column", "WorkerId")
    questions = prefixed(table, "answer.")
    if not questions and not options.label_column:
        questions = [field(table, None, "--label-column", "label", "answer")]
    radios = _radio_buttons(questions)
    label = choose_label(table, questions, tally, options=radios)
    causes = np.zeros(len(table), np.intp)
    for one in radios:
        causes[(one.ticks > 1) & (one.label is label)] = 1
    if (status := table.get("AssignmentStatus")) is not None:
        causes[status.where(lambda cell: cell.strip().casefold() == "rejected")] = 2
    dropped = Column.of("", ["", _SEVERAL, "rejected"]).take(causes)
    reposted = inputs if KEY not in table.header else []
    count_export(table, tally, (name, worker, label), dropped=dropped, inputs=reposted)
    golds = [c for c in prefixed(table, "input.") if c not in inputs and c.keys & label.keys]
    if golds and not tally.gold_column:
        tally.notes.append(
            f"If {shown(golds[:1])} is gold, give {option('truth-column', golds[0].name)}."
        )


def with_task_answers(table: Table) -> Table:
    """Crowd HTML forms put all answers into one JSON cell: give each a column."""
    if (column := table.get("Answer.taskAnswers")) is None:
        return table

    def form(cell: str) -> list[Record]:
        forms = dicts(parse(cell.encode(errors="surrogateescape"))) if cell.strip() else []
        return [forms[0] if forms else {}]

    table, answers = unfolded(table, column, form)
    return table.changed(opened(one.named(f"Answer.{one.name}") for one in answers))


def _radio_buttons(columns: list[Column]) -> list[ticks.Options]:
    """The true-or-false columns of which a worker ticks one."""
    flags = [column for column in columns if column.keys and column.keys <= {"true", "false"}]
    return [
        one
        for one in ticks.by_question(flags)
        if (one.mostly_single if "." in one.question else (one.ticks == 1).all())
    ]
