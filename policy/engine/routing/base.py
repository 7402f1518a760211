"""An object's next step: stop, ask someone, or wait."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, Literal

from adasprt.policy.engine.exploration import Exploration
from adasprt.policy.engine.roster import Roster, Worker
from adasprt.policy.engine.size import is_full
from adasprt.policy.engine.waiting import Wait
from adasprt.policy.statistics.base import Planner, Statistics
from adasprt.schemas.stored.state import OpenObject

Stop = Literal["boundary", "max_labels", "exhausted"]
#: None asks anyone.
Step = Stop | Worker | Wait | None


class Routing(ABC):
    """The rule for stopping, which all routings share, around each one's way to find a worker."""

    def __init__(
        self, roster: Roster, exploration: Exploration, statistics: Statistics[Any]
    ) -> None:
        self._roster = roster
        self._exploration = exploration
        self.rescore(statistics)

    def rescore(self, statistics: Statistics[Any]) -> None:
        """Take a new model into account."""
        self._statistics, self._rules = statistics, statistics.rules
        self._cap = statistics.rules.max_labels
        self._planner: Planner[Any] | None = None

    def planner(self) -> Planner[Any]:
        """The planner for today's workers."""
        if self._planner is None or self._roster.kinds_changed:
            return self._plan()
        return self._planner

    def choose(self, object: OpenObject) -> Step:
        """The next step, counting a worker who holds its request as not yet asked."""
        count = len(object.labels)
        if 0 < self._cap <= count or (count + len(object.passed) > 16 and is_full(object)):
            return "max_labels"
        planner = self._planner
        if planner is None or self._roster.kinds_changed:
            planner = self._planner = self._plan()
            self._roster.kinds_changed = False
        belief = self._statistics.believe(object)
        stage = count if self._cap else 0
        settled = planner.settled(stage, belief)
        forced = count < self._exploration.quota[object.purpose]
        if forced or not settled:
            step = self._find(object, planner, belief, forced)
            if not (settled and count >= self._rules.min_labels and _nobody_left(step)):
                return step
        return self._while_partial(stage, belief) if self._roster.partial else "boundary"

    @abstractmethod
    def can_ask(self, object: OpenObject) -> bool:
        """Whether anyone active may label the object."""

    @abstractmethod
    def _plan(self) -> Planner[Any]: ...

    @abstractmethod
    def _find(self, object: OpenObject, planner: Planner[Any], belief: Any, forced: bool) -> Step:
        """The step of an object that wants a label, or is `forced` to get one."""

    def _while_partial(self, stage: int, belief: Any) -> Step:
        """The step of a settled object while more workers may be about to arrive."""
        return "boundary"


def unasked(object: OpenObject, workers: Iterable[str]) -> list[str]:
    """Those who have neither answered nor passed."""
    labels = object.labels
    if not object.passed:
        return [id for id in workers if id not in labels]
    passed = set(object.passed)
    return [id for id in workers if id not in labels and id not in passed]


def _nobody_left(step: Step) -> bool:
    if isinstance(step, Wait):
        return step.reason in ("no_active_worker", "too_few_workers", "reading_roster")
    return step == "exhausted"
