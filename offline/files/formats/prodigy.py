"""What Prodigy's `db-out` writes."""

from adasprt.offline.files.formats.columns import as_labels, count_export, field, without
from adasprt.offline.files.formats.per_file import worker_in_path
from adasprt.offline.files.formats.questions import choose_label
from adasprt.offline.files.shapes.nesting import dicts
from adasprt.offline.files.tables.column import Column, Mask, combined
from adasprt.offline.files.tables.table import Table
from adasprt.offline.files.tables.values import structure, text_of
from adasprt.offline.files.tally import Tally


def matches(table: Table) -> bool:
    """Whether the keys are Prodigy's."""
    return table.has("_input_hash", "answer")


def read(table: Table, tally: Tally) -> None:
    """Count the chosen options, or else accept and reject."""
    given = tally.options
    table = without(table, tally, _says(table, "ignore"), "ignored")
    rejected = _says(table, "reject") & _key(table, "options").where(structure)
    table = without(table, tally, rejected, "rejected")
    for cell in _key(table, "options").values:
        tally.offered.update(text_of(option.get("id")) for option in dicts(structure(cell)))
    offered = _key(table, "options").map(lambda cell: "accept" if structure(cell) else "")
    # Without options, a text is shown once for each label that it may have.
    asked = combined(
        "", [offered, _key(table, "label")], lambda c: c[0] or c[1].strip() or "answer"
    )
    chosen = [offered, as_labels(_key(table, "accept")), _key(table, "answer")]
    answers = combined("", chosen, lambda cells: cells[1] if cells[0] else cells[2].strip())
    wanted = asked.values[0] if len(table) else ""
    one = len(asked.values) <= 1 and given.label_column in (None, "answer")
    if not one or (given.label_column and wanted == "accept"):
        questions = [
            answers.take(asked.codes == at).named(q) for at, q in enumerate(asked.values[:1000])
        ]
        wanted = choose_label(table, questions, tally, kind="questions").name
    others = ~asked.where(wanted.__eq__)
    table = without(table, tally, others, "other question")
    name = field(table, given.object_column, "--object-column", "_input_hash")
    unnamed = table.get("_annotator_id", "_session_id") is None and table.files > 1
    if unnamed and not given.worker_column:
        worker = worker_in_path(table, name)
    else:
        usual = ("_annotator_id", "_session_id")
        worker = field(table, given.worker_column, "--worker-column", *usual)
    count_export(table, tally, (name, worker, answers.take(~others).named(wanted)))


def _key(table: Table, name: str) -> Column:
    column = table.get(name)
    return Column.constant(name, "", len(table)) if column is None else column


def _says(table: Table, answer: str) -> Mask:
    return _key(table, "answer").where(lambda cell: cell.strip().casefold() == answer)
