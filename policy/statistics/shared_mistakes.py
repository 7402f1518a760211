"""Statistics for workers who share their mistakes: another's, corrected by trusted labels."""

import math
from collections import Counter
from typing import Any, Final

import numpy as np

from adasprt.policy.learning import mistakes
from adasprt.policy.open_object import OpenObject
from adasprt.policy.statistics.base import Statistics, Verdict
from adasprt.policy.statistics.kinds import Kind, price_kind, quality_of
from adasprt.policy.statistics.shared_lookahead import (
    CELLS,
    SIDE,
    STEP,
    Fallback,
    Lattice,
    SharedLookahead,
)
from adasprt.policy.tables.lattice import Floats
from adasprt.policy.tables.solver import Experiment
from adasprt.schemas.stored.evidence import Trial

#: A trial counts in full once the model behind its sums has seen this many objects.
_SETTLED_OBJECTS: Final = 50
_FALLBACKS_KEPT: Final = 8
_WIDEST: Final = STEP * (SIDE - 1)


class SharedMistakes(Statistics[int]):
    """`plain` weighs the labels as if they were independent, and the correction maps that."""

    def __init__(
        self,
        plain: Statistics[Any],
        like: "SharedMistakes | None" = None,
        fallback: Fallback | None = None,
    ) -> None:
        super().__init__(plain.rules, plain.model)
        self.plain = plain
        self.qualities, self.newcomer = plain.qualities, plain.newcomer
        correction = (plain.model and plain.model.correction) or None
        self.checked &= correction is not None
        self._many = len(self.rules.classes) > 2
        #: Whether an object still counts on a trusted worker who has let its request expire.
        rules = self.rules
        self._patient = bool(rules.ask_again or rules.routing == "pull" or rules.target_accuracy)
        self._costs = self.rules.cost_matrix
        self._chances: Floats = like._chances if like else mistakes.table(correction)
        self._lattice: Lattice = like._lattice if like else Lattice(self.rules, self._chances)
        self._fallback = fallback
        self._variants: dict[Fallback, SharedMistakes] = {}

    def falling_back_on(self, fallback: Fallback) -> "SharedMistakes":
        """The same statistics, whose planners count on these trusted workers."""
        variant = self._variants.pop(fallback, None) or SharedMistakes(self.plain, self, fallback)
        self._variants[fallback] = variant
        if len(self._variants) > _FALLBACKS_KEPT:
            del self._variants[next(iter(self._variants))]
        return variant

    def believe(self, object: OpenObject) -> int:
        """The object's cell, as `SharedLookahead` numbers it."""
        _, lead, rest = self.sides(object)
        cell = SIDE * int(lead / STEP + 0.5) + int(rest / STEP + 0.5)
        if self._fallback and (object.details.workers is not None or object.details.passed):
            trusted = self._fallback.workers
            if object.details.workers is not None:
                trusted = trusted.intersection(object.details.workers)
            if trusted.issubset(object.details.passed) and not (
                self._patient and object.details.lapsed
            ):
                return cell + CELLS
        return cell

    def sides(self, object: OpenObject) -> tuple[int, float, float]:
        """Sums beyond the tables shrink to their edge in proportion, which understates the lead."""
        label, lead, rest = sides = self.plain.sides(object)
        if lead <= _WIDEST >= rest:
            return sides
        shrunk = _WIDEST / max(lead, rest)
        return label, lead * shrunk, rest * shrunk

    def judge(self, object: OpenObject) -> Verdict:
        """The verdict at the corrected probability."""
        _, lead, rest = self.sides(object)
        if self._many and lead < rest:
            # The correction draws towards a half, which is no caution for a leader below it.
            return self.judge_at(object, 1 / (1 + math.exp(rest - lead)))
        return self.judge_at(object, self._chance(lead, rest))

    def judge_at(self, object: OpenObject, chance: float) -> Verdict:
        """As `plain` does."""
        return self.plain.judge_at(object, chance)

    def risk(self, verdict: Verdict) -> float:
        """What a verdict's mistake is expected to cost."""
        label = verdict.label
        if verdict.probabilities is None:
            return (1 - verdict.confidence) * self._costs[1 - label][label]
        return math.fsum(
            p * row[label] for p, row in zip(verdict.probabilities, self._costs, strict=True)
        )

    def trial(self, object: OpenObject, truth: int) -> Trial:
        """What a true label says of the object's other labels."""
        label, lead, rest = self.sides(object)
        weight = min(1.0, self.model.objects / _SETTLED_OBJECTS) if self.model else 0.0
        return (
            round(lead, 3),
            round(rest, 3),
            label == truth,
            weight * (lead > rest or not self._many),
        )

    def stand_in(self, quality: Kind) -> Experiment:
        """As `plain` has it."""
        return self.plain.stand_in(quality)

    def neighbours(self, quality: Kind) -> list[Kind]:
        """As `plain` has them."""
        return self.plain.neighbours(quality)

    def skill(self, quality: Kind) -> float:
        """As `plain` has it."""
        return self.plain.skill(quality)

    def _chance(self, lead: float, rest: float) -> float:
        """The table between its points."""
        if abs(lead - rest) < 1e-9:
            return 0.5
        (row, down), (column, across) = (
            divmod(lead / mistakes.STEP, 1),
            divmod(rest / mistakes.STEP, 1),
        )
        at, entry = int(row) * mistakes.CELLS + int(column), self._chances.item
        near = entry(at) + across * (entry(at + 1) - entry(at))
        at += mistakes.CELLS
        far = entry(at) + across * (entry(at + 1) - entry(at))
        return float(near + down * (far - near))

    def _plan_for_roster(self, kinds: frozenset[Kind]) -> SharedLookahead:
        workers = {kind: self.stand_in(quality_of(kind)) for kind in sorted(kinds)}
        return SharedLookahead(self._lattice, self._fallback, workers)

    def _plan_for_anyone(self, price: float) -> SharedLookahead:
        counts = Counter({self.newcomer: 1})
        for worker, quality in self.qualities.items():
            counts[quality] += self.counts[worker]
        qualities = sorted(+counts)
        workers = {quality + price_kind(price): self.stand_in(quality) for quality in qualities}
        shares = np.array([counts[quality] for quality in qualities]) / counts.total()
        return SharedLookahead(self._lattice, self._fallback, workers, shares)


def corrected(statistics: Statistics[Any]) -> SharedMistakes:
    """The statistics for a job with trusted workers, made once for all partitions."""
    if isinstance(statistics, SharedMistakes):
        return statistics
    if not isinstance(statistics.corrected, SharedMistakes):
        statistics.corrected = SharedMistakes(statistics)
    return statistics.corrected
