"""Wide sheets: a row for each object, and a column for each rater."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import compress

from adasprt.offline.files.formats.columns import MOST_CLASSES
from adasprt.offline.files.formats.long import gold_column
from adasprt.offline.files.options import ReadOptions
from adasprt.offline.files.tables import names
from adasprt.offline.files.tables.table import Table
from adasprt.offline.files.tally import Answer, Tally
from adasprt.offline.files.vocabulary import BLANK
from adasprt.schemas.errors import InputError
from adasprt.schemas.text import quote

#: Words in the names of columns that describe an object or sum up its raters.
_NO_RATER = re.compile(
    r"majority|consensus|final|agree|agreement|disagreement|adjudicated|total|sum|mean|average|avg"
    r"|count|votes|text|title|rating|stars|score|split|batch|prediction|predicted|is|has"
)
_NUMBER = re.compile(r"-?[0-9.]+")
#: Of a column's cells, the share among the raters' classes that makes it a rater, or a doubt.
_SURE_SHARE = 0.8
_DOUBTFUL_SHARE = 0.5

_Values = dict[int, Counter[str]]


def matches(table: Table, options: ReadOptions) -> bool:
    """Whether no column names the worker."""
    if options.rater_columns:
        return True
    if options.worker_column or options.label_column or not table.named:
        return False
    if not any(map(names.worker_fit, table.header)):
        return True
    # A `user` column beside `rater1` and `rater2` says who wrote the text.
    numbered = filter(names.is_numbered_rater, table.header)
    raters = sum(bool(names.worker_fit(names.words(name)[0])) for name in numbered)
    return raters > 1 and all(names.label_fit(name) < 3 for name in table.header)


def read(table: Table, tally: Tally) -> None:
    """Count a wide sheet's labels."""
    options = tally.options
    raters = [table.column(name, "--rater-columns") for name in options.rater_columns]
    gold = gold_column(table, tally, set(raters))
    free = [column for column in range(len(table.header)) if column not in (*raters, gold)]
    if options.object_column:
        ids: int | None = table.column(options.object_column, "--object-column")
    else:
        ids = _id_column(table, free)
    totals = _totals_line(table, tally, ids or 0)
    values = _values(table, tally, raters or [i for i in free if i != ids], totals)
    raters = raters or _raters(table, tally, values)
    for name, count in Counter(map(table.name, raters)).items():
        if count > 1:
            raise InputError(f"two raters' columns are both called {quote(name)}: rename one")
    if ids is None:
        tally.notes.append("Found no id column, so objects are numbered by row, from 1.")
    if empty := [column for column in raters if not values[column]]:
        tally.notes.append(f"No labels in {table.show(empty)}.")
    workers = {column: table.name(column) for column in raters}
    tally.columns = {
        "object": "row number" if ids is None else table.name(ids),
        "worker": ", ".join(workers.values()),
        "label": "each worker's column",
    } | ({} if gold is None else {"gold": table.name(gold)})

    def answers() -> Iterator[Answer]:
        for number, (line, cells) in enumerate(table.rows(), 1):
            if line != totals:
                name = str(number) if ids is None else cells[ids]
                if gold is not None:
                    tally.add_gold(name, cells[gold])
                # Most cells of a sheet with many raters are empty.
                given = [i for i in compress(range(len(cells)), cells) if i in workers]
                tally.skipped[BLANK] += len(workers) - len(given)
                for column in given:
                    yield line, name, workers[column], cells[column]

    tally.count(answers())


def _id_column(table: Table, free: list[int]) -> int | None:
    """A column named like an id, or a first column of short values that never repeat."""
    named = sorted(free, key=lambda column: -names.object_fit(table.header[column]))
    named = [column for column in named if names.object_fit(table.header[column])]
    for column in named or [i for i in free[:1] if i == 0]:
        cells = [row[column].strip() for _, row in table.rows()]
        different = len(set(cells))
        if named:
            is_text = names.object_fit(table.header[column]) == 3 and max(map(len, cells)) > 200
            if different * 4 >= len(cells) * 3 and not is_text:
                return column
        elif different == len(cells) and not any(" " in cell or len(cell) > 200 for cell in cells):
            others = {cell.strip() for _, row in table.rows() for cell in row[1:]}
            if different > MOST_CLASSES or not others.issuperset(cells):
                return column
    return None


