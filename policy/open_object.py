"""An object without a decision, as it is held in memory. A backlog has millions of these."""

import sys
from collections.abc import Mapping
from operator import attrgetter
from typing import Any, Final

from mypy_extensions import mypyc_attr

from adasprt.schemas.classes import Prior
from adasprt.schemas.stored.purpose import Purpose
from adasprt.schemas.stored.state import ClosedObject, OpenRecord

#: Enough for the position of any class.
_BITS: Final = 7
_ONE_ANSWER: Final = 127


@mypyc_attr(acyclic=True)
class Details:
    """What most objects lack. `OpenRecord` explains the fields."""

    __slots__ = (
        "audited",
        "due",
        "lapsed",
        "passed",
        "prior",
        "reopened",
        "revisions",
        "strengths",
        "workers",
    )

    def __init__(self) -> None:
        self.workers: tuple[str, ...] | None = None
        self.prior: Prior | None = None
        self.passed: tuple[str, ...] = ()
        self.due = 0
        self.lapsed: tuple[str, ...] = ()
        self.strengths: dict[str, float] | None = None
        self.revisions: dict[str, int] | None = None
        self.reopened: int | None = None
        self.audited: int | None = None


_PLAIN: Final = Details()
_details_of: Final = attrgetter(
    "workers", "prior", "passed", "due", "lapsed", "strengths", "revisions", "reopened", "audited"
)
_NO_DETAILS: Final = _details_of(_PLAIN)


@mypyc_attr(acyclic=True)
class Request:
    """An object's open request."""

    __slots__ = ("expires", "number", "price", "worker")

    def __init__(self, number: int, worker: str | None, expires: int, price: float) -> None:
        self.number = number
        #: None if anyone may answer.
        self.worker = worker
        self.expires = expires
        self.price = price


_NO_REQUEST: Final = Request(0, None, 0, 0.0)


@mypyc_attr(acyclic=True)
class OpenObject:
    """The fields of an `OpenRecord`, in less room."""

    __slots__ = (
        "_answers",
        "created",
        "details",
        "id",
        "opened",
        "purpose",
        "request",
        "sequence",
        "ticket",
        "voters",
    )

    def __init__(self, id: str, sequence: int) -> None:
        self.id = id
        self.sequence = sequence
        #: The workers who have labelled it, in order of arrival.
        self.voters: tuple[str, ...] = ()
        self._answers = 0
        #: Only to read, since objects without details share one. `own_details` is for changes.
        self.details = _PLAIN
        self.purpose = Purpose.UNASSIGNED
        self.request: Request | None = None
        self.opened = 0
        #: Its place in the waiting room, which alone reads this.
        self.ticket: Any = None
        self.created = False

    @property
    def asked(self) -> str | None:
        """The worker who holds its request, if one does."""
        return None if self.request is None else self.request.worker

    def own_details(self) -> Details:
        """The details, to be changed."""
        if self.details is _PLAIN:
            self.details = Details()
        return self.details

    def answer(self, place: int) -> int:
        """The class that `voters[place]` gave."""
        return self._answers >> _BITS * place & _ONE_ANSWER

    def labels(self) -> dict[str, int]:
        """A new dictionary of each voter's class."""
        return {worker: self.answer(place) for place, worker in enumerate(self.voters)}

    def has_heard(self, worker: str) -> bool:
        """Whether the worker has answered or passed."""
        return worker in self.voters or (
            self.details is not _PLAIN and worker in self.details.passed
        )

    def add_label(self, worker: str, label: int) -> None:
        """Enter the label of a worker who is not among `voters`."""
        self._answers |= label << _BITS * len(self.voters)
        self.voters += (worker,)

    def remove_label(self, worker: str) -> int:
        """Take a voter's label out, and return it."""
        labels = self.labels()
        removed = labels.pop(worker)
        self.voters, self._answers = (), 0
        for other, label in labels.items():
            self.add_label(other, label)
        return removed

    def record(self) -> OpenRecord:
        """As it is stored."""
        details, request = self.details, self.request or _NO_REQUEST
        return OpenRecord(
            self.id,
            self.sequence,
            self.labels(),
            self.created,
            details.workers,
            details.prior,
            self.purpose,
            details.passed,
            request.number,
            request.worker,
            request.expires,
            request.price,
            self.opened,
            details.due,
            details.lapsed,
            details.strengths,
            details.revisions,
            details.reopened,
            details.audited,
        )


def labelled(
    labels: Mapping[str, int],
    *,
    prior: Prior | None = None,
    strengths: dict[str, float] | None = None,
) -> OpenObject:
    """An object that is only to be weighed."""
    return from_record(OpenRecord("", 0, dict(labels), prior=prior, strengths=strengths))


def from_record(record: OpenRecord) -> OpenObject:
    """A stored object. Its workers' ids are shared with all others."""
    object = OpenObject(record.id, record.sequence)
    for worker, label in record.labels.items():
        object.add_label(sys.intern(worker), label)
    object.created, object.purpose, object.opened = record.created, record.purpose, record.opened
    if record.request:
        object.request = Request(record.request, record.asked, record.expires, record.price)
    if _details_of(record) != _NO_DETAILS:
        details = object.own_details()
        if record.workers is not None:
            details.workers = tuple(map(sys.intern, record.workers))
        details.prior, details.passed, details.due = record.prior, record.passed, record.due
        details.lapsed, details.strengths = record.lapsed, record.strengths
        details.revisions, details.reopened = record.revisions, record.reopened
        details.audited = record.audited
    return object


def labels_of(object: OpenObject | ClosedObject) -> dict[str, int]:
    """Each worker's class, whether the object is open or closed."""
    return object.labels() if isinstance(object, OpenObject) else object.labels


def details_of(object: OpenObject | ClosedObject, *, own: bool = False) -> Details | ClosedObject:
    """What holds its `passed`, `strengths` and `revisions`. Only its `own` may be changed."""
    if isinstance(object, OpenObject):
        return object.own_details() if own else object.details
    return object


def request_of(object: OpenObject) -> Request:
    """The request of an object that is known to have one."""
    assert object.request is not None
    return object.request
