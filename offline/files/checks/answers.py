"""Doubts about the label: it holds no classes, or not the workers' answers."""

from collections.abc import Iterator

from adasprt.offline.files.checks import looks, measures
from adasprt.offline.files.checks.asking import Choice, Doubt, naming
from adasprt.offline.files.checks.reading import Reading
from adasprt.offline.files.checks.roles import is_answer
from adasprt.offline.files.tables import names
from adasprt.offline.files.tables.column import Column
from adasprt.offline.files.tables.table import FILE, shown
from adasprt.schemas import limits
from adasprt.schemas.text import quote

#: So many objects with several labels are never all unanimous.
NEVER_UNANIMOUS = 20

_OTHERWISE = "If it holds the labels all the same, name it with --label-column."


def no_classes(reading: Reading) -> Iterator[Doubt]:
    """Values that look like something else, or that hardly ever come twice."""
    labels = reading.labels
    size, look = len(labels.values), looks.look(labels)
    named = names.plain(labels.name) == "label"
    if look == "JSON" or (
        look in ("addresses", "times", "ids", "people") and not (named and size <= 2)
    ):
        cause = f"the values of {quote(labels.name)} look like {look}, not like classes"
    elif not named and (size > limits.CLASSES or (size >= 10 and size > 0.7 * len(reading))):
        cause = f"{quote(labels.name)} has {size:,} different values in {len(reading):,} labels"
    else:
        return
    inside = " A path such as COLUMN.KEY reaches into JSON." * (look == "JSON")
    yield _doubt(reading, cause, _rivals(reading), _OTHERWISE + inside)


def not_answers(reading: Reading) -> Iterator[Doubt]:
    """A label that goes with the object is its input or its truth. Workers' answers differ."""
    labels, objects, workers = reading.labels, reading.objects, reading.workers
    compared = int((objects.counts > 1).sum())
    if len(labels.values) == 1:
        cause = f"every label in {quote(labels.name)} is {quote(labels.values[0])}"
        sure = names.label_fit(labels.name) < 2
    elif compared >= 3 and measures.determines(objects.codes, labels.codes):
        cause = f"{quote(labels.name)} never differs between the workers on one object"
        sure = compared >= NEVER_UNANIMOUS
    elif workers.counts.mean() >= 10 and measures.determines(workers.codes, labels.codes):
        cause = f"each worker always has the same {quote(labels.name)}"
        sure = names.label_fit(labels.name) < 2
    else:
        return
    rivals = [
        c for c in _rivals(reading) if sure or _same_words(c, labels) or names.label_fit(c.name)
    ]
    if rivals:
        yield _doubt(reading, f"{cause}, unlike {shown(rivals)}", rivals, _OTHERWISE)
    elif sure and len(labels.values) > 1:
        yield Doubt(f"{cause}: check that it holds their own answers", role="note")


def raters_beside(reading: Reading) -> Iterator[Doubt]:
    """One label an object, while several other columns have the same classes."""
    if reading.overlap >= 1.1:
        return
    classes = reading.labels.keys

    def is_rater(column: Column) -> bool:
        other = names.is_field(column.name) or names.truth_fit(column.name)
        return len(column.keys) > 1 and column.keys <= classes and not other

    if len(raters := list(reading.others(is_rater))) > 1:
        yield Doubt(
            f"no object has two labels in {quote(reading.labels.name)}, "
            f"but {shown(raters)} hold the same classes",
            [reading.workers, reading.labels, *raters],
            [Choice(naming(reading.table, "rater-columns", *raters), "if those are raters")],
            _OTHERWISE,
            role="label",
        )


def _rivals(reading: Reading) -> list[Column]:
    def may_answer(column: Column) -> bool:
        other = names.truth_fit(column.name) or names.object_fit(column.name) or column.name == FILE
        return not other and looks.may_be_classes(column)

    ids = [reading.workers] + [reading.objects] * (reading.overlap > 1)
    return [column for column in reading.others(may_answer) if is_answer(column, ids)]


def _same_words(column: Column, labels: Column) -> bool:
    """Any flag has 0 and 1, but other classes in common are no accident."""
    return bool(column.keys & labels.keys - {"0", "1", "true", "false"})


def _doubt(reading: Reading, cause: str, rivals: list[Column], otherwise: str) -> Doubt:
    choices = [
        Choice(naming(reading.table, "label-column", column), "if that holds the answers")
        for column in rivals
    ]
    return Doubt(cause, [reading.labels, *rivals], choices, otherwise, role="label")
