"""What Prodigy's `db-out` writes."""

from adasprt.offline.files.formats.columns import (
    choose_question,
    dicts,
    field,
    nested,
    optional_field,
)
from adasprt.offline.files.tables.records import text_of
from adasprt.offline.files.tables.table import Table
from adasprt.offline.files.tally import Tally


def matches(table: Table) -> bool:
    """Whether the keys are Prodigy's."""
    return table.has("_input_hash", "answer")


def read(table: Table, tally: Tally) -> None:
    """Count the chosen options, or else accept and reject."""
    given = tally.options
    name = field(table, given.object_column, "--object-column", "_input_hash")
    worker = field(table, given.worker_column, "--worker-column", "_annotator_id", "_session_id")
    keys = [optional_field(table, key) for key in ("answer", "options", "accept", "label")]
    found = []
    questions: dict[str, set[str]] = {}
    for line, row in table.rows():
        answer, options, accept, label = (key.of(row).strip() if key else "" for key in keys)
        where = f"{table.unit} {line}"
        offered = nested(options, where)
        if answer.casefold() == "ignore":
            tally.skipped["ignored"] += 1
        elif offered and answer.casefold() == "reject":
            tally.skipped["rejected"] += 1
        else:
            # Without options, a text is shown once for each label that it may have.
            question = "accept" if offered else label or "answer"
            if offered:
                chosen = nested(accept, where)
                answer = text_of(chosen[0]) if chosen and isinstance(chosen, list) else ""
                tally.offered.update(text_of(option.get("id")) for option in dicts(offered))
            questions.setdefault(question, set()).add(answer)
            found.append((line, name.of(row), worker.of(row), question, answer))
    if len(questions) == 1 and given.label_column == "answer" and "accept" not in questions:
        [wanted] = questions
    else:
        wanted = choose_question(questions, tally, "questions") if questions else ""
    tally.skipped["other question"] += sum(row[3] != wanted for row in found)
    tally.columns = {"object": name.name, "worker": worker.name, "label": wanted}
    tally.count((line, text, who, answer) for line, text, who, q, answer in found if q == wanted)
