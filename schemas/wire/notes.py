"""What a job's partitions tell each other.

A note is written to the events topic in its sender's transaction, so it arrives exactly once, in
order with the events, and is recorded and replayed like them.
"""

import msgspec
from msgspec import Struct

from adasprt.schemas.wire.outputs import LabelRequested, RefusalReason, WorkRefused

#: The key of a note. It is not UTF-8, so it is nobody's id.
NOTE_KEY = b"\xffnote"


class _Note(Struct, frozen=True, omit_defaults=True, gc=False, tag_field="type"):
    pass


class Ask(_Note, frozen=True, tag="adasprt.ask"):
    """A `work.wanted` on its way round the partitions, with `left` to try, this one included."""

    worker: str
    want: str | int | None
    left: int
    #: The most hopeful reason for which it has been refused so far.
    refused: RefusalReason | None = None


class Answered(_Note, frozen=True, tag="adasprt.answered"):
    """The answer to a `work.wanted`, for its worker's partition to remember."""

    answer: LabelRequested | WorkRefused


class BudgetReport(_Note, frozen=True, tag="adasprt.budget"):
    """One partition's part in a round of sharing out the budget."""

    round: int
    partition: int
    budget: float
    #: What it has spent or promised, and a little to go on with. It stays within that.
    hold: float
    #: What its objects without a label need beyond that, for one label each.
    owed: float
    open: int
    objects: int
    expected: int


Note = Ask | Answered | BudgetReport

_decode = msgspec.json.Decoder(Note).decode


def decode_note(data: bytes) -> Note | None:
    """The note that `data` holds, if any."""
    try:
        note: Note = _decode(data)
    except (ValueError, RecursionError):
        return None
    return note
