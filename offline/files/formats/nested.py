"""Records that hold several answers: in a list, by worker, or in lists that pair up."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from adasprt.offline.files.checks import looks, measures, raters
from adasprt.offline.files.checks.asking import Choice, Doubt, option
from adasprt.offline.files.checks.reading import Reading
from adasprt.offline.files.formats import long
from adasprt.offline.files.formats.columns import narrowed
from adasprt.offline.files.formats.questions import choose_label
from adasprt.offline.files.shapes import nesting
from adasprt.offline.files.shapes.nesting import Items, dicts, form, samples
from adasprt.offline.files.tables import names
from adasprt.offline.files.tables.cells import label_key
from adasprt.offline.files.tables.column import Column, joined
from adasprt.offline.files.tables.table import Table, shown
from adasprt.offline.files.tables.values import structure
from adasprt.offline.files.tally import Tally
from adasprt.schemas.errors import InputError
from adasprt.schemas.text import quote

Reader = Callable[[Table, Tally], None]

_NO_ANSWER = frozenset({"discarded", "draft", "rejected", "skipped", "cancelled", "canceled"})
_BOOKKEEPING = frozenset({"status", "state", "type", "agent"})
_SEPARATORS = ",;| "
_NOT_VOTES = re.compile(r"(?i)soft|count|dist|prob|suggest|predict|gold|metadata|explanation")


def tool(table: Table) -> str:
    """The name of the format, where the fields give it away."""
    flat = any(name.endswith(".responses.users") for name in table.header)
    if flat or table.has("fields", "responses") or table.has("_server_id"):
        return "argilla"
    task = any(map(table.has, ("hard_label", "soft_label", "annotation task")))
    return "lewidi" if task and table.has("annotators", "annotations") else "nested"


def reader(table: Table, tally: Tally) -> Reader | None:
    """The reader for the way in which a table's cells hold several answers, if they do."""
    options = tally.options
    if (
        options.rater_columns
        or options.item_columns
        or options.rater_rows
        or _is_flat(table, tally)
    ):
        return None
    held = [column for column in table.columns if form(column)]
    inside = nesting.opened(held)
    if lists := [c for c in inside if form(c) == "records" and _have(c, _is_worker, tally)]:
        return partial(_read_records, lists, by_workers=True)
    people = [c for c in [*table.columns, *inside] if _lists_people(c, tally)]
    worker = options.worker_column or any(map(names.worker_fit, table.header))
    keyed = [c for c in _objects_in(held) if _may_be_votes(c, tally)]
    if keyed and not worker and not _has_worker(inside):
        return partial(_read_keys, keyed)
    if people := [column for column in people if _partners(table, inside, column)]:
        return partial(_read_pairs, people, inside)
    records = [c for c in inside if form(c) == "records" and _have(c, names.object_fit, tally)]
    if records and not any(names.label_fit(c.name) > 1 and not form(c) for c in table.columns):
        return partial(_read_records, records, by_workers=False)
    if keyed and worker and not any(map(names.object_fit, table.header)):
        return partial(_read_items, keyed)
    if any(form(column) == "object" for column in held) and (worker or _has_worker(inside)):
        return _read_fields
    return None


def unnamed_votes(table: Table) -> InputError | None:
    """The question for lists of labels that do not say whose each one is."""
    if sum(map(names.is_named_rater, table.header)) > 1:
        return None
    for column in table.columns:
        votes = names.is_answers(column.name) and not _NOT_VOTES.search(column.name)
        if votes and form(column) == "list" and min(map(len, samples(column))) > 1:
            by_place = option("rater-columns", f"{column.name}.*")
            return Doubt(
                f"found no worker column, and {quote(column.name)} does not say whose labels "
                "it lists",
                table.columns,
                otherwise="Name a list of workers with --worker-column. If each place in the list "
                f"is always the same worker's, give {by_place}.",
            ).question()
    return None


def _is_flat(table: Table, tally: Tally) -> bool:
    """Whether the object, the worker and the label each stand in plain cells."""

    def plain(given: str | None, fit: names.Fit) -> list[Column]:
        found = [table.lookup(given)] if given else [c for c in table.columns if fit(c.name)]
        return [column for column in found if column is not None and form(column) in ("", "list")]

    options = tally.options
    workers = plain(options.worker_column, names.worker_fit)
    objects = plain(options.object_column, names.object_fit) or options.object_column
    if not (workers and objects) or any(_lists_people(column, tally) for column in workers):
        return False
    if options.label_column:
        return bool(plain(options.label_column, names.label_fit))
    # A record of its own for each object may name an author, and a majority's label.
    once = all(len(c.values) == len(table) for c in plain(options.object_column, names.object_fit))
    held = any(names.is_answers(c.name) and form(c) in ("object", "records") for c in table.columns)
    return not held or (bool(plain(None, names.label_fit)) and not once)


def _is_worker(name: str) -> bool:
    return bool(names.worker_fit(name)) or long.is_by(name)


def _has_worker(columns: list[Column]) -> bool:
    return any(_is_worker(".".join(c.name.split(".")[-n:])) for c in columns for n in (1, 2))


