"""Classes of which a label file has too few examples to learn from."""

from collections import Counter
from collections.abc import Iterator
from itertools import chain

from adasprt.schemas import limits
from adasprt.schemas.labelset import LabelSet
from adasprt.schemas.text import listed, quote


def rare_class_notes(labels: LabelSet) -> Iterator[str]:
    """What to tell the user. Among many classes, a slip of the keyboard passes for another one."""
    if not 2 < len(labels.classes) <= limits.CLASSES:
        return
    objects = Counter(chain.from_iterable(set(each.values()) for each in labels.labels.values()))
    unseen, single = (
        [quote(name) for position, name in enumerate(labels.classes) if objects[position] == count]
        for count in (0, 1)
    )
    if unseen:
        yield (
            f"Never seen in a label: the {_classes(unseen)}. How workers answer there is assumed, "
            "and not measured."
        )
    if single:
        yield (
            f"Only one example: the {_classes(single)}. That is too few to learn from. If it is a "
            "slip, merge it with --map-label VALUE=CLASS, or leave it out with --drop-label VALUE."
        )


def _classes(names: list[str]) -> str:
    return f"class{'es' * (len(names) > 1)} {listed(names)}"
