"""Telling the formats apart."""

from collections.abc import Callable
from functools import partial

from adasprt.offline.files.formats import (
    crowdflower,
    headerless,
    label_studio,
    long,
    mturk,
    nested,
    numbered,
    per_file,
    potato,
    prodigy,
    qualtrics,
    sagemaker,
    surveys,
    toloka,
    wide,
    zooniverse,
)
from adasprt.offline.files.formats.columns import narrowed
from adasprt.offline.files.formats.given import reshaped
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
    ("zooniverse-extract", zooniverse.is_extract, zooniverse.read_extract),
    ("prodigy", prodigy.matches, prodigy.read),
    ("label-studio-json", label_studio.is_nested, label_studio.read_nested),
    ("label-studio-csv", label_studio.is_flat, label_studio.read_flat),
    ("label-studio-storage", label_studio.is_storage, label_studio.read_storage),
    ("potato", potato.matches, potato.read),
    ("sagemaker", sagemaker.matches, sagemaker.read),
    ("qualtrics", qualtrics.matches, qualtrics.read),
)


def export_format(table: Table) -> tuple[str, _Reader] | None:
    """The name and the reader of the tool that wrote a table, if its columns give it away."""
    return next(((name, read) for name, matches, read in _EXPORTS if matches(table)), None)


def tally_table(table: Table, options: ReadOptions, gold_column: str | None = None) -> Tally:
    """The labels in a table. `gold_column` holds true labels, in place of the format's own."""
    if headerless.has_labels_for_header(table):
        table = table.without_header()
    if not len(table):
        raise InputError(f"there are no rows below the header {table.show()}")
    tally = Tally(options)
    tally.notes += table.notes
    tally.gold_column = gold_column
    export = None if options.rater_columns else export_format(table)
    if export and export[0] == "mturk":
        table = mturk.with_task_answers(table)
    # Qualtrics's rows are no table yet: its reader takes the headings off first.
    if not (export and export[0] == "qualtrics"):
        table = narrowed(reshaped(table, tally), tally)
        if not len(table):
            raise InputError("there are no labels along the paths that were given")
        # A path may have opened up what the tool's reader would read.
        export = export and export_format(table)
        if export and (tally.options.item_columns or tally.options.rater_rows):
            export = None
    tally.format, read = export or _shape(table, tally)
    if options.workflow and not tally.format.startswith("zooniverse"):
        raise InputError("--workflow: this is not a Zooniverse export")
    read(table, tally)
    if options.strength_column and "strength" not in tally.columns:
        raise InputError("--strength-column: needs a table with a row for each label")
    return tally


def _shape(table: Table, tally: Tally) -> tuple[str, _Reader]:
    """The reader for a table that no known tool wrote."""
    options = tally.options
    if options.rater_rows or options.item_columns:
        return "rater-rows", surveys.read
    if headerless.matches(table, tally):
        return "mace", headerless.read
    if read := nested.reader(table, tally):
        return nested.tool(table), read
    if alike := numbered.families(table, tally):
        return "numbered", partial(numbered.read, alike)
    chosen = options.object_column or options.label_column or options.rater_columns
    if surveys.is_form(table) and not chosen:
        return "form", surveys.read
    if per_file.matches(table, options):
        return "doccano" if per_file.is_doccano(table) else "per-worker", per_file.read
    if surveys.has_rater_rows(table, options):
        return "rater-rows", surveys.read
    if not wide.matches(table, options):
        return "long", long.read
    if sagemaker.is_manifest(table) and not chosen:
        return "sagemaker", sagemaker.refuse_manifest
    if not chosen and (question := nested.unnamed_votes(table)):
        raise question
    return "wide", wide.read
