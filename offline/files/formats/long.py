"""Long tables: a row for each label, under column names of the user's choosing."""

from adasprt.offline.files.formats.columns import choose_label, column_field, count_rows
from adasprt.offline.files.tables import names
from adasprt.offline.files.tables.table import Table
from adasprt.offline.files.tally import Tally
from adasprt.schemas.errors import InputError


def read(table: Table, tally: Tally) -> None:
    """Count a long table's labels."""
    options = tally.options
    given = {
        role: table.column(name, f"--{role}-column")
        for role, name in (
            ("object", options.object_column),
            ("worker", options.worker_column),
            ("label", options.label_column),
        )
        if name
    }
    if len(set(given.values())) < len(given):
        raise InputError("the object, the worker and the label need a column each")
    if not table.named and len(given) < 3:
        raise InputError(
            "found no header: add a first line such as object,worker,label, or number the columns "
            "with --object-column 1 --worker-column 2 --label-column 3"
        )
    gold = gold_column(table, tally, set(given.values()))
    sure = options.strength_column
    strength = table.column(sure, "--strength-column") if sure else None
    free = [i for i in range(len(table.header)) if i not in (*given.values(), gold, strength)]
    for role, fit in (("worker", names.worker_fit), ("object", names.object_fit)):
        if role not in given:
            given[role] = _id_column(table, role, {i: fit(table.header[i]) for i in free})
            free.remove(given[role])
    fits = {column: names.label_fit(table.header[column]) for column in free}
    likely = [i for i in free if fits[i] >= 2] or [i for i in free if fits[i]]
    rest = [i for i in free if table.header[i] and not names.object_fit(table.header[i])]
    if "label" not in given and not (likely or rest):
        raise _missing(table, "label")
    label = choose_label(table, [column_field(table, i) for i in likely or rest], tally)
    fields = column_field(table, given["object"]), column_field(table, given["worker"]), label
    count_rows(table, tally, fields, gold=None if gold is None else column_field(table, gold))


def gold_column(table: Table, tally: Tally, taken: set[int]) -> int | None:
    """The column of true labels, if there is one."""
    if tally.gold_column is not None:
        return tally.gold_column
    found = [column for column in names.best(table.header, names.truth_fit) if column not in taken]
    if len(found) > 1:
        raise InputError(
            f"several columns could be the true label: {table.show(found)}. "
            "Choose one with --truth-column"
        )
    return found[0] if found else None


def _id_column(table: Table, role: str, fits: dict[int, int]) -> int:
    """The best-named column, unless another with a good name groups the rows differently."""
    top = max(fits.values(), default=0)
    if not top:
        raise _missing(table, role)
    least = top if top in (1, 5) else 2
    candidates = sorted((i for i in fits if fits[i] >= least), key=lambda i: -fits[i])
    if len(candidates) == 1:
        return candidates[0]
    rows = [tuple(cells[i] for i in candidates) for _, cells in table.rows()]
    sizes = {i: len({row[at] for row in rows}) for at, i in enumerate(candidates)}
    # A column with one value, or with a new one in every row, groups nothing.
    grouping = [i for i in candidates if 1 < sizes[i] < len(rows)] or candidates
    at = [candidates.index(i) for i in grouping]
    together = len({tuple(row[i] for i in at) for row in rows})
    # `question` beside `question_id` is its text, which two questions may share.
    stems = {names.words(table.header[i])[:1] for i in grouping}
    if all(sizes[i] == together for i in grouping) or (
        len(stems) == 1 and sizes[grouping[0]] == together
    ):
        return grouping[0]
    raise InputError(
        f"several columns could be the {role}: {table.show(grouping)}. "
        f"Choose one with --{role}-column"
    )


def _missing(table: Table, role: str) -> InputError:
    wide = ", or a column for each worker with --rater-columns" if role == "worker" else ""
    return InputError(
        f"found no {role} column among {table.show()}: name it with --{role}-column{wide}"
    )
