"""Wide sheets: a row for each object, and a column for each rater."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from adasprt.offline.files.checks import grids, looks, measures
from adasprt.offline.files.checks import raters as rater_checks
from adasprt.offline.files.checks.asking import Choice, Doubt, naming
from adasprt.offline.files.checks.reading import Reading
from adasprt.offline.files.checks.roles import suggested
from adasprt.offline.files.formats import long
from adasprt.offline.files.formats.columns import count_rows, named
from adasprt.offline.files.formats.ids import RATER_ROWS, no_worker
from adasprt.offline.files.formats.matrix import (
    Values,
    sharing_classes,
    values_in,
    with_few_classes,
)
from adasprt.offline.files.formats.questions import FEW_CLASSES
from adasprt.offline.files.options import ReadOptions
from adasprt.offline.files.shapes.stacking import listed_columns, melted
from adasprt.offline.files.tables import names
from adasprt.offline.files.tables.column import Column, group_codes
from adasprt.offline.files.tables.table import Table, shown
from adasprt.offline.files.tally import Tally
from adasprt.offline.files.vocabulary import BLANK
from adasprt.schemas.errors import InputError
from adasprt.schemas.text import quote

#: Words in the names of columns that describe an object or sum up its raters.
_NO_RATER = re.compile(
    r"majority|consensus|final|agree|agreement|disagreement|adjudicated|total|sum|mean|average|avg"
    r"|count|votes|text|title|rating|stars|score|split|batch|prediction|predicted|is|has"
)
_OTHERWISE = (
    "Name the worker's column with --worker-column, or a column for each with --rater-columns."
)


def matches(table: Table, options: ReadOptions) -> bool:
    """Whether no column names the worker."""
    if options.rater_columns:
        return True
    if options.worker_column or options.label_column or not table.named:
        return False
    if not any(map(names.worker_fit, table.header)):
        labelled = any(names.label_fit(name) == 3 for name in table.header)
        several = sum(map(names.is_numbered_rater, table.header)) > 1
        return several or not (labelled and any(map(names.is_by, table.header)))
    # A `user` column beside `rater1` and `rater2` says who wrote the text.
    numbers = (column for column in table.columns if names.is_numbered_rater(column.name))
    raters = [column for column in numbers if names.worker_fit(names.words(column.name)[0])]
    # But `annotator_age` beside `worker_id` says something of that worker.
    for worker in (table.columns[at] for at in names.best(table.header, names.worker_fit)):
        if len(worker.values) * 2 <= len(table):
            raters = [c for c in raters if not measures.determines(worker.codes, c.codes)]
    return len(raters) > 1 and all(names.label_fit(name) < 3 for name in table.header)


def read(table: Table, tally: Tally) -> None:
    """Count a wide sheet's labels."""
    options = tally.options
    table = _without_totals(table, tally)
    raters = listed_columns(table, options.rater_columns, "--rater-columns")
    gold = long.gold_column(table, tally, raters)
    if any("*" in name for name in options.rater_columns):
        raters = [column for column in raters if column is not gold]
    taken = {*raters, gold}
    free = [column for column in table.columns if column not in taken]
    if options.object_column:
        ids: Column | None = named(table, options.object_column, "--object-column")
        raters = [column for column in raters if column is not ids]
    else:
        ids = id_column(table, free)
    values = values_in(raters or [column for column in free if column is not ids], tally)
    raters = raters or _raters(table, tally, values)
    workers = [table.title(column) for column in raters]
    for name, count in Counter(workers).items():
        if count > 1:
            raise InputError(
                f"two raters' columns are both called {quote(name)}: rename one, "
                "or give --rater-rows if the columns are objects"
            )
    if ids is None:
        tally.notes.append("Found no id column, so objects are numbered by row, from 1.")
    if empty := [column for column in raters if not values[column]]:
        tally.notes.append(f"No labels in {shown(empty)}.")
    objects = row_numbers(table) if ids is None else ids.named(table.title(ids))
    reading = count_matrix(table, tally, objects, raters, workers, gold)
    if not options.rater_columns:
        _check(reading, raters, ids)
    long.check_objects(reading, tally)


def count_matrix(
    table: Table,
    tally: Tally,
    objects: Column,
    raters: Sequence[Column],
    workers: Sequence[str],
    gold: Column | None = None,
) -> Reading:
    """Count the cells in the raters' columns."""
    cells = melted(raters, workers)
    tally.skipped[BLANK] += cells.empty
    roles = (
        objects.take(cells.rows),
        cells.names.named(", ".join(workers)),
        cells.labels.named("each worker's column"),
    )
    reading = count_rows(table, tally, roles, gold=gold, rows=cells.rows)
    return replace(reading, used=reading.used | {column.name for column in raters})


def row_numbers(table: Table) -> Column:
    """Each row's number, from 1."""
    return Column.numbering("row number", np.arange(1, len(table) + 1))


def id_column(table: Table, free: list[Column]) -> Column | None:
    """A column named like an id, or a first column of short values that never repeat."""
    ids = sorted(
        (c for c in free if names.object_fit(c.name)), key=lambda c: -names.object_fit(c.name)
    )
    for column in ids:
        is_text = names.object_fit(column.name) == 3 and max(map(len, column.values)) > 200
        if _nearly_all_different(table, column) and not is_text:
            return column
    if ids or table.columns[0] not in free:
        return None
    cells = set(map(str.strip, table.columns[0].values))
    if len(cells) < len(table) or any(" " in cell or len(cell) > 200 for cell in cells):
        return None
    if len(cells) <= FEW_CLASSES:
        others = {cell.strip() for column in table.columns[1:] for cell in column.values}
        return None if others.issuperset(cells) else table.columns[0]
    return table.columns[0]


