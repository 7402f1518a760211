"""One worker, as one partition sees them."""

import sys

from adasprt.policy.open_object import OpenObject
from adasprt.policy.statistics.kinds import Kind
from adasprt.schemas.stored.state import WorkerRecord


class Worker:
    """A worker's record, and what follows from it. `Roster` keeps all of it up to date."""

    __slots__ = (
        "ahead",
        "asks",
        "behind",
        "free",
        "id",
        "kind",
        "place",
        "present",
        "price_kind",
        "record",
        "requests",
        "risk",
        "share",
        "useful",
    )

    def __init__(self, record: WorkerRecord) -> None:
        self.id = record.id = sys.intern(record.id)
        self.record = record
        #: The objects on which this worker holds a request, by id.
        self.requests: dict[str, OpenObject] = {}
        #: This partition's part of their capacity.
        self.share = 0
        self.kind: Kind = 0
        self.price_kind: Kind = 0
        #: Index into `Roster.active`, or -1. A trusted worker is never there.
        self.place = -1
        #: Whether they are worth waiting for: active, and neither away, resting nor at capacity 0.
        self.present = False
        #: Whether they can be asked now.
        self.free = False
        #: Their neighbours among the free workers of their kind.
        self.ahead: Worker = self
        self.behind: Worker = self
        #: False if they are known to add nothing.
        self.useful = True
        #: The risk of asking them, for the object that last weighed a list with them on it.
        self.risk = 0.0
        #: How many of their asks have begun here since this engine started.
        self.asks = 0
