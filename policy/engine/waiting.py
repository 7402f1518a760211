"""Open objects without a request, and whose turn it is when a worker becomes free."""

import heapq
import math
from collections import OrderedDict, defaultdict
from collections.abc import Sequence
from typing import Literal, get_args

from msgspec import Struct

from adasprt.policy.engine.deadlines import Deadlines
from adasprt.policy.engine.worker import Worker
from adasprt.policy.statistics.base import Outlook
from adasprt.policy.statistics.kinds import Kind
from adasprt.schemas.stored.state import OpenObject

WaitReason = Literal[
    "busy",
    "resting",
    "no_active_worker",
    "too_few_workers",
    "reading_roster",
    "away",
    "unanswered",
    "sharing_budget",
    "paused",
    "needs_trusted",
    "no_trusted_worker",
    "awaiting_audits",
]

#: Added to the rank of an object that nobody was asked about, so that started ones go first.
#: Once it is urgent this is taken off instead, since a first label matters most.
_UNSTARTED = 1 << 62

#: The time allowed where `decide_within` is not set, so that objects with a `due` go first.
_UNDATED = 1 << 50

_LineKey = tuple[frozenset[Kind] | None, frozenset[str], object]
_NOBODY: frozenset[str] = frozenset()


class Claim(Struct, frozen=True, gc=False):
    """An object's regret on getting a worker is their risk in `outlook`, less `base`."""

    outlook: Outlook
    base: float
    #: Objects of one group have about the same regrets, so a worker weighs only the first of each.
    group: object
    #: Whether it is nearly due.
    urgent: bool = False


class Wait(Struct, frozen=True, gc=False):
    """Why an object waits, and for whom: these `workers`, else these `kinds`, else anyone."""

    reason: WaitReason
    workers: Sequence[str] | None = None
    kinds: frozenset[Kind] | None = None
    #: Without a claim its regret is 0 for everyone, and the oldest object goes first.
    claim: Claim | None = None


_IN_NO_LINE = Wait("busy", workers=())


class _Ticket(Struct, order=True, gc=False):
    """A place in one or more lines. It is void once `object` is None."""

    rank: int
    sequence: int
    serial: int
    object: OpenObject | None
    reason: WaitReason = "busy"
    claim: Claim | None = None
    shared: "_SharedLine | None" = None
    #: Whether this is the unstarted object that stands in for all that are held behind it.
    front: bool = False


class _Line:
    """Tickets, lowest rank first. Void ones are dropped as they surface or pile up."""

    __slots__ = ("_limit", "heap")

    def __init__(self) -> None:
        self.heap: list[_Ticket] = []
        self._limit = 16

    def push(self, ticket: _Ticket) -> None:
        heapq.heappush(self.heap, ticket)
        if len(self.heap) > self._limit:
            self.clear_out()

    def clear_out(self) -> None:
        live = [ticket for ticket in self.heap if ticket.object is not None]
        if len(live) < len(self.heap):
            heapq.heapify(live)
            self.heap = live
        self._limit = 2 * len(live) + 16

    def first(self) -> _Ticket | None:
        heap = self.heap
        while heap:
            if heap[0].object is not None:
                return heap[0]
            heapq.heappop(heap)
        return None


class _SharedLine(_Line):
    """Objects that would take any worker of `kinds`, except those in `but`."""

    __slots__ = ("but", "group", "key", "kinds", "live")

    def __init__(self, key: _LineKey) -> None:
        self.heap = []
        self.kinds, self.but, self.group = self.key = key
        self.live = 0


