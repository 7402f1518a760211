"""A decision in brief, as files of decisions hold it."""

from typing import NamedTuple

from adasprt.schemas.wire.outputs import Doubt


class Decision(NamedTuple):
    """`label` is a class name even where the `doubt` is that there were no labels."""

    object: str
    label: str
    confidence: float
    doubt: Doubt | None = None
