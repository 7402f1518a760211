"""When an object goes to a trusted worker: for its doubt, as a check, or for the promise.

Trusted workers stand apart from the routings, which plan with their price as one way to stop.
"""

import math
from collections import OrderedDict
from collections.abc import Callable
from typing import Any, Final

from adasprt.policy.engine.exploration import Exploration
from adasprt.policy.engine.lines import Wait
from adasprt.policy.engine.objects import Objects
from adasprt.policy.engine.routing.base import READING_ROSTER, Routing, Step
from adasprt.policy.engine.waiting import WaitingRoom
from adasprt.policy.engine.worker import Worker
from adasprt.policy.open_object import OpenObject
from adasprt.policy.statistics.base import Statistics, Verdict
from adasprt.policy.statistics.kinds import price_of
from adasprt.policy.statistics.promise import Promise
from adasprt.policy.statistics.shared_lookahead import Fallback
from adasprt.policy.statistics.shared_mistakes import SharedMistakes, corrected
from adasprt.schemas.stored.promise import PromiseRecord
from adasprt.schemas.stored.purpose import Purpose

_ASKED: Final = Wait("busy", workers=())
_NO_TRUSTED_WORKER: Final = Wait("no_trusted_worker", workers=())
_UNANSWERED: Final = Wait("unanswered", workers=())
_FOR_AUDITS: Final = Wait("awaiting_audits", workers=())
_NOBODY_LEFT: Final = ("no_active_worker", "too_few_workers", "unanswered")
_WAITS_HERE: Final = ("needs_trusted", "awaiting_audits")
#: So many objects get more labels before their trusted one, to measure the workers against it.
_LESSONS: Final = 40
#: Until as many trusted labels are in, no object starts while this many wait for theirs.
_YOUNG_QUEUE: Final = 20
#: Plans follow the promise's threshold in steps of this ratio.
_THRESHOLD_RATIO: Final = 2
#: An ordinary label is bought first, to keep learning, unless it costs this share of a trusted one.
_NEGLIGIBLE: Final = 0.1