class WaitingRoom:
    """Waiting objects, either *parked* or *held*.

    A parked object has been weighed, and stands in line for the workers that it would take. A held
    one is new and waits for its turn to be weighed, so a backlog costs nothing when the model or
    the roster changes. New objects that any worker may label are alike: only one of them is parked
    at a time.
    """

    def __init__(self, deadlines: Deadlines) -> None:
        self._deadlines = deadlines
        #: By the object's sequence, the least recently weighed first.
        self.parked: OrderedDict[int, _Ticket] = OrderedDict()
        self.held: dict[int, _Ticket] = {}
        self.reasons: dict[WaitReason, int] = dict.fromkeys(get_args(WaitReason), 0)
        #: How many parked objects are still to be weighed again.
        self.to_review = 0
        self._personal: defaultdict[str, _Line] = defaultdict(_Line)
        self._shared: dict[_LineKey, _SharedLine] = {}
        self._held_for_anyone = _Line()
        self._held_with_list = _Line()
        #: How many parked objects nobody was asked about, and those of them that are `front`.
        self.unstarted = 0
        self._in_front: dict[int, _Ticket] = {}
        self._serial = 0
        #: Tickets up to this serial number were weighed before the last review began.
        self._outdated = 0

    def is_next(self, object: OpenObject) -> bool:
        """Whether a new object can be weighed at once, with nobody to wait behind."""
        if object.workers is None:
            return not (self._in_front or self.held)
        return not self.held

    def hold(self, object: OpenObject) -> None:
        """Keep a new object back until `next_held` picks it."""
        self._serial += 1
        ticket = self.held[object.sequence] = self._ticket(object, self._serial)
        self._line_to_hold(object).push(ticket)
        if object.due and object.workers is None:
            for front in list(self._in_front.values()):
                if front.object is not None and front.rank - _UNSTARTED > ticket.rank:
                    self.leave(later := front.object)
                    self.hold(later)

    def next_held(self) -> OpenObject | None:
        """The oldest held object that can be weighed now. It stays held until it leaves."""
        if not self.held or (self._in_front and not self._held_with_list.heap):
            return None
        listed = self._held_with_list.first()
        anyone = None if self._in_front else self._held_for_anyone.first()
        ticket = anyone if listed is None or (anyone is not None and anyone < listed) else listed
        return None if ticket is None else ticket.object

    def park(self, object: OpenObject, wait: Wait) -> None:
        """Put an object in line for the workers that it would take, wherever it stood before."""
        sequence, reason, claim = object.sequence, wait.reason, wait.claim
        group = claim and claim.group
        self._serial += 1
        before = self.parked.get(sequence)
        if before is None:
            if held := self.held.pop(sequence, None):
                held.object = None
        else:
            self.parked.move_to_end(sequence)
            line = before.shared
            if (
                line
                and line.kinds is wait.kinds
                and line.group == group
                and wait.workers is None
                and not before.front
            ):
                self.reasons[before.reason] -= 1
                self.reasons[reason] += 1
                before.reason, before.serial, before.claim = reason, self._serial, claim
                return
            self._void(before)
        ticket = self.parked[sequence] = self._ticket(object, self._serial)
        ticket.reason, ticket.claim = reason, claim
        self.reasons[reason] += 1
        if not (object.labels or object.passed):
            ticket.rank += -_UNSTARTED if claim and claim.urgent else _UNSTARTED
            self.unstarted += 1
            if object.workers is None:
                ticket.front = True
                self._in_front[sequence] = ticket
        if wait.workers is None:
            self._join(ticket, (wait.kinds, _NOBODY, group))
            return
        for worker in wait.workers:
            self._personal[worker].push(ticket)

    def park_unweighed(self, object: OpenObject) -> None:
        """Park an object in no line, and start a review, which will find its place."""
        self.park(object, _IN_NO_LINE)
        self.review_all()

    def restore(self, started: Sequence[OpenObject], new: Sequence[OpenObject]) -> None:
        """`park_unweighed` and `hold` in bulk, for objects that are younger than all here."""
        self.parked.update((o.sequence, self._ticket(o, 0)) for o in started)
        self.reasons["busy"] += len(started)
        self.review_all()
        for object in new:
            ticket = self.held[object.sequence] = self._ticket(object, 0)
            heapq.heappush(self._line_to_hold(object).heap, ticket)

    def leave(self, object: OpenObject) -> bool:
        """Take an object out, if it is here. True if a free worker is all that it lacked."""
        ticket = self.parked.pop(object.sequence, None)
        if ticket is None:
            if held := self.held.pop(object.sequence, None):
                held.object = None
            return False
        self._void(ticket)
        return ticket.reason == "busy" and ticket.serial > self._outdated

    def next_for(self, worker: Worker) -> OpenObject | None:
        """The parked object with the least regret on a free worker. It stays until it leaves."""
        id, kind = worker.id, worker.kind
        while True:
            personal = self._personal.get(id)
            best = None if personal is None else personal.first()
            if personal is not None and best is None:
                del self._personal[id]
            least = math.inf if best is None else _regret(best, kind)
            for line in () if worker.record.trusted else self._shared.values():
                if (line.kinds is None or kind in line.kinds) and id not in line.but:
                    ticket = line.heap[0]
                    if ticket.object is None:
                        ticket = line.first() or ticket
                    regret = 0.0 if ticket.claim is None else _regret(ticket, kind)
                    if best is None or regret < least or (regret == least and ticket < best):
                        best, least = ticket, regret
            if best is None or best.object is None:
                return None
            shared = best.shared
            if shared is None or (id not in best.object.labels and id not in best.object.passed):
                return best.object
            # It has heard from this worker. Move it to a line that they skip, once and for all.
            heapq.heappop(shared.heap)
            self._quit(shared)
            self._join(best, (shared.kinds, shared.but | {id}, shared.group))

    def review_all(self) -> None:
        """Have every parked object weighed again, through `next_to_review`."""
        self.to_review, self._outdated = len(self.parked), self._serial
        for sequence, ticket in self._in_front.items():
            if ticket.claim is not None:
                self.parked.move_to_end(sequence, last=False)

    def next_to_review(self) -> OpenObject | None:
        """The parked object that was weighed longest ago, while a review lasts."""
        self.to_review = min(self.to_review, len(self.parked))
        if not self.to_review:
            return None
        self.to_review -= 1
        return next(iter(self.parked.values())).object

    def reason_of(self, object: OpenObject) -> WaitReason | None:
        """Why the object is parked, if it is."""
        ticket = self.parked.get(object.sequence)
        return None if ticket is None else ticket.reason

    def reason_in_front(self) -> WaitReason | None:
        """Why the new object waits that stands in for the held ones."""
        return next((ticket.reason for ticket in self._in_front.values()), None)

    def _ticket(self, object: OpenObject, serial: int) -> _Ticket:
        """Objects rank by when they opened, or would have to be due when they are."""
        rank = object.opened
        if object.due:
            rank = object.due - int(min(self._deadlines.allowed, _UNDATED))
        return _Ticket(rank, object.sequence, serial, object)

    def _line_to_hold(self, object: OpenObject) -> _Line:
        return self._held_for_anyone if object.workers is None else self._held_with_list

    def _void(self, ticket: _Ticket) -> None:
        ticket.object = None
        self.reasons[ticket.reason] -= 1
        if abs(ticket.rank) >= _UNSTARTED // 2:
            self.unstarted -= 1
            if ticket.front:
                del self._in_front[ticket.sequence]
        if ticket.shared is not None:
            self._quit(ticket.shared)

    def _join(self, ticket: _Ticket, key: _LineKey) -> None:
        line = self._shared.get(key)
        if line is None:
            line = self._shared[key] = _SharedLine(key)
        line.live += 1
        heapq.heappush(line.heap, ticket)
        ticket.shared = line

    def _quit(self, line: _SharedLine) -> None:
        """Void tickets go one by one where they can, since clearing a long line is a pause."""
        line.live -= 1
        if not line.live:
            del self._shared[line.key]
        elif line.heap[0].object is None:
            heapq.heappop(line.heap)
        elif len(line.heap) > 2 * line.live + 16:
            line.clear_out()


def _regret(ticket: _Ticket, kind: Kind) -> float:
    claim = ticket.claim
    return 0.0 if claim is None else claim.outlook.risk.get(kind, math.inf) - claim.base