def _nearly_all_different(table: Table, column: Column) -> bool:
    """In each file, where there are several: they may be about the same objects."""
    size = len(column.values)
    if table.paths is not None and table.files > 1:
        size = len(table) - measures.repeats(column.codes, table.paths.codes)
    return size * 4 >= len(table) * 3


def _without_totals(table: Table, tally: Tally) -> Table:
    for column in [c for c in table.columns if names.object_fit(c.name)][:1] + table.columns[:1]:
        if len(table) > 1 and names.is_totals(cell := column[-1]):
            tally.notes.append(f"Left out {table.place(len(table) - 1)}, {quote(cell)}.")
            return table.take(np.arange(len(table) - 1))
    return table


def _raters(table: Table, tally: Tally, values: Values) -> list[Column]:
    """The columns that are named like raters, or else those that share one set of classes."""
    possible = with_few_classes({c: seen for c, seen in values.items() if _may_be_rater(c.name)})
    numbers = {c: seen for c, seen in possible.items() if names.is_numbered_rater(c.name)}
    raters, doubts = sharing_classes(numbers if len(numbers) > 1 else possible)
    if len(numbers) < 2:
        raters = _with_occasional(raters, possible)
        doubts = [column for column in doubts if column not in raters]
    if doubts:
        raise Doubt(
            f"cannot tell whether {shown(doubts)} should be read with the raters {shown(raters)}: "
            "list the raters with --rater-columns",
            [*raters, *doubts],
            suggested(table) or grids.each_question(table, [*raters, *doubts]),
        ).question()
    if len(raters) < 2 or _is_long(table, values, raters):
        items = sum(map(names.is_item, table.header)) > 1
        raise no_worker(table, *[RATER_ROWS] * items)
    chosen = set(raters)
    if others := [column for column, seen in values.items() if seen and column not in chosen]:
        others = [column.named(table.title(column)) for column in others]
        tally.notes.append(
            f"Read as raters: {shown(raters)}; not {shown(others)}. --rater-columns chooses others."
        )
    return raters


def _with_occasional(raters: list[Column], possible: Values) -> list[Column]:
    """Where raters leave gaps, one with a few labels may have met only the rarer classes."""
    if all(column.filled.all() for column in raters if possible[column]):
        return raters
    classes, sure = {key for column in raters for key in possible[column]}, set(raters)
    return [
        column
        for column, seen in possible.items()
        if column in sure or (seen.keys() <= classes and seen.total() <= min(10, len(column) / 2))
    ]


def _may_be_rater(name: str) -> bool:
    if (
        not name
        or names.is_aside(name)
        or names.object_fit(name)
        or names.label_fit(name) in (1, 3)
    ):
        return False
    return names.is_numbered_rater(name) or not any(map(_NO_RATER.fullmatch, names.words(name)))


def _is_long(table: Table, values: Values, raters: list[Column]) -> bool:
    """Whether this is rather a long table whose workers are numbered like its classes."""
    if len(raters) != 2 or len(table.columns) != 3:
        return False
    repeats = [c for c, seen in values.items() if c not in raters and len(seen) * 2 <= seen.total()]
    return repeats == table.columns[:1]


def _check(reading: Reading, raters: list[Column], ids: Column | None) -> None:
    """Ask, unless the columns can be raters and the rows objects."""
    table, workers = reading.table, reading.workers.values
    people = ids is not None and _are_people(reading, ids)
    cause = grids.objection(raters) or rater_checks.objection(reading)
    if not cause and not all(map(names.is_named_rater, workers)):
        repeated = _repeated_objects(table, raters) if ids is None else ""
        cause = "the rows seem to be people" if people else repeated
    if not cause:
        return
    choices = suggested(table) or grids.each_question(table, raters)
    if people or rater_checks.named_like_items(workers) or rater_checks.seems_transposed(reading):
        choices = [*choices, RATER_ROWS]
    elif not choices and (fields := rater_checks.named_like_fields(workers)):
        rest = [column for column in raters if column.name not in fields]
        if len(rest) > max(1, len(fields)):
            choices = [Choice(naming(table, "rater-columns", *rest), "if those are raters")]
    cause = f"found no worker column, and {shown(raters, 8)} do not seem to be raters: {cause}"
    raise Doubt(cause, table.columns, choices, _OTHERWISE).question()


def _are_people(reading: Reading, ids: Column) -> bool:
    """People can be the objects too, as students are. Then the raters agree about them."""
    if names.object_fit(ids.name) > 1 or not (
        names.is_person(ids.name) or looks.look(ids) == "people"
    ):
        return False
    found = measures.agreement(reading.objects.codes, reading.labels.codes)
    sure = names.plain(ids.name) in ("email", "emailaddress", "respondent", "respondentid")
    unrelated = found.kappa + (-2 if sure else 2) * found.error < 0.2
    return unrelated or len(reading.workers.values) > len(ids)


def _repeated_objects(table: Table, raters: list[Column]) -> str:
    """Several rows about one thing are workers' rows, and the columns are questions."""
    about = list(filter(looks.may_name_objects, table.changed(drop=raters).columns))
    sure = any(names.is_content(c.name) or names.object_fit(c.name) > 3 for c in about)
    if sure and measures.distinct(group_codes(*(c.codes for c in about))) <= 0.6 * len(table):
        return f"several rows are about the same {quote(about[0].name)}"
    return ""
