"""Choosing the question, among the columns that may hold answers."""

from collections.abc import Sequence

import numpy as np

from adasprt.offline.files.checks import measures
from adasprt.offline.files.checks.asking import Choice, Doubt, naming, option
from adasprt.offline.files.formats.columns import named
from adasprt.offline.files.shapes import ticks
from adasprt.offline.files.shapes.stacking import numbered
from adasprt.offline.files.tables import names
from adasprt.offline.files.tables.cells import label_key
from adasprt.offline.files.tables.column import Column
from adasprt.offline.files.tables.table import Table, shown
from adasprt.offline.files.tally import Tally
from adasprt.schemas import limits
from adasprt.schemas.errors import InputError
from adasprt.schemas.text import quote

#: A question with more different answers than this is the label only where no other has fewer.
FEW_CLASSES = 30


def choose_label(
    table: Table,
    candidates: Sequence[Column],
    tally: Tally,
    *,
    options: Sequence[ticks.Options] = (),
    kind: str = "columns",
    hints: Sequence[Choice] = (),
) -> Column:
    """The question that the user named, or the only one whose answers look like classes.

    Each of `options` is one question, in place of its columns. Where the kind is "columns", the
    user may name any column of the table.
    """
    buttons = {column: one for one in options for column in one.columns.values()}
    every = [one for one in candidates if one not in buttons] + [one.label for one in options]
    if given := tally.options.label_column:
        label = _named_question(table, [*every, *buttons], given.strip(), kind)
        label = _whole_question(label, buttons[label], tally) if label in buttons else label
    else:
        label = _only_question(table, every, tally, kind, hints)
    tally.offered.update(name for one in options if one.label is label for name in one.columns)
    return label


def varying(unit: Column, columns: Sequence[Column]) -> list[Column]:
    """The columns that differ between rows about one object. An input never does."""

    def differs(column: Column) -> bool:
        if measures.determines(unit.codes, column.codes):
            return False
        if len(column.values) > len(unit.values) + 1000:
            return True
        held = column.filled
        return not measures.determines(unit.codes[held], column.map(label_key).codes[held])

    return list(filter(differs, columns))


def _named_question(table: Table, questions: Sequence[Column], given: str, kind: str) -> Column:
    def steps(name: str) -> str:
        """`spam` names `Answer.spam`, `OUTPUT:spam` and `responses.spam.value`."""
        return f".{name.casefold().replace(':', '.')}."

    for same in (str, str.casefold):
        if len(found := [one for one in questions if same(one.name) == same(given)]) == 1:
            return found[0]
    ending = [one for one in questions if steps(one.name).endswith(steps(given))]
    if len(ending) == 1:
        return ending[0]
    if kind == "columns" and table.lookup(given) is not None:
        return named(table, given, "--label-column")
    for found in (
        [one for one in questions if names.plain(one.name) == names.plain(given) != ""],
        [one for one in questions if steps(given) in steps(one.name)],
    ):
        if len(found) == 1:
            return found[0]
    if kind == "columns":
        raise table.no_column(given, "--label-column")
    there = shown(questions) or "none"
    raise InputError(f"--label-column: there is no {quote(given)}; there are {there}")


def _whole_question(column: Column, question: ticks.Options, tally: Tally) -> Column:
    """An option's column that is empty unless ticked would give labels of one class only."""
    if column.keys & ticks.UNTICKED:
        return column
    if (question.ticks <= 1).all():
        tally.notes.append(
            f"{quote(column.name)} is one option of {quote(question.question)}: read all of it."
        )
        return question.label
    tally.notes.append(f"Read {quote(column.name)} as yes where it is ticked, and else as no.")
    return Column.of(column.name, ["no", "yes"]).take(ticks.ticked(column).astype(np.intp))


def _only_question(
    table: Table, questions: Sequence[Column], tally: Tally, kind: str, hints: Sequence[Choice]
) -> Column:
    if len({one.name for one in questions}) < len(questions):
        table.find(*(name for name in table.header if name and table.header.count(name) > 1))
    if len(questions) == 1:
        return questions[0]
    answered = [one for one in questions if one.keys] or list(questions)
    asked = [one for one in answered if not names.is_aside(one.name)]
    likely = [one for one in asked if len(one.keys) <= FEW_CLASSES]
    match likely or [one for one in asked if len(one.keys) <= limits.CLASSES] or answered:
        case []:
            raise InputError("found no answers in it: name their column with --label-column")
        case [only]:
            if others := [one for one in answered if one is not only]:
                tally.notes.append(f"Read the labels in {quote(only.name)}, not {shown(others)}.")
            return only
        case several:
            choices = [Choice(naming(table, "label-column", one)) for one in several]
            raise Doubt(
                f"several {kind} could be the label: {shown(several)}. "
                "Choose one with --label-column",
                several,
                [*hints, *(_as_items(several) if kind == "columns" else ()), *choices],
            ).question()


def _as_items(columns: Sequence[Column]) -> list[Choice]:
    """Numbered columns with the same classes may be one question, asked of several objects."""
    return [
        Choice(option("label-column", pattern), "if those are one question about several objects")
        for pattern, family in numbered(columns).items()
        if frozenset.intersection(*(column.keys for column in family.values()))
    ][:3]
