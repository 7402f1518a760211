"""Long tables: a row for each label, under column names of the user's choosing."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain

from adasprt.offline.files.checks import answers, looks, measures, objects
from adasprt.offline.files.checks.asking import Choice, Doubt, naming, option
from adasprt.offline.files.checks.reading import Reading
from adasprt.offline.files.checks.roles import suggested
from adasprt.offline.files.formats.columns import as_ids, count_rows, named
from adasprt.offline.files.formats.questions import choose_label, varying
from adasprt.offline.files.shapes import ticks
from adasprt.offline.files.tables import names
from adasprt.offline.files.tables.column import Column, Numbers, group_codes
from adasprt.offline.files.tables.table import FILE, KEY, ROW, Table, shown
from adasprt.offline.files.tally import Tally
from adasprt.schemas.errors import InputError

#: The columns that came out of another, each with the name that it had there.
Inner = Mapping[Column, str]

_NOTHING: Inner = {}


def read(table: Table, tally: Tally) -> None:
    """Count a long table's labels."""
    read_rows(table, tally)


def read_rows(
    table: Table,
    tally: Tally,
    inner: Inner = _NOTHING,
    *,
    name: Column | None = None,
    worker: Column | None = None,
    dropped: Column | None = None,
) -> Reading:
    """As `read`, where the shape has settled the object or the worker, or holds the answers."""
    options = tally.options
    if options.object_column:
        name = named(table, options.object_column, "--object-column")
    if options.worker_column:
        worker = named(table, options.worker_column, "--worker-column")
    given = table.lookup(options.label_column) if options.label_column else None
    taken = [column for column in (name, worker, given) if column is not None]
    if len(set(taken)) < len(taken):
        raise InputError("the object, the worker and the label need a column each")
    gold = gold_column(table, tally, taken)
    sure = options.strength_column
    taken += [gold] if gold is not None else []
    taken += [named(table, sure, "--strength-column")] if sure else []
    spoken = {part for column in taken for part in column.name.split(" + ") if " + " in column.name}
    free = [c for c in table.columns if c not in taken and c.name not in spoken and c.name != KEY]
    if worker is None:
        worker = _worker(table, free, inner)
    free = [column for column in free if column is not worker]
    if name is None:
        name = _object(table, tally, free, inner, worker)
    free = [column for column in free if column is not name]
    label = _label(table, tally, [c for c in free if c in inner or not inner], inner, name, worker)
    reading = count_rows(table, tally, (name, worker, label), gold=gold, dropped=dropped)
    check_objects(reading, tally)
    if not options.label_column:
        tests = (answers.no_classes, answers.not_answers, answers.raters_beside)
        tally.weigh(chain.from_iterable(test(reading) for test in tests))
    return reading


def check_objects(reading: Reading, tally: Tally) -> None:
    """Ask where the data speak against the object."""
    if not tally.options.repeats:
        tally.weigh(objects.lost_as_repeats(reading))
    tests = (objects.reused_ids, objects.split, objects.lumped)
    tally.weigh(chain.from_iterable(test(reading) for test in tests))


def gold_column(table: Table, tally: Tally, taken: Sequence[Column]) -> Column | None:
    """The column of true labels, if there is one."""
    if tally.gold_column:
        return named(table, tally.gold_column, "--truth-column")
    best = (table.columns[at] for at in names.best(table.header, names.truth_fit))
    found = [column for column in best if column not in taken]
    if len(found) > 1 and names.truth_fit(found[0].name) > 1:
        raise Doubt(
            f"several columns could be the true label: {shown(found)}. "
            "Choose one with --truth-column",
            found,
        ).question()
    return found[0] if len(found) == 1 else None


def no_worker(table: Table, *more: Choice) -> InputError:
    """The question for a table in which nothing names the worker."""
    one_file = " If each worker has a file, name them all." * (table.files == 1)
    return Doubt(
        f"found no worker column among {table.show()}",
        table.columns,
        [*suggested(table), *more],
        f"Name it with --worker-column, or a column for each with --rater-columns.{one_file}",
    ).question()


