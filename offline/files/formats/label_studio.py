"""Label Studio's exports: tasks with their annotations, a row for each, or a file for each."""

from typing import Any

from adasprt.offline.files.checks import looks
from adasprt.offline.files.formats.columns import count_export, field, flagged, narrowed, without
from adasprt.offline.files.formats.questions import choose_label, varying
from adasprt.offline.files.shapes.nesting import Record, dicts, reached, unfolded
from adasprt.offline.files.tables import names
from adasprt.offline.files.tables.cells import ticks_text
from adasprt.offline.files.tables.column import Column
from adasprt.offline.files.tables.table import Table, shown
from adasprt.offline.files.tables.values import parse, structure, text_of
from adasprt.offline.files.tally import Tally
from adasprt.schemas.errors import InputError

_BOOKKEEPING = frozenset(
    {"id", "annotator", "annotation_id", "created_at", "updated_at", "lead_time", "agreement"}
    | {"was_cancelled", "ground_truth"}
)
#: Before a question's name: Choices and Rating, and the kinds that count only where those are not.
_USUAL, _OTHER = "?", "!"


def is_nested(table: Table) -> bool:
    """Whether each row is a task with its annotations."""
    if not (table.has("annotations") or table.has("completions")):
        return False
    cells = field(table, None, "", "annotations", "completions").values
    return any('"result"' in cell and cell.lstrip().startswith("[") for cell in cells)


def is_flat(table: Table) -> bool:
    """Whether the columns are those of the CSV and JSON-MIN exports."""
    return table.has("id", "annotator") and (table.has("annotation_id") or table.has("lead_time"))


def is_storage(table: Table) -> bool:
    """Whether each row is an annotation with its task, as target storage and the API give them."""
    return table.has("result", "completed_by", "task")


def read_nested(table: Table, tally: Tally) -> None:
    """Count the annotations that were not cancelled."""
    for key in ("drafts", "predictions"):
        if (column := table.get(key)) is not None:
            sizes = (
                len(one) if isinstance(one := structure(c), list) else 0 for c in column.values
            )
            tally.skipped[key[:-1]] += sum(map(int.__mul__, sizes, column.counts.tolist()))
    by = tally.options.worker_column or "completed_by"
    annotations = field(table, None, "", "annotations", "completions")
    table, columns = unfolded(
        table, annotations, lambda cell: [_record(one, by) for one in dicts(_parsed(cell))]
    )
    _count(
        table.changed(columns, [c for c in table.columns if c.name in {o.name for o in columns}]),
        tally,
        "id",
        "data",
    )


def read_storage(table: Table, tally: Tally) -> None:
    """Count one annotation a row."""
    table = reached(table, ["task.id", "task.data"], lists=False)
    table, columns = unfolded(
        table, field(table, None, "", "result"), lambda c: [_answers(_parsed(c))]
    )
    person = field(table, None, "", "completed_by")
    people = person.map(lambda cell: text_of(_person(structure(cell) or cell)))
    table = table.changed([people, *columns], [person])
    _count(table, tally, "task.id" if table.has("task.id") else "task", "task.data")


def read_flat(table: Table, tally: Tally) -> None:
    """Count one annotation a row."""
    name = field(table, tally.options.object_column, "--object-column", "id")
    worker = field(table, tally.options.worker_column, "--worker-column", "annotator")
    columns = [
        column
        for column in table.columns
        if column.name and column.name.casefold() not in _BOOKKEEPING
        if not names.truth_fit(column.name)
    ]
    # The task's data stands beside the answers, but is the same in all of a task's rows.
    differing = varying(name, columns)
    likely = differing or [column for column in columns if names.label_fit(column.name)]
    likely = likely or [
        c for c in columns if not (names.object_fit(c.name) or names.is_content(c.name))
    ]
    chosen = choose_label(table, likely, tally)
    label = chosen.map(_flat_choice)
    cancelled = Column.constant("", "cancelled", len(table)).only(flagged(table, "was_cancelled"))
    inputs = [
        c for c in columns if c is not chosen and c not in differing and looks.may_name_objects(c)
    ]
    count_export(
        table,
        tally,
        (name, worker, label),
        gold=_gold(table, label),
        dropped=cancelled,
        inputs=inputs,
    )


def _count(table: Table, tally: Tally, task: str, data: str) -> None:
    options = tally.options
    table = narrowed(table, tally)
    table = without(table, tally, flagged(table, "was_cancelled"), "cancelled")
    wanted = [name.strip() for name in (options.object_column or "").split(",") if name.strip()]
    wanted += [tally.gold_column] if tally.gold_column else []
    inside = (
        f"{data}.{name.removeprefix('data.')}" for name in wanted if table.lookup(name) is None
    )
    table = reached(table, list(inside), lists=False)
    usual, other = (
        [c.named(c.name[1:]) for c in table.columns if c.name[:1] == kind]
        for kind in (_USUAL, _OTHER)
    )
    if not (usual or other):
        raise InputError(
            "no annotation in it answers a Choices, Taxonomy, Rating, Number or Pairwise question"
        )
    label = choose_label(
        table, usual + other if options.label_column else usual or other, tally, kind="questions"
    )
    if usual and other and not options.label_column:
        tally.notes.append(f"Left out the answers to {shown(other)}; --label-column chooses them.")
    name = field(table, options.object_column, "--object-column", task)
    worker = field(table, options.worker_column, "--worker-column", "completed_by")
    inputs = [] if (shown_data := table.get(data)) is None else [shown_data]
    count_export(table, tally, (name, worker, label), gold=_gold(table, label), inputs=inputs)


def _gold(table: Table, label: Column) -> Column | None:
    marked = flagged(table, "ground_truth")
    return label.only(marked).named("ground_truth") if marked.any() else None


def _parsed(cell: str) -> Any:
    return parse(cell) if cell.strip() else None


def _record(annotation: Record, by: str) -> Record:
    record = _answers(annotation.get("result"))
    if by in annotation or by == "completed_by":
        record[by] = _person(annotation.get(by))
    if cancelled := annotation.get("was_cancelled") or annotation.get("skipped"):
        record["was_cancelled"] = cancelled
    if gold := annotation.get("ground_truth"):
        record["ground_truth"] = gold
    return record


def _person(value: object) -> object:
    return value.get("id", value.get("email")) if type(value) is dict else value


def _answers(results: object) -> Record:
    answers: Record = {}
    for result in results if type(results) is list else ():
        if type(result) is dict and (found := _choice(result.get("value"))):
            answers.setdefault(f"{found[0]}{result.get('from_name') or ''}", found[1])
    return answers


def _choice(value: object) -> tuple[str, str] | None:
    """The kind of question, and the answer."""
    if type(value) is dict and type(choices := value.get("choices")) is list:
        single = len(choices) == 1 and type(choices[0]) is str
        return _USUAL, choices[0] if single else ticks_text(map(_path, choices))
    match value:
        case {"rating": rating}:
            return _USUAL, text_of(rating)
        case {"taxonomy": [*paths]}:
            return _OTHER, ticks_text(map(_path, paths))
        case {"number": answer} | {"selected": answer}:
            return _OTHER, text_of(answer)
    return None


def _path(choice: object) -> str:
    return " > ".join(map(text_of, choice)) if isinstance(choice, list) else text_of(choice)


def _flat_choice(cell: str) -> str:
    """A single choice is written bare, and anything more as JSON."""
    found = structure(cell)
    choice = _choice(found[0] if isinstance(found, list) and len(found) == 1 else found)
    return cell if choice is None else choice[1]