class Escalation:
    """One partition's use of its trusted workers."""

    def __init__(
        self, objects: Objects, exploration: Exploration, waiting: WaitingRoom, partitions: int
    ) -> None:
        self._objects, self._roster = objects, objects.roster
        self._exploration, self._waiting, self._partitions = exploration, waiting, partitions
        #: Whether the job has a trusted worker or a promise. Without either, nothing here runs.
        self.in_use = False
        #: The promise in force, and its record, which outlives a `target_accuracy`.
        self.promise: Promise | None = None
        self.record: PromiseRecord | None = None
        #: The objects that have had more labels before their trusted one.
        self.lessons = 0
        #: Objects that wait for earlier audits, oldest first; and whether one has been answered.
        self.held_up: OrderedDict[str, OpenObject] = OrderedDict()
        self.released = False
        #: Whether `plan_with` would give other statistics now.
        self.outdated = False
        #: Told each object that stops, with its risk: infinite if it must have a trusted label.
        self.observer: Callable[[OpenObject, float], None] | None = None
        self._fallback: Fallback | None = None
        self._trusted: list[Worker] = []
        self._first_is_dear = False
        self._passed: tuple[OpenObject, Verdict] | None = None

    def plan_with(self, statistics: Statistics[Any]) -> Statistics[Any]:
        """The statistics to plan and decide by, given today's trusted workers and promise."""
        rules, roster = statistics.rules, self._roster
        self.outdated, self.promise, self._fallback = False, None, None
        self._trusted = list(roster.trusted.values())
        self.in_use = bool(roster.trusted or rules.target_accuracy)
        if rules.target_accuracy:
            totals = self._objects.totals
            decided = totals.objects - len(self._objects.open) - totals.outcomes.get("cancelled", 0)
            self.promise = Promise(rules, self._partitions, self.record, decided)
            self.record = self.promise.record
        if not roster.trusted:
            self._exploration.price_truth(math.inf)
            return statistics
        usual = roster.mean_price()
        cheapest = min(worker.record.price for worker in roster.trusted.values())
        self._exploration.price_truth(cheapest / usual if usual else math.inf)
        self._first_is_dear = usual > _NEGLIGIBLE * cheapest and rules.min_labels == 1
        price = min(map(self._price, roster.trusted.values()))
        self._fallback = Fallback(frozenset(roster.trusted), price, *self._terms())
        return corrected(statistics).falling_back_on(self._fallback)

    @property
    def queue(self) -> int:
        """The objects that a trusted worker holds, or that wait for one."""
        held = sum(len(worker.requests) for worker in self._roster.trusted.values())
        return held + self._waiting.reasons["needs_trusted"]

    def has_room(self) -> bool:
        """Whether another object may start. Fast workers must not finish before any truth is in."""
        model = self._objects.statistics.model
        if (model and model.correction and model.correction.trials >= _LESSONS) or (
            self.queue * self._partitions < _YOUNG_QUEUE
        ):
            return True
        return not any(worker.present for worker in self._roster.trusted.values())

    def choose(self, object: OpenObject, routing: Routing, ordinary: Callable[[], Step]) -> Step:
        """The object's next step, where `ordinary` gives the one without trusted workers."""
        if object.asked in self._roster.trusted:
            return _ASKED
        if object.id in self.held_up:
            if self.promise and self._roster.trusted and self.promise.is_held_up():
                return _FOR_AUDITS
            del self.held_up[object.id]
        listed = self._trusted
        if object.details.workers is not None:
            listed = [worker for worker in listed if worker.id in object.details.workers]
        if self.promise and not listed:
            return (
                READING_ROSTER
                if self._roster.partial and self._roster.active
                else _NO_TRUSTED_WORKER
            )
        if object.details.lapsed and routing.asks_again():
            # Nobody else can do a trusted worker's part.
            self._objects.ask_again(object, self._roster.trusted)
        workers = (
            [w for w in listed if w.id not in object.details.passed]
            if object.details.passed
            else listed
        )
        silent = self.promise and any(worker.id in object.details.lapsed for worker in listed)
        if object.details.audited is not None and (workers or silent):
            return self._ask(object, workers, math.inf) if workers else _UNANSWERED

        step = ordinary()
        if not (workers or silent):
            return step
        stops = isinstance(step, str)
        stuck = isinstance(step, Wait) and step.reason in _NOBODY_LEFT
        if not (stops or stuck or (self._first_is_dear and self._is_first_idle(object, routing))):
            return step
        if not workers:
            return _UNANSWERED if stops else step
        if self._roster.partial:
            return READING_ROSTER
        if object.asked is not None:
            return _ASKED if self.promise or self._is_wanted(object, workers)[0] else step
        if stops:
            return self._stop(object, workers, step, ordinary)
        wanted, risk, _ = self._is_wanted(object, workers)
        return self._ask(object, workers, risk) if wanted or self.promise else step

    def close(self, object: OpenObject, truth: int | None, *, decided: bool) -> Verdict | None:
        """Account for an object that is about to close. Returns its verdict, if that is known."""
        passed, self._passed = self._passed, None
        verdict = passed[1] if passed and passed[0] is object else None
        self.held_up.pop(object.id, None)
        if truth is not None:
            self.learn(object, truth)
        if self.record and object.details.audited is not None:
            self.record.close_audit(None if truth is None else truth == object.details.audited)
            self.released = True
        if self.promise and decided:
            self.promise.record.forced += truth is None and verdict is None
            if object.details.reopened is None:
                self.promise.count_decision()
            self._follow_promise()
        return verdict

    def learn(self, object: OpenObject, truth: int) -> None:
        """Tell the refit how the object's labels stand to its true label."""
        statistics = self._objects.statistics
        if object.voters and isinstance(statistics, SharedMistakes):
            self._objects.evidence.trials.append(statistics.trial(object, truth))

    def _stop(
        self, object: OpenObject, workers: list[Worker], stop: Step, ordinary: Callable[[], Step]
    ) -> Step:
        """The step of an object that wants no more ordinary labels."""
        promise, again = self.promise, self._waiting.reason_of(object) in _WAITS_HERE
        wanted, risk, verdict = self._is_wanted(object, workers)
        if promise:
            ruling = promise.rule(object.id, math.inf if wanted else 1 - verdict.confidence, again)
            self._follow_promise()
            if ruling == "wait":
                self.held_up[object.id] = object
                return _FOR_AUDITS
            if ruling == "audit":
                object.own_details().audited = verdict.label
                self._objects.changed[object.id] = object
            if ruling != "pass":
                wanted, risk = True, math.inf
        if self.observer and not again:
            self.observer(object, risk)
        if not wanted:
            self._passed = object, verdict
            return stop
        if self._is_lesson(object, risk):
            self.lessons += 1
            object.purpose = Purpose.CHECK
            self._objects.changed[object.id] = object
            step = ordinary()
            if not (isinstance(step, str) or (isinstance(step, Wait) and step.reason != "busy")):
                return step
        return self._ask(object, workers, risk)

    def _is_wanted(self, object: OpenObject, workers: list[Worker]) -> tuple[bool, float, Verdict]:
        """Whether the object is to have a trusted label, what that would save, and its verdict."""
        statistics = corrected(self._objects.statistics)
        verdict = statistics.judge(object)
        if object.purpose is Purpose.CHECK or self._is_check(object):
            return True, math.inf, verdict
        risk = statistics.risk(verdict)
        return risk > min(map(self._price, workers)), risk, verdict

    def _is_check(self, object: OpenObject) -> bool:
        """A promise's audits do the work of checks."""
        return (
            not self.promise
            and object.details.reopened is None
            and self._exploration.checks(object)
        )

    def _is_lesson(self, object: OpenObject, risk: float) -> bool:
        if object.purpose is Purpose.CHECK or object.details.audited is not None:
            return False
        return self.lessons * self._partitions < _LESSONS or (risk == math.inf and not self.promise)

    def _is_first_idle(self, object: OpenObject, routing: Routing) -> bool:
        """Whether `min_labels` alone asks for a label, which a trusted one would make idle."""
        return (
            not (object.voters or object.request)
            and object.purpose is Purpose.ORDINARY
            and routing.planner().settled(0, self._objects.statistics.believe(object))
            and self._fallback is not None
            and (statistics := corrected(self._objects.statistics)).risk(statistics.judge(object))
            > self._fallback.price
        )

    def _ask(self, object: OpenObject, workers: list[Worker], risk: float) -> Step:
        """The cheapest free one, unless `slack` says to wait for a cheaper one who is present."""
        if object.request:
            self._objects.withdraw(object, "not_eligible")
        if len(workers) > 1:
            workers = sorted(workers, key=lambda w: (self._price(w), len(w.requests), w.id))
            workers = [worker for worker in workers if self._price(worker) < risk] or workers[:1]
            least = next((self._price(worker) for worker in workers if worker.present), math.inf)
            most = least + self._objects.rules.slack * (min(risk, 2 * least) - least)
            workers = [worker for worker in workers if not self._price(worker) > most]
        for worker in workers:
            if worker.free:
                return worker
        return Wait("needs_trusted", [worker.id for worker in workers])

    def _price(self, worker: Worker) -> float:
        """In units of a mistake's cost, with any surcharge."""
        return self._objects.rules.cost * price_of(worker.price_kind)

    def _terms(self) -> tuple[float, float]:
        """The promise, as a `Fallback` has it."""
        if self.promise is None:
            return 0.0, math.inf
        record = self.promise.record
        steps = round(math.log(record.threshold, _THRESHOLD_RATIO))
        return record.round.rate, _THRESHOLD_RATIO**steps

    def _follow_promise(self) -> None:
        self.outdated |= self._fallback is not None and self._fallback[2:] != self._terms()
