"""Qualtrics's exports, which have two or three rows of headings."""

import re
from dataclasses import replace

import numpy as np

from adasprt.offline.files.formats import long, surveys
from adasprt.offline.files.formats.columns import narrowed, without
from adasprt.offline.files.formats.given import reshaped
from adasprt.offline.files.tables import names
from adasprt.offline.files.tables.cells import clean, label_key
from adasprt.offline.files.tables.table import Table
from adasprt.offline.files.tally import Tally
from adasprt.schemas.errors import InputError
from adasprt.schemas.text import quote

#: The status of previews, tests and spam, by name and by number.
_NO_RESPONSE = frozenset(
    {"survey preview", "survey test", "spam", "preview spam", "imported spam"}
    | {"1", "2", "8", "9", "12"}
)
_IMPORT_ID = '{"ImportId"'
_OLD_NAME = re.compile(r"V[0-9]+")
_TOP_ROWS = 12


def matches(table: Table) -> bool:
    """Whether the columns are Qualtrics's, or the row that it puts below them."""
    cells = [table.header[0], *table.columns[0].values[:3]]
    header = set(map(names.plain, table.header))
    marked = any(cell.startswith(_IMPORT_ID) for cell in cells)
    return marked or ("responseid" in header and bool(header & {"startdate", "recordeddate"}))


def read(table: Table, tally: Tally) -> None:
    """Count the responses that are no previews."""
    table, wordings = _below_headings(table)
    if (status := table.get("Status")) is not None:
        unreal = status.where(lambda cell: label_key(cell) in _NO_RESPONSE)
        table = without(table, tally, unreal, "preview or spam")
    if not len(table):
        raise InputError("there are no responses in it")
    table, options = narrowed(table, tally), tally.options
    if options.label_column or options.option_columns or options.object_column:
        worker = surveys.rater(table, tally)
        table = table.changed([worker] * (worker not in table.columns))
        tally.options = replace(options, worker_column=worker.name)
        long.read(reshaped(table, tally), tally)
    else:
        surveys.read(table, tally, wordings)


def _below_headings(table: Table) -> tuple[Table, list[str]]:
    """The responses under the columns' short names, and each question's wording.

    A column that the survey only carries along has no wording.
    """
    whole = table.without_header() if table.reread else table
    top = [] if table.reread else [table.header]
    top += [[clean(c[row]) for c in whole.columns] for row in range(min(len(whole), _TOP_ROWS))]
    ids = ["responseid" in map(names.plain, cells) for cells in top]
    imports = [cells[0].startswith(_IMPORT_ID) for cells in top]
    start = max(0, imports.index(True) - 2) if any(imports) else ids.index(True) if any(ids) else 0
    header = top[start]
    if start and top[start - 1][0] == "V1":  # The older export names its first columns in row 2.
        start -= 1
        pairs = zip(top[start], header, strict=True)
        header = [below if _OLD_NAME.fullmatch(name) else name for name, below in pairs]
    worded = start + 1 < len(top) and (any(imports) or ids[start + 1])
    # Files that were joined each have their headings.
    headings = {cells[0] for at, cells in enumerate(top) if at <= start + worded} - {""}
    first = whole.columns[0].map(clean)
    above = first.where(lambda cell: cell in headings or cell.startswith(_IMPORT_ID))
    body = whole.take(~above)
    columns = [column.named(name) for column, name in zip(body.columns, header, strict=True)]
    body = replace(body, columns=columns, named=True)
    if not worded:
        return body, header
    said = whole.take(np.asarray(first.where(top[start + 1][0].__eq__)))
    wordings = []
    for name, column in zip(header, said.columns, strict=True):
        texts = sorted({clean(cell) for cell in column.values} - {"", name})
        if len(texts) > 1 and name.startswith("Q"):
            raise InputError(
                f"{quote(name)} asks {quote(texts[0])} in one file and {quote(texts[1])} in "
                "another, so they are different surveys: name one"
            )
        wordings.append(texts[0] if texts else "")
    return body, wordings
