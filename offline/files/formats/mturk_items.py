"""HITs that each show several objects."""

import re
from dataclasses import replace

from adasprt.offline.files.checks import looks, measures
from adasprt.offline.files.checks.asking import Doubt, option
from adasprt.offline.files.formats.columns import field, prefixed
from adasprt.offline.files.shapes import ticks
from adasprt.offline.files.shapes.stacking import Family, numbered, stacked, stem, ticked_items
from adasprt.offline.files.tables import names
from adasprt.offline.files.tables.column import Column, chained, group_codes, joined
from adasprt.offline.files.tables.table import KEY, Table, shown
from adasprt.offline.files.tally import Tally
from adasprt.schemas.text import quote

_NUMBERED_TICKS = re.compile(r"[^|0-9]*[0-9]+(\|[^|0-9]*[0-9]+)*")
#: `Q1` and `Q2` are more often two questions than one question about two objects.
_ANY_QUESTION = re.compile(r"(?i)Answer\.(q|question)[ _]?(Answer)?")


def with_a_row_an_item(table: Table, tally: Tally) -> Table:
    """A row for each object, where inputs and answers are numbered alike or a list ticks them."""
    inputs, answers = (numbered(prefixed(table, start)) for start in ("input.", "answer."))
    given = tally.options.label_column
    numberings = {frozenset(one) for one in inputs.values()}
    for keys in sorted(numberings, key=lambda keys: (-len(keys), sorted(keys))):
        asked = {_name(p): one for p, one in answers.items() if _asks_of_each(p, one, keys)}
        if not any(_is_question(name, one) for name, one in asked.items()):
            continue
        if given and not any(_is_named(name, given) for name in asked):
            _note_one_of_several(table.lookup(given), asked, tally)
            return table
        each = {_name(pattern): one for pattern, one in inputs.items() if one.keys() == keys}
        return stacked(table, each | asked)
    return _with_ticked_items(table, tally, inputs)


def item_ids(table: Table, own: list[Column], inputs: list[Column]) -> Column:
    """An object's `own` inputs, with those that it shares with its HIT, such as a query."""

    def tells_apart(column: Column) -> bool:
        name = column.name[len("input.") :]
        counter = all(cell.isdecimal() for cell in column.values) and names.object_fit(name) < 2
        return column not in own and not counter and not names.is_occasion(name)

    parts = [c for c in [*filter(tells_apart, inputs), *own] if len(c.values) > 1] or own
    hit, key = field(table, None, "--object-column", "HITId", "WorkerId"), field(table, KEY, "")
    if not parts:
        return joined([hit, key])
    together = measures.distinct(group_codes(*(column.codes for column in parts)))
    enough = [column for column in parts if len(column.values) == together]
    enough.sort(key=lambda column: -names.object_fit(column.name[len("input.") :]))
    name = joined(enough[:1] or parts)
    # Inputs that come again and again within a HIT do not tell its objects apart.
    held = name.filled
    within, slots = (measures.distinct(group_codes(hit.codes, c.codes)[held]) for c in (name, key))
    return name if within >= 0.8 * slots else joined([hit, key])


def _name(pattern: str) -> str:
    """`Answer.spam` for `Answer.spam_*`. Where only a number follows the dot, it stays."""
    start, _, rest = pattern.partition(".")
    return f"{start}.{stem(rest)}"


def _is_named(name: str, given: str) -> bool:
    """Whether the user names these answers, or the question whose option they are."""
    steps, wanted = f".{name.casefold()}.", f".{given.strip().casefold()}."
    return steps.startswith((wanted, f".answer{wanted}"))


def _asks_of_each(pattern: str, one: Family, keys: frozenset[str]) -> bool:
    if one.keys() != keys or (len(keys) < 4 and _ANY_QUESTION.fullmatch(_name(pattern))):
        return False
    # Buttons called `image1` and `image2`, of which one is ticked, are one choice between the two.
    if all(map(ticks.holds_ticks, one.values())) and (ticks.Options("", one).ticks == 1).all():
        return "." in pattern.partition("*")[2].removesuffix(".on")
    return True


def _is_question(name: str, one: Family) -> bool:
    return looks.may_be_classes(chained(name, one.values()))


def _note_one_of_several(column: Column | None, asked: dict[str, Family], tally: Tally) -> None:
    for name, one in asked.items():
        if column is not None and column in one.values():
            tally.notes.append(
                f"{quote(column.name)} is about one of {len(one)} objects in each HIT, and the "
                f"others are left out: {option('label-column', name)} reads them all."
            )


def _with_ticked_items(table: Table, tally: Tally, inputs: dict[str, Family]) -> Table:
    given = tally.options.label_column
    lists = [c for c in prefixed(table, "answer.") if any("|" in cell for cell in c.values)]
    for answer in (one for one in lists if inputs and (not given or table.lookup(given) is one)):
        for pattern, one in inputs.items():
            if (found := ticked_items(table, _name(pattern), one, answer)) is not None:
                items = shown(list(one.values()), 4)
                tally.notes.append(f"Read each of {items} as an object, and yes as ticked.")
                tally.options = replace(tally.options, label_column=answer.name)
                return found
        if not given and all(map(_NUMBERED_TICKS.fullmatch, filter(None, answer.values))):
            raise Doubt(
                f"{quote(answer.name)} seems to list which objects in a HIT were ticked, but not "
                "by the names or numbers of their inputs",
                [answer, *next(iter(inputs.values())).values()],
                otherwise="List the inputs in order with --item-columns, and give it as "
                "--label-column. That option alone reads each set of ticks as a class.",
            ).question()
    return table
