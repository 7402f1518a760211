"""Zooniverse's classification exports, and the extracts that its aggregation tool makes of them."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from adasprt.offline.files.checks.asking import Choice, Doubt, option
from adasprt.offline.files.formats.columns import count_export, field, flagged, prefixed, without
from adasprt.offline.files.formats.questions import choose_label
from adasprt.offline.files.shapes import ticks
from adasprt.offline.files.shapes.nesting import Record, dicts, unfolded
from adasprt.offline.files.tables import names
from adasprt.offline.files.tables.cells import label_key, ticks_text
from adasprt.offline.files.tables.column import Column, Mask, one_row_each
from adasprt.offline.files.tables.table import Table, require_few_omitted
from adasprt.offline.files.tables.values import parse, text_of
from adasprt.offline.files.tally import Tally
from adasprt.schemas.errors import InputError
from adasprt.schemas.text import listed, quote

_WORDING = "wording of "
_NO_OPTION = ("dataaggregationversion", "datanone")
_LETTERS = re.compile(r"[^\W_]+")


def matches(table: Table) -> bool:
    """Whether the columns are Zooniverse's."""
    return table.has("annotations") and (table.has("subject_ids") or table.has("workflow_id"))


def is_extract(table: Table) -> bool:
    """Whether the columns are those of an extract."""
    return table.has("extractor", "task") and "subjectid" in map(names.plain, table.header)


def read(table: Table, tally: Tally) -> None:
    """Count the answers to one task of one workflow, under one wording."""
    options = tally.options
    table = _one_workflow(table, tally)
    table, columns = unfolded(table, field(table, None, "", "annotations"), _record)
    task, _, version = (options.label_column or "").partition("@")
    tally.options = replace(options, label_column=task or None)
    tasks = [column for column in columns if not column.name.startswith(_WORDING)]
    label = choose_label(table, tasks, tally, kind="tasks")
    wording = next((c for c in columns if c.name == _WORDING + label.name), None)
    if wording is not None and version != "*":
        other = _other_wordings(table, label.name, wording, version)
        table, label = without(table, tally, other, "other wording"), label.take(~other)
    name = field(table, options.object_column, "--object-column", "subject_ids")
    worker = field(table, options.worker_column, "--worker-column", "user_name")
    expert = flagged(table, "gold_standard")
    gold = label.only(expert).named("gold_standard") if expert.any() else None
    count_export(table, tally, (name, worker, label), gold=gold)


def read_extract(table: Table, tally: Tally) -> None:
    """Count the answers to one task. Each option has a column."""
    options = tally.options
    table = _one_workflow(table, tally)
    tasks = field(table, None, "", "task")
    if (choice := table.get("data.choice")) is not None and not ticks.holds_ticks(choice):
        table = _with_a_column_a_choice(table, choice)
    named = options.label_column and table.lookup(options.label_column) is not None
    if len(tasks.values) > 1 or (options.label_column and not named):
        answers = _extracted(table, "").label
        each = [
            answers.take(tasks.codes == at).named(t) for at, t in enumerate(tasks.values[:1000])
        ]
        wanted = choose_label(table, each, tally, kind="tasks").name
        table = without(table, tally, ~tasks.where(wanted.__eq__), "other task")
        tally.options = replace(options, label_column=None)
    question = _extracted(table, field(table, None, "", "task")[0])
    name = field(table, options.object_column, "--object-column", "subject_id")
    worker = field(table, options.worker_column, "--worker-column", "user_name")
    count_export(table, tally, (name, worker, choose_label(table, [], tally, options=[question])))


def _with_a_column_a_choice(table: Table, choice: Column) -> Table:
    """A survey task's extract has a row for each species in a classification."""
    seen = field(table, None, "", "classification_id").codes
    first = one_row_each(seen)
    require_few_omitted(len(first) * len(choice.values))
    marks = np.zeros((len(choice.values), len(first)), np.int8)
    marks[choice.codes, seen] = 1
    tick = Column.of("", ["", "1"])
    columns = [
        tick.take(row).named(f"data.{c}") for c, row in zip(choice.values, marks, strict=True) if c
    ]
    return table.changed(drop=prefixed(table, "data.")).take(first).changed(columns)