def _have(column: Column, test: Callable[[str], object], tally: Tally) -> bool:
    """Whether the records in a column's lists have a key that passes, or the user's."""
    keys = {key for found in samples(column) for record in dicts(found)[:3] for key in record}
    if test is _is_worker and (names.is_answers(column.name) or names.is_people(column.name)):
        test = (
            names.is_person
            if names.is_answers(column.name)
            else lambda key: names.is_person(key) or key == "id"
        )
        if tally.options.worker_column in keys:
            return True
    return any(map(test, keys))


def _objects_in(columns: list[Column]) -> list[Column]:
    """The columns that hold objects, and the objects one step inside them."""
    found = [column for column in columns if form(column) == "object"]
    for column in list(found):
        keys = {
            key
            for one in samples(column)
            if isinstance(one, dict)
            for key, v in one.items()
            if isinstance(v, dict)
        }
        if not names.is_answers(column.name):
            table = Table([column], column.codes)
            paths = [f"{column.name}.{key}" for key in keys if names.is_answers(key)][:20]
            found += nesting.reached(table, paths, lists=False).columns[1:]
    return found


def _may_be_votes(column: Column, tally: Tally) -> bool:
    last = column.name.rpartition(".")[2]
    if column.name == tally.options.label_column:
        return True
    return (names.is_answers(last) or names.is_people(last)) and not _NOT_VOTES.search(last)


def _lists_people(column: Column, tally: Tally) -> bool:
    if column.name != tally.options.worker_column and not names.is_people(column.name):
        return False
    if form(column):
        return form(column) == "list"
    # `Lee, Ann` under `annotator` is one name.
    several = column.name == tally.options.worker_column or not names.worker_fit(column.name)
    return several and _separator(column) != ""


def _separator(column: Column) -> str:
    cells = column.values[:200]
    return next((mark for mark in _SEPARATORS if any(mark in cell.strip() for cell in cells)), "")


def _split(separator: str, cell: str) -> list[Any]:
    if isinstance(found := structure(cell), list):
        return found
    cell = cell.strip()
    if cell.startswith("[") and cell.endswith("]"):  # As numpy prints an array.
        return [item.strip("'\",") for item in cell[1:-1].split()]
    return [item.strip() for item in cell.split(separator.strip() or None)] if cell else []


def _items(column: Column) -> Items:
    return Items(column, partial(_split, _separator(column) or ","))


def _partners(table: Table, inside: list[Column], people: Column) -> list[Column]:
    """The other lists that are as long as the list of workers, in most rows."""
    sizes = _items(people).sizes
    if sizes.max() < 2 and not form(people):
        return []
    scope = people.name.removesuffix("users").rpartition(".")[0]
    columns = [
        c
        for c in dict.fromkeys([*table.columns, *inside])
        if c is not people and c.name.startswith(scope)
    ]
    columns = [
        c
        for c in columns
        if form(c) == "list"
        or (not form(c) and _separator(c) and (names.is_answers(c.name) or not looks.is_content(c)))
    ]
    return [column for column in columns if (_items(column).sizes == sizes).mean() > 0.9]


def _one_of(table: Table, tally: Tally, columns: list[Column], kind: str) -> Column:
    """The question among several that each hold their own answers."""
    given = tally.options.label_column
    if len(columns) == 1:
        return columns[0]
    if given:
        found = [
            c
            for c in columns
            if given.casefold() in (c.name.casefold(), *c.name.casefold().split("."))
        ]
        return found[0] if len(found) == 1 else choose_label(table, columns, tally, kind=kind)
    likely = [
        c for c in columns if names.is_answers(c.name) and not _NOT_VOTES.search(c.name)
    ] or columns
    if len(likely) == 1:
        return likely[0]
    cause = f"several {kind} could be the label: {shown(likely)}. Choose one with --label-column"
    raise Doubt(cause, likely, [Choice(option("label-column", c.name)) for c in likely]).question()


def _read_records(lists: list[Column], table: Table, tally: Tally, *, by_workers: bool) -> None:
    column = _one_of(table, tally, _with_classes(lists, tally), "questions")
    whole = table.changed(
        drop=[
            c for c in table.columns if form(c) == "records" or column.name.startswith(f"{c.name}.")
        ]
    )
    table, found = nesting.unfolded(whole, column, lambda cell: dicts(structure(cell)))
    inner = {c.named(f"{column.name}.{c.name}"): c.name for c in nesting.opened(found)}
    if (
        not by_workers
        and not any(map(names.worker_fit, table.header))
        and not tally.options.worker_column
    ):
        raise long.no_worker(table.changed(inner))
    if names.is_people(column.name) and not any(map(_is_worker, inner.values())):
        inner = {c: "worker" if name == "id" else name for c, name in inner.items()}
    _read_inner(table.changed(inner), tally, inner, column)


