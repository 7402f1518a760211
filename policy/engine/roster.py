"""The workers, as one partition sees them: who is active, of what kind, and who has room."""

import heapq
import math
import zlib
from collections import Counter, OrderedDict, deque
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, ClassVar, Final, NamedTuple

from adasprt.policy.engine.attendance import Attendance
from adasprt.policy.engine.free import FreeWorkers
from adasprt.policy.engine.grouping import Grouping
from adasprt.policy.engine.worker import Worker
from adasprt.policy.open_object import OpenObject, Request
from adasprt.policy.statistics.base import Statistics
from adasprt.policy.statistics.kinds import Kind, price_kind
from adasprt.schemas.stored.state import WorkerRecord
from adasprt.schemas.wire.events import WorkerUpdated

#: A worker is rested after this many requests in a row have expired.
LAPSES_BEFORE_REST: Final = 3
#: The first rest lasts one `request_timeout`; each further one doubles, this many times.
_REST_DOUBLINGS: Final = 4
#: Under `pull`, seconds after their last ask or answer for which a worker counts as present. A
#: partition sees only its share of the asks, so this is multiplied by the number of partitions.
_PRESENT_FOR: Final = 120
#: With this many workers, one more hardly changes when an object stops.
_TEAM: Final = 10
#: The kind of every trusted worker. No planner sees it.
_TRUSTED: Kind = -1


class Tariff(NamedTuple):
    """What a deadline or a budget makes of the workers' prices and capacities."""

    #: Multiplies every price.
    scale: float = 1.0
    #: Added to a worker's price after that, and to that of anyone not listed.
    surcharges: Mapping[str, float] = {}
    usual: float = 0.0
    #: The most requests that a worker can answer in good time.
    limits: Mapping[str, int] = {}


