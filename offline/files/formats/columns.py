"""What the formats share: finding the user's columns, and counting one answer from each row."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from adasprt.offline.files.checks import answers, objects
from adasprt.offline.files.checks.asking import Doubt
from adasprt.offline.files.checks.reading import Reading
from adasprt.offline.files.shapes.nesting import reached
from adasprt.offline.files.tables.cells import joined_id, label_key, ticks_text, yes_or_no
from adasprt.offline.files.tables.column import Column, Mask, Numbers, joined
from adasprt.offline.files.tables.table import KEY, Table
from adasprt.offline.files.tables.values import structure, text_of
from adasprt.offline.files.tally import Tally
from adasprt.schemas.errors import InputError
from adasprt.schemas.text import listed, quote

#: The object, the worker and the label.
Roles = tuple[Column, Column, Column]

#: What a status says of an answer that does not count.
NO_ANSWER = frozenset({"discarded", "draft", "rejected", "skipped", "cancelled", "canceled"})

_CONDITION = re.compile(r"(.+?)(!?)=(.*)", re.DOTALL)


def field(table: Table, given: str | None, option: str, *usual: str) -> Column:
    """The column that the user gave to `option`, or else the format's usual one."""
    if given:
        return named(table, given, option)
    if (column := table.get(*usual)) is None:
        raise InputError(
            f"the column {quote(usual[0])} is missing: export every worker's answers, "
            f"or name another with {option}; there are {table.show()}"
        )
    return column


def named(table: Table, given: str, option: str) -> Column:
    """The column that the user named, or those that they joined with commas."""
    if (column := table.lookup(given)) is not None:
        return column
    parts = [part.strip() for part in given.split(",")]
    if len(parts) == 1 or option == "--label-column":
        raise table.no_column(given, option)
    return joined([named(table, part, option) for part in parts])


def prefixed(table: Table, prefix: str) -> list[Column]:
    """The columns whose names begin with `prefix`."""
    return [column for column in table.columns if column.name.casefold().startswith(prefix)]


def flagged(table: Table, *usual: str) -> Mask:
    """The rows that say yes in a column which may be missing."""
    column = table.get(*usual)
    return np.zeros(len(table), bool) if column is None else column.where(yes_or_no)


def without(table: Table, tally: Tally, rows: Mask, cause: str) -> Table:
    """The table without some rows, which are counted under their cause."""
    tally.skipped[cause] += int(rows.sum())
    return table.take(~rows)


def status_causes(status: Column) -> Column:
    """For each row the status that rules it out, or ""."""
    return status.map(lambda cell: key if (key := label_key(cell)) in NO_ANSWER else "")


def condition(text: str) -> tuple[str, bool, str]:
    """The column of a `--where`, whether it asks for equality, and the value."""
    if not (parts := _CONDITION.fullmatch(text)):
        raise InputError(f"--where: write COLUMN=VALUE or COLUMN!=VALUE, got {quote(text)}")
    return parts[1].strip(), not parts[2], parts[3]


def narrowed(table: Table, tally: Tally) -> Table:
    """The rows that meet `--where`, as far as the table has its columns yet."""
    wanted: dict[tuple[str, bool], set[str]] = {}
    table = reached(table, [condition(text)[0] for text in tally.conditions], lists=False)
    for text in list(tally.conditions):
        name, equal, value = condition(text)
        if table.lookup(name) is not None:
            wanted.setdefault((name, equal), set()).add(label_key(value))
            tally.conditions.remove(text)
    for (name, equal), values in wanted.items():
        column = named(table, name, "--where")
        meets = column.map(label_key).where(values.__contains__) == equal
        if not meets.any():
            there = listed([quote(value) for value in column.values[:100]])
            raise InputError(f"--where: no row is left by {quote(name)}, which has {there}")
        table = without(table, tally, ~meets, "left out by --where")
    return table


def count_rows(
    table: Table,
    tally: Tally,
    roles: Roles,
    *,
    gold: Column | None = None,
    dropped: Column | None = None,
    rows: Numbers | None = None,
) -> Reading:
    """Count one answer a row. `dropped` has the cause for which a row's status rules it out.

    Where a row has several answers, `rows` gives each one's row, and `roles` has a cell for each.
    """
    if tally.conditions:
        raise table.no_column(condition(tally.conditions[0])[0], "--where")
    name, worker, label = roles
    if tally.several_a_row:
        name = joined([name, field(table, KEY, "")])
    elif tally.options.object_column:
        name = as_ids(name)
    if tally.gold_column:
        gold = named(table, tally.gold_column, "--truth-column")
    sure = tally.options.strength_column if rows is None else None
    strength = named(table, sure, "--strength-column") if sure else None
    parts = {"object": name, "worker": worker, "label": label, "gold": gold, "strength": strength}
    tally.columns = {role: table.title(one) for role, one in parts.items() if one is not None}
    if gold is not None:
        tally.add_gold(name, as_labels(gold if rows is None else gold.take(rows)))
    rows = np.arange(len(table)) if rows is None else rows
    label = as_labels(label)
    if dropped is not None and any(dropped.values):
        tally.skipped.update(dict(zip(dropped.values, dropped.counts.tolist(), strict=True)))
        del tally.skipped[""]
        kept = ~dropped.filled
        name, worker, label, rows = name.take(kept), worker.take(kept), label.take(kept), rows[kept]
        strength = None if strength is None else strength.take(kept)
    reading = tally.count(table, rows, (name, worker, label), strength)
    used = frozenset(part for text in tally.columns.values() for part in (text, *text.split(" + ")))
    reading = replace(reading, used=used)
    tally.weigh(_mostly_unnamed(reading, tally))
    return reading


def count_export(
    table: Table,
    tally: Tally,
    roles: Roles,
    *,
    gold: Column | None = None,
    dropped: Column | None = None,
    inputs: Sequence[Column] = (),
) -> None:
    """As `count_rows`, and check what a tool's own ids leave open."""
    reading = count_rows(table, tally, roles, gold=gold, dropped=dropped)
    tally.weigh(objects.one_account(reading, inputs))
    if tally.options.object_column and not tally.options.repeats:
        tally.weigh(replace(doubt, role="note") for doubt in objects.lost_as_repeats(reading))
    tally.weigh(objects.reused_ids(reading))
    if not tally.options.object_column:
        tally.weigh(objects.posted_again(reading, list(inputs)))
    if not tally.options.label_column:
        tally.weigh(answers.no_classes(reading))


def as_ids(column: Column) -> Column:
    """A column that may hold whole texts, with those that are too long for an id cut short."""
    return column.map(lambda cell: joined_id([cell]) if len(cell) > 1000 else cell)


def as_labels(column: Column) -> Column:
    """A list of ticks is one label, the same in any order."""

    def label(cell: str) -> str:
        found = structure(cell)
        if not isinstance(found, list) or any(isinstance(one, dict | list) for one in found):
            return cell
        return ticks_text(map(text_of, found))

    return column.map(label)


def _mostly_unnamed(reading: Reading, tally: Tally) -> Iterator[Doubt]:
    for role, column in (("object", reading.objects), ("worker", reading.workers)):
        lost = tally.skipped[f"blank {role}"]
        if lost > max(4, len(reading)):
            yield Doubt(
                f"{lost:,} of {lost + len(reading):,} labels have no {quote(column.name)}",
                reading.table.columns,
                otherwise=f"Fill those cells, merged ones too, or give --{role}-column.",
                role=role,
            )