def _with_classes(lists: list[Column], tally: Tally) -> list[Column]:
    """Argilla lists the answers to a question of free text in the same way as any others."""

    def is_text(column: Column) -> bool:
        values = [r.get("value") for one in samples(column) for r in dicts(one)]
        wordy = [isinstance(v, str) and v.count(" ") > 1 for v in values]
        return names.is_aside(column.name) or (
            sum(wordy) * 2 > len(values) > 5 and len(set(map(str, values))) > 0.8 * len(values)
        )

    return lists if tally.options.label_column else [c for c in lists if not is_text(c)] or lists


def _read_pairs(people: list[Column], inside: list[Column], table: Table, tally: Tally) -> None:
    questions = {c.named(c.name.removesuffix(".responses.users")): c for c in people}
    likely = [
        c for c in questions if not names.is_aside(c.name) or tally.options.label_column
    ] or list(questions)
    worker = questions[question := _one_of(table, tally, likely, "questions")]
    lists = [worker, *_partners(table, inside, worker)]
    table = nesting.in_step(table, list(map(_items, lists)))
    added = table.columns[-len(lists) :]
    inner = {column: _short(column.name) for column in added}
    _read_inner(table, tally, inner, question, added[0])


def _short(name: str) -> str:
    """`annotations` holds an `annotation` in each row now."""
    last = name.rpartition(".")[2]
    return last.removesuffix("s") if names.is_answers(last) else last


def _read_keys(keyed: list[Column], table: Table, tally: Tally) -> None:
    column = _one_of(table, tally, keyed, "questions")
    table = nesting.by_key(table, column, column.name)
    key, value = table.columns[-2:]
    if form(value) == "records":  # By question, and then by worker.
        raise long.no_worker(table)
    inner = {c: c.name.removeprefix(f"{column.name}.") for c in nesting.fields(value)}
    reading = _read_inner(table.changed(inner, [value]), tally, inner, column, key)
    tally.columns["worker"] = f"the keys of {column.name}"
    if cause := raters.objection(reading):
        raise Doubt(
            f"found no worker column, and the keys of {quote(column.name)} do not seem to be "
            f"raters: {cause}",
            [key, *inner],
            otherwise="Name the worker with --worker-column. If the keys are raters all the same, "
            f"give {option('rater-columns', f'{column.name}.*')}.",
        ).question()


def _read_items(keyed: list[Column], table: Table, tally: Tally) -> None:
    """One worker's answers, by object."""
    column = _one_of(table, tally, keyed, "questions")
    table = nesting.by_key(table, column, column.name)
    key, value = table.columns[-2:]
    if raters.named_like_fields(key.values):
        raise Doubt(
            f"found no object column, and the keys of {quote(column.name)} are named like fields",
            table.columns,
            otherwise="Name it with --object-column. If the keys are objects all the same, "
            f"give {option('item-columns', f'{column.name}.*')}.",
        ).question()
    inner = {c: c.name.removeprefix(f"{column.name}.") for c in nesting.fields(value)}
    long.read_rows(narrowed(table.changed(inner, [value]), tally), tally, inner, name=key)


def _read_fields(table: Table, tally: Tally) -> None:
    """One label a record, with its parts in objects of their own."""
    objects = [column for column in table.columns if form(column) == "object"]
    known = set(table.header)
    table = table.changed([c for c in nesting.opened(objects) if c.name not in known], objects)
    table = narrowed(table, tally)
    long.read_rows(table, tally, {column: column.name for column in table.columns})


def _read_inner(
    table: Table,
    tally: Tally,
    inner: dict[Column, str],
    question: Column,
    worker: Column | None = None,
) -> Reading:
    options = tally.options
    if not len(table):
        raise InputError(f"there are no labels in {quote(question.name)}")
    given = (options.label_column or "").casefold()
    if given in (question.name.casefold(), *question.name.casefold().split(".")) and not any(
        given == c.name.casefold() for c in inner if c is not worker
    ):
        tally.options = replace(options, label_column=None)  # It has named the question.
    if tally.conditions:
        at = [table.columns.index(column) for column in inner]
        table = narrowed(table, tally)
        worker = None if worker is None else table.get(worker.name)
        inner = {table.columns[i]: name for i, name in zip(at, inner.values(), strict=True)}
    status = next((column for column, name in inner.items() if name.casefold() == "status"), None)
    dropped = (
        None
        if status is None
        else status.map(lambda c: label_key(c) * (label_key(c) in _NO_ANSWER))
    )
    asides = [
        c
        for c, name in inner.items()
        if name.casefold() in _BOOKKEEPING and c.name != options.label_column
    ]
    inner = {column: name for column, name in inner.items() if column not in asides}
    return long.read_rows(
        table.changed(drop=asides),
        tally,
        inner,
        name=_lewidi_id(table),
        worker=worker,
        dropped=dropped,
    )


def _lewidi_id(table: Table) -> Column | None:
    """Each of LeWiDi's splits counts from 1."""
    ids, split = table.get("id"), table.get("split")
    if (
        ids is None
        or split is None
        or table.files == 1
        or (not table.has("annotation task") and not table.has("hard_label"))
    ):
        return None
    return ids if measures.determines(ids.codes, split.codes) else joined([split, ids])
