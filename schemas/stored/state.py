"""A partition's stored state: MessagePack records under keys that say what they hold.

A record's tag names its kind and format. Fields may be added at the end, with a default; any
other change needs a new tag, and the old one must stay readable.
"""

from enum import IntEnum
from typing import Literal, TypeVar

import msgspec
from msgspec import Struct, field

from adasprt.schemas.errors import FormatError, require_known_format

OBJECT_KEY = b"o"  # followed by the object's id
WORKER_KEY = b"w"  # followed by the worker's id
LEDGER_KEY = b"l"
CHECKPOINT_KEY = b"p"

FORMAT = 1


class Purpose(IntEnum):
    """Why an object gets labels, beyond reaching its own decision."""

    UNASSIGNED = 0
    ORDINARY = 1
    WARM_UP = 2
    AUDIT = 3


class OpenObject(Struct, array_like=True, tag="o1", eq=False, gc=False):
    """An object without a decision. The engine works on this record itself."""

    id: str
    #: Order of arrival within the partition.
    sequence: int
    #: Worker to class position, in order of arrival.
    labels: dict[str, int]
    #: Whether its `object.created` has come. A label can come first.
    created: bool = False
    workers: tuple[str, ...] | None = None
    prior: tuple[float, ...] | None = None
    purpose: Purpose = Purpose.UNASSIGNED
    #: Workers who declined, or whose request was withdrawn. Nobody is asked twice.
    passed: tuple[str, ...] = ()
    #: The number of the open request, or 0. An object has at most one.
    request: int = 0
    asked: str | None = None
    #: Seconds since the epoch.
    expires: int = 0


Outcome = Literal["boundary", "max_labels", "exhausted", "verified", "cancelled"]


class ClosedObject(Struct, array_like=True, tag="c1", gc=False):
    """A decided or cancelled object, remembered for `retention`."""

    #: Seconds since the epoch.
    closed: int
    outcome: Outcome
    #: The decided class position; None if cancelled.
    label: int | None
    confidence: float
    model: int
    #: Every label, those that came later too.
    labels: dict[str, int]
    #: The prior's log-odds and then the weight of each label that counted, in thousandths.
    weights: list[int]
    truth: int | None = None


class ClosedAt(Struct, array_like=True, tag="c1", gc=False):
    """The start of a `ClosedObject`, which is all that restoring one needs."""

    closed: int


class WorkerRecord(Struct, array_like=True, tag="w1", gc=False):
    """What one partition knows of a worker."""

    id: str
    announced: bool
    active: bool
    price: float
    capacity: int | None
    labels: int
    lapses: int
    rests: int
    rests_until: int


class Totals(Struct, gc=False):
    """What has happened since the job began."""

    objects: int = 0
    labels: int = 0
    #: The sum of the labels' prices.
    spend: float = 0.0
    requests: int = 0
    expired: int = 0
    declined: int = 0
    #: Events that changed nothing.
    repeats: int = 0
    #: First decisions and cancellations, by outcome.
    outcomes: dict[str, int] = field(default_factory=dict)
    #: The labels that those first decisions rested on.
    decided_labels: int = 0
    corrections: int = 0


class Ledger(Struct, tag="l1"):
    """The engine's counters."""

    totals: Totals
    warmed_up: int


class Checkpoint(Struct, tag="p1"):
    """How far a partition has read, and the settings that its state depends on."""

    position: int
    classes: tuple[str, ...]
    partitions: int
    events: int = 0
    dead_letters: int = 0
    #: The newest format of any record in this partition.
    format: int = FORMAT
    #: The ids of the topics that it was written on, where the log has ids.
    topics: dict[str, str] = field(default_factory=dict)
    #: Offsets of the input that were deleted unread, and the millisecond when that was last found.
    lost: int = 0
    lost_at: int = 0


encode = msgspec.msgpack.Encoder().encode

_Record = TypeVar("_Record")


def decode(data: bytes, kind: type[_Record]) -> _Record:
    """One stored record. Anything else is refused with its cause."""
    try:
        record = msgspec.msgpack.decode(data, type=kind)
    except msgspec.DecodeError as error:
        raise unreadable(data, error) from None
    if isinstance(record, Checkpoint):
        require_known_format("the stored state", record.format, FORMAT)
    return record


def unreadable(data: bytes, error: Exception) -> FormatError:
    """The error for a record that did not decode: a newer format, or damage."""
    try:
        record = msgspec.msgpack.decode(data)
        tag = record["type"] if isinstance(record, dict) else record[0]
        require_known_format("a stored record", int(tag[1:]), FORMAT)
    except FormatError as newer:
        return newer
    except (LookupError, TypeError, ValueError):
        pass
    return FormatError(f"a stored record is damaged: {error}")
