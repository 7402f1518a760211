"""Records that hold several answers: in a list, by worker, or in lists that pair up."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from adasprt.offline.files.checks import measures, raters
from adasprt.offline.files.checks.asking import Choice, Doubt, option
from adasprt.offline.files.checks.reading import Reading
from adasprt.offline.files.formats import long, paired
from adasprt.offline.files.formats.columns import narrowed, status_causes
from adasprt.offline.files.formats.ids import no_worker
from adasprt.offline.files.formats.questions import choose_label
from adasprt.offline.files.shapes import nesting
from adasprt.offline.files.shapes.nesting import dicts, form, samples
from adasprt.offline.files.tables import names
from adasprt.offline.files.tables.column import Column, joined
from adasprt.offline.files.tables.table import Table, shown
from adasprt.offline.files.tables.values import structure, text_of
from adasprt.offline.files.tally import Tally
from adasprt.schemas.errors import InputError
from adasprt.schemas.text import quote

Reader = Callable[[Table, Tally], None]

_BOOKKEEPING = frozenset({"status", "state", "type", "agent"})


def tool(table: Table) -> str:
    """The name of the format, where the fields give it away."""
    flat = any(name.endswith(".responses.users") for name in table.header)
    if flat or table.has("fields", "responses") or table.has("_server_id"):
        return "argilla"
    task = any(map(table.has, ("hard_label", "soft_label", "annotation task")))
    return "lewidi" if task and table.has("annotators", "annotations") else "nested"


def reader(table: Table, tally: Tally) -> Reader | None:
    """The reader for the way in which a table's cells hold several answers, if they do."""
    options, given = tally.options, tally.options.worker_column
    if options.rater_columns or _is_flat(table, tally):
        return None
    held = [column for column in table.columns if form(column)]
    inside = list({column.name: column for column in nesting.opened(held)}.values())
    records = [column for column in inside if form(column) == "records"]
    label = table.lookup(options.label_column or "")
    if label is not None and "." in label.name and not form(label):
        records = []  # The user's path has opened the list that matters.
    if lists := [column for column in records if _names_workers(column, given)]:
        return partial(_read_records, lists)
    worker = given or any(map(_is_worker, table.header)) or _has_worker(inside)
    keyed = [c for c in _mappings(held) if c.name == options.label_column or _may_be_votes(c)]
    every = list(dict.fromkeys([*table.columns, *inside]))
    people = (column for column in every if paired.lists_people(column, given))
    pairs = {c: found for c in people if (found := paired.partners(c, every, named=bool(given)))}
    # Further in, a record may hold other things by worker: explanations, or a second question.
    keyed = [column for column in keyed if table.has(column.name.casefold())] or keyed
    listed = any(c in table.columns and _may_be_votes(c) for found in pairs.values() for c in found)
    if keyed and not worker and not listed:
        return partial(_read_keys, keyed)
    if pairs:
        return partial(_read_pairs, pairs)
    if not worker:
        return None
    lists = [column for column in records if any(map(names.object_fit, _keys(column)))]
    if lists and not any(names.label_fit(c.name) > 1 and not form(c) for c in table.columns):
        return partial(_read_records, lists)
    if keyed and not any(names.object_fit(column.name) for column in every):
        return partial(_read_items, keyed)
    return _read_fields if any(form(column) == "object" for column in held) else None


def unnamed_votes(table: Table) -> InputError | None:
    """The question for lists of labels that do not say whose each one is."""
    if sum(map(names.is_named_rater, table.header)) > 1:
        return None
    for column in filter(_may_be_votes, table.columns):
        if form(column) in ("list", "records") and min(map(len, samples(column))) > 1:
            keys = [key for key in _keys(column) if "." not in key]
            answer = next((key for key in keys if names.label_fit(key)), keys[0] if keys else "")
            by_place = option("rater-columns", f"{column.name}.*.{answer}".rstrip("."))
            return Doubt(
                f"found no worker column, and {quote(column.name)} does not say whose labels "
                "it lists",
                table.columns,
                otherwise="Give the path to the workers with --worker-column. If each place in "
                f"the list is always the same worker's, give {by_place}.",
            ).question()
    return None