def _extracted(table: Table, task: str) -> ticks.Options:
    columns = [
        c for c in prefixed(table, "data.") if names.plain(c.name) not in _NO_OPTION and c.keys
    ]
    if not columns or not all(map(ticks.holds_ticks, columns)):
        raise InputError("this extract is of no question task: it has no column for each answer")
    return ticks.Options(task, {column.name[len("data.") :]: column for column in columns})


def _one_workflow(table: Table, tally: Tally) -> Table:
    """The rows of the workflow that the user named by id or name, or of the only one."""
    ids = table.get("workflow_id", "workflow_name")
    if ids is None:
        return table
    ids, given = ids.map(label_key), tally.options.workflow
    titles = table.get("workflow_name") or ids
    called = {key: titles[ids.first_row(code)] for code, key in enumerate(ids.values[:1000])}
    found = set(ids.values) - {""} or {""}
    if given:
        key = label_key(given)
        found = found & {key} or set(ids.take(titles.where(lambda t: label_key(t) == key)).values)
    if len(found) == 1:
        return without(table, tally, ~ids.where(found.__contains__), "other workflow")
    rows = Counter(dict(zip(called, ids.counts.tolist(), strict=False)))
    shown = listed([f"{quote(i)} ({quote(called[i])}, {n:,} rows)" for i, n in rows.most_common()])
    cause = f"no single workflow is {quote(given)}" if given else "it mixes several workflows"
    raise InputError(f"{cause}. Choose one with --workflow: {shown}")


def _other_wordings(table: Table, task: str, wording: Column, wanted: str) -> Mask:
    """The rows of versions in which the task asked something else than in the wanted one."""
    versions = table.get("workflow_version") or wording.named("")
    asked: dict[str, Counter[str]] = {}
    held = wording.filled
    pairs = Counter(zip(versions.take(held).cells(), wording.take(held).cells(), strict=True))
    for (version, text), count in pairs.items():
        asked.setdefault(version, Counter())[text] += count
    # Within one version, other words are a translation.
    texts = {version: seen.most_common(1)[0][0] for version, seen in asked.items()}
    groups: dict[tuple[str, ...], list[str]] = {}
    for version, text in texts.items():
        groups.setdefault(tuple(_LETTERS.findall(text.casefold())), []).append(version)
    for group in groups.values():
        if wanted in group:
            return ~versions.where(set(group).__contains__)
    if len(groups) < 2 and not wanted:
        return np.zeros(len(table), bool)
    choices = [
        Choice(
            option("label-column", f"{task}@{group[0]}"),
            f"{quote(texts[group[0]])}, in {listed(group, 8)}: "
            f"{sum(asked[version].total() for version in group):,} rows",
        )
        for group in groups.values()
    ]
    cause = (
        f"no version is {quote(wanted)}"
        if wanted
        else f"the task {quote(task)} has several wordings"
    )
    merge = option("label-column", f"{task}@*")
    raise Doubt(cause, (), choices, f"If they all ask the same, give {merge}.").question()


def _record(cell: str) -> list[Record]:
    return [dict(_values(parse(cell.encode(errors="surrogateescape")) if cell.strip() else None))]


def _values(annotations: object) -> Iterator[tuple[str, object]]:
    """Each task's answer and wording. Drawings are no answers, and a combo task holds others."""
    for annotation in dicts(annotations):
        if "task" not in annotation:
            continue
        task, value = text_of(annotation["task"]), annotation.get("value")
        if not isinstance(value, list):
            yield task, text_of(value)
        elif not (inner := dicts(value)):
            yield task, ticks_text(map(text_of, value))
        elif all("choice" in item for item in inner):
            yield task, ticks_text(text_of(item["choice"]) for item in inner)
        else:
            yield from _values(inner)
        if wording := annotation.get("task_label"):
            yield _WORDING + task, wording
