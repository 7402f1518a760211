"""Telling the formats apart."""

from collections.abc import Callable

from adasprt.offline.files.formats import (
    crowdflower,
    label_studio,
    long,
    mturk,
    prodigy,
    toloka,
    wide,
    zooniverse,
)
from adasprt.offline.files.options import ReadOptions
from adasprt.offline.files.tables.table import Table
from adasprt.offline.files.tally import Tally
from adasprt.schemas.errors import InputError

_Reader = Callable[[Table, Tally], None]

_EXPORTS: tuple[tuple[str, Callable[[Table], bool], _Reader], ...] = (
    ("mturk", mturk.matches, mturk.read),
    ("toloka", toloka.matches, toloka.read),
    ("crowdflower", crowdflower.matches, crowdflower.read),
    ("zooniverse", zooniverse.matches, zooniverse.read),
    ("prodigy", prodigy.matches, prodigy.read),
    ("label-studio-json", label_studio.is_nested, label_studio.read_nested),
    ("label-studio-csv", label_studio.is_flat, label_studio.read_flat),
)


def export_format(table: Table) -> tuple[str, _Reader] | None:
    """The name and the reader of the tool that wrote a table, if its columns give it away."""
    return next(((name, read) for name, matches, read in _EXPORTS if matches(table)), None)


def tally_table(table: Table, options: ReadOptions, gold_column: str | None = None) -> Tally:
    """The labels in a table. `gold_column` holds true labels, in place of the format's own."""
    if next(table.rows(), None) is None:
        raise InputError(f"there are no rows below the header {table.show()}")
    tally = Tally(options, table.unit)
    tally.notes += table.notes
    if gold_column:
        tally.gold_column = table.column(gold_column, "--truth-column")
    export = None if options.rater_columns else export_format(table)
    sheet = ("wide", wide.read) if wide.matches(table, options) else ("long", long.read)
    tally.format, read = export or sheet
    if options.workflow and read is not zooniverse.read:
        raise InputError("--workflow: this is not a Zooniverse export")
    read(table, tally)
    if options.strength_column and "strength" not in tally.columns:
        raise InputError("--strength-column: needs a table with a row for each label")
    return tally
