"""Label Studio's exports: tasks with nested annotations, or a row for each annotation."""

from collections.abc import Iterator
from typing import Any

from adasprt.offline.files.formats.columns import (
    Field,
    choose_label,
    choose_question,
    column_field,
    count_rows,
    dicts,
    field,
    nested,
    optional_field,
    varying,
)
from adasprt.offline.files.tables import names
from adasprt.offline.files.tables.cells import yes_or_no
from adasprt.offline.files.tables.records import text_of
from adasprt.offline.files.tables.table import Table
from adasprt.offline.files.tally import Answer, Tally
from adasprt.schemas.errors import InputError
from adasprt.schemas.text import quote

_BOOKKEEPING = frozenset(
    {"id", "annotator", "annotation_id", "created_at", "updated_at", "lead_time", "agreement"}
    | {"was_cancelled", "ground_truth"}
)


def is_nested(table: Table) -> bool:
    """Whether each row is a task with its annotations."""
    if not (table.has("annotations") or table.has("completions")):
        return False
    column = table.find("annotations", "completions") or 0
    return any('"result"' in row[column] for _, row in table.rows())


def is_flat(table: Table) -> bool:
    """Whether the columns are those of the CSV and JSON-MIN exports."""
    return table.has("id", "annotator") and (table.has("annotation_id") or table.has("lead_time"))


def read_nested(table: Table, tally: Tally) -> None:
    """Count the annotations that were not cancelled."""
    task, by = _task_id(table, tally), tally.options.worker_column or "completed_by"
    annotations = field(table, None, "", "annotations", "completions")
    unfinished = [one for key in ("drafts", "predictions") if (one := optional_field(table, key))]
    found: list[tuple[int, str, str, dict[str, str], bool]] = []
    questions: dict[str, set[str]] = {}
    for line, row in table.rows():
        where = f"{table.unit} {line}"
        for one in unfinished:
            if isinstance(items := nested(one.of(row), where), list):
                tally.skipped[one.name.lower().removesuffix("s")] += len(items)
        for annotation in dicts(nested(annotations.of(row), where)):
            if _flag(annotation, "was_cancelled") or _flag(annotation, "skipped"):
                tally.skipped["cancelled"] += 1
                continue
            choices = _choices(annotation)
            for question, choice in choices.items():
                questions.setdefault(question, set()).add(choice)
            worker = _person(annotation.get(by))
            found.append((line, task.of(row), worker, choices, _flag(annotation, "ground_truth")))
    if not questions:
        raise InputError("no annotation in it answers a Choices or Rating question")
    wanted = choose_question(questions, tally, "questions")
    tally.columns = {"object": task.name, "worker": by, "label": wanted}

    def answers() -> Iterator[Answer]:
        for line, name, worker, choices, is_gold in found:
            if is_gold:
                tally.columns["gold"] = "ground_truth"
                tally.add_gold(name, choices.get(wanted, ""))
            yield line, name, worker, choices.get(wanted, "")

    tally.count(answers())


def read_flat(table: Table, tally: Tally) -> None:
    """Count one annotation a row."""
    name = field(table, tally.options.object_column, "--object-column", "id")
    worker = field(table, tally.options.worker_column, "--worker-column", "annotator")
    columns = [
        column_field(table, column)
        for column, text in enumerate(table.header)
        if text and text.casefold() not in _BOOKKEEPING and not names.truth_fit(text)
    ]
    # The task's data stands beside the answers, but is the same in all of a task's rows.
    likely = varying(table, name, columns) or [c for c in columns if names.label_fit(c.name)]
    likely = likely or [one for one in columns if not names.object_fit(one.name)]
    label = choose_label(table, likely, tally)
    cancelled = optional_field(table, "was_cancelled")
    count_rows(
        table,
        tally,
        (name, worker, Field(label.name, lambda row: _flat_choice(label.of(row), label.name))),
        dropped=lambda row: "cancelled" if cancelled and yes_or_no(cancelled.of(row)) else "",
    )


def _task_id(table: Table, tally: Tally) -> Field:
    """The task's id, or the key of its `data` that the user named."""
    given, data = tally.options.object_column, optional_field(table, "data")
    if not given or not data or table.find(given) is not None:
        return field(table, given, "--object-column", "id")
    key = given.removeprefix("data.")

    def of(row: list[str]) -> str:
        values = nested(data.of(row), "data")
        if not isinstance(values, dict) or key not in values:
            raise InputError(f"--object-column: a task's data has no {quote(key)}")
        return text_of(values[key])

    return Field(key, of)


def _flag(annotation: dict[str, Any], key: str) -> bool:
    value = annotation.get(key)
    return bool(value and yes_or_no(text_of(value)))


def _person(value: object) -> str:
    return text_of(value.get("id", value.get("email")) if isinstance(value, dict) else value)


def _choices(annotation: dict[str, Any]) -> dict[str, str]:
    choices: dict[str, str] = {}
    for result in dicts(annotation.get("result")):
        if (choice := _choice(result.get("value"))) is not None:
            choices.setdefault(text_of(result.get("from_name")), choice)
    return choices


def _choice(value: object) -> str | None:
    match value:
        case {"choices": [first, *_]} | {"rating": first} | [{"rating": first}]:
            return text_of(first)
        case {"choices": []}:
            return ""
    return None


def _flat_choice(cell: str, column: str) -> str:
    """A single choice is written bare, and anything more as JSON."""
    choice = _choice(nested(cell, quote(column))) if cell.startswith(('{"', '[{"')) else None
    return cell if choice is None else choice
