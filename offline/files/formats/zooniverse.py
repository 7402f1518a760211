"""Zooniverse's classification exports."""

from collections import Counter
from collections.abc import Iterator

from adasprt.offline.files.formats.columns import (
    choose_question,
    dicts,
    field,
    nested,
    optional_field,
)
from adasprt.offline.files.tables.cells import label_key
from adasprt.offline.files.tables.records import text_of
from adasprt.offline.files.tables.table import Table
from adasprt.offline.files.tally import Tally
from adasprt.schemas.errors import InputError
from adasprt.schemas.text import listed, quote


def matches(table: Table) -> bool:
    """Whether the columns are Zooniverse's."""
    return table.has("annotations") and (table.has("subject_ids") or table.has("workflow_id"))


def read(table: Table, tally: Tally) -> None:
    """Count the answers to one task of one workflow."""
    name = field(table, tally.options.object_column, "--object-column", "subject_ids")
    worker = field(table, tally.options.worker_column, "--worker-column", "user_name")
    annotations = field(table, None, "", "annotations")
    workflow = optional_field(table, "workflow_id", "workflow_name")
    wanted = _workflow(table, tally.options.workflow)
    found = []
    tasks: dict[str, set[str]] = {}
    for line, row in table.rows():
        if workflow and label_key(workflow.of(row)) != wanted:
            tally.skipped["other workflow"] += 1
            continue
        values = dict(_values(nested(annotations.of(row), f"{table.unit} {line}, annotations")))
        for task, value in values.items():
            tasks.setdefault(task, set()).update([value] if value else [])
        found.append((line, name.of(row), worker.of(row), values))
    task = choose_question(tasks, tally, "tasks")
    tally.columns = {"object": name.name, "worker": worker.name, "label": task}
    tally.count(
        (line, subject, user, values.get(task, "")) for line, subject, user, values in found
    )


def _workflow(table: Table, given: str | None) -> str:
    """The workflow that the user named by id or name, or the only one. T0 differs in each."""
    ids = optional_field(table, "workflow_id", "workflow_name")
    if ids is None:
        return ""
    titles = optional_field(table, "workflow_name") or ids
    pairs = Counter((ids.of(row), titles.of(row)) for _, row in table.rows())
    rows: Counter[str] = Counter()
    names = {}
    for (cell, title), count in pairs.items():
        rows[label_key(cell)] += count
        names[label_key(cell)] = title
    found = set(rows) - {""} or {""}
    if given:
        key = label_key(given)
        found = found & {key} or {label_key(i) for i, title in pairs if label_key(title) == key}
    if len(found) == 1:
        return found.pop()
    shown = listed([f"{quote(i)} ({quote(names[i])}, {n:,} rows)" for i, n in rows.most_common()])
    cause = f"no single workflow is {quote(given)}" if given else "it mixes several workflows"
    raise InputError(f"{cause}. Choose one with --workflow: {shown}")


def _values(annotations: object) -> Iterator[tuple[str, str]]:
    """Each task's answer. Drawings are no answers, and a combo task holds other tasks."""
    for annotation in dicts(annotations):
        if "task" not in annotation:
            continue
        task, value = text_of(annotation["task"]), annotation.get("value")
        if not isinstance(value, list):
            yield task, text_of(value)
        elif not (inner := dicts(value)):
            yield task, " + ".join(sorted(text_of(item).strip() for item in value))
        elif all("choice" in item for item in inner):
            yield task, " + ".join(sorted({text_of(item["choice"]) for item in inner}))
        else:
            yield from _values(inner)
