"""Amazon Mechanical Turk's batch results."""

import re
from collections.abc import Sequence

import numpy as np

from adasprt.offline.files.checks import measures
from adasprt.offline.files.checks.asking import Doubt, option
from adasprt.offline.files.formats.columns import count_export, field, prefixed
from adasprt.offline.files.formats.questions import choose_label
from adasprt.offline.files.shapes import ticks
from adasprt.offline.files.shapes.nesting import Record, dicts, opened, unfolded
from adasprt.offline.files.shapes.stacking import Family, numbered, stacked, stem, ticked_items
from adasprt.offline.files.tables import names
from adasprt.offline.files.tables.column import Column, group_codes, joined
from adasprt.offline.files.tables.table import KEY, Table, shown
from adasprt.offline.files.tables.values import parse
from adasprt.offline.files.tally import Tally
from adasprt.schemas.text import quote

_NUMBERED_TICKS = re.compile(r"[^|0-9]*[0-9]+(\|[^|0-9]*[0-9]+)*")
_SEVERAL = "several options chosen"
#: `Q1` and `Q2` are more often two questions than one question about two objects.
_ANY_QUESTION = re.compile(r"(?i)Answer\.(q|question)[ _]?(Answer)?")


def matches(table: Table) -> bool:
    """Whether the columns are MTurk's."""
    marked = table.has("assignmentstatus") or bool(prefixed(table, "answer."))
    return marked and (table.has("hitid") or table.has("workerid"))


def read(table: Table, tally: Tally) -> None:
    """Count the assignments that were not rejected."""
    options = tally.options
    table = _with_task_answers(table)
    before = table
    if KEY not in table.header:
        table = _with_a_row_an_item(table, tally)
    inputs = [c for c in prefixed(table, "input.") if not names.truth_fit(c.name[len("input.") :])]
    if table is before or options.object_column:
        name = field(table, options.object_column, "--object-column", "HITId")
    else:
        name = _item(table, [c for c in inputs if c.name not in before.header], inputs)
    worker = field(table, options.worker_column, "--worker-column", "WorkerId")
    questions = prefixed(table, "answer.")
    if not questions and not options.label_column:
        questions = [field(table, None, "--label-column", "label", "answer")]
    radios = _radio_buttons(questions)
    label = choose_label(table, questions, tally, options=radios)
    causes = np.zeros(len(table), np.intp)
    for one in radios:
        causes[(one.ticks > 1) & (one.label is label)] = 1
    if (status := table.get("AssignmentStatus")) is not None:
        causes[status.where(lambda cell: cell.strip().casefold() == "rejected")] = 2
    dropped = Column.of("", ["", _SEVERAL, "rejected"]).take(causes)
    reposted = inputs if KEY not in table.header else []
    count_export(table, tally, (name, worker, label), dropped=dropped, inputs=reposted)
    golds = [c for c in prefixed(table, "input.") if c not in inputs and c.keys & label.keys]
    if golds and not tally.gold_column:
        tally.notes.append(
            f"If {shown(golds[:1])} is gold, give {option('truth-column', golds[0].name)}."
        )


def _with_task_answers(table: Table) -> Table:
    """Crowd HTML forms put all answers into one JSON cell: give each a column."""
    if (column := table.get("Answer.taskAnswers")) is None:
        return table

    def form(cell: str) -> list[Record]:
        forms = dicts(parse(cell.encode(errors="surrogateescape"))) if cell.strip() else []
        return [forms[0] if forms else {}]

    table, answers = unfolded(table, column, form)
    return table.changed(opened(one.named(f"Answer.{one.name}") for one in answers))


