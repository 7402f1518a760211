"""The interface between the engine and the statistics.

The engine knows queues, time, capacity and money. It passes a *belief* from `Statistics.believe`
to a `Planner` without looking inside. Every result must depend on the arguments alone, and never
on what was asked before: a replay asks in another order.
"""

import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Callable, Sequence
from typing import Any, Final, Generic, TypeVar

from adasprt.policy.open_object import OpenObject
from adasprt.policy.statistics.kinds import Kind
from adasprt.policy.statistics.outlook import Outlook
from adasprt.policy.tables.solver import Experiment
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.model import Model
from adasprt.schemas.unchecked import is_checked

Belief = TypeVar("Belief")

#: Stopping is judged against this many of an object's best workers, and by the table after them.
DEPTH: Final = 4
#: A weak answer also marks a hard object: it adds this share of its shift to both of `sides`.
HARDER: Final = 0.5
_PLANNERS_KEPT: Final = 5
#: A worker adds nothing whose skill is below this, and below this share of the best worker's.
_LEAST_SKILL: Final = 0.15
_LEAST_SHARE_OF_BEST: Final = 1 / 3


class Verdict:
    """The class that risks least, by position, and the probability that it is right."""

    __slots__ = ("confidence", "label", "probabilities", "tie", "weights")

    def __init__(
        self,
        label: int,
        confidence: float,
        weights: list[int],
        tie: bool = False,
        probabilities: list[float] | None = None,
    ) -> None:
        self.label = label
        self.confidence = confidence
        #: The prior's log-odds and then each label's weight, in thousandths, for people to read.
        self.weights = weights
        #: Whether another class risks as little.
        self.tie = tie
        #: Each class's probability, where there are more than two.
        self.probabilities = probabilities

    def by_name(self, classes: tuple[str, ...]) -> dict[str, float]:
        """The probabilities as they are published, to six places."""
        pairs = zip(classes, self.probabilities or (), strict=True)
        return {name: int(1e6 * probability + 0.5) / 1e6 for name, probability in pairs}


class Planner(ABC, Generic[Belief]):
    """When to stop and whom to ask, for one pool of workers.

    A *stage* is the number of labels so far, or always 0 where `max_labels` is 0.
    """

    @abstractmethod
    def boundaries(self) -> list[tuple[float, float]]:
        """By stage, the log-odds between which another label can pay, for people to read."""

    @abstractmethod
    def settled(self, stage: int, belief: Belief) -> bool:
        """Whether no label is worth its price. It runs for every label, so it must be quick."""

    @abstractmethod
    def outlook(self, stage: int, belief: Belief) -> Outlook:
        """The outlook for every kind of the pool. A settled belief needs one too, for audits."""

    @abstractmethod
    def pays(self, outlook: Outlook, kinds: tuple[Kind, ...]) -> bool:
        """Whether to go on with workers of these kinds, best first, each of whom answers once.

        `kinds` are all that the object has left, or the first DEPTH + 1.
        """


class Statistics(ABC, Generic[Belief]):
    """One model under one set of rules. It never changes, and a daemon's partitions share it."""

    #: The quality of each worker in the model, and of anyone else.
    qualities: dict[str, Kind]
    newcomer: Kind

    def __init__(self, rules: Rules, model: Model | None) -> None:
        self.rules, self.model = rules, model
        self.version = model.version if model else 0
        self.labels = model.labels if model else 0
        #: The labels behind each worker's rates.
        self.counts = {w.worker: w.labels for w in model.workers} if model else {}
        #: Whether true or trusted labels back a verdict's confidence.
        self.checked = is_checked(model)
        #: Where `shared_mistakes.corrected` keeps its result.
        self.corrected: Statistics[Any] | None = None
        scales = (model and model.strengths) or ()
        self._scales: dict[str, tuple[Sequence[float], Sequence[float]]] = {
            each.worker: (each.edges, each.shifts) for each in scales
        }
        self._useless: frozenset[Kind] | None = None
        self._planners: dict[frozenset[Kind] | float, Planner[Belief]] = {}

    @abstractmethod
    def believe(self, object: OpenObject) -> Belief:
        """What its prior and labels say, worked out afresh, which is how a new model rescores."""

    @abstractmethod
    def judge(self, object: OpenObject) -> Verdict:
        """The decision if labelling stopped now."""

    @abstractmethod
    def sides(self, object: OpenObject) -> tuple[int, float, float]:
        """A class, the log-likelihood that speaks for it, and that which speaks against it.

        Neither is negative, and they differ by its log-odds. Of many classes, it is the likeliest.
        """

    @abstractmethod
    def judge_at(self, object: OpenObject, chance: float) -> Verdict:
        """The decision if the class that `sides` names had this probability."""

    def shifts(self, object: OpenObject) -> list[tuple[int, float]]:
        """For each label, its class and what its strength adds to the log-odds of that."""
        strengths, scales = object.details.strengths or {}, self._scales
        return [
            (label, scale[1][bisect_right(scale[0], strengths[worker])])
            if worker in strengths and (scale := scales.get(worker))
            else (label, 0.0)
            for worker, label in object.labels().items()
        ]

    @abstractmethod
    def stand_in(self, quality: Kind) -> Experiment:
        """A two-class worker who is about as useful. Deadlines and budgets are planned on these."""

    def skill(self, quality: Kind) -> float:
        """How far a worker's answers differ by class, from 0 to 1: for two coins, Youden's J."""
        first, second = self.stand_in(quality).likelihoods
        return math.fsum(abs(one - other) for one, other in zip(first, second, strict=True)) / 2

    def neighbours(self, quality: Kind) -> list[Kind]:
        """Qualities so like this one that a plan for them serves it too, the nearest first."""
        return []

    @property
    def useless(self) -> frozenset[Kind]:
        """The qualities of the workers who are known to add nothing."""
        if self._useless is None:
            self._useless = self._find_useless()
        return self._useless

    def _find_useless(self) -> frozenset[Kind]:
        skills = {quality: self.skill(quality) for quality in set(self.qualities.values())}
        best = max([self.skill(self.newcomer), *skills.values()])
        least = min(_LEAST_SKILL, _LEAST_SHARE_OF_BEST * best)
        skills.pop(self.newcomer, None)
        return frozenset(quality for quality, skill in skills.items() if skill < least)

    def for_roster(self, kinds: frozenset[Kind]) -> Planner[Belief]:
        """The planner when adasprt chooses among these kinds."""
        return self._keep(kinds, lambda: self._plan_for_roster(kinds))

    def for_anyone(self, price: float) -> Planner[Belief]:
        """The planner when anyone may answer, each as often as they have so far."""
        return self._keep(price, lambda: self._plan_for_anyone(price))

    @abstractmethod
    def _plan_for_roster(self, kinds: frozenset[Kind]) -> Planner[Belief]: ...

    @abstractmethod
    def _plan_for_anyone(self, price: float) -> Planner[Belief]: ...

    def _keep(
        self, key: frozenset[Kind] | float, plan: Callable[[], Planner[Belief]]
    ) -> Planner[Belief]:
        planners = self._planners
        planner = planners.pop(key) if key in planners else plan()
        planners[key] = planner
        if len(planners) > _PLANNERS_KEPT:
            del planners[next(iter(planners))]
        return planner