def _is_flat(table: Table, tally: Tally) -> bool:
    """Whether the object, the worker and the label each stand in plain cells."""

    def plain(given: str | None, fit: names.Fit) -> list[Column]:
        found = [table.lookup(given)] if given else [c for c in table.columns if fit(c.name)]
        return [column for column in found if column is not None and form(column) in ("", "list")]

    options = tally.options
    workers = plain(options.worker_column, names.worker_fit)
    objects = plain(options.object_column, names.object_fit)
    if not (workers and (objects or options.object_column)):
        return False
    if any(paired.lists_people(column, options.worker_column) for column in workers):
        return False
    if options.label_column:
        return bool(plain(options.label_column, names.label_fit))
    # A record of its own for each object may name an author, and a majority's label.
    once = all(len(column.values) == len(table) for column in objects)
    held = any(names.is_answers(c.name) and form(c) in ("object", "records") for c in table.columns)
    return not held or (bool(plain(None, names.label_fit)) and not once)


def _is_worker(path: str) -> bool:
    ends = (".".join(path.split(".")[-steps:]) for steps in (1, 2))
    return any(names.worker_fit(end) or names.is_by(end) for end in ends)


def _has_worker(columns: list[Column]) -> bool:
    """Keys such as `annotator_1` are workers themselves, and name none."""
    return any(_is_worker(column.name) and form(column) != "list" for column in columns)


def _keys(column: Column) -> list[str]:
    """The keys of the first records in a column's lists, and those one step further in."""
    records = [record for found in samples(column) for record in dicts(found)[:3]]
    keys = dict.fromkeys(key for record in records for key in record)
    inner = ((k, v) for record in records for k, v in record.items() if isinstance(v, dict))
    return [*keys, *dict.fromkeys(f"{key}.{step}" for key, value in inner for step in value)]


def _names_workers(column: Column, given: str | None) -> bool:
    keys = _keys(column)
    if names.is_people(column.name) and "id" in keys:
        return True
    about_answers = names.is_answers(column.name) or names.is_people(column.name)
    return given in keys or any(
        _is_worker(k) or (about_answers and names.is_person(k)) for k in keys
    )


def _mappings(columns: list[Column]) -> list[Column]:
    """The columns that hold objects or lists of pairs, and answers one step inside objects."""
    found = [column for column in columns if form(column) == "object"]
    for column in [one for one in found if not names.is_answers(one.name)]:
        held = (one for one in samples(column) if isinstance(one, dict))
        keys = dict.fromkeys(k for one in held for k, v in one.items() if isinstance(v, dict))
        paths = [f"{column.name}.{key}" for key in keys if names.is_answers(key)][:20]
        found += nesting.reached(Table([column], column.codes), paths, lists=False).columns[1:]
    for column in (one for one in columns if form(one) == "list"):
        if all(map(_is_mapping, samples(column))):
            found.append(
                column.map(
                    lambda c: text_of(dict(one)) if _is_mapping(one := structure(c) or []) else c
                )
            )
    return found


def _is_mapping(pairs: object) -> bool:
    if not isinstance(pairs, list) or not all(type(p) is list and len(p) == 2 for p in pairs):
        return False
    return len({pair[0] for pair in pairs if type(pair[0]) in (str, int)}) == len(pairs)


def _may_be_votes(column: Column) -> bool:
    last = column.name.rpartition(".")[2]
    return (names.is_answers(last) or names.is_people(last)) and not names.is_derived(last)


def _one_of(table: Table, tally: Tally, columns: list[Column]) -> Column:
    """The question among several that each hold their own answers."""
    if len(columns) == 1:
        return columns[0]
    if given := (tally.options.label_column or "").casefold():
        found = [column for column in columns if _is_called(column, given)]
        return (
            found[0] if len(found) == 1 else choose_label(table, columns, tally, kind="questions")
        )
    likely = [c for c in columns if not (names.is_derived(c.name) or _is_free_text(c))] or columns
    if len(likely) > 1:
        choices = [Choice(option("label-column", column.name)) for column in likely]
        cause = f"several questions could be the label: {shown(likely)}"
        raise Doubt(f"{cause}. Choose one with --label-column", likely, choices).question()
    others = [column for column in columns if column is not likely[0]]
    tally.notes.append(f"Read the labels in {quote(likely[0].name)}, not {shown(others)}.")
    return likely[0]


def _is_called(column: Column, given: str) -> bool:
    name = column.name.casefold()
    return given in (name, *name.split("."))


