"""An engine's numbers, as daemons pass them to each other."""

from msgspec import Struct

from adasprt.schemas.stored.promise import PromiseRecord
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
    away_workers: int = 0
    #: Those who could be asked now, and are not.
    idle_workers: int = 0
    #: The money that the open requests hold.
    reserved: float = 0.0
    #: The `cost` at which it plans, which a budget moves.
    cost: float = 0.0
    #: The objects that will lack their first labels when they are due, and for want of money.
    late: int = 0
    short: int = 0
    #: The next deadline, in seconds since the epoch.
    next_deadline: float | None = None
    trusted_workers: int = 0
    promise: PromiseRecord | None = None
    #: When all the open objects are due, if each has a deadline.
    last_deadline: float | None = None
    #: The labels that they have.
    open_labels: int = 0


class WorkerTally(Struct, array_like=True, gc=False):
    """A worker, summed over some partitions."""

    announced: bool
    active: bool
    price: float
    capacity: int | None
    resting: bool
    labels: int
    open_requests: int
    away: bool = False
    trusted: bool = False
    spend: float = 0.0
