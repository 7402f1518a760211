"""Long tables: a row for each label, under column names of the user's choosing."""

from collections.abc import Sequence
from itertools import chain

from adasprt.offline.files.checks import answers, looks, measures, objects
from adasprt.offline.files.checks.asking import Choice, Doubt, naming, option
from adasprt.offline.files.checks.reading import Reading
from adasprt.offline.files.checks.roles import is_answer
from adasprt.offline.files.formats.columns import NO_ANSWER, count_rows, named
from adasprt.offline.files.formats.ids import Inner, find_object, find_worker, fits
from adasprt.offline.files.formats.questions import choose_label, varying
from adasprt.offline.files.shapes import nesting, ticks
from adasprt.offline.files.tables import names
from adasprt.offline.files.tables.column import Column
from adasprt.offline.files.tables.table import KEY, Table, shown
from adasprt.offline.files.tally import Tally
from adasprt.schemas import limits
from adasprt.schemas.errors import InputError
from adasprt.schemas.text import quote

_NOTHING: Inner = {}


def read(table: Table, tally: Tally) -> None:
    """Count a long table's labels."""
    read_rows(table, tally)
    # What a status means in a table of the user's own, only the user knows.
    for status in (column for column in table.columns if names.plain(column.name) == "status"):
        for cell in (cell for cell in status.values[:20] if cell.casefold() in NO_ANSWER):
            leave_out = option("where", f"{status.name}!={cell}")
            tally.notes.append(f"Rows marked {quote(cell)} count too: {leave_out} leaves them out.")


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
    spoken = {KEY} | {part for column in taken if column.name for part in column.name.split(" + ")}
    free = [c for c in table.columns if c not in taken and c.name not in spoken]
    if worker is None:
        worker = find_worker(table, free, inner)
    free = [column for column in free if column is not worker]
    if name is None:
        name = find_object(table, tally, free, inner, worker)
    free = [c for c in free if c is not name and (c in inner or not inner)]
    label = _label(table, tally, free, inner, name, worker)
    reading = count_rows(table, tally, (name, worker, label), gold=gold, dropped=dropped)
    check_objects(reading, tally)
    if not options.label_column:
        tests = (answers.no_classes, answers.not_answers, answers.raters_beside)
        tally.weigh(chain.from_iterable(test(reading) for test in tests))
    return reading


def check_objects(reading: Reading, tally: Tally) -> None:
    """Ask where the data speak against the object."""
    tally.weigh(objects.one_account(reading))
    tests = [objects.lost_as_repeats, objects.reused_ids, objects.split, objects.lumped]
    if tally.options.repeats:  # The user has seen the repeats, and stands by the object.
        tests = [objects.reused_ids, objects.split]
    tally.weigh(chain.from_iterable(test(reading) for test in tests))


def gold_column(table: Table, tally: Tally, taken: Sequence[Column]) -> Column | None:
    """The column of true labels, if there is one."""
    if tally.gold_column:
        return named(table, tally.gold_column, "--truth-column")
    best = (table.columns[at] for at in names.best(table.header, names.truth_fit))
    found = [column for column in best if column not in taken]
    if len(found) > 1 and names.truth_fit(found[0].name) > 1:
        cause = f"several columns could be the true label: {shown(found)}"
        raise Doubt(f"{cause}. Choose one with --truth-column", found).question()
    return found[0] if len(found) == 1 else None


def _label(
    table: Table, tally: Tally, free: list[Column], inner: Inner, name: Column, worker: Column
) -> Column:
    fit, ids = fits(free, inner, names.label_fit), fits(free, inner, names.object_fit)
    # `seconds_to_label` is named like a label, and holds none.
    fit |= {
        c: 0 for c in free if fit[c] == 2 and len(c.keys) > limits.CLASSES and not nesting.form(c)
    }
    likely = [c for c in free if fit[c] >= 2] or [c for c in free if fit[c]]
    rest = [c for c in free if c.name and not ids[c] and not names.is_person(inner.get(c, ""))]
    if tally.options.label_column:
        return choose_label(table, rest, tally, options=_option_columns(rest))
    if not (likely or rest):
        cause = f"found no label column among {table.show()}: name it with --label-column"
        possible = (c for c in free if is_answer(c, [name, worker]))
        choices = [
            Choice(naming(table, "label-column", c), "if that is the class") for c in possible
        ]
        raise Doubt(cause, table.columns, choices).question()
    candidates = [
        c for c in nesting.opened(likely or rest) if c in free or not table.has(c.name.casefold())
    ]
    options = ticks.radio_buttons([column for column in candidates if column not in likely])
    if len(candidates) > 1:
        buttons = [column for one in options for column in one.columns.values()]
        others = _without_inputs([c for c in candidates if c not in buttons], name, worker)
        if buttons or any(map(looks.may_be_classes, others)):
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
    asked = {"", *(one.question for one in radios)}
    return radios + [one for one in ticks.by_question(columns) if one.question not in asked]


def _without_inputs(columns: list[Column], name: Column, worker: Column) -> list[Column]:
    """What goes with the object or with the worker is no answer, given enough of them."""
    enough = (name.counts > 1).sum() >= answers.NEVER_UNANIMOUS
    busy = enough and worker.counts.mean() >= 5
    differing = varying(name, columns)

    def is_input(column: Column) -> bool:
        if column not in differing:
            return enough or (names.is_content(column.name) and len(column.values) > 1)
        return busy and measures.determines(worker.codes, column.codes)

    return [column for column in columns if not is_input(column)]
