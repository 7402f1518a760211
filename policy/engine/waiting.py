"""Open objects without a request, and whose turn it is when a worker becomes free."""

import heapq
import math
from collections.abc import Iterator, Sequence
from typing import Final, get_args

from adasprt.policy.engine.deadlines import Deadlines
from adasprt.policy.engine.lines import Claim, Line, SharedLine, Ticket, Wait, WaitReason
from adasprt.policy.engine.worker import Worker
from adasprt.policy.open_object import OpenObject
from adasprt.policy.statistics.outlook import Acceptable, Kinds

#: Added to the rank of an object that nobody was asked about, so that started ones go first.
#: Once it is urgent this is taken off instead, since a first label matters most.
_UNSTARTED: Final = 1 << 60

#: The time allowed where `decide_within` is not set, so that objects with a `due` go first.
_UNDATED: Final = 1 << 50

_NOBODY: Final[frozenset[str]] = frozenset()
_IN_NO_LINE: Final = Wait("busy", workers=())


class WaitingRoom:
    """Waiting objects, either *parked* or *held*.

    A parked object has been weighed, and stands in line for the workers that it would take. A held
    one is new and waits for its turn to be weighed, so a backlog costs nothing when the model or
    the roster changes. New objects that any worker may label are alike: only one of them is parked
    at a time.
    """

    def __init__(self, deadlines: Deadlines) -> None:
        self._deadlines = deadlines
        #: How many objects are parked, and how many are held.
        self.parked = self.held = 0
        #: Closes the ring of parked tickets. The least recently weighed stands behind it.
        self._end = Ticket(0, 0, 0, None)
        self._end.ahead = self._end.behind = self._end
        self.reasons: dict[WaitReason, int] = dict.fromkeys(get_args(WaitReason), 0)
        #: How many parked objects are still to be weighed again.
        self.to_review = 0
        self._personal: dict[str, Line] = {}
        self._shared: dict[object, SharedLine] = {}
        self._held_for_anyone = Line()
        self._held_with_list = Line()
        #: How many parked objects nobody was asked about.
        self.unstarted = 0
        #: Those of them that stand in for all that are held, by sequence.
        self._in_front: dict[int, Ticket] = {}
        self._serial = 0
        #: Tickets up to this serial number were weighed before the last review began.
        self._outdated = 0

    def __del__(self) -> None:
        """Break the tickets' cycles, which the garbage collector does not see."""
        while (ticket := self._end.behind) is not None:
            ticket.object, ticket.shared = None, None
            ticket.step_out()
        for ticket in self._held_for_anyone.heap + self._held_with_list.heap:
            ticket.object = None

    def is_next(self, object: OpenObject) -> bool:
        """Whether a new object can be weighed at once, with nobody to wait behind."""
        return not self.held and (object.details.workers is not None or not self._in_front)

    def hold(self, object: OpenObject) -> None:
        """Keep a new object back until `next_held` picks it."""
        self._serial += 1
        ticket = self._hold(object, self._serial)
        if object.details.due and object.details.workers is None:
            for front in list(self._in_front.values()):
                if front.object is not None and front.rank - _UNSTARTED > ticket.rank:
                    self.leave(later := front.object)
                    self.hold(later)

    def next_held(self) -> OpenObject | None:
        """The oldest held object that can be weighed now. It stays held until it leaves."""
        if not self.held:
            return None
        listed = self._held_with_list.first()
        anyone = None if self._in_front else self._held_for_anyone.first()
        ticket = anyone if listed is None or (anyone is not None and anyone < listed) else listed
        return None if ticket is None else ticket.object

    def park(self, object: OpenObject, wait: Wait) -> Ticket:
        """Put an object in line for the workers that it would take, wherever it stood before."""
        reason, claim = wait.reason, wait.claim
        self._serial += 1
        before: Ticket | None = object.ticket
        if before is not None:
            line = before.shared
            if (
                line is not None
                and line.kinds is wait.kinds
                and _group(before.claim) == _group(claim)
                and wait.workers is None
                and object.sequence not in self._in_front
            ):
                before.stand_behind(self._end.ahead)
                self.reasons[before.reason] -= 1
                self.reasons[reason] += 1
                before.reason, before.serial, before.claim = reason, self._serial, claim
                return before
            self.leave(object)
        ticket = self._park(object, self._serial, reason)
        ticket.claim = claim
        if not (object.voters or object.details.passed):
            ticket.rank += -_UNSTARTED if claim is not None and claim.urgent else _UNSTARTED
            self.unstarted += 1
            if object.details.workers is None:
                self._in_front[object.sequence] = ticket
        if wait.workers is None:
            self._join(ticket, wait.kinds, _NOBODY)
            return ticket
        for worker in wait.workers:
            personal = self._personal.get(worker)
            if personal is None:
                personal = self._personal[worker] = Line()
            personal.push(ticket)
        return ticket

    def park_unweighed(self, object: OpenObject, *, first: bool = False) -> None:
        """Park an object in no line, and start a review, which will find its place."""
        ticket = self.park(object, _IN_NO_LINE)
        if first:
            ticket.stand_behind(self._end)
        self.review_all()

    def restore(self, started: Sequence[OpenObject], new: Sequence[OpenObject]) -> None:
        """`park_unweighed` and `hold` in bulk, for objects that are younger than all here."""
        for object in started:
            self._park(object, 0, "busy")
        self.review_all()
        for object in new:
            self._hold(object, 0)

    def leave(self, object: OpenObject) -> bool:
        """Take an object out, if it is here. True if a free worker is all that it lacked."""
        ticket: Ticket | None = object.ticket
        if ticket is None:
            return False
        object.ticket = None
        ticket.object = None
        if ticket.ahead is None:
            self.held -= 1
            return False
        ticket.step_out()
        self.parked -= 1
        self.reasons[ticket.reason] -= 1
        if abs(ticket.rank) >= _UNSTARTED // 2:
            self.unstarted -= 1
            self._in_front.pop(ticket.sequence, None)
        self._quit(ticket)
        return ticket.reason == "busy" and ticket.serial > self._outdated

    def next_for(self, worker: Worker) -> OpenObject | None:
        """The parked object with the least regret on a free worker. It stays until it leaves."""
        while True:
            best = self._best_for(worker)
            if best is None or best.object is None:
                return None
            shared = best.shared
            if shared is None or not best.object.has_heard(worker.id):
                return best.object
            # It has heard from this worker. Move it to a line that they skip, once and for all.
            heapq.heappop(shared.heap)
            self._quit(best)
            self._join(best, shared.kinds, shared.but | {worker.id})

    def review_all(self) -> None:
        """Have every parked object weighed again, through `next_to_review`."""
        self.to_review, self._outdated = self.parked, self._serial
        for ticket in self._in_front.values():
            if ticket.claim is not None:
                ticket.stand_behind(self._end)

    def next_to_review(self) -> OpenObject | None:
        """The parked object that was weighed longest ago, while a review lasts."""
        self.to_review = min(self.to_review, self.parked)
        if not self.to_review or self._end.behind is None:
            return None
        self.to_review -= 1
        return self._end.behind.object

    def parked_objects(self) -> Iterator[OpenObject]:
        """The least recently weighed first."""
        ticket = self._end.behind
        while ticket is not None and ticket.object is not None:
            yield ticket.object
            ticket = ticket.behind

    def reason_of(self, object: OpenObject) -> WaitReason | None:
        """Why the object is parked, if it is."""
        ticket: Ticket | None = object.ticket
        return None if ticket is None or ticket.ahead is None else ticket.reason

    def reason_in_front(self) -> WaitReason | None:
        """Why the new object waits that stands in for the held ones."""
        return next((ticket.reason for ticket in self._in_front.values()), None)

    def _best_for(self, worker: Worker) -> Ticket | None:
        """The best of the first tickets in the lines that take this worker."""
        id, kind = worker.id, worker.kind
        personal = self._personal.get(id)
        best = None if personal is None else personal.first()
        if personal is not None and best is None:
            del self._personal[id]
        if not self._shared or worker.record.trusted:
            return best
        least = math.inf if best is None else best.regret(kind)
        # Nearly all lines are of one planner, so the kind is seldom looked up again.
        planned: Kinds | None = None
        position = -1
        for line in self._shared.values():
            if line.kinds is not None:
                if line.kinds.kinds is not planned:
                    planned = line.kinds.kinds
                    position = planned.positions.get(kind, -1)
                if position < 0 or not line.kinds.taken[position]:
                    continue
            ticket = None if line.but is not _NOBODY and id in line.but else line.first()
            if ticket is None:
                continue
            claim = ticket.claim
            if claim is not None and line.kinds is not None and claim.outlook.kinds is planned:
                regret = claim.outlook.risk_at(position) - claim.base
            else:
                regret = ticket.regret(kind)
            if best is None or regret < least or (regret == least and ticket < best):
                best, least = ticket, regret
        return best

    def _ticket(self, object: OpenObject, serial: int) -> Ticket:
        """Objects rank by when they opened, or would have to be due when they are."""
        rank = object.opened
        if object.details.due:
            rank = object.details.due - int(min(self._deadlines.allowed, _UNDATED))
        ticket = Ticket(rank, object.sequence, serial, object)
        object.ticket = ticket
        return ticket

    def _hold(self, object: OpenObject, serial: int) -> Ticket:
        ticket = self._ticket(object, serial)
        self.held += 1
        listed = object.details.workers is not None
        (self._held_with_list if listed else self._held_for_anyone).push(ticket)
        return ticket

    def _park(self, object: OpenObject, serial: int, reason: WaitReason) -> Ticket:
        ticket = self._ticket(object, serial)
        ticket.stand_behind(self._end.ahead)
        ticket.reason = reason
        self.parked += 1
        self.reasons[reason] += 1
        return ticket

    def _join(self, ticket: Ticket, kinds: Acceptable | None, but: frozenset[str]) -> None:
        key: object = None if kinds is None else kinds.key, but, _group(ticket.claim)
        line = self._shared.get(key)
        if line is None:
            line = self._shared[key] = SharedLine(key, kinds, but)
        line.live += 1
        heapq.heappush(line.heap, ticket)
        ticket.shared = line

    def _quit(self, ticket: Ticket) -> None:
        """Void tickets go one by one where they can, since clearing a long line is a pause."""
        line = ticket.shared
        if line is None:
            return
        ticket.shared = None
        line.live -= 1
        if not line.live:
            del self._shared[line.key]
        elif line.heap[-1].object is None:
            line.heap.pop()
        elif line.heap[0].object is None:
            heapq.heappop(line.heap)
        elif len(line.heap) > 2 * line.live + 16:
            line.clear_out()


def _group(claim: Claim | None) -> object:
    """Objects of one group have about the same regrets, so a worker weighs only its first."""
    return None if claim is None else (claim.outlook.place, claim.urgent)
