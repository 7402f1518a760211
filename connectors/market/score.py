"""What a run bought and how often it was right, beside fixed majority votes."""

from collections import Counter
from collections.abc import Sequence
from math import comb

from msgspec import Struct

_VOTES = (3, 5)


class Vote(Struct, frozen=True):
    """A majority of up to `votes` random workers on each of the decided objects."""

    votes: int
    labels: int
    accuracy: float | None


class MarketResult(Struct, frozen=True, kw_only=True):
    """A run's figures. Accuracy is over the `scored` objects: decided, and with a true label."""

    objects: int
    decided: int
    #: Those bought for the decided objects, which is all of them once a run has ended.
    labels: int
    accuracy: float | None
    scored: int
    #: The mean confidence of the decisions.
    confidence: float | None
    #: The objects that the job had decided before this run could post them.
    decided_before: int
    #: How far the model's version rose during the run, and the newest that was used.
    refits: int
    model: int
    majority: list[Vote]
    seconds: float
    #: The decisions by their reason.
    reasons: dict[str, int]
    #: The labels a second that all workers give together, where each gives one at a time.
    capacity: float | None


class Score:
    """Running totals, whose size does not grow with the run."""

    def __init__(self) -> None:
        self.decided = self.labels = self.scored = 0
        self._right = 0
        self._confidence = 0.0
        #: Objects by the size of their panel and, given a true label, how many of it are right
        #: and how many give each wrong answer.
        self._panels: Counter[tuple[int, int | None, tuple[int, ...]]] = Counter()

    def add(
        self, label: int, confidence: float, bought: int, truth: int | None, panel: Sequence[int]
    ) -> None:
        """Count a decision, and the labels that were bought for it."""
        self.decided += 1
        self.labels += bought
        self.scored += truth is not None
        self._right += label == truth
        self._confidence += confidence
        if truth is None:
            self._panels[len(panel), None, ()] += 1
        else:
            wrong = sorted(panel.count(other) for other in set(panel) if other != truth)
            self._panels[len(panel), panel.count(truth), tuple(wrong)] += 1

    @property
    def accuracy(self) -> float | None:
        """The share of right decisions, where any can be scored."""
        return self._right / self.scored if self.scored else None

    @property
    def confidence(self) -> float | None:
        """The mean confidence, once there is a decision."""
        return self._confidence / self.decided if self.decided else None

    def majorities(self) -> list[Vote]:
        """Votes of three, of five, and of the whole panel."""
        whole = max((size for size, _, _ in self._panels), default=0)
        sizes = sorted({min(votes, whole) for votes in (*_VOTES, whole)})
        return [self._vote(votes) for votes in sizes if votes]

    def _vote(self, votes: int) -> Vote:
        labels, right = 0, 0.0
        for (size, correct, wrong), objects in self._panels.items():
            labels += objects * min(votes, size)
            if correct is not None:
                right += objects * chance_of_majority(size, correct, min(votes, size), wrong)
        return Vote(votes, labels, right / self.scored if self.scored else None)


def chance_of_majority(size: int, correct: int, votes: int, wrong: Sequence[int] = ()) -> float:
    """How likely the `correct` labels outvote every other class, in `votes` drawn from `size`.

    `wrong` counts the labels of each other class; by default there is one. A tie is shared. This is
    hypergeometric, so the comparison does not hang on one lucky draw.
    """
    wrong, chance = wrong or [size - correct], 0.0
    for lead in range(max(1, votes - sum(wrong)), min(votes, correct) + 1):
        # The ways to draw the other votes, by how many they are and how many classes tie.
        ways, undrawn = Counter({(0, 0): comb(correct, lead)}), sum(wrong)
        for labels in wrong:
            before, ways, undrawn = ways, Counter(), undrawn - labels
            for (drawn, ties), number in before.items():
                wanted = votes - lead - drawn
                for more in range(max(0, wanted - undrawn), min(labels, lead, wanted) + 1):
                    ways[drawn + more, ties + (more == lead)] += number * comb(labels, more)
        chance += sum(number / ((1 + t) * comb(size, votes)) for (_, t), number in ways.items())
    return chance
