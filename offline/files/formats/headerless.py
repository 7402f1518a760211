"""Tables with no header: MACE's matrix, or columns that only the user can name."""

from collections import Counter
from itertools import combinations

import numpy as np

from adasprt.offline.files.checks import looks, measures
from adasprt.offline.files.checks import raters as rater_checks
from adasprt.offline.files.checks.asking import Choice, Doubt, naming
from adasprt.offline.files.checks.roles import suggested
from adasprt.offline.files.formats import wide
from adasprt.offline.files.formats.matrix import linked, values_in, with_few_classes
from adasprt.offline.files.tables import names
from adasprt.offline.files.tables.cells import MISSING, label_key
from adasprt.offline.files.tables.column import MOST_SPELLINGS, Column
from adasprt.offline.files.tables.table import Table
from adasprt.offline.files.tally import Tally
from adasprt.offline.files.truth import BY_LINE
from adasprt.schemas import limits
from adasprt.schemas.errors import InputError


def has_labels_for_header(table: Table) -> bool:
    """Whether what was taken for the header is a row of labels like those below it."""
    if not table.named or table.reread is None or names.known_names(table.header) > 1:
        return False
    keys = [key for key in map(label_key, table.header) if key not in MISSING]
    # `id,1,2` and `,1,2` head raters whose labels are 1 and 2.
    if len(set(keys)) == len(keys) >= len(table.header) - 1:
        return False
    below = frozenset().union(*(column.keys for column in table.columns))
    alike = set(keys) <= below or all(key.isdecimal() for key in (*keys, *below))
    return alike and len(below) <= limits.CLASSES


def matches(table: Table, tally: Tally) -> bool:
    """Whether there is no header, and the options do not make up for it."""
    options = tally.options
    if table.named or options.rater_columns:
        return False
    given = options.object_column and options.worker_column and options.label_column
    gaps = not all(column.filled.all() for column in table.columns[:2])
    return not given or (gaps and _is_matrix(table, _sharing(table, tally)))


def read(table: Table, tally: Tally) -> None:
    """Count the labels of a matrix with a line for each object and a column for each worker."""
    options = tally.options
    table = _below_title(table, tally)
    raters = _sharing(table, tally)
    if not _is_matrix(table, raters):
        raise _question(table, raters)
    if options.object_column or options.worker_column or options.label_column:
        raise InputError(
            "every column holds labels, a line for each object and a column for each worker: "
            "leave out --object-column, --worker-column and --label-column"
        )
    objects = (
        Column.numbering(BY_LINE, table.lines) if table.files == 1 else wide.row_numbers(table)
    )
    reading = wide.count_matrix(table, tally, objects, raters, table.header)
    tally.columns["worker"] = "column number"
    tally.notes.append("Found no header: read each line as an object, and each column as a worker.")
    if rater_checks.seems_transposed(reading):
        raise Doubt(
            "found no header, and labels follow the column more than the line",
            choices=[Choice("--rater-rows", "if each line is a rater")],
            otherwise="If each column is a rater, give --rater-columns '*'.",
        ).question()


def _below_title(table: Table, tally: Tally) -> Table:
    """The first lines are a title if they are short, and nothing in them comes again."""
    times: Counter[str] = Counter()
    for column in table.columns:
        if len(column.values) <= MOST_SPELLINGS:
            times.update(dict(zip(column.values, column.counts.tolist(), strict=True)))
    start = 0
    while start < min(10, len(table) - 1):
        cells = [cell for column in table.columns if (cell := column[start]).strip()]
        if len(cells) > min(2, len(table.columns) - 1) or any(times[cell] > 1 for cell in cells):
            break
        start += 1
    if start:
        tally.notes.append(f"What stands above {table.place(start)} is left out.")
    return table.take(np.arange(len(table)) >= start)


def _sharing(table: Table, tally: Tally) -> list[Column]:
    values = with_few_classes(values_in(table.columns, tally))
    found = {column for group in linked(values)[:1] for column in group}
    return [column for column, seen in values.items() if column in found or not seen]


def _is_matrix(table: Table, raters: list[Column]) -> bool:
    filled = [column for column in raters if column.keys]
    if (
        len(raters) < len(table.columns)
        or len(filled) < 2
        or looks.look(filled[0]) not in ("", "text")
    ):
        return False
    # A short list of numbered objects and workers can pass for a matrix of labels.
    full = [column for column in raters if column.filled.all()] if len(raters) <= 4 else []
    pairs = combinations(full if len(full) > 2 else [], 2)
    return all(measures.repeats(a.codes, b.codes) > len(table) / 10 for a, b in pairs)


def _question(table: Table, raters: list[Column]) -> InputError:
    choices = suggested(table)
    first = table.columns[0]
    if not choices and len(raters) > 1 and first not in raters and len(first.values) == len(table):
        both = f"{naming(table, 'object-column', first)} {naming(table, 'rater-columns', *raters)}"
        choices = [Choice(both, "if each line is an object")]
    return Doubt(
        "found no header",
        table.columns,
        choices,
        "Columns go by their numbers in --object-column, --worker-column and --label-column. "
        "Or add a first line that names them object, worker and label.",
    ).question()
