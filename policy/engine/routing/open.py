"""Open routing: a request goes to whoever takes it."""

from typing import Any

from adasprt.policy.engine.routing.base import Routing, Step, unasked
from adasprt.policy.statistics.base import Planner
from adasprt.schemas.stored.state import OpenObject


class Open(Routing):
    """Only says whether to buy another label."""

    def can_ask(self, object: OpenObject) -> bool:
        """Anyone may come."""
        return True

    def _plan(self) -> Planner[Any]:
        return self._statistics.for_anyone(self._roster.mean_price())

    def _find(self, object: OpenObject, planner: Planner[Any], belief: Any, forced: bool) -> Step:
        if object.workers is not None and not unasked(object, object.workers):
            return "exhausted"
        return None
