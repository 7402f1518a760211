"""Classes of which a label file has too few examples to learn from."""

from collections.abc import Iterator, Sequence

from adasprt.schemas import limits
from adasprt.schemas.text import listed, quote


def rare_class_notes(classes: Sequence[str], objects: Sequence[int]) -> Iterator[str]:
    """What to tell the user, given how many objects have a label of each class.

    Among many classes, a slip of the keyboard passes for another one.
    """
    if len(classes) == 2 and not all(objects):
        yield f"Warning: the class {quote(classes[objects.index(0)])} was never seen in a label."
    if not 2 < len(classes) <= limits.CLASSES:
        return
    unseen, single = (
        [quote(name) for position, name in enumerate(classes) if objects[position] == count]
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
