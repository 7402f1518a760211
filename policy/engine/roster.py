"""The workers, as one partition sees them: who is active, of what kind, and who has room."""

import heapq
import math
import sys
import zlib
from collections import OrderedDict, deque
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from adasprt.policy.statistics.base import Statistics
from adasprt.policy.statistics.kinds import Kind, price_kind
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.state import OpenObject, WorkerRecord

#: A worker is rested after this many requests in a row have expired.
LAPSES_BEFORE_REST = 3
#: The first rest lasts one `request_timeout`; each further one doubles, this many times.
_REST_DOUBLINGS = 4


class Worker:
    """A worker's record, and what follows from it."""

    __slots__ = ("free", "id", "kind", "place", "price_kind", "record", "requests", "share")

    def __init__(self, record: WorkerRecord) -> None:
        self.id = record.id = sys.intern(record.id)
        self.record = record
        #: The objects on which this worker holds a request, by id.
        self.requests: dict[str, OpenObject] = {}
        #: This partition's part of their capacity.
        self.share = 0
        self.kind: Kind = 0
        self.price_kind = price_kind(record.price)
        #: Index into `Roster.active`, or -1.
        self.place = -1
        self.free = False


class Roster:
    """Every worker who was announced or has given a label."""

    def __init__(
        self, rules: Rules, partition: int, partitions: int, statistics: Statistics[Any]
    ) -> None:
        self._rules = rules
        self._partition = partition
        self._partitions = partitions
        self.workers: dict[str, Worker] = {}
        #: Those who can be asked, now or once they have room or have rested.
        self.active: list[Worker] = []
        #: The active workers' ids by kind. A kind without workers has no entry.
        self.members: dict[Kind, dict[str, None]] = {}
        #: Those who can be asked now, by kind, the least recently asked first.
        self.free: dict[Kind, OrderedDict[str, None]] = {}
        #: Workers who have become free and were not yet offered the waiting objects.
        self.freed: deque[Worker] = deque()
        self.resting: set[str] = set()
        #: Whether the keys of `members` have changed. Whoever follows them resets it.
        self.kinds_changed = True
        #: A roster arrives one worker at a time, and perhaps by way of other partitions. While it
        #: may be partial, no object stops for want of workers.
        self.partial = True
        self.changed: dict[str, WorkerRecord] = {}
        self._rest_ends: list[tuple[int, str]] = []
        self._qualities: Mapping[str, Kind] = {}
        self._unmeasured = statistics.newcomer
        self.rescore(statistics)

    def worker(self, id: str) -> Worker:
        """The worker, whose record is about to change."""
        worker = self.workers.get(id)
        if worker is None:
            worker = Worker(WorkerRecord(id, False, False, 1.0, None, 0, 0, 0, 0))
            self.workers[worker.id] = worker
        self.changed[worker.id] = worker.record
        return worker

    def restore(self, record: WorkerRecord) -> None:
        """Take a stored worker back."""
        worker = Worker(record)
        self.workers[worker.id] = worker
        if record.rests_until:
            self._begin_rest(worker)
        self._enlist(worker)

    def restore_request(self, id: str, object: OpenObject) -> None:
        """Take a stored request back. Its worker may by now hold more than their share."""
        worker = self.workers[id]
        object.asked = worker.id
        worker.requests[object.id] = object
        if worker.free and len(worker.requests) >= worker.share:
            self._remove_free(worker)

    def update(
        self, id: str, active: bool | None, price: float | None, capacity: int | None
    ) -> bool:
        """Announce or change a worker. False if that changed nothing."""
        worker = self.worker(id)
        record = worker.record
        before = (record.announced, record.active, record.price, record.capacity)
        if active is None:
            active = record.active or not record.announced
        after = (
            True,
            active,
            record.price if price is None else price,
            record.capacity if capacity is None else capacity,
        )
        if after == before:
            return False
        self._delist(worker)
        if active and not record.active:
            record.lapses = record.rests = record.rests_until = 0
            self.resting.discard(id)
        record.announced, record.active, record.price, record.capacity = after
        worker.price_kind = price_kind(record.price)
        self._enlist(worker)
        self.partial |= not self.active
        return True

    def rescore(self, statistics: Statistics[Any]) -> None:
        """Move the active workers to their kinds under a new model."""
        before, now = self._qualities, statistics.qualities
        self._qualities = now
        # Whichever list is shorter to walk: the active workers, or those in either model.
        workers: Iterable[Worker | None] = self.active
        if len(before) + len(now) < len(self.active):
            workers = map(self.workers.get, {**before, **now})
        for worker in workers:
            if worker and worker.place >= 0 and (kind := self._kind_of(worker)) != worker.kind:
                free = worker.free
                self._leave_kind(worker)
                self._join_kind(worker, kind)
                if free:
                    self._add_free(worker)

    def assign(self, worker: Worker, object: OpenObject) -> None:
        """Give a free worker a request."""
        requests = worker.requests
        requests[object.id] = object
        if len(requests) < worker.share:
            self.free[worker.kind].move_to_end(worker.id)
        else:
            self._remove_free(worker)

    def release(self, worker: Worker, object: OpenObject) -> None:
        """Take a request back, answered or not."""
        del worker.requests[object.id]
        if not worker.free:
            self._offer(worker)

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
        if worker.free:
            self._remove_free(worker)
        return True

    def answered_in_time(self, id: str) -> None:
        """Wipe the worker's run of expired requests."""
        record = self.workers[id].record
        if record.lapses or record.rests:
            record.lapses = record.rests = 0
            self.changed[id] = record

    def next_rest_end(self) -> float:
        """When a rest may next end, in seconds."""
        return self._rest_ends[0][0] if self._rest_ends else math.inf

    def end_rests(self, now: float) -> None:
        """Bring back those whose rest is over."""
        while self.next_rest_end() <= now:
            until, id = heapq.heappop(self._rest_ends)
            if self.workers[id].record.rests_until == until:
                worker = self.worker(id)
                worker.record.rests_until = 0
                self.resting.discard(id)
                self._offer(worker)

    def announced_kinds(self) -> Iterator[Kind]:
        """The kinds of all announced workers, active or not."""
        return (self._kind_of(w) for w in self.workers.values() if w.record.announced)

    def mean_price(self) -> float:
        """The price of a label from whoever comes."""
        prices = [worker.record.price for worker in self.active]
        return math.fsum(prices) / len(prices) if prices else 1.0

    def _kind_of(self, worker: Worker) -> Kind:
        return self._qualities.get(worker.id, self._unmeasured) + worker.price_kind

    def _share_of(self, worker: Worker) -> int:
        """The partitions that get the remainder differ from worker to worker."""
        capacity = worker.record.capacity
        each, remainder = divmod(
            self._rules.capacity if capacity is None else capacity, self._partitions
        )
        turn = (zlib.crc32(worker.id.encode()) + self._partition) % self._partitions
        return max(1, each + (turn < remainder))

    def _enlist(self, worker: Worker) -> None:
        if worker.record.active and worker.record.capacity != 0:
            worker.place = len(self.active)
            self.active.append(worker)
            worker.share = self._share_of(worker)
            self._join_kind(worker, self._kind_of(worker))
            self._offer(worker)

    def _delist(self, worker: Worker) -> None:
        if worker.place >= 0:
            last = self.active.pop()
            if last is not worker:
                self.active[worker.place] = last
                last.place = worker.place
            worker.place, worker.share = -1, 0
            self._leave_kind(worker)

    def _join_kind(self, worker: Worker, kind: Kind) -> None:
        worker.kind = kind
        if kind not in self.members:
            self.members[kind], self.free[kind] = {}, OrderedDict()
            self.kinds_changed = True
        self.members[kind][worker.id] = None

    def _leave_kind(self, worker: Worker) -> None:
        if worker.free:
            self._remove_free(worker)
        members = self.members[worker.kind]
        del members[worker.id]
        if not members:
            del self.members[worker.kind], self.free[worker.kind]
            self.kinds_changed = True

    def _offer(self, worker: Worker) -> None:
        if len(worker.requests) < worker.share and not worker.record.rests_until:
            self._add_free(worker)
            self.freed.append(worker)

    def _add_free(self, worker: Worker) -> None:
        worker.free = True
        self.free[worker.kind][worker.id] = None

    def _remove_free(self, worker: Worker) -> None:
        worker.free = False
        del self.free[worker.kind][worker.id]

    def _begin_rest(self, worker: Worker) -> None:
        self.resting.add(worker.id)
        heapq.heappush(self._rest_ends, (worker.record.rests_until, worker.id))
