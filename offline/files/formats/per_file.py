"""A file for each worker, as doccano exports them, or a file for each object."""

from adasprt.offline.files.checks import looks, measures, raters
from adasprt.offline.files.checks.asking import Choice, Doubt, option
from adasprt.offline.files.formats import long, wide
from adasprt.offline.files.formats.columns import as_ids, named
from adasprt.offline.files.options import ReadOptions
from adasprt.offline.files.tables import names
from adasprt.offline.files.tables.column import Column
from adasprt.offline.files.tables.table import FILE, FOLDER, Table
from adasprt.offline.files.tally import Tally
from adasprt.schemas.text import listed, quote

_PARTS = (FILE, FOLDER, *(f"{FILE}.{n}" for n in range(1, 7)))


def matches(table: Table, options: ReadOptions) -> bool:
    """Whether several files share objects and columns of answers, and no column names a worker."""
    if table.paths is None or table.files == 1 or not table.named:
        return False
    if options.worker_column or options.rater_columns or options.item_columns or options.rater_rows:
        return False
    if any(map(names.worker_fit, table.header)) or sum(map(names.is_named_rater, table.header)) > 1:
        return False
    name = _object(table, options)
    if name is None:
        return any(map(names.label_fit, table.header)) or bool(options.label_column)
    answers = [
        c
        for c in table.columns
        if c is not name and looks.may_be_classes(c) and not looks.is_content(c)
    ]
    # Where each file calls its column of labels after its worker, they make a wide sheet together.
    shared = not answers or any(measures.distinct(table.paths.codes[c.filled]) > 1 for c in answers)
    return (shared or any(map(names.label_fit, table.header))) and not measures.determines(
        name.codes, table.paths.codes
    )


def is_doccano(table: Table) -> bool:
    """Whether the columns are doccano's."""
    return table.has("id", "label", "comments")


def read(table: Table, tally: Tally) -> None:
    """Count each file's labels as its worker's."""
    name = _object(table, tally.options)
    worker = named(table, FILE, "") if name is None else worker_in_path(table, name)
    reading = long.read_rows(table, tally, name=name, worker=worker)
    if odd := raters.named_like_fields(reading.workers.values):
        raise Doubt(
            f"found no worker column, and {listed([quote(one) for one in odd])} among the files "
            "does not seem to be a worker",
            [worker],
            otherwise="Name only the workers' files, or choose them with --files PATTERN. "
            f"If all are workers, give {option('worker-column', worker.name)}.",
        ).question()


def worker_in_path(table: Table, objects: Column) -> Column:
    """The part of the files' paths under which nobody labels an object twice."""
    parts: list[Column] = []
    for part in (named(table, name, "") for name in _PARTS):
        fits = len(part.values) > 1 and all(part.values)
        fits = fits and measures.repeats(objects.codes, part.codes) <= len(table) / 20
        if fits and not any(measures.alike(part.codes, other.codes) for other in parts):
            parts.append(part)
    if len(parts) > 1:
        parts.sort(key=lambda part: len(part.values))
        raise Doubt(
            "found no worker column, and several parts of the files' names could be the worker",
            parts,
            [
                Choice(option("worker-column", part.name), f"for {len(part.values):,} workers")
                for part in parts
            ],
        ).question()
    stems = named(table, FILE, "")
    return parts[0] if parts else stems if len(stems.values) > 1 else named(table, FOLDER, "")


def _object(table: Table, options: ReadOptions) -> Column | None:
    if options.object_column:
        return named(table, options.object_column, "--object-column")
    if (ids := wide.id_column(table, table.columns)) is not None:
        return ids
    assert table.paths is not None
    for column in filter(looks.is_content, table.columns):
        if measures.repeats(column.codes, table.paths.codes) <= len(table) / 10:
            return as_ids(column)
    return None
