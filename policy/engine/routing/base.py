"""An object's next step: stop, ask someone, or wait."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, ClassVar, Final, Literal

from adasprt.policy.engine.deadlines import Deadlines
from adasprt.policy.engine.exploration import Exploration
from adasprt.policy.engine.lines import Wait
from adasprt.policy.engine.roster import Roster
from adasprt.policy.engine.size import is_full
from adasprt.policy.engine.worker import Worker
from adasprt.policy.open_object import OpenObject
from adasprt.policy.statistics.base import Planner, Statistics

Stop = Literal["boundary", "max_labels", "exhausted", "deadline", "budget"]
#: None asks anyone.
Step = Stop | Worker | Wait | None

READING_ROSTER: Final = Wait("reading_roster", workers=())
NOBODY_ACTIVE: Final = Wait("no_active_worker")
#: Nobody else is left, so those who let a request expire are to be candidates again.
ASK_AGAIN: Final = Wait("unanswered", workers=())
_UNANSWERED: Final = Wait("unanswered", workers=())
#: So many workers can be looked through one by one.
FEW: Final = 16
_FOR_WANT_OF_WORKERS: Final = ("no_active_worker", "too_few_workers", "reading_roster")


class Routing(ABC):
    """The rule for stopping, which all routings share, around each one's way to find a worker."""

    #: Whether a request can stay open with nobody named in it.
    anonymous: ClassVar[bool] = False
    #: Whether a young model may hold new objects back.
    starts_slowly: ClassVar[bool] = True

    def __init__(
        self,
        roster: Roster,
        exploration: Exploration,
        deadlines: Deadlines,
        statistics: Statistics[Any],
    ) -> None:
        self._roster, self._exploration, self._deadlines = roster, exploration, deadlines
        self._statistics, self._rules = statistics, statistics.rules
        self._cap: int = statistics.rules.max_labels
        self._planner: Planner[Any] | None = None

    def planner(self) -> Planner[Any]:
        """The planner for today's workers."""
        if self._planner is None or self._roster.kinds.changed:
            return self._plan()
        return self._planner

    def choose(self, object: OpenObject) -> Step:
        """The next step, counting a worker who holds its request as not yet asked."""
        count = len(object.voters)
        if 0 < self._cap <= count or (count + len(object.details.passed) > FEW and is_full(object)):
            return "max_labels"
        planner = self._planner
        if planner is None or self._roster.kinds.changed:
            planner = self._planner = self._plan()
            self._roster.kinds.changed = False
        belief = self._statistics.believe(object)
        stage = count if self._cap else 0
        settled = planner.settled(stage, belief)
        forced = count < self._exploration.quota(object.purpose)
        if forced or not settled:
            step = self._find(object, planner, belief, forced)
            if not (settled and count >= self._rules.min_labels and _nobody_left(step)):
                return self._after_lapses(object, step) if object.details.lapsed else step
        return self._while_partial(stage, belief) if self._roster.partial else "boundary"

    def place(self, object: OpenObject) -> tuple[int, float]:
        """The object's number of labels, and about its log-odds."""
        count, belief = len(object.voters), self._statistics.believe(object)
        stage = min(count, max(0, self._cap - 1))
        return count, self.planner().outlook(stage, belief).place[1]

    def exclude(self, object: OpenObject) -> list[str] | None:
        """Those who may not answer a request that names nobody."""
        return None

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

    def asks_again(self) -> bool:
        """Whether a request that expired may go to the same worker again."""
        return self._rules.ask_again

    def _after_lapses(self, object: OpenObject, step: Step) -> Step:
        """Silence exhausts nothing: the object asks those workers again, or waits for them."""
        if all(self._roster.workers[id].place < 0 for id in object.details.lapsed):
            return step
        if self.asks_again():
            waits = isinstance(step, Wait) and step.reason != "busy"
            return ASK_AGAIN if waits or isinstance(step, str) else step
        too_few = isinstance(step, Wait) and step.reason == "too_few_workers"
        return _UNANSWERED if too_few or step == "exhausted" else step

    def _used_up(self, object: OpenObject, others: list[str] | None) -> Step:
        """The step once every active worker has been asked. `others` may yet become active."""
        if len(object.voters) >= self._rules.min_labels:
            return self._for_want_of_workers("exhausted")
        return Wait("too_few_workers", others)

    def _for_want_of_workers(self, stop: Stop) -> Step:
        return READING_ROSTER if self._roster.partial else stop


def unasked(object: OpenObject, workers: Iterable[str]) -> list[str]:
    """Those who have neither answered nor passed."""
    if len(object.voters) + len(object.details.passed) <= FEW:
        return [id for id in workers if not object.has_heard(id)]
    heard = {*object.voters, *object.details.passed}
    return [id for id in workers if id not in heard]


def _nobody_left(step: Step) -> bool:
    if isinstance(step, Wait):
        return step.reason in _FOR_WANT_OF_WORKERS
    return step == "exhausted"
