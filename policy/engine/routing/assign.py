"""Assigned routing: adasprt names the worker."""

from collections.abc import Iterable
from typing import Any

from adasprt.policy.engine.roster import Worker
from adasprt.policy.engine.routing.base import Routing, Step, Stop, unasked
from adasprt.policy.engine.waiting import Wait
from adasprt.policy.statistics.base import DEPTH, Outlook, Planner
from adasprt.policy.statistics.kinds import Kind
from adasprt.schemas.stored.state import OpenObject

_READING_ROSTER = Wait("reading_roster", workers=())
_NOBODY_ACTIVE = Wait("no_active_worker")


class Assign(Routing):
    """Asks the best free worker who is close enough to the best of all, and otherwise waits."""

    def can_ask(self, object: OpenObject) -> bool:
        """Whether anyone active may label the object."""
        if object.workers is None:
            return bool(self._roster.active)
        known = map(self._roster.workers.get, object.workers)
        return any(worker is not None and worker.place >= 0 for worker in known)

    def _plan(self) -> Planner[Any]:
        roster = self._roster
        if pool := frozenset(roster.members or roster.announced_kinds()):
            return self._statistics.for_roster(pool)
        return self._statistics.for_anyone(roster.mean_price())

    def _find(self, object: OpenObject, planner: Planner[Any], belief: Any, forced: bool) -> Step:
        if object.workers is None:
            return self._choose_from_roster(object, planner, belief, forced)
        return self._choose_from_list(object, object.workers, planner, belief, forced)

    def _while_partial(self, stage: int, belief: Any) -> Step:
        """Stop by the first few workers' tables only if the usual crowd's would stop too."""
        if self._roster.active and not self._statistics.for_anyone(1.0).settled(stage, belief):
            return _READING_ROSTER
        return "boundary"

    def _choose_from_roster(
        self, object: OpenObject, planner: Planner[Any], belief: Any, forced: bool
    ) -> Step:
        roster, labels, passed = self._roster, object.labels, object.passed
        left = len(roster.active)
        if not left:
            return _NOBODY_ACTIVE
        if left <= self._cap + len(labels) + len(passed):
            left = len(unasked(object, (worker.id for worker in roster.active)))
            if not left:
                return self._used_up(object, None)
            outlook = planner.outlook(self._stage(len(labels), left), belief)
        else:
            outlook = planner.outlook(self._cap and len(labels), belief)
        best = self._best_kind(object, outlook, ())
        if best is None:
            raise AssertionError("an unasked active worker has a kind")
        if not (
            forced
            or best in outlook.decisive
            or (
                outlook.risk[best] < outlook.stop
                and planner.pays(outlook, self._next_kinds(object, outlook))
            )
        ):
            return self._for_want_of_workers("boundary")
        if roster.resting and (best := self._best_kind(object, outlook, roster.resting)) is None:
            return Wait("resting")
        ranking: Iterable[Kind]
        if forced and self._exploration.draws_at_random(object):
            if drawn := self._exploration.draw(object, roster.active):
                return drawn
            ranking, kinds = outlook.risk, None
        else:
            ranking, kinds = outlook.acceptable(best, forced)
        for free in filter(None, map(roster.free.get, ranking)):
            for id in free:
                if id not in labels and id not in passed:
                    return roster.workers[id]
        return Wait("busy", None, kinds)

    def _best_kind(
        self, object: OpenObject, outlook: Outlook, skip: set[str] | tuple[()]
    ) -> Kind | None:
        members, labels, passed = self._roster.members, object.labels, object.passed
        for kind in outlook.risk:
            for id in members[kind]:
                if id not in labels and id not in passed and id not in skip:
                    return kind
        return None

    def _next_kinds(self, object: OpenObject, outlook: Outlook) -> tuple[Kind, ...]:
        """The kinds of the best workers on the roster whom the object has not asked."""
        members, labels, passed = self._roster.members, object.labels, object.passed
        kinds: list[Kind] = []
        for kind in outlook.risk:
            for id in members[kind]:
                if id not in labels and id not in passed:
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
        left = [w for w in map(roster.workers.get, others) if w is not None and w.place >= 0]
        if not left:
            if self.can_ask(object):
                return self._used_up(object, others)
            return Wait("no_active_worker", others)
        outlook = planner.outlook(self._stage(len(object.labels), len(left)), belief)
        risk = outlook.risk
        left.sort(key=lambda worker: risk[worker.kind])
        best = left[0].kind
        if not (
            forced
            or best in outlook.decisive
            or (risk[best] < outlook.stop and planner.pays(outlook, _first_kinds(left)))
        ):
            return self._for_want_of_workers("boundary")
        if roster.resting and not (left := [w for w in left if w.id not in roster.resting]):
            return Wait("resting", others)
        if forced and self._exploration.draws_at_random(object):
            if drawn := self._exploration.draw(object, left):
                return drawn
        elif not left[0].free:
            best = left[0].kind
            lowest, ceiling, bar = risk[best], outlook.ceiling(best, forced), outlook.bar
            left = [w for w in left if bar[w.kind] <= lowest and risk[w.kind] <= ceiling]
        for worker in left:
            if worker.free:
                return worker
        return Wait("busy", [worker.id for worker in left])

    def _stage(self, count: int, workers_left: int) -> int:
        """Where to read the table. An object with few workers left is that much nearer the cap."""
        return max(count, self._cap - workers_left) if self._cap else 0

    def _used_up(self, object: OpenObject, others: list[str] | None) -> Step:
        if len(object.labels) >= self._rules.min_labels:
            return self._for_want_of_workers("exhausted")
        return Wait("too_few_workers", others)

    def _for_want_of_workers(self, stop: Stop) -> Step:
        return _READING_ROSTER if self._roster.partial else stop


def _first_kinds(workers: list[Worker]) -> tuple[Kind, ...]:
    return tuple([worker.kind for worker in workers[: DEPTH + 1]])
