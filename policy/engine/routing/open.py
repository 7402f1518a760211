"""Open routing: a request goes to whoever takes it."""

from typing import Any, ClassVar, Final

from adasprt.policy.engine.lines import Wait
from adasprt.policy.engine.routing.base import NOBODY_ACTIVE, Routing, Step, unasked
from adasprt.policy.open_object import OpenObject
from adasprt.policy.statistics.base import Planner
from adasprt.schemas.stored.purpose import Purpose

_PAUSED: Final = Wait("paused", workers=())
#: Keeps a request small, however many workers are known to add nothing.
_MOST_EXCLUDED: Final = 100


class Open(Routing):
    """Only says whether to buy another label, and whether anyone is left to give it.

    The roster is taken as the whole team while it has no fewer workers than have answered without
    being announced.
    """

    anonymous: ClassVar[bool] = True

    def can_ask(self, object: OpenObject) -> bool:
        """Anyone may come."""
        return True

    def _plan(self) -> Planner[Any]:
        tariff = self._roster.tariff
        return self._statistics.for_anyone(tariff.scale * self._roster.mean_price() + tariff.usual)

    def _find(self, object: OpenObject, planner: Planner[Any], belief: Any, forced: bool) -> Step:
        roster, step = self._roster, None
        team = roster.announced - roster.announced_trusted
        if object.details.workers is not None:
            step = self._check_list(object, object.details.workers)
        elif team and team >= len(roster.workers) - roster.announced:
            step = self._check_roster(object)
        return _PAUSED if step is None and self._rules.paused else step

    def _check_list(self, object: OpenObject, listed: tuple[str, ...]) -> Step:
        others = unasked(object, listed)
        if not others:
            return "exhausted"
        known = [w for w in map(self._roster.workers.get, others) if w and w.record.announced]
        if len(known) < len(others):
            return None
        return self._check(object, [worker.id for worker in known if worker.place >= 0], others)

    def _check_roster(self, object: OpenObject) -> Step:
        roster = self._roster
        if not roster.active:
            return NOBODY_ACTIVE
        out = (
            len(roster.absent)
            + len(roster.kinds.useless)
            + len(object.voters)
            + len(object.details.passed)
        )
        if len(roster.active) > out:
            return None
        return self._check(object, unasked(object, (worker.id for worker in roster.active)), None)

    def _check(self, object: OpenObject, left: list[str], others: list[str] | None) -> Step:
        """`left` are the active workers who may still answer."""
        if not left:
            return self._used_up(object, others)
        roster = self._roster
        useful = [id for id in left if id not in roster.kinds.useless]
        if not useful and len(object.voters) >= self._rules.min_labels:
            return self._for_want_of_workers("boundary")
        left = useful or left
        return Wait("away", left) if roster.absent.issuperset(left) else None

    def exclude(self, object: OpenObject) -> list[str]:
        """Those who may not answer an open request."""
        roster, labels = self._roster, object.voters
        found = [*labels, *(id for id in object.details.passed if id not in labels)]
        found += [id for id in roster.trusted if id not in found]
        if roster.kinds.useless and object.purpose is not Purpose.AUDIT:
            left = unasked(object, object.details.workers or roster.kinds.useless)
            useless = [id for id in left if id in roster.kinds.useless]
            if object.details.workers is not None:
                needed = len(useless) == len(left)
            else:
                needed = len(labels) < self._rules.min_labels and not any(
                    id not in found for members in roster.kinds.members.values() for id in members
                )
            if not needed:
                found += useless[:_MOST_EXCLUDED]
        return found