def _is_free_text(column: Column) -> bool:
    """Argilla lists the answers to a question of free text in the same way as any others."""
    values = [record.get("value") for one in samples(column) for record in dicts(one)]
    wordy = {value for value in values if isinstance(value, str) and value.count(" ") > 1}
    return names.is_aside(column.name) or len(wordy) > 0.8 * len(values) > 4


def _read_records(lists: list[Column], table: Table, tally: Tally) -> None:
    column = _one_of(table, tally, lists)
    outer = [c for c in table.columns if c in lists or column.name.startswith(f"{c.name}.")]
    table, found = nesting.unfolded(
        table.changed(drop=outer), column, lambda cell: dicts(structure(cell))
    )
    inner = {c.named(f"{column.name}.{c.name}"): c.name for c in nesting.opened(found)}
    if names.is_people(column.name) and not any(map(_is_worker, inner.values())):
        inner = {c: "worker" if name == "id" else name for c, name in inner.items()}
    _read_inner(table.changed(inner), tally, inner, column)


def _read_pairs(pairs: dict[Column, list[Column]], table: Table, tally: Tally) -> None:
    questions = {c.named(c.name.removesuffix(".responses.users")): c for c in pairs}
    question = _one_of(table, tally, list(questions))
    people = questions[question]
    table, inner = paired.one_a_row(table, [people, *pairs[people]])
    _read_inner(table, tally, inner, question, next(iter(inner)))


def _by_key(table: Table, column: Column) -> tuple[Table, Column, dict[Column, str]]:
    """A row for each key; the keys; and the fields of their values."""
    table = table.changed(drop=[one for one in table.columns if one.name == column.name])
    table = nesting.by_key(table, column, column.name)
    key, value = table.columns[-2:]
    inner = {c: c.name.removeprefix(f"{column.name}.") for c in nesting.fields(value)}
    return table.changed(inner, [value]), key, inner


def _read_keys(keyed: list[Column], table: Table, tally: Tally) -> None:
    """One object's answers, by worker."""
    column = _one_of(table, tally, keyed)
    opened, key, inner = _by_key(table, column)
    if any(form(one) == "records" for one in inner):  # By question, and then by nobody.
        raise no_worker(table)
    reading = _read_inner(opened, tally, inner, column, key)
    tally.columns["worker"] = f"the keys of {column.name}"
    if cause := raters.objection(reading):
        raise Doubt(
            f"found no worker column, and the keys of {quote(column.name)} do not seem to be "
            f"raters: {cause}",
            table.columns,
            otherwise="Name the worker with --worker-column. If the keys are raters all the same, "
            f"give {option('rater-columns', f'{column.name}.*')}.",
        ).question()


def _read_items(keyed: list[Column], table: Table, tally: Tally) -> None:
    """One worker's answers, by object."""
    column = _one_of(table, tally, keyed)
    opened, key, inner = _by_key(table, column)
    if raters.named_like_fields(key.values) or len(key.values) < 4:
        raise Doubt(
            f"found no object column, and the keys of {quote(column.name)} may be questions",
            table.columns,
            otherwise="Name it with --object-column. If the keys are objects, "
            f"give {option('item-columns', f'{column.name}.*')}.",
        ).question()
    long.read_rows(opened, tally, inner, name=key)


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
    fields = (column.name.casefold() for column in inner if column is not worker)
    if _is_called(question, given) and given not in fields:
        tally.options = replace(options, label_column=None)  # It has done its work.
    if tally.conditions:
        before, table = table, narrowed(table, tally)
        now = dict(zip(before.columns, table.columns, strict=False))
        worker = None if worker is None else now[worker]
        inner = {now[column]: name for column, name in inner.items()}
    asides = {c: n.casefold() for c, n in inner.items() if n.casefold() in _BOOKKEEPING}
    dropped = next((status_causes(c) for c, name in asides.items() if name == "status"), None)
    inner = {c: name for c, name in inner.items() if c not in asides or c.name.casefold() == given}
    name = _lewidi_id(table) if tally.format == "lewidi" else None
    table = table.changed(drop=[column for column in asides if column not in inner])
    return long.read_rows(table, tally, inner, name=name, worker=worker, dropped=dropped)


def _lewidi_id(table: Table) -> Column | None:
    """Each of LeWiDi's splits counts from 1."""
    ids, split = table.get("id"), table.get("split")
    if ids is None or split is None or measures.determines(ids.codes, split.codes):
        return ids
    return joined([split, ids])
