"""Whether a file's labels can carry advice at all."""

from adasprt.schemas.labelset import LabelSet
from adasprt.schemas.text import quote

#: With fewer objects, one of them is more than five points of accuracy.
FEWEST_OBJECTS = 20


def lack(labels: LabelSet, scored: int, *, trusted: bool = False) -> str:
    """What the labels lack, or "". `scored` objects were scored, and a `trusted` worker added."""
    counts = labels.class_counts()
    seen = [name for name, count in counts.items() if count]
    if len(seen) == 1:
        return (
            f"Every label is {quote(seen[0])}, so nothing shows how well the workers tell the "
            "classes apart."
        )
    need = f"and advice needs at least {FEWEST_OBJECTS}"
    compared = sum(len(given) > 1 for given in labels.labels.values())
    if not (compared or trusted):
        return "Every object has one label, so nothing shows what a second would add."
    if len(labels.labels) < FEWEST_OBJECTS:
        return f"The file has only {_objects(len(labels.labels))}, {need}."
    if compared < FEWEST_OBJECTS and not trusted:
        return f"There is a second label on only {_objects(compared)}, {need}."
    if scored < FEWEST_OBJECTS:
        return f"Only {_objects(scored)} could be scored against true labels, {need}."
    return ""


def _objects(count: int) -> str:
    return f"{count} object{'s' * (count != 1)}"
