"""An engine's numbers, as daemons pass them to each other."""

from msgspec import Struct

from adasprt.schemas.stored.state import Totals


class Summary(Struct, frozen=True):
    """One engine's numbers."""

    totals: Totals
    open: int
    open_requests: int
    remembered: int
    waiting: dict[str, int]
    active_workers: int
    resting_workers: int
    model: int


class WorkerTally(Struct, array_like=True, gc=False):
    """A worker, summed over some partitions."""

    announced: bool
    active: bool
    price: float
    capacity: int | None
    resting: bool
    labels: int
    open_requests: int
