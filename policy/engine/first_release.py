"""Where release 0.1.0 chose otherwise, so that the steps it recorded replay to the same bytes.

Only `replay` uses this, and only for those steps.
"""

from typing import Any, ClassVar

import msgspec

from adasprt.policy.engine.dispatch import Dispatcher
from adasprt.policy.engine.grouping import Grouping
from adasprt.policy.engine.lines import Wait
from adasprt.policy.engine.objects import Objects
from adasprt.policy.engine.roster import Roster
from adasprt.policy.engine.routing.assign import Assign
from adasprt.policy.engine.routing.base import Routing, Step, unasked
from adasprt.policy.engine.routing.open import Open
from adasprt.policy.engine.worker import Worker
from adasprt.policy.open_object import OpenObject
from adasprt.policy.statistics.base import Planner, Verdict
from adasprt.policy.statistics.kinds import Kind
from adasprt.policy.statistics.outlook import Outlook
from adasprt.schemas.stored.state import ClosedObject, Outcome
from adasprt.schemas.wire.outputs import DecisionReason, Doubt, WithdrawalReason


class _Grouping(Grouping):
    """Every change was planned for, and nobody counted as adding nothing."""

    def _twin(self, kind: Kind) -> Kind | None:
        return None

    def _adds_nothing(self, quality: Kind) -> bool:
        return False


class _Roster(Roster):
    """Capacity 0 was inactive."""

    _GROUPING: ClassVar[type[Grouping]] = _Grouping

    def _enlist(self, worker: Worker) -> None:
        if worker.record.capacity != 0:
            super()._enlist(worker)


class _Objects(Objects):
    """Less was stored and published, and a request that expired barred its worker for good."""

    def set_time(self, now: int) -> None:
        super().set_time(now)
        self._opening = self.deadlines.since = 0

    def withdraw(self, object: OpenObject, reason: WithdrawalReason) -> None:
        super().withdraw(object, reason)
        object.own_details().lapsed = ()

    def _close(
        self,
        object: OpenObject,
        outcome: Outcome,
        verdict: Verdict,
        truth: int | None,
        doubt: Doubt | None,
        leading: int | None,
        trusted: str | None = None,
    ) -> ClosedObject:
        whole = super()._close(object, outcome, verdict, truth, doubt, leading, trusted)
        closed = ClosedObject(*msgspec.structs.astuple(whole)[:8])
        self.rewrite(object.id, closed)
        return closed

    def _publish(
        self, id: str, closed: ClosedObject, reason: DecisionReason, verdict: Verdict
    ) -> None:
        super()._publish(id, closed, reason, verdict)
        self.outputs[-1] = msgspec.structs.replace(self.outputs[-1], checked=None)


class _Assign(Assign):
    """While the best worker rested, the next was asked whether or not that paid."""

    def _ask_roster(self, object: OpenObject, outlook: Outlook, best: Kind, forced: bool) -> Step:
        here = self._best_kind(object, outlook, self._roster.absent)
        if here is None:
            return Wait("resting")
        step = super()._ask_roster(object, outlook, here, forced)
        anyone = forced and self._exploration.draws_at_random(object)
        return Wait("busy") if anyone and isinstance(step, Wait) else step

    def _ask_list(
        self, object: OpenObject, outlook: Outlook, left: list[Worker], forced: bool
    ) -> Step:
        if here := [worker for worker in left if worker.present]:
            return super()._ask_list(object, outlook, here, forced)
        return Wait("resting", unasked(object, object.details.workers or ()))


class _Open(Open):
    """The roster was ignored."""

    def _find(self, object: OpenObject, planner: Planner[Any], belief: Any, forced: bool) -> Step:
        used_up = object.details.workers is not None and not unasked(object, object.details.workers)
        return "exhausted" if used_up else None


class FirstRelease(Dispatcher):
    """Dispatches as 0.1.0 did, which never looked again at an object with an open request."""

    _ROSTER: ClassVar[type[Roster]] = _Roster
    _OBJECTS: ClassVar[type[Objects]] = _Objects
    _ROUTINGS: ClassVar[dict[str, type[Routing]]] = {"assign": _Assign, "open": _Open}
    _WITHDRAWN_FIRST: ClassVar[bool] = False

    def review(self, most: int) -> None:
        """Weigh parked objects again, while a review lasts."""
        self._workers_left = False
        super().review(most)
