"""Columns whose names hold two things each: `ann_spam, ann_rude, bo_spam, bo_rude`."""

from collections.abc import Iterator

from adasprt.offline.files.checks import measures
from adasprt.offline.files.checks.asking import Choice, naming
from adasprt.offline.files.shapes import ticks
from adasprt.offline.files.shapes.stacking import melted
from adasprt.offline.files.tables import names
from adasprt.offline.files.tables.column import Column
from adasprt.offline.files.tables.table import Table
from adasprt.schemas.text import quote

#: The columns by one part of their names.
_Axis = dict[str, list[Column]]


def objection(raters: list[Column]) -> str:
    """What speaks against these columns being one rater each, or ""."""
    plain = [column for column in raters if not names.is_named_rater(column.name)]
    if any(one.question for one in ticks.radio_buttons(plain)):
        return "they are the options of a question"
    # `expert_1, expert_2, novice_1, novice_2` are four raters, who all agree.
    axes = _axes(raters)
    asked = any(names.is_field(part) or names.is_item(part) for axis in axes for part in axis)
    if asked or _questions(axes):
        return "their names hold two things each, such as a rater and a question"
    return ""


def each_question(table: Table, columns: list[Column]) -> list[Choice]:
    """The raters of each question, where it is clear which part of the names that is."""
    return [
        Choice(naming(table, "rater-columns", *group), f"if {quote(word)} is the question")
        for word, group in _questions(_axes(columns)).items()
        if not any(one.question for one in ticks.radio_buttons(group))
    ]


def _questions(axes: list[_Axis]) -> _Axis:
    """The raters of one question agree far more than one rater's answers to different ones."""
    if not axes:
        return {}
    (low, _), (high, axis) = sorted(((_agreement(a), a) for a in axes), key=lambda pair: pair[0])
    clear = high.kappa - low.kappa > max(0.2, high.kappa / 2, high.error + low.error)
    return axis if clear and high.kappa > high.error else {}


def _agreement(axis: _Axis) -> measures.Agreement:
    each = [melted(group, [column.name for column in group]) for group in axis.values()]
    found = [measures.agreement(one.rows, one.labels.codes) for one in each if len(one.rows)]
    found = [one for one in found if one.error < 1] or [measures.Agreement(0, 1)]
    return measures.Agreement(*(sum(part) / len(found) for part in zip(*found, strict=True)))


def _axes(columns: list[Column]) -> list[_Axis]:
    """Both axes, if the columns have each first part with each second one."""
    for parts in _splits([column.name for column in columns]):
        axes: list[_Axis] = [{}, {}]
        for column, both in zip(columns, parts, strict=True):
            for axis, part in zip(axes, both, strict=True):
                axis.setdefault(part, []).append(column)
        sizes = [len(axis) for axis in axes]
        if min(sizes) > 1 and sizes[0] * sizes[1] == len(set(parts)) == len(columns):
            return axes
    return []


def _splits(header: list[str]) -> Iterator[list[tuple[str, ...]]]:
    for split in (str.rpartition, str.partition):
        for mark in "_.: -":
            yield [split(name, mark)[::2] for name in header]
    yield [(stem := name.rstrip("0123456789"), name[len(stem) :]) for name in header]
