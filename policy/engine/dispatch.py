"""Moving objects on: to a request, a place in line or a decision."""

from functools import partial
from typing import Any, ClassVar, Final

from adasprt.policy.engine.escalation import Escalation
from adasprt.policy.engine.exploration import Exploration
from adasprt.policy.engine.lines import Wait
from adasprt.policy.engine.objects import Objects
from adasprt.policy.engine.purse import Purse
from adasprt.policy.engine.roster import Roster
from adasprt.policy.engine.routing.base import ASK_AGAIN, Routing, Step
from adasprt.policy.engine.routing.factory import ROUTINGS
from adasprt.policy.engine.shelf import Shelf
from adasprt.policy.engine.waiting import WaitingRoom
from adasprt.policy.engine.worker import Worker
from adasprt.policy.open_object import OpenObject
from adasprt.policy.statistics.base import Statistics
from adasprt.schemas.wire.events import WorkerUpdated
from adasprt.schemas.wire.outputs import DecisionReason, WithdrawalReason

_FOR_MONEY: Final = Wait("sharing_budget", workers=())
#: Under a deadline, a young model still carries this many objects for each worker present.
_UNDER_WAY_PER_WORKER: Final = 3


class Dispatcher:
    """Brings a partition's objects and workers together."""

    _ROSTER: ClassVar[type[Roster]] = Roster
    _OBJECTS: ClassVar[type[Objects]] = Objects
    _ROUTINGS: ClassVar[dict[str, type[Routing]]] = ROUTINGS
    #: Whether the objects whose worker has left are weighed before all others.
    _WITHDRAWN_FIRST: ClassVar[bool] = True

    def __init__(
        self, statistics: Statistics[Any], partition: int, partitions: int, shelf: Shelf
    ) -> None:
        self.roster = self._ROSTER(statistics, partition, partitions)
        self.objects = self._OBJECTS(self.roster, statistics, partition, partitions, shelf)
        self.exploration = Exploration(statistics, partitions)
        self.waiting = WaitingRoom(self.objects.deadlines)
        self.purse = Purse(self.objects, self.waiting, partition, partitions)
        self.escalation = Escalation(self.objects, self.exploration, self.waiting, partitions)
        self._statistics, self.routing = statistics, self._route(statistics)
        self.follow_trusted()
        #: Objects whose request names nobody, to weigh again since workers have left.
        self.to_recheck: list[OpenObject] = []
        self._workers_left = False

    def activate(self, statistics: Statistics[Any]) -> None:
        """Switch to a new model, or new rules."""
        self.objects.rescore(statistics)
        self.roster.rescore(statistics)
        self.exploration.rescore(statistics)
        self.purse.take_rules()
        self._statistics, self.routing = statistics, self._route(statistics)
        self.follow_trusted()
        self.waiting.review_all()

    def follow_trusted(self) -> None:
        """Plan and decide with the trusted workers, their prices and the promise as they are."""
        statistics = self.escalation.plan_with(self._statistics)
        if statistics is not self.objects.statistics:
            self.objects.statistics, self.routing = statistics, self._route(statistics)

    def update_worker(self, event: WorkerUpdated) -> bool:
        """Announce or change a worker. False if that changed nothing.

        Workers come and go in groups, so asking anyone is left until the group is through.
        """
        roster, waiting = self.roster, self.waiting
        worker = roster.worker(str(event.worker))
        was_active, kinds = worker.place >= 0, len(roster.kinds.members)
        was_trusted = worker.record.trusted
        if not roster.update(event):
            self.objects.totals.repeats += 1
            return False
        record = worker.record
        if record.away or not record.active:
            reason: WithdrawalReason = "worker_away" if record.active else "worker_inactive"
            withdrawn = list(worker.requests.values())
            for object in withdrawn:
                self.objects.withdraw(object, reason)
            for object in withdrawn[::-1] if self._WITHDRAWN_FIRST else withdrawn:
                waiting.park_unweighed(object, first=self._WITHDRAWN_FIRST)
            self._workers_left |= self.routing.anonymous
        self.escalation.outdated = True
        if was_trusted or record.trusted:
            self.follow_trusted()
            waiting.review_all()
        elif was_active or len(roster.kinds.members) != kinds or waiting.reasons["unanswered"]:
            waiting.review_all()
        return True

    def trust_roster(self) -> None:
        """Let objects stop for want of workers from here on."""
        self.roster.partial = self.roster.turning_up = False
        self._workers_left |= self.routing.anonymous
        self.waiting.review_all()

    def has_room(self) -> bool:
        """Whether another object may start. Only a young model limits that."""
        if self.escalation.in_use and self._waits_for_truth():
            return False
        if not (self.exploration.young and self.routing.starts_slowly):
            return True
        roster = self.roster
        under_way = self.objects.expiries.count + self.waiting.reasons["busy"]
        if roster.attendance:
            under_way -= _UNDER_WAY_PER_WORKER * (len(roster.active) - len(roster.absent))
        return self.exploration.has_room(under_way)

    def _waits_for_truth(self) -> bool:
        return self.routing.starts_slowly and not (
            self.objects.deadlines or self.escalation.has_room()
        )

    def has_review(self) -> bool:
        """Whether `review` has anything to do."""
        waiting = self.waiting
        return bool(
            (waiting.to_review and waiting.parked)
            or self.to_recheck
            or self._workers_left
            or self.escalation.released
        )

    def advance(self, object: OpenObject) -> None:
        """Take an object's next step."""
        if not object.purpose and self.routing.can_ask(object):
            self.waiting.leave(object)
            if not (object.voters or self.has_room()):
                self.waiting.hold(object)
                return
            object.purpose = self.exploration.purpose(object)
            self.objects.changed[object.id] = object
        if not self.escalation.in_use:
            step = self.routing.choose(object)
            if step is ASK_AGAIN:
                step = self._ask_again(object)
        elif not self.roster.trusted.keys().isdisjoint(object.voters):
            self.take_trusted_label(object, next(filter(self.roster.trusted.get, object.voters)))
            return
        else:
            if self.escalation.outdated:
                self.follow_trusted()
            step = self.escalation.choose(object, self.routing, partial(self._choose, object))
        if not object.request or type(step) is str:
            self._take(object, step)
        elif object.asked is None and isinstance(step, Wait) and step.reason == "away":
            self.objects.withdraw(object, "worker_away")
            self._take(object, step)

    def decide(
        self,
        object: OpenObject,
        reason: DecisionReason,
        truth: int | None = None,
        trusted: str | None = None,
    ) -> None:
        """Close an object with its true label, or else the label that risks least."""
        self.waiting.leave(object)
        verdict = None
        if self.escalation.in_use or object.details.audited is not None:
            verdict = self.escalation.close(object, truth, decided=True)
        self.objects.decide(object, reason, truth, verdict, trusted)

    def take_trusted_label(self, object: OpenObject, worker: str) -> None:
        """Decide by the label that a trusted worker has given."""
        truth = object.remove_label(worker)
        self.objects.report_truth(object.id, object, truth)
        self.decide(object, "trusted", truth, worker)

    def cancel(self, object: OpenObject) -> None:
        """Close an object without a decision."""
        self.waiting.leave(object)
        self.escalation.close(object, None, decided=False)
        self.objects.cancel(object)

    def _choose(self, object: OpenObject) -> Step:
        """The next step among the ordinary workers."""
        step = self.routing.choose(object)
        return self._ask_again(object) if step is ASK_AGAIN else step

    def _ask_again(self, object: OpenObject) -> Step:
        self.objects.ask_again(object, object.details.lapsed)
        return self.routing.choose(object)

    def _take(self, object: OpenObject, step: Step) -> None:
        """Do as routing says, as far as time and money allow."""
        if self.objects.paced and not isinstance(step, str):
            step = self._within_limits(object, step)
        if isinstance(step, Wait):
            self.waiting.park(object, step)
        elif isinstance(step, str):
            self.decide(object, step)
        else:
            self.waiting.leave(object)
            if step is None:
                self.objects.request(object, None, self._price(None), self.routing.exclude(object))
            else:
                self.objects.request(object, step, step.record.price, None)

    def _within_limits(self, object: OpenObject, step: Worker | Wait | None) -> Step:
        if 0 < object.details.due <= self.objects.now:
            return "deadline"
        if not self.purse.limited:
            return step
        price = self.purse.cheapest() if isinstance(step, Wait) else self._price(step)
        answer = self.purse.afford(price, not object.voters)
        if answer == "yes":
            return step
        # While the job is paused, the budget may yet be raised.
        return "budget" if answer == "no" and not self.objects.rules.paused else _FOR_MONEY

    def _price(self, worker: Worker | None) -> float:
        return self.roster.highest_price() if worker is None else worker.record.price

    def _route(self, statistics: Statistics[Any]) -> Routing:
        routing = self._ROUTINGS[statistics.rules.routing]
        return routing(self.roster, self.exploration, self.objects.deadlines, statistics)

    def hand_out(self, most: int) -> None:
        """Give free workers the parked objects, and then let held ones in."""
        waiting = self.waiting
        if self.escalation.released:
            most = self._release(most)
        if self.roster.freed:
            most = self.offer_work(most)
        while most and (object := waiting.next_held()) is not None and self.has_room():
            self.advance(object)
            most -= 1

    def _release(self, most: int) -> int:
        """Go on with the objects that waited for audits, until one has to wait again."""
        held_up = self.escalation.held_up
        while most and held_up:
            self.advance(object := next(iter(held_up.values())))
            most -= 1
            if object.id in held_up:
                break
        self.escalation.released = bool(held_up) and not most
        return most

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
            if waiting.leave(object) and len(freed) == 1 and not self.routing.anonymous:
                # Nothing has changed since it was weighed, but that this worker is free.
                if self.objects.paced:
                    self._take(object, worker)
                else:
                    self.objects.request(object, worker, worker.record.price, None)
            else:
                self.advance(object)
        return most

    def review(self, most: int) -> None:
        """Weigh objects again, while a review lasts."""
        while most and (object := self.waiting.next_to_review()) is not None:
            self.advance(object)
            most -= 1
        if self._workers_left and not self.to_recheck:
            self.to_recheck, self._workers_left = list(self.objects.expiries.objects()), False
        while most and self.to_recheck:
            if (object := self.to_recheck.pop()).request:
                self.advance(object)
            most -= 1

    def meet_deadlines(self, now: float, most: int) -> None:
        """Decide up to `most` objects that were due by `now`, in milliseconds."""
        while most and (object := self.objects.deadlines.overdue(now)) is not None:
            self._take(object, "deadline")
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
