"""A partition's stored state: MessagePack records under keys that say what they hold.

A record's tag names its kind and shape. Fields may be added at the end, with a default; any other
change needs a new tag, and the old one must stay readable. Either way `FORMAT` rises once a release
has known the record, since that release would drop the new field without a word.
"""

from typing import Literal, TypeVar

import msgspec
from msgspec import Struct, field

from adasprt.schemas.classes import Prior
from adasprt.schemas.errors import FormatError, require_known_format
from adasprt.schemas.stored.promise import PromiseRecord
from adasprt.schemas.stored.purpose import Purpose
from adasprt.schemas.wire.notes import BudgetReport
from adasprt.schemas.wire.outputs import DecisionReason, Doubt, LabelRequested, WorkRefused

OBJECT_KEY = b"o"  # followed by the object's id
WORKER_KEY = b"w"  # followed by the worker's id
WANT_KEY = b"a"  # followed by a worker's id and their `want`
LEDGER_KEY = b"l"
CHECKPOINT_KEY = b"p"

FORMAT = 2


class OpenRecord(Struct, array_like=True, omit_defaults=True, tag="o1", gc=False):
    """An object without a decision."""

    id: str
    #: Order of arrival within the partition.
    sequence: int
    #: Worker to class position, in order of arrival.
    labels: dict[str, int]
    #: Whether its `object.created` has come. A label can come first.
    created: bool = False
    workers: tuple[str, ...] | None = None
    prior: Prior | None = None
    purpose: Purpose = Purpose.UNASSIGNED
    #: Workers who declined, took their label back, or whose request was withdrawn for good.
    passed: tuple[str, ...] = ()
    #: The number of the open request, or 0. An object has at most one.
    request: int = 0
    asked: str | None = None
    #: Seconds since the epoch.
    expires: int = 0
    #: The money that the open request holds.
    price: float = 0.0
    #: When it was opened, and its own `due`, in milliseconds. 0 is none.
    opened: int = 0
    due: int = 0
    #: Those in `passed` who only let a request expire.
    lapsed: tuple[str, ...] = ()
    strengths: dict[str, float] | None = None
    #: By worker, where it is not 0.
    revisions: dict[str, int] | None = None
    #: The highest revision of an `object.reopened`.
    reopened: int | None = None
    #: The decision that the promise has drawn for an audit.
    audited: int | None = None


Outcome = DecisionReason | Literal["cancelled"]


class ClosedObject(Struct, array_like=True, omit_defaults=True, tag="c1", gc=False):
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
    doubt: Doubt | None = None
    #: With more than two classes, the one that the weights speak for, against the rest.
    leading: int | None = None
    checked: bool = False
    #: The trusted worker whose label `truth` is, unless it was verified.
    trusted: str | None = None
    # The rest is as in `OpenRecord`, and serves `object.reopened`.
    workers: tuple[str, ...] | None = None
    passed: tuple[str, ...] = ()
    prior: Prior | None = None
    strengths: dict[str, float] | None = None
    revisions: dict[str, int] | None = None
    reopened: int | None = None
    lapsed: tuple[str, ...] = ()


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
    away: bool = False
    trusted: bool = False
    #: What their labels have cost. Release 0.1.0 did not keep it.
    spend: float | None = None

    @property
    def paid(self) -> float:
        """`spend`, or today's price for each label where that is not known."""
        return self.labels * self.price if self.spend is None else self.spend


class WantRecord(Struct, array_like=True, tag="a2", gc=False):
    """A `work.wanted` that came in this second, with its answer once that is known."""

    second: int
    answer: LabelRequested | WorkRefused | None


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
    #: Decided objects that were opened again. Each is in `outcomes` once more.
    reopened: int = 0
    #: Decisions, by their doubt.
    doubts: dict[str, int] = field(default_factory=dict)
    #: Answers to `work.wanted` that gave no work.
    refused: int = 0
    #: Trusted labels that `object.verified` has contradicted.
    overruled: int = 0


class BudgetShare(Struct, gc=False):
    """One partition's part of the budget, where there are several."""

    #: The job's budget as this partition last reported it. Under any other, it has no allowance.
    budget: float | None = None
    expected_objects: int | None = None
    #: The most that it may spend in all.
    allowance: float = 0.0
    #: The same as the last whole round left it.
    granted: float = 0.0
    #: The objects that it should expect in all.
    expected: float = 0.0
    #: The money and the objects that it had left after that round.
    unspent: float = 0.0
    need: float = 0.0
    round: int = 0
    #: The reports of a round that is under way.
    reports: list[BudgetReport] = field(default_factory=list)


class Ledger(Struct, tag="l1"):
    """The engine's counters."""

    totals: Totals
    warmed_up: int
    #: The first time that was known, in milliseconds. It stands in for an `opened` of 0.
    since: int = 0
    share: BudgetShare | None = None
    #: The objects that got more labels before their trusted one.
    lessons: int = 0
    promise: PromiseRecord | None = None


class Checkpoint(Struct, tag="p1"):
    """How far a partition has read, and the settings that its state depends on."""

    position: int
    classes: tuple[str, ...]
    partitions: int
    events: int = 0
    dead_letters: int = 0
    #: The newest format of any record in this partition.
    format: int = 1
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
