"""What an object waits for, and the lines in which it does so."""

import heapq
from collections.abc import Sequence
from typing import Literal

from mypy_extensions import mypyc_attr

from adasprt.policy.open_object import OpenObject
from adasprt.policy.statistics.kinds import Kind
from adasprt.policy.statistics.outlook import Acceptable, Outlook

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


@mypyc_attr(acyclic=True)
class Claim:
    """An object's regret on getting a worker is their risk in `outlook`, less `base`."""

    __slots__ = ("base", "outlook", "urgent")

    def __init__(self, outlook: Outlook, base: float, urgent: bool) -> None:
        self.outlook = outlook
        self.base = base
        #: Whether it is nearly due.
        self.urgent = urgent


@mypyc_attr(acyclic=True)
class Wait:
    """Why an object waits, and for whom: these `workers`, else these `kinds`, else anyone."""

    __slots__ = ("claim", "kinds", "reason", "workers")

    def __init__(
        self,
        reason: WaitReason,
        workers: Sequence[str] | None = None,
        kinds: Acceptable | None = None,
        claim: Claim | None = None,
    ) -> None:
        self.reason = reason
        self.workers = workers
        self.kinds = kinds
        #: Without a claim its regret is 0 for everyone, and the oldest object goes first.
        self.claim = claim


# Tickets do form cycles, which `WaitingRoom` breaks. This spares each the collector's 16 bytes.
@mypyc_attr(acyclic=True)
class Ticket:
    """A place in one or more lines. It is void once `object` is None."""

    __slots__ = (
        "ahead",
        "behind",
        "claim",
        "object",
        "rank",
        "reason",
        "sequence",
        "serial",
        "shared",
    )

    def __init__(self, rank: int, sequence: int, serial: int, object: OpenObject | None) -> None:
        self.rank = rank
        self.sequence = sequence
        self.serial = serial
        self.object = object
        self.reason: WaitReason = "busy"
        self.claim: Claim | None = None
        self.shared: SharedLine | None = None
        #: Its neighbours in the ring of parked tickets. A held one has none.
        self.ahead: Ticket | None = None
        self.behind: Ticket | None = None

    def __lt__(self, other: "Ticket") -> bool:
        if self.rank != other.rank:
            return self.rank < other.rank
        if self.sequence != other.sequence:
            return self.sequence < other.sequence
        return self.serial < other.serial

    def regret(self, kind: Kind) -> float:
        """The object's regret on getting a worker of this kind."""
        claim = self.claim
        return 0.0 if claim is None else claim.outlook.risk(kind) - claim.base

    def stand_behind(self, other: "Ticket | None") -> None:
        """Move to that place in the ring."""
        if other is not self:
            self.step_out()
            assert other is not None
            assert other.behind is not None
            self.ahead, self.behind = other, other.behind
            other.behind.ahead = self
            other.behind = self

    def step_out(self) -> None:
        """Leave the ring."""
        if self.ahead is not None and self.behind is not None:
            self.ahead.behind = self.behind
            self.behind.ahead = self.ahead
            self.ahead = self.behind = None


class Line:
    """Tickets, lowest rank first. Void ones are dropped as they surface or pile up."""

    __slots__ = ("_limit", "heap")

    def __init__(self) -> None:
        self.heap: list[Ticket] = []
        self._limit = 16

    def push(self, ticket: Ticket) -> None:
        """Put a ticket in its place."""
        heapq.heappush(self.heap, ticket)
        if len(self.heap) > self._limit:
            self.clear_out()

    def clear_out(self) -> None:
        """Drop all void tickets."""
        live = [ticket for ticket in self.heap if ticket.object is not None]
        if len(live) < len(self.heap):
            heapq.heapify(live)
            self.heap = live
        self._limit = 2 * len(live) + 16

    def first(self) -> Ticket | None:
        """The first ticket that is not void."""
        heap = self.heap
        while heap:
            ticket = heap[0]
            if ticket.object is not None:
                return ticket
            heapq.heappop(heap)
        return None


class SharedLine(Line):
    """Objects that would take any worker of `kinds`, except those in `but`."""

    __slots__ = ("but", "key", "kinds", "live")

    def __init__(self, key: object, kinds: Acceptable | None, but: frozenset[str]) -> None:
        super().__init__()
        self.kinds = kinds
        self.but = but
        self.key = key
        self.live = 0