class Roster:
    """Every worker who was announced or has given a label."""

    _GROUPING: ClassVar[type[Grouping]] = Grouping

    def __init__(self, statistics: Statistics[Any], partition: int, partitions: int) -> None:
        self._rules = statistics.rules
        self._partition, self._partitions = partition, partitions
        self.workers: dict[str, Worker] = {}
        self.announced = 0
        #: The ordinary workers whom objects count on, whether or not they can be asked now.
        self.active: list[Worker] = []
        #: The same for trusted workers, who are in none of the following but `resting` and `free`.
        self.trusted: dict[str, Worker] = {}
        #: How many of the announced workers are trusted, active or not.
        self.announced_trusted = 0
        self.kinds = self._GROUPING(statistics)
        #: The active ones who are not `present`, and of those the ones who are resting.
        self.absent: set[str] = set()
        self.resting: set[str] = set()
        #: How many active workers have each price, and how many have capacity 0.
        self.prices: Counter[float] = Counter()
        self.stopped = 0
        self.free = FreeWorkers()
        #: Workers who have become free and were not yet offered the waiting objects.
        self.freed: deque[Worker] = deque()
        #: A roster arrives one worker at a time, and perhaps by way of other partitions. While it
        #: may be partial, no object stops for want of workers.
        self.partial = True
        #: Whether it is being built from asks, which may take a day and not a second.
        self.turning_up = False
        self.changed: dict[str, WorkerRecord] = {}
        self.tariff = Tariff()
        #: Whether that is a deadline's, or raises the prices.
        self.priced = False
        self.attendance: Attendance | None = None
        #: Seconds since the epoch.
        self.now = 0.0
        self._rest_ends: list[tuple[int, str]] = []
        #: Under `pull`, when the present workers were last heard from, the longest ago first.
        self._heard: OrderedDict[str, float] = OrderedDict()
        self._pulls = self._rules.routing == "pull"
        self._offers = not (self._pulls or self._rules.paused)

    def worker(self, id: str) -> Worker:
        """The worker, whose record is about to change."""
        worker = self.workers.get(id)
        if worker is None:
            worker = Worker(WorkerRecord(id, False, False, 1.0, None, 0, 0, 0, 0))
            self.workers[worker.id] = worker
        self.changed[worker.id] = worker.record
        return worker

    def find_active(self, id: str) -> Worker | None:
        """The worker, if they are among `active`."""
        worker = self.workers.get(id)
        return worker if worker is not None and worker.place >= 0 else None

    def restore(self, record: WorkerRecord) -> None:
        """Take a stored worker back."""
        worker = Worker(record)
        self.workers[worker.id] = worker
        self.announced += record.announced
        self.announced_trusted += record.trusted
        if record.rests_until:
            self._begin_rest(worker)
        self._enlist(worker)

    def restore_request(self, id: str, object: OpenObject, request: Request) -> None:
        """Take a stored request back. Its worker may by now hold more than their share."""
        worker = self.workers[id]
        request.worker, request.price = worker.id, request.price or worker.record.price
        worker.requests[object.id] = object
        if len(worker.requests) >= worker.share:
            self.free.remove(worker)

    def update(self, event: WorkerUpdated) -> bool:
        """Announce or change a worker. False if that changed nothing."""
        worker = self.worker(str(event.worker))
        r = worker.record
        after = (
            r.active or not r.announced if event.active is None else event.active,
            r.price if event.price is None else event.price,
            r.capacity if event.capacity is None else event.capacity,
            r.away if event.away is None else event.away,
            r.trusted if event.trusted is None else event.trusted,
        )
        if r.announced and after == (r.active, r.price, r.capacity, r.away, r.trusted):
            return False
        self.partial |= not self.active
        self._delist(worker)
        self.announced_trusted += after[-1] - r.trusted
        was_here = r.active and not r.away
        self.announced += not r.announced
        r.announced = True
        r.active, r.price, r.capacity, r.away, r.trusted = after
        if r.active and not r.away and not was_here:
            self._forgive(worker)
        self._enlist(worker)
        self.partial |= not self.active
        return True

    def rescore(self, statistics: Statistics[Any]) -> None:
        """Move the active workers to their kinds under a new model, or take new rules."""
        before, self.kinds.statistics = self.kinds.statistics, statistics
        self.kinds.outdate()
        if statistics.rules != self._rules:
            workers = [*self.active, *self.trusted.values()]
            for each in reversed(workers):
                self._delist(each)
            rules = self._rules = statistics.rules
            self._pulls = rules.routing == "pull"
            self._offers = not (self._pulls or rules.paused)
            for each in workers:
                self._enlist(each)
        elif len(before.qualities) + len(statistics.qualities) < len(self.active):
            # Whichever list is shorter to walk: the active workers, or those in either model.
            self._regroup(map(self.workers.get, {**before.qualities, **statistics.qualities}))
        else:
            self._regroup(self.active)

    def set_tariff(self, tariff: Tariff) -> None:
        """Plan at other prices from here on."""
        self.tariff = tariff
        self.priced = self.attendance is not None or tariff.scale > 1
        self.kinds.outdate()
        for worker in (*self.active, *self.trusted.values()):
            self._apply_tariff(worker)
            if len(worker.requests) >= worker.share:
                self.free.remove(worker)
            elif not worker.free:
                self._offer(worker)
        self._regroup(self.active)

    def assign(self, worker: Worker, object: OpenObject) -> None:
        """Give a free worker a request."""
        requests = worker.requests
        if self.attendance and not requests:
            self.attendance.book(worker, self.now)
        requests[object.id] = object
        if len(requests) < worker.share and self._offers:
            self.free.send_back(worker)
        else:
            self.free.remove(worker)

    def release(self, worker: Worker, object: OpenObject, answered: bool) -> None:
        """Take a request back. An answer wipes the worker's run of expired requests."""
        if self.attendance:
            self.attendance.book(worker, self.now, answered=answered)
        del worker.requests[object.id]
        if answered:
            record = worker.record
            if record.lapses or record.rests:
                record.lapses = record.rests = 0
                self.changed[worker.id] = record
            if self._pulls:
                self._hear(worker)
        if not worker.free:
            self._offer(worker)

    def greet(self, id: str) -> Worker:
        """Note that a worker asks for work. That announces them, and ends a rest or being away."""
        worker = self.workers.get(id) or self.worker(id)
        record = worker.record
        if not record.announced:
            self.turning_up |= not self.active
            if self.attendance:
                self.attendance.turn_up(worker, self.now)
        if not record.announced or record.away:
            self.update(WorkerUpdated(worker=id, away=False))
        if record.rests_until:
            self._forgive(self.worker(id))
        self._hear(worker)
        self.turning_up &= len(self.active) < _TEAM
        return worker

    def beckon(self, worker: Worker) -> None:
        """Make a worker who has asked free, until they get one request or are dismissed."""
        self.free.add(worker)
        self.freed.appendleft(worker)

    def lapse(self, id: str, now: int) -> bool:
        """Note an expired request, at `now` in seconds. True if the worker is rested for it."""
        worker = self.worker(id)
        record = worker.record
        if record.rests_until:
            return False
        record.lapses += 1
        if record.lapses < LAPSES_BEFORE_REST:
            return False
        length = self._rules.request_timeout * 2 ** min(record.rests, _REST_DOUBLINGS)
        record.lapses, record.rests = 0, record.rests + 1
        record.rests_until = max(1, now + math.ceil(length))
        self._begin_rest(worker)
        self._check_presence(worker)
        return True

    def next_due(self) -> float:
        """When a rest may next end, or a worker who has stopped asking be missed, in seconds."""
        rest = self._rest_ends[0][0] if self._rest_ends else math.inf
        for heard in self._heard.values():
            return min(rest, heard + _PRESENT_FOR * self._partitions)
        return rest

    def pass_time(self, now: float) -> bool:
        """End rests, and miss those who have stopped asking. True if anyone is missed."""
        while self._rest_ends and self._rest_ends[0][0] <= now:
            until, id = heapq.heappop(self._rest_ends)
            if self.workers[id].record.rests_until == until:
                worker = self.worker(id)
                worker.record.rests_until = 0
                self.resting.discard(id)
                self._check_presence(worker)
        missed = False
        while self.next_due() <= now:
            worker = self.workers[self._heard.popitem(last=False)[0]]
            if worker.requests:
                self._heard[worker.id] = max(now, self.now)
            else:
                self._check_presence(worker)
                missed = True
        return missed

    def announced_kinds(self) -> Iterator[Kind]:
        """The kinds of all announced workers, active or not."""
        for worker in self.workers.values():
            if worker.record.announced and not worker.record.trusted:
                yield self.kinds.quality(worker) + price_kind(worker.record.price)

    def mean_price(self) -> float:
        """The price of a label from whoever comes."""
        total = math.fsum(price * count for price, count in self.prices.items())
        return total / len(self.active) if self.active else 1.0

    def highest_price(self) -> float:
        """The most that a label from whoever comes can cost. A stranger's costs 1."""
        strangers = len(self.workers) > self.announced or not self.prices
        return max([*self.prices, float(strangers)])

    def _regroup(self, workers: Iterable[Worker | None]) -> None:
        for worker in workers:
            if worker and worker.place >= 0 and self.kinds.is_misplaced(worker):
                free = worker.free
                self.free.remove(worker)
                self.kinds.leave(worker)
                self.kinds.join(worker)
                if free:
                    self.free.add(worker)

    def _apply_tariff(self, worker: Worker) -> None:
        """Set a worker's price for planning, and their share of their capacity.

        The partitions that get the remainder of a capacity differ from worker to worker.
        """
        tariff, capacity = self.tariff, worker.record.capacity
        surcharge = tariff.surcharges.get(worker.id, 0 if worker.record.trusted else tariff.usual)
        worker.price_kind = price_kind(tariff.scale * worker.record.price + surcharge, surcharge)
        each, remainder = divmod(
            self._rules.capacity if capacity is None else capacity, self._partitions
        )
        turn = (zlib.crc32(worker.id.encode()) + self._partition) % self._partitions
        share = max(1, each + (turn < remainder))
        worker.share = 0 if capacity == 0 else min(share, tariff.limits.get(worker.id, share))

    def _enlist(self, worker: Worker) -> None:
        record = worker.record
        if record.active and record.trusted:
            self.trusted[worker.id], worker.kind = worker, _TRUSTED
            self._apply_tariff(worker)
            self._check_presence(worker)
        elif record.active:
            worker.place = len(self.active)
            self.active.append(worker)
            self.prices[record.price] += 1
            self.stopped += record.capacity == 0
            self._apply_tariff(worker)
            self.kinds.join(worker)
            self.absent.add(worker.id)
            self._check_presence(worker)

    def _delist(self, worker: Worker) -> None:
        if self.attendance:
            self.attendance.book(worker, self.now)
        if self.trusted.pop(worker.id, None):
            worker.share, worker.present = 0, False
            self.free.remove(worker)
        elif worker.place >= 0:
            last, record = self.active.pop(), worker.record
            if last is not worker:
                self.active[worker.place] = last
                last.place = worker.place
            worker.place, worker.share, worker.present = -1, 0, False
            self.prices[record.price] -= 1
            if not self.prices[record.price]:
                del self.prices[record.price]
            self.stopped -= record.capacity == 0
            self.absent.discard(worker.id)
            self.free.remove(worker)
            self.kinds.leave(worker)

    def _hear(self, worker: Worker) -> None:
        self._heard[worker.id] = self.now
        self._heard.move_to_end(worker.id)
        if not worker.present:
            self._check_presence(worker)

    def _check_presence(self, worker: Worker) -> None:
        record = worker.record
        present = bool(worker.share) and not (record.away or record.rests_until)
        present &= worker.id in self._heard or not self._pulls
        if present == worker.present:
            return
        if self.attendance:
            self.attendance.book(worker, self.now)
        worker.present = present
        if present:
            self.absent.discard(worker.id)
            self._offer(worker)
        else:
            if not record.trusted:
                self.absent.add(worker.id)
            self.free.remove(worker)

    def _offer(self, worker: Worker) -> None:
        if self._offers and worker.present and len(worker.requests) < worker.share:
            self.free.add(worker)
            self.freed.append(worker)

    def _begin_rest(self, worker: Worker) -> None:
        self.resting.add(worker.id)
        heapq.heappush(self._rest_ends, (worker.record.rests_until, worker.id))

    def _forgive(self, worker: Worker) -> None:
        record = worker.record
        record.lapses = record.rests = record.rests_until = 0
        self.resting.discard(worker.id)
