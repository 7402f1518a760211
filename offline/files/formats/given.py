"""The shapes that the user names with options, whatever wrote the file."""

import re
from dataclasses import replace

from adasprt.offline.files.formats.columns import flagged, named, status_causes
from adasprt.offline.files.shapes import ticks
from adasprt.offline.files.shapes.nesting import as_path, reached
from adasprt.offline.files.shapes.stacking import (
    family,
    listed_columns,
    matcher,
    stacked,
    ticked_items,
)
from adasprt.offline.files.tables import names
from adasprt.offline.files.tables.column import Column
from adasprt.offline.files.tables.table import KEY, Table
from adasprt.offline.files.tally import Tally
from adasprt.schemas.errors import InputError

_ROLES = ("object_column", "worker_column", "label_column", "strength_column")
_LISTS = ("rater_columns", "item_columns", "option_columns")


def reshaped(table: Table, tally: Tally) -> Table:
    """The table with the columns that the options speak of. The options then name just those."""
    options = tally.options
    if options.rater_columns and (options.item_columns or options.rater_rows):
        raise InputError("--rater-columns: the columns are either raters or objects")
    if options.option_columns and options.label_column:
        raise InputError("--option-columns: these make the label, so leave out --label-column")
    table = _along_paths(table, tally)
    options = tally.options
    if options.option_columns:
        columns = listed_columns(table, options.option_columns, "--option-columns")
        question = ticks.Options.of(columns)
        tally.offered.update(question.columns)
        tally.options = replace(options, label_column=question.question)
        return table.changed(
            [question.label], columns + [c for c in table.columns if c.name == question.question]
        )
    if KEY in table.header:
        return _by_key(table, tally)
    if options.item_columns and options.label_column:
        return _ticked(table, tally)
    if options.item_columns and (options.object_column or _names_objects(table)):
        items = listed_columns(table, options.item_columns, "--item-columns")
        tally.options = replace(options, label_column="each object's column", item_columns=())
        tally.several_a_row = True
        return stacked(table, {"each object's column": {table.title(c): c for c in items}})
    label = options.label_column or ""
    if "*" in label and table.find(label) is None and not label.endswith("@*"):
        return _by_key(_side_by_side(table, tally), tally)
    return table


def _side_by_side(table: Table, tally: Tally) -> Table:
    """A row for each of the columns that the options' patterns match."""
    options = tally.options
    label = options.label_column or ""
    # `Answer.q*` means the questions, where `Answer.q1.yes` and `Answer.q1.no` are one.
    for one in ticks.radio_buttons(table.columns):
        if matcher(label)(one.question):
            table = table.changed([one.label], one.columns.values())
    given = {f"--{role.replace('_', '-')}": getattr(options, role) or "" for role in _ROLES}
    given["--truth-column"] = tally.gold_column or ""
    patterns = {
        p.strip(): flag for flag, text in given.items() for p in text.split(",") if "*" in p
    }
    return stacked(table, {one: family(table, one, flag) for one, flag in patterns.items()})


def _along_paths(table: Table, tally: Tally) -> Table:
    def path(text: str) -> str:
        """A name that is there stays as it is, brackets and all."""
        return (
            text
            if table.has(text.strip().casefold())
            else ",".join(as_path(p.strip()) for p in text.split(","))
        )

    options = tally.options
    roles = {role: path(text) for role in _ROLES if (text := getattr(options, role))}
    lists = {name: tuple(map(path, getattr(options, name))) for name in _LISTS}
    paths = [
        p
        for text in [*roles.values(), path(tally.gold_column or "")]
        for p in (text, *text.split(","))
    ]
    paths += [text for texts in lists.values() for text in texts]
    found = reached(table, [one for one in dict.fromkeys(paths) if "." in one])
    if found is table:
        return table
    if len(found) != len(table):
        found = _without_unfinished(found, tally, roles.get("label_column", ""))
    tally.options = replace(options, **roles, **lists)  # type: ignore[arg-type]
    tally.gold_column = tally.gold_column and path(tally.gold_column)
    return found


def _without_unfinished(table: Table, tally: Tally, label: str) -> Table:
    """Along the way to the label, an answer may say that it was discarded or cancelled."""
    steps = label.split(".")
    for parent in (".".join(steps[:n]) for n in range(1, len(steps))):
        status, cancelled = f"{parent}.status", f"{parent}.was_cancelled"
        marks = reached(table, [status, cancelled], lists=False)
        causes = Column.constant("", "cancelled", len(table)).only(flagged(marks, cancelled))
        if marks.has(status.casefold()) and status != label:
            causes = status_causes(named(marks, status, ""))
        for cause in filter(None, causes.values):
            tally.skipped[cause] += int(causes.where(cause.__eq__).sum())
        table = table.take(~causes.filled)
    return table


def _by_key(table: Table, tally: Tally) -> Table:
    """What a `*` stood for is the worker. Where that is known already, it is the object."""
    options = tally.options
    if options.rater_columns:
        tally.options = replace(
            options, worker_column=KEY, label_column=options.rater_columns[0], rater_columns=()
        )
        return table
    if options.item_columns:
        options = replace(options, label_column=options.item_columns[0], item_columns=())
    ids = f"{options.object_column},{options.worker_column}"
    worker = (
        options.worker_column
        or any(map(names.worker_fit, table.header))
        or tally.options.item_columns
    )
    if "*" in ids or KEY in ids:
        pass
    elif not worker:
        options = replace(options, worker_column=KEY)
    elif options.object_column or _names_objects(table):
        tally.several_a_row = True
    else:
        options = replace(options, object_column=KEY)
    tally.options = options
    return table


def _names_objects(table: Table) -> bool:
    """Whether rows have an object of their own, such as a HIT. Else a row is just a rater."""
    ids = (c for c in table.columns if names.object_fit(c.name) > 1 or c.name == "_unit_id")
    return any(not names.is_item(column.name) and len(column.values) < len(table) for column in ids)


def _ticked(table: Table, tally: Tally) -> Table:
    options = tally.options
    items = listed_columns(table, options.item_columns, "--item-columns")
    answer = named(table, options.label_column or "", "--label-column")
    name = "each item's column"
    numbers = {int(n) for cell in answer.values for n in re.findall(r"[0-9]{1,5}", cell)}
    first = 0 if 0 in numbers else 1
    found = ticked_items(table, name, {str(n): c for n, c in enumerate(items, first)}, answer)
    if found is None:
        raise InputError(
            "--label-column: with --item-columns, it must list the items that were ticked"
        )
    ids = ",".join(filter(None, [options.object_column, name]))
    tally.options = replace(options, object_column=ids, item_columns=())
    return found