def _worker(table: Table, free: list[Column], inner: Inner) -> Column:
    inside = [column for column in free if column in inner]
    for columns in (inside, free):
        fits = {c: max(map(names.worker_fit, _names(c, inner))) for c in columns}
        if any(fits.values()):
            return _id_column(table, "worker", fits)
        # `labeled_by` can mean little else, unlike `name` or `email`.
        if fits := {
            c: 2 for c in columns if is_by(c.name) or (c in inner and names.is_person(inner[c]))
        }:
            return _id_column(table, "worker", fits)
    raise no_worker(table)


def is_by(name: str) -> bool:
    """Whether this says who gave the label: `labeled_by`, `created_by.id`."""
    parts = [word for word in names.words(name) if word not in ("id", "email", "name", "username")]
    return (
        len(parts) > 1 and parts[-1] == "by" and parts[-2] not in ("updated", "written", "posted")
    )


def _object(table: Table, tally: Tally, free: list[Column], inner: Inner, worker: Column) -> Column:
    """Where each of a row's workers has a record, an id in that record is the record's own."""
    outside = [column for column in free if column not in inner]
    inside = [column for column in free if column in inner]
    by_workers = worker.name == KEY or (
        worker in inner and len(table) > measures.distinct(_records(table))
    )
    strong = [column for column in inside if names.object_fit(inner[column]) > 1]
    for columns in (
        (outside, strong) if by_workers or (worker in inner and outside) else (inside, outside)
    ):
        fits = {c: max(map(names.object_fit, _names(c, inner))) for c in columns}
        if any(fits.values()):
            if (
                by_workers
                and columns is outside
                and (one := _one_a_record(table, fits)) is not None
            ):
                return one
            return _id_column(table, "object", fits)
    if by_workers:
        tally.notes.append("Found no id column, so objects are numbered by record, from 1.")
        return Column.numbering("record number", _records(table) + 1)
    crossing = [c for c in free if looks.is_content(c) and c.filled.all() and _crosses(c, worker)]
    if crossing and all(measures.determines(crossing[0].codes, c.codes) for c in crossing):
        return as_ids(crossing[0])
    raise _no_object(table, free, worker)


def _records(table: Table) -> Numbers:
    files = [] if table.paths is None else [table.paths.codes]
    return group_codes(*files, table.lines)


def _one_a_record(table: Table, fits: dict[Column, int]) -> Column | None:
    """The best-named id that differs in every record, as a record holds one object's labels."""
    records = _records(table)
    ranked = sorted((column for column in fits if fits[column]), key=lambda c: -fits[c])
    return next(
        (c for c in ranked if measures.alike(c.codes, records) and not looks.is_content(c)), None
    )


def _crosses(column: Column, worker: Column) -> bool:
    several = len(column.values) <= len(column) / 1.5
    return several and measures.repeats(column.codes, worker.codes) <= len(column) / 10


def _no_object(table: Table, free: list[Column], worker: Column) -> InputError:
    choices = [
        Choice(naming(table, "object-column", column), "if that is the object")
        for column in free
        if column.name
        and not looks.is_time(column)
        and len(column.values) > 2
        and _crosses(column, worker)
    ]
    if len(worker.values) > 0.9 * len(worker) and len(free) > 1:
        choices.append(Choice("--rater-rows", "if each column is an object"))
    elif worker.name == FILE and len(set(worker.counts.tolist())) == 1:
        choices.append(Choice(option("object-column", ROW), "if all files have one order"))
    cause = f"found no object column among {table.show()}: name it with --object-column"
    return Doubt(cause, table.columns, choices).question()


