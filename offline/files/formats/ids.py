"""Finding the worker and the object among the columns of a table with a row for each label."""

from collections.abc import Mapping

from adasprt.offline.files.checks import looks, measures
from adasprt.offline.files.checks.asking import Choice, Doubt, naming, option
from adasprt.offline.files.checks.roles import suggested, telling_apart
from adasprt.offline.files.formats.columns import as_ids, named
from adasprt.offline.files.tables import names
from adasprt.offline.files.tables.column import Column, Numbers, group_codes
from adasprt.offline.files.tables.table import FILE, FOLDER, KEY, ROW, Table, shown
from adasprt.offline.files.tally import Tally
from adasprt.schemas.errors import InputError

#: The columns that came out of another, each with the name that it had there.
Inner = Mapping[Column, str]

RATER_ROWS = Choice("--rater-rows", "if each row is a rater, and each column an object")


def fits(columns: list[Column], inner: Inner, fit: names.Fit) -> dict[Column, int]:
    """How well each column's name fits. `meta.annotator.id` is an `annotator.id` too."""

    def best(column: Column) -> int:
        if column not in inner:
            return fit(column.name)
        steps = inner[column].split(".")
        last = [] if steps[-1] in ("id", "name") and len(steps) > 1 else steps[-1:]
        return max(map(fit, [inner[column], ".".join(steps[-2:]), *last]))

    return {column: best(column) for column in columns}


def find_worker(table: Table, free: list[Column], inner: Inner) -> Column:
    """The worker's column, by its name."""
    for columns in ([column for column in free if column in inner], free):
        found = fits(columns, inner, names.worker_fit)
        if not any(found.values()):
            # `labeled_by` can mean little else. `name` and `email` can, except beside an answer.
            inside = {column for column in columns if names.is_person(inner.get(column, ""))}
            found = {c: 2 for c in columns if c in inside or names.is_by(c.name)}
        if any(found.values()):
            return _best_named(table, "worker", found)
    raise no_worker(table)


def no_worker(table: Table, *more: Choice) -> InputError:
    """The question for a table in which nothing names the worker."""
    one_file = " If each worker has a file, name them all." * (table.files == 1)
    return Doubt(
        f"found no worker column among {table.show()}",
        table.columns,
        [*suggested(table), *more],
        f"Name it with --worker-column, or a column for each with --rater-columns.{one_file}",
    ).question()


def find_object(
    table: Table, tally: Tally, free: list[Column], inner: Inner, worker: Column
) -> Column:
    """The object's column, by its name, or else whatever several workers were shown."""
    outside = [column for column in free if column not in inner]
    inside = [column for column in free if column in inner]
    records = _records(table) if worker in inner or worker.name == KEY else None
    if records is not None and not outside and measures.distinct(records) < len(table):
        outside = [column for column in free if measures.determines(records, column.codes)]
    if records is not None and (outside or measures.distinct(records) < len(table)):
        # A record holds one object's answers, and an id in an answer is that answer's own.
        found = fits(outside, inner, names.object_fit)
        ranked = sorted(filter(found.__getitem__, outside), key=lambda column: -found[column])
        for column in ranked:
            if measures.alike(column.codes, records) and not looks.is_content(column):
                return column
        if not ranked:
            found = {c: n for c, n in fits(inside, inner, names.object_fit).items() if n > 1}
        if found and any(found.values()):
            return _best_named(table, "object", found, worker)
        tally.notes.append("Found no id column, so objects are numbered by record, from 1.")
        return Column.numbering("record number", records + 1)
    for columns in (inside, outside):
        if any((found := fits(columns, inner, names.object_fit)).values()):
            return _best_named(table, "object", found, worker)
    places = [named(table, part, "") for part in (FILE, FOLDER)] if table.files > 1 else []
    seen = [column for column in free if looks.is_content(column) and column.filled.all()]
    for columns in (seen, places):
        crossing = [column for column in columns if _crosses(column, worker)]
        if crossing and all(measures.determines(crossing[0].codes, c.codes) for c in crossing):
            return as_ids(crossing[0])
    raise _no_object(table, free, worker)


def _records(table: Table) -> Numbers:
    files = [] if table.paths is None else [table.paths.codes]
    return group_codes(*files, table.lines)


def _crosses(column: Column, worker: Column) -> bool:
    several = 1 < len(column.values) <= len(column) / 1.5
    return several and measures.repeats(column.codes, worker.codes) <= len(column) / 20


def _no_object(table: Table, free: list[Column], worker: Column) -> InputError:
    choices = []
    if worker.counts.mean() <= 1.1:
        choices = [RATER_ROWS] * (len(free) > 1)
    elif worker.name in (FILE, FOLDER) and len(free) == 1:
        if len(set(worker.counts.tolist())) == 1:
            choices = [Choice(option("object-column", ROW), "if all files have one order")]
    elif parts := telling_apart(None, free, worker):
        case = "if that is the object" if len(parts) == 1 else "if they are the object together"
        choices = [Choice(naming(table, "object-column", *parts), case)]
    cause = f"found no object column among {table.show()}: name it with --object-column"
    return Doubt(cause, table.columns, choices).question()


def _best_named(
    table: Table, role: str, found: dict[Column, int], worker: Column | None = None
) -> Column:
    """The best-named column, unless another with a good name groups the rows differently."""
    top = max(found.values())
    least = top if top in (1, 5) else 2
    candidates = sorted((c for c in found if found[c] >= least), key=lambda c: -found[c])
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
    fitting = grouping
    if worker is not None:
        # `task` beside `item` may be its category, under which each worker answers many times.
        fewest = measures.repeats(group_codes(*(c.codes for c in grouping)), worker.codes)
        most = fewest + len(table) / 200
        fitting = [c for c in grouping if measures.repeats(c.codes, worker.codes) <= most]
        if fitting and all(len(column.values) == together for column in fitting):
            return fitting[0]
    choices = [Choice(naming(table, f"{role}-column", column)) for column in fitting]
    cause = f"several columns could be the {role}: {shown(grouping)}"
    raise Doubt(
        f"{cause}. Choose one with --{role}-column", grouping, choices or _together(table, grouping)
    ).question()


def _together(table: Table, columns: list[Column]) -> list[Choice]:
    """The ways to read columns that only together tell the rows of one worker apart."""
    choices = [Choice(naming(table, "object-column", *columns), "if they are the object together")]
    for asked in columns:
        if names.is_question(asked.name) and len(asked.values) <= 8:
            rest = naming(table, "object-column", *(c for c in columns if c is not asked))
            each = (option("where", f"{asked.name}={value}") for value in asked.values)
            choices += [Choice(f"{rest} {only}", "to read one question") for only in each]
    return choices