def _with_a_row_an_item(table: Table, tally: Tally) -> Table:
    """A HIT may show several objects, whose inputs and answers are numbered alike."""
    inputs, answers = (numbered(prefixed(table, start)) for start in ("input.", "answer."))
    given = tally.options.label_column
    exact = table.lookup(given) if given else None
    for keys in sorted(
        {frozenset(one) for one in inputs.values()}, key=lambda k: (-len(k), sorted(k))
    ):
        asked = {stem(p): one for p, one in answers.items() if _asks_of_each(p, one, keys)}
        if not asked:
            continue
        others = [
            c
            for c in prefixed(table, "answer.")
            if not any(c in one.values() for one in asked.values())
        ]
        if exact in others or (
            given
            and any(
                c.name.casefold().startswith(
                    (f"answer.{given}.".casefold(), f"{given}.".casefold())
                )
                for c in others
            )
        ):
            return table
        if exact is not None:
            [name, *_] = (
                (name for name, one in asked.items() if exact in one.values())
                if exact.name.casefold().startswith("answer.")
                else [""]
            )
            if name:
                tally.notes.append(
                    f"{quote(exact.name)} is about one of {len(keys)} objects in each HIT, and the "
                    f"others are left out: {option('label-column', name)} reads them all."
                )
            return table
        shown_with = {stem(p): one for p, one in inputs.items() if one.keys() == keys}
        return stacked(table, shown_with | asked)
    return _with_ticked_items(table, tally, list(inputs.items()))


def _asks_of_each(pattern: str, one: Family, keys: frozenset[str]) -> bool:
    if one.keys() != keys or (len(keys) < 4 and _ANY_QUESTION.fullmatch(stem(pattern))):
        return False
    columns = list(one.values())
    # Buttons called `image1` and `image2`, of which one is ticked, are one choice between the two.
    if all(map(ticks.holds_ticks, columns)) and (ticks.Options("", one).ticks == 1).all():
        return "." in pattern.partition("*")[2].removesuffix(".on")
    return not names.is_aside(stem(pattern)) or len(columns) > 2


def _with_ticked_items(table: Table, tally: Tally, inputs: Sequence[tuple[str, Family]]) -> Table:
    """An answer may list those of a HIT's objects that were ticked."""
    given = tally.options.label_column
    for answer in prefixed(table, "answer."):
        if (given and table.lookup(given) is not answer) or not any(
            "|" in c for c in answer.values
        ):
            continue
        for pattern, one in inputs:
            if (found := ticked_items(table, stem(pattern), one, answer)) is not None:
                tally.notes.append(
                    f"Read each of {shown(list(one.values()))} as an object, and yes as ticked."
                )
                return found
        if (
            inputs
            and not given
            and all(map(_NUMBERED_TICKS.fullmatch, filter(None, answer.values)))
        ):
            raise Doubt(
                f"{quote(answer.name)} seems to list which objects in a HIT were ticked, "
                "but not by the names or numbers of their inputs",
                [answer, *inputs[0][1].values()],
                otherwise="List the inputs with --item-columns, in the order of their numbers, and "
                "give it as --label-column. That option alone reads each set of ticks as a class.",
            ).question()
    return table


def _item(table: Table, own: list[Column], inputs: list[Column]) -> Column:
    """An object's own inputs, with those that it shares with its HIT, such as a query."""
    own = [column for column in own if len(column.values) > 1] or own
    shared = [
        column
        for column in inputs
        if column not in own and len(column.values) > 1 and not names.is_occasion(column.name)
        if not all(cell.isdecimal() for cell in column.values)
        or names.object_fit(column.name[len("input.") :]) > 1
    ]
    if own and measures.determines(
        group_codes(*(c.codes for c in own)), group_codes(*(c.codes for c in own + shared))
    ):
        shared = []
    hit = field(table, None, "--object-column", "HITId", "WorkerId")
    name = joined(shared + own) if own else hit
    # Inputs that come again and again within a HIT do not tell its objects apart.
    slots = group_codes(hit.codes, field(table, KEY, "").codes)
    held = name.filled
    if measures.distinct(group_codes(hit.codes[held], name.codes[held])) < 0.8 * measures.distinct(
        slots[held]
    ) or len(name.values) <= 2 < len(hit.values):
        return joined([hit, field(table, KEY, "")])
    return name


def _radio_buttons(columns: list[Column]) -> list[ticks.Options]:
    """The true-or-false columns of which a worker ticks one."""
    flags = [column for column in columns if column.keys and column.keys <= {"true", "false"}]
    return [
        one
        for one in ticks.by_question(flags)
        if (one.mostly_single if "." in one.question else (one.ticks == 1).all())
    ]
