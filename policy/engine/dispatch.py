"""Moving objects on: to a request, a place in line or a decision."""

from typing import Any

from adasprt.policy.engine.exploration import Exploration
from adasprt.policy.engine.objects import Objects
from adasprt.policy.engine.roster import Roster
from adasprt.policy.engine.routing.factory import ROUTINGS
from adasprt.policy.engine.waiting import Wait, WaitingRoom
from adasprt.policy.statistics.base import Statistics
from adasprt.schemas.stored.state import OpenObject
from adasprt.schemas.wire.events import WorkerUpdated


class Dispatcher:
    """Brings a partition's objects and workers together."""

    def __init__(self, statistics: Statistics[Any], partition: int, partitions: int) -> None:
        rules = statistics.rules
        self.roster = Roster(rules, partition, partitions, statistics)
        self.objects = Objects(self.roster, statistics, partition, partitions)
        self.exploration = Exploration(rules, partitions, statistics)
        self.routing = ROUTINGS[rules.routing](self.roster, self.exploration, statistics)
        self.waiting = WaitingRoom()

    def activate(self, statistics: Statistics[Any]) -> None:
        """Switch to a new model."""
        self.objects.statistics = statistics
        self.roster.rescore(statistics)
        self.exploration.rescore(statistics)
        self.routing.rescore(statistics)
        self.waiting.review_all()

    def update_worker(self, event: WorkerUpdated) -> None:
        """Workers come and go in groups, so asking anyone is left until the group is through."""
        roster, id = self.roster, str(event.worker)
        worker = roster.worker(id)
        was_active, kinds = worker.place >= 0, len(roster.members)
        if not roster.update(id, event.active, event.price, event.capacity):
            self.objects.totals.repeats += 1
            return
        if not worker.record.active:
            for object in list(worker.requests.values()):
                self.objects.withdraw(object, "worker_inactive")
                self.waiting.park_unweighed(object)
        if was_active or len(roster.members) != kinds:
            self.waiting.review_all()

    def has_room(self) -> bool:
        """Whether another object may start. Only a young model limits that."""
        return not self.exploration.young or self.exploration.has_room(
            self.objects.expiries.count + self.waiting.reasons["busy"]
        )

    def advance(self, object: OpenObject) -> None:
        """Take an object's next step."""
        waiting = self.waiting
        if not object.purpose and self.routing.can_ask(object):
            waiting.leave(object)
            if not (object.labels or self.has_room()):
                waiting.hold(object)
                return
            object.purpose = self.exploration.purpose(object)
            self.objects.changed[object.id] = object
        step = self.routing.choose(object)
        if isinstance(step, str):
            waiting.leave(object)
            self.objects.decide(object, step)
        elif object.request:
            pass
        elif isinstance(step, Wait):
            waiting.park(object, step)
        else:
            waiting.leave(object)
            self.objects.request(object, step)

    def hand_out(self, most: int) -> None:
        """Give free workers the parked objects, and then let held ones in."""
        waiting = self.waiting
        if self.roster.freed:
            most = self.offer_work(most)
        while most and (object := waiting.next_held()) is not None and self.has_room():
            self.advance(object)
            most -= 1

    def offer_work(self, most: int) -> int:
        """Give free workers the parked objects. Returns how many of the `most` moves are left."""
        freed, waiting = self.roster.freed, self.waiting
        while freed and most:
            worker = freed[0]
            object = waiting.next_for(worker) if worker.free and waiting.parked else None
            if object is None:
                freed.popleft()
                continue
            most -= 1
            if waiting.leave(object) and len(freed) == 1:
                # Nothing has changed since it was weighed, but that this worker is free.
                self.objects.request(object, worker)
            else:
                self.advance(object)
        return most

    def review(self, most: int) -> None:
        """Weigh parked objects again, while a review lasts."""
        while most and (object := self.waiting.next_to_review()) is not None:
            self.advance(object)
            most -= 1

    def expire(self, now: float, most: int) -> None:
        """Withdraw first and ask afterwards, so that no work goes to someone about to rest."""
        objects = self.objects
        expired: list[OpenObject] = []
        while overdue := objects.expiries.overdue(now, most - len(expired)):
            for object in overdue:
                if object.asked is not None and self.roster.lapse(object.asked, objects.second):
                    self.waiting.review_all()
                objects.withdraw(object, "expired")
            expired += overdue
        objects.totals.expired += len(expired)
        for object in sorted(expired, key=lambda object: object.sequence):
            self.advance(object)