def _label(
    table: Table, tally: Tally, free: list[Column], inner: Inner, name: Column, worker: Column
) -> Column:
    fits = {c: max(map(names.label_fit, _names(c, inner))) for c in free}
    likely = [c for c in free if fits[c] >= 2] or [c for c in free if fits[c]]
    rest = [c for c in free if c.name and not any(map(names.object_fit, _names(c, inner)))]
    rest = [column for column in rest if not (inner and names.is_person(inner[column]))]
    if tally.options.label_column:
        return choose_label(table, rest, tally, options=_option_columns(rest))
    if not (likely or rest):
        cause = f"found no label column among {table.show()}: name it with --label-column"
        raise Doubt(cause, table.columns).question()
    options = [] if likely else ticks.radio_buttons(rest)
    candidates = likely or rest
    if len(candidates) > 1:
        buttons = [column for one in options for column in one.columns.values()]
        others = _without_inputs(
            [c for c in candidates if c not in buttons], name, worker, bool(options)
        )
        candidates = others + buttons
    hints = []
    if len(name.values) == len(name) and len(worker.values) > 1:
        # The worker may be the author of the text, with the raters in columns.
        raters = [c for c in candidates if looks.may_be_classes(c) and not names.is_field(c.name)]
        if len(raters) > 1 and frozenset.intersection(*(column.keys for column in raters)):
            hints = [Choice(naming(table, "rater-columns", *raters), "if those are raters")]
    return choose_label(table, candidates, tally, options=options, hints=hints)


def _option_columns(columns: list[Column]) -> list[ticks.Options]:
    radios = ticks.radio_buttons(columns)
    asked = {one.question for one in radios}
    return radios + [
        o for o in ticks.by_question(columns) if o.question and o.question not in asked
    ]


def _without_inputs(
    columns: list[Column], name: Column, worker: Column, more: bool
) -> list[Column]:
    """What never differs on an object is no answer, given enough objects or a whole text."""
    enough = (name.counts > 1).sum() >= answers.NEVER_UNANIMOUS
    differing = varying(name, columns)

    def is_input(column: Column) -> bool:
        if column not in differing:
            return enough or (names.is_content(column.name) and len(column.values) > 1)
        return (
            enough and worker.counts.mean() >= 5 and measures.determines(worker.codes, column.codes)
        )

    left = [column for column in columns if not is_input(column)]
    return left if more or any(map(looks.may_be_classes, left)) else columns


def _names(column: Column, inner: Inner) -> list[str]:
    """What a column goes by: `meta.annotator.id` is an `annotator.id` too."""
    if column not in inner:
        return [column.name]
    steps = inner[column].split(".")
    last = [] if steps[-1] in ("id", "name") and len(steps) > 1 else steps[-1:]
    return [inner[column], ".".join(steps[-2:]), *last]


def _id_column(table: Table, role: str, fits: dict[Column, int]) -> Column:
    """The best-named column, unless another with a good name groups the rows differently."""
    top = max(fits.values())
    least = top if top in (1, 5) else 2
    candidates = sorted((c for c in fits if fits[c] >= least), key=lambda c: -fits[c])
    # A column with one value, or with a new one in every row, groups nothing.
    grouping = [c for c in candidates if 1 < len(c.values) < len(table)] or candidates
    if len(grouping) == 1:
        return grouping[0]
    together = measures.distinct(group_codes(*(column.codes for column in grouping)))
    # `question` beside `question_id` is its text, which two questions may share.
    stems = {names.words(column.name)[:1] for column in grouping}
    if all(len(column.values) == together for column in grouping) or (
        len(stems) == 1 and len(grouping[0].values) == together
    ):
        return grouping[0]
    doubt = Doubt(
        f"several columns could be the {role}: {shown(grouping)}. Choose one with --{role}-column",
        grouping,
        [Choice(naming(table, f"{role}-column", column)) for column in grouping],
    )
    if role == "object":
        doubt = replace(doubt, choices=_object_choices(table, grouping, together))
    raise doubt.question()


def _object_choices(table: Table, columns: list[Column], together: int) -> list[Choice]:
    """Those under which no worker labels an object again and again, or else all at once."""
    workers = [table.columns[at].codes for at in names.best(table.header, names.worker_fit)]
    fitting = [
        Choice(naming(table, "object-column", column))
        for column in columns
        if not workers or measures.repeats(column.codes, workers[0]) <= len(table) / 10
    ]
    if fitting and any(len(column.values) == together for column in columns):
        return fitting
    each = [
        Choice(
            naming(table, "object-column", *(c for c in columns if c is not asked))
            + " "
            + option("where", f"{asked.name}={value}"),
            "to read one question",
        )
        for asked in columns
        if names.is_question(asked.name) and len(asked.values) <= 8
        for value in asked.values
    ]
    pair = Choice(naming(table, "object-column", *columns), "if they are the object together")
    return [*fitting, pair, *each]
