"""Amazon Mechanical Turk's batch results."""

from collections.abc import Iterator

from adasprt.offline.files.formats.columns import (
    Field,
    choose_label,
    column_field,
    count_rows,
    dicts,
    field,
    nested,
    optional_field,
    prefixed,
    values_of,
    with_columns,
)
from adasprt.offline.files.tables.cells import yes_or_no
from adasprt.offline.files.tables.records import text_of
from adasprt.offline.files.tables.table import Table, require_few_columns
from adasprt.offline.files.tally import Tally

_PREFIX = "Answer."
_SEVERAL = "several options chosen"


def matches(table: Table) -> bool:
    """Whether the columns are MTurk's."""
    marked = table.has("assignmentstatus") or bool(prefixed(table, "answer."))
    return marked and (table.has("hitid") or table.has("workerid"))


def read(table: Table, tally: Tally) -> None:
    """Count the assignments that were not rejected."""
    name = field(table, tally.options.object_column, "--object-column", "HITId")
    worker = field(table, tally.options.worker_column, "--worker-column", "WorkerId")
    table = _with_task_answers(table)
    answers = prefixed(table, "answer.")
    questions = [
        column_field(table, i) for key, i in answers.items() if key.lower() != "taskanswers"
    ]
    radios = _radio_questions(table, questions)
    buttons = {button for options in radios.values() for button in options.values()}
    candidates = [one for one in questions if one not in buttons]
    candidates += [_chosen_option(question, options) for question, options in radios.items()]
    if len(questions) == 0 and not tally.options.label_column:
        candidates = [field(table, None, "--label-column", "label", "answer")]
    label = choose_label(table, candidates, tally, _PREFIX)
    tally.offered.update(radios.get(label.name, ()))
    status = optional_field(table, "AssignmentStatus")

    def dropped(row: list[str]) -> str:
        if status and status.of(row).strip().casefold() == "rejected":
            return "rejected"
        return _SEVERAL if label.name in radios and "\n" in label.of(row) else ""

    count_rows(table, tally, (name, worker, label), dropped=dropped)


def _with_task_answers(table: Table) -> Table:
    """NumberedLabels HTML forms put all answers into one JSON cell: give each a column."""
    column = table.find("Answer.taskAnswers")
    if column is None:
        return table

    def flat(line: int, row: list[str]) -> dict[str, str]:
        forms = dicts(nested(row[column], f"{table.unit} {line}, Answer.taskAnswers"))
        return dict(_leaves("Answer", forms[0])) if forms else {}

    added: dict[str, str] = {}
    for line, row in table.rows():
        added |= flat(line, row)
        require_few_columns(len(added))

    def cells(line: int, row: list[str]) -> list[str]:
        return list((dict.fromkeys(added, "") | flat(line, row)).values())

    return with_columns(table, list(added), cells)


def _leaves(path: str, value: object) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _leaves(f"{path}.{key}", inner)
    else:
        yield path, text_of(value)


def _radio_questions(table: Table, columns: list[Field]) -> dict[str, dict[str, Field]]:
    """Question -> option -> column, for true/false columns of which a worker ticks one."""
    groups: dict[str, dict[str, Field]] = {}
    values = values_of(table, columns)
    for one in columns:
        if values[one.name] and values[one.name] <= {"true", "false"}:
            question, _, option = one.name.removesuffix(".on").rpartition(".")
            groups.setdefault(question, {})[option] = one
    return {name: group for name, group in groups.items() if _is_radio(table, name, group)}


def _is_radio(table: Table, question: str, options: dict[str, Field]) -> bool:
    if len(options) < 2:
        return False
    chosen = _chosen_option(question, options).of
    answers = [chosen(row) for _, row in table.rows()]
    # Check boxes look the same, but are often ticked together or not at all.
    single = sum(bool(answer) and "\n" not in answer for answer in answers)
    several = sum("\n" in answer for answer in answers)
    return single > 3 * several if "." in question else single == len(answers)


def _chosen_option(question: str, options: dict[str, Field]) -> Field:
    def chosen(row: list[str]) -> str:
        return "\n".join(option for option, one in options.items() if yes_or_no(one.of(row)))

    return Field(question, chosen)
