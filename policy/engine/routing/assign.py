"""Assigned routing: adasprt names the worker."""

import math
from itertools import chain
from operator import attrgetter
from typing import Any, ClassVar, Final

from adasprt.policy.engine.lines import Claim, Wait, WaitReason
from adasprt.policy.engine.routing.base import (
    FEW,
    NOBODY_ACTIVE,
    READING_ROSTER,
    Routing,
    Step,
    unasked,
)
from adasprt.policy.engine.worker import Worker
from adasprt.policy.open_object import OpenObject
from adasprt.policy.statistics.base import DEPTH, Planner
from adasprt.policy.statistics.kinds import Kind
from adasprt.policy.statistics.outlook import ANYONE, USUAL, Outlook, Tolerance
from adasprt.schemas.stored.purpose import Purpose

#: Under a deadline it is prices that spread the work, and only this share of `slack` is left.
_SLACK_IN_A_HURRY: Final = 0.3
#: A worker whose time is scarce is better used on a poor match than left idle.
_LEEWAY: Final = 3.0


class Assign(Routing):
    """Asks the best free worker who is close enough to the best one present, or else waits.

    Whether to go on at all is judged by all active workers, since those who are away come back.
    """

    #: Whether a free worker takes the object that suits them best, and not the oldest, even where
    #: no deadline or budget has raised the prices.
    _by_regret: ClassVar[bool] = False

    def can_ask(self, object: OpenObject) -> bool:
        """Whether anyone active may label the object."""
        if object.details.workers is None:
            return bool(self._roster.active)
        return any(self._roster.find_active(id) is not None for id in object.details.workers)

    def _plan(self) -> Planner[Any]:
        roster = self._roster
        if pool := frozenset(roster.kinds.members or roster.announced_kinds()):
            return self._statistics.for_roster(pool)
        return self._statistics.for_anyone(roster.mean_price())

    def _while_partial(self, stage: int, belief: Any) -> Step:
        """Stop by the first few workers' tables only if the usual crowd's would stop too."""
        if self._roster.active and not self._statistics.for_anyone(1.0).settled(stage, belief):
            return READING_ROSTER
        return "boundary"

    def _find(self, object: OpenObject, planner: Planner[Any], belief: Any, forced: bool) -> Step:
        if object.details.workers is not None:
            return self._choose_from_list(object, object.details.workers, planner, belief, forced)
        roster, labels, passed = self._roster, object.voters, object.details.passed
        if not roster.active:
            return NOBODY_ACTIVE
        if len(roster.active) - len(roster.kinds.useless) <= self._cap + len(labels) + len(passed):
            left = len(unasked(object, chain.from_iterable(roster.kinds.members.values())))
            if not left:
                return self._last_resort(object, unasked(object, roster.kinds.useless), None)
            outlook = planner.outlook(self._stage(len(labels), left), belief)
        else:
            outlook = planner.outlook(self._cap and len(labels), belief)
        best = self._best_kind(object, outlook, None)
        if best is None:
            raise AssertionError("an unasked useful worker has a kind")
        if not (
            forced
            or outlook.is_decisive(best)
            or (
                outlook.risk(best) < outlook.stop
                and planner.pays(outlook, self._next_kinds(object, outlook))
            )
        ):
            return self._for_want_of_workers("boundary")
        return self._ask_roster(object, outlook, best, forced)

    def _ask_roster(self, object: OpenObject, outlook: Outlook, best: Kind, forced: bool) -> Step:
        """Whom to ask or wait for, given the best kind that the object can still get."""
        roster = self._roster
        if roster.absent:
            here = self._best_kind(object, outlook, roster.absent)
            if here is None or outlook.risk(here) > outlook.ceiling(best, forced):
                reason = self._why_absent(unasked(object, roster.kinds.members[best]))
                return Wait(reason, None, outlook.acceptable(best, forced, ANYONE))
            # Under a deadline, prices already allow for how seldom a worker is there.
            best = best if object.voters and self._deadlines else here
        tolerance, claim, anyone = USUAL, None, False
        if forced and self._exploration.draws_at_random(object):
            if drawn := self._exploration.draw(object, roster.active):
                return drawn
            tolerance, anyone = ANYONE, object.purpose is Purpose.AUDIT
        elif self._by_regret or self._roster.priced:
            tolerance, claim = self._claim(object, outlook, best)
        acceptable = outlook.acceptable(best, forced, tolerance)
        if (worker := roster.free.first_for(object, acceptable.ranking)) is not None:
            return worker
        return Wait("busy", None, None if anyone else acceptable, claim)

    def _best_kind(
        self, object: OpenObject, outlook: Outlook, skip: set[str] | None
    ) -> Kind | None:
        for rank in range(outlook.count):
            kind = outlook.ranked(rank)
            for id in self._roster.kinds.members[kind]:
                if not (object.has_heard(id) or (skip is not None and id in skip)):
                    return kind
        return None

    def _next_kinds(self, object: OpenObject, outlook: Outlook) -> tuple[Kind, ...]:
        """The kinds of the best workers on the roster whom the object has not asked."""
        kinds: list[Kind] = []
        for rank in range(outlook.count):
            kind = outlook.ranked(rank)
            for id in self._roster.kinds.members[kind]:
                if not object.has_heard(id):
                    kinds.append(kind)
                    if len(kinds) > DEPTH:
                        return tuple(kinds)
        return tuple(kinds)

    def _choose_from_list(
        self,
        object: OpenObject,
        listed: tuple[str, ...],
        planner: Planner[Any],
        belief: Any,
        forced: bool,
    ) -> Step:
        roster = self._roster
        others = unasked(object, listed)
        if not others:
            return "exhausted"
        left = active = [w for id in others if (w := roster.find_active(id)) is not None]
        if not left and not self.can_ask(object):
            return Wait("no_active_worker", others)
        if not left or (roster.kinds.useless and not (left := [w for w in left if w.useful])):
            return self._last_resort(object, [worker.id for worker in active], others)
        outlook = planner.outlook(self._stage(len(object.voters), len(left)), belief)
        _best_first(left, outlook)
        best = left[0].kind
        if not (
            forced
            or outlook.is_decisive(best)
            or (outlook.risk(best) < outlook.stop and planner.pays(outlook, _first_kinds(left)))
        ):
            return self._for_want_of_workers("boundary")
        if roster.kinds.useless and forced and object.purpose is Purpose.AUDIT and object.voters:
            for worker in active:
                if not worker.useful:
                    worker.risk = math.inf
                    left.append(worker)
        return self._ask_list(object, outlook, left, forced)

    def _ask_list(
        self, object: OpenObject, outlook: Outlook, left: list[Worker], forced: bool
    ) -> Step:
        """Whom to ask or wait for among `left`, who stand as `_best_first` left them."""
        best = left[0].kind
        if not left[0].present:
            ceiling = outlook.ceiling(best, forced)
            paying = [w for w in left if w.useful and w.risk <= ceiling]
            best = next((worker.kind for worker in paying if worker.present), best)
            if not any(worker.present for worker in paying):
                return Wait(self._why_absent([left[0].id]), [worker.id for worker in paying])
        claim = None
        if forced and self._exploration.draws_at_random(object):
            if drawn := self._exploration.draw(object, left):
                return drawn
        elif not left[0].free:
            tolerance, claim = (
                self._claim(object, outlook, best)
                if (self._by_regret or self._roster.priced)
                else (USUAL, None)
            )
            lowest, ceiling = outlook.risk(best), outlook.ceiling(best, forced)
            left = [
                worker
                for worker in left
                if worker.risk <= ceiling and outlook.is_close(worker.kind, lowest, tolerance)
            ]
        for worker in left:
            if worker.free:
                return worker
        return Wait("busy", [worker.id for worker in left], None, claim)

    def _claim(self, object: OpenObject, outlook: Outlook, best: Kind) -> tuple[Tolerance, Claim]:
        """The object's tolerance of workers who are worse than `best`, and its claim on them.

        One that is nearly due cannot wait. It has only stopping to compare a worker with, and
        comes first of all if it still lacks `min_labels`.
        """
        patient = self._deadlines.due(object) > self._deadlines.urgent_until
        if patient:
            base = outlook.risk(best)
        elif len(object.voters) < self._rules.min_labels:
            base = outlook.risk(best) + 2 * outlook.risk(outlook.ranked(outlook.count - 1)) + 1
        else:
            base = outlook.stop
        return self._tolerance() if patient else ANYONE, Claim(outlook, base, not patient)

    def _tolerance(self) -> Tolerance:
        """`slack` counts in prices, so a budget that raises them would widen it."""
        slack = 1 / max(1.0, self._roster.tariff.scale)
        if self._deadlines:
            return Tolerance(min(slack, _SLACK_IN_A_HURRY), _LEEWAY * self._rules.cost)
        return USUAL if slack == 1 else Tolerance(slack)

    def _last_resort(
        self, object: OpenObject, useless: list[str], others: list[str] | None
    ) -> Step:
        """Workers who add nothing are asked only where nobody else can make up `min_labels`."""
        if not useless:
            return self._used_up(object, others)
        if len(object.voters) >= self._rules.min_labels:
            return self._for_want_of_workers("boundary")
        workers = [self._roster.workers[id] for id in useless]
        reason = "busy" if any(worker.present for worker in workers) else self._why_absent(useless)
        return next((worker for worker in workers if worker.free), Wait(reason, useless))

    def _why_absent(self, workers: list[str]) -> WaitReason:
        return "resting" if workers[0] in self._roster.resting else "away"

    def _stage(self, count: int, workers_left: int) -> int:
        """Where to read the table. An object with few workers left is that much nearer the cap."""
        return max(count, self._cap - workers_left) if self._cap else 0


def _first_kinds(workers: list[Worker]) -> tuple[Kind, ...]:
    return tuple([worker.kind for worker in workers[: DEPTH + 1]])


def _best_first(workers: list[Worker], outlook: Outlook) -> None:
    """Note each one's `risk`, and sort by it. Equal ones keep their order."""
    for worker in workers:
        worker.risk = outlook.risk(worker.kind)
    if len(workers) > FEW:
        workers.sort(key=attrgetter("risk"))
        return
    for end in range(1, len(workers)):
        worker, at = workers[end], end
        while at and workers[at - 1].risk > worker.risk:
            workers[at] = workers[at - 1]
            at -= 1
        workers[at] = worker