def _totals_line(table: Table, tally: Tally, column: int) -> int | None:
    line, cells = max(table.rows())
    if not names.is_totals(cells[column]):
        return None
    tally.notes.append(f"Left out {table.unit} {line}, {quote(cells[column])}.")
    return line


def _values(table: Table, tally: Tally, columns: list[int], totals: int | None) -> _Values:
    """Each column's labels with their counts. Counting stops once a column is plainly text."""
    cells: _Values = {column: Counter() for column in columns}
    for line, row in table.rows():
        if line != totals:
            for column in compress(range(len(row)), row):
                if column in cells and len(cells[column]) <= 4 * MOST_CLASSES:
                    cells[column][row[column]] += 1
    values: _Values = {column: Counter() for column in columns}
    for column, seen in cells.items():
        for cell, count in seen.items():
            if key := tally.vocabulary.key(cell):
                values[column][key] += count
    return values


def _raters(table: Table, tally: Tally, values: _Values) -> list[int]:
    """The columns that are named like raters, or else those that share one set of classes."""
    header = table.header
    possible = {
        column: seen
        for column, seen in values.items()
        if header[column] and len(seen) <= MOST_CLASSES and _may_be_rater(header[column])
    }
    numbered = {i: seen for i, seen in possible.items() if names.is_numbered_rater(header[i])}
    raters = _sharing_classes(table, numbered if len(numbered) > 1 else possible)
    if len(raters) < 2 or _is_long(table, values, raters):
        raise InputError(
            f"found no worker column among {table.show()}: name it with --worker-column, "
            "or a column for each worker with --rater-columns"
        )
    if others := [column for column, seen in values.items() if seen and column not in raters]:
        tally.notes.append(
            f"Read as raters: {table.show(raters)}; not {table.show(others)}. "
            "--rater-columns chooses others."
        )
    return raters


def _may_be_rater(name: str) -> bool:
    words = names.words(name)
    if names.is_aside(name) or names.object_fit(name) or names.label_fit(name) in (1, 3):
        return False
    return names.is_numbered_rater(name) or not any(map(_NO_RATER.fullmatch, words))


def _is_long(table: Table, values: _Values, raters: list[int]) -> bool:
    """Whether this is rather a long table whose workers are numbered like its classes."""
    repeats = [i for i in values if i not in raters and len(values[i]) * 2 <= values[i].total()]
    return len(raters) == 2 and len(table.header) == 3 and repeats == [0]


def _sharing_classes(table: Table, possible: _Values) -> list[int]:
    """The columns that hold the classes on which most of them agree, and the empty ones."""
    sets = Counter(frozenset(seen) for seen in possible.values() if len(seen) > 1)
    if singles := frozenset(key for seen in possible.values() if len(seen) == 1 for key in seen):
        sets.setdefault(singles, 0)

    def support(classes: frozenset[str]) -> tuple[int, int, list[str]]:
        # A rater with few labels may have used only one of two classes.
        partial = sum(len(s) == 1 and s.keys() <= classes for s in possible.values())
        return sets[classes] + (partial if len(classes) <= 2 else 0), -len(classes), sorted(classes)

    classes = max((one for one, _ in sets.most_common(50)), key=support, default=frozenset())
    # Words in common are no accident, but any rating has the numbers 1 and 2.
    numeric = all(map(_NUMBER.fullmatch, classes))
    raters, doubts = [], []
    for column, seen in possible.items():
        share = sum(seen[key] for key in classes) / seen.total() if seen else 1
        named = names.is_numbered_rater(table.header[column])
        if share >= _SURE_SHARE or (share and (named or not numeric)):
            raters.append(column)
        elif share >= _DOUBTFUL_SHARE or sets[frozenset(seen)] > 1:
            doubts.append(column)
    if doubts:
        raise InputError(
            f"cannot tell whether {table.show(doubts)} should be read with the raters "
            f"{table.show(raters)}: list the raters with --rater-columns"
        )
    return raters
