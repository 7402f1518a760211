"""SageMaker Ground Truth's worker responses and consolidation requests, and Augmented AI's."""

import re
from pathlib import PurePosixPath

from adasprt.offline.files.formats.columns import count_export, field, narrowed
from adasprt.offline.files.formats.questions import choose_label
from adasprt.offline.files.shapes import ticks
from adasprt.offline.files.shapes.nesting import Record, dicts, fields, unfolded
from adasprt.offline.files.tables.column import Column
from adasprt.offline.files.tables.table import Table
from adasprt.offline.files.tables.values import structure
from adasprt.offline.files.tally import Tally
from adasprt.schemas.errors import InputError

_ITERATION = re.compile(r"/iteration-[0-9]+(?=/)")


def matches(table: Table) -> bool:
    """Whether the keys are SageMaker's."""
    responses = table.has("answercontent", "workerid") or table.has("humananswers")
    return responses or table.has("datasetobjectid", "annotations")


def is_manifest(table: Table) -> bool:
    """Whether this is the output manifest, which has one consolidated label an object."""
    source = table.has("source-ref") or table.has("source")
    return source and any(name.endswith("-metadata") for name in table.header)


def refuse_manifest(table: Table, tally: Tally) -> None:
    """Say where the workers' own labels are."""
    raise InputError(
        "this is SageMaker's output manifest, with one consolidated label an object. "
        "The workers' own are in the job's folder annotations/worker-response: name that"
    )


def read(table: Table, tally: Tally) -> None:
    """Count the answers to one question."""
    options = tally.options
    if (answers := table.get("humanAnswers", "annotations")) is not None:
        table, columns = unfolded(table, answers, _answers)
        table = table.changed(columns)
    table = narrowed(table, tally)
    if options.object_column or table.has("datasetobjectid") or table.has("humanloopname"):
        name = field(
            table, options.object_column, "--object-column", "datasetObjectId", "humanLoopName"
        )
    else:
        name = _folders(table)
    worker = field(table, options.worker_column, "--worker-column", "workerId")
    content = field(table, None, "--label-column", "answerContent")
    questions = [c.named(c.name.removeprefix("answerContent.")) for c in fields(content)]
    radios = [one for one in ticks.by_question(questions) if one.question and one.mostly_single]
    label = choose_label(table, questions, tally, options=radios, kind="questions")
    count_export(table, tally, (name, worker, label))


def _answers(cell: str) -> list[Record]:
    return [
        {"workerId": one.get("workerId"), "answerContent": _content(one)}
        for one in dicts(structure(cell))
    ]


def _content(answer: Record) -> object:
    match answer:
        case {"annotationData": {"content": content}} | {"answerContent": content}:
            return content
    return None


def _folders(table: Table) -> Column:
    """A response does not name its object: its folder does. Each job counts them from 0."""
    if table.paths is None:
        return Column.constant("folder", "1", len(table))
    folders = table.paths.named("folder").map(
        lambda path: _ITERATION.sub("", f"/{PurePosixPath(path).parent}")
    )
    short = folders.map(lambda folder: PurePosixPath(folder).name or "1")
    if not all(name.isdecimal() for name in short.values) and len(folders.values) < table.files:
        return table.paths.named("file")
    return short if len(short.values) == len(folders.values) else folders.map(lambda f: f[1:])
