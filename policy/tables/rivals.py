"""The paper's look-ahead for more than two classes.

A table over the whole posterior is out of reach. So the paper's is solved for the leading class
against one rival, with workers who name the truth, the rival or neither. It gives the share of the
risk of stopping that is left under the best play, and that share values any posterior. The next
label is then weighed exactly, over all of its answers.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adasprt.policy.tables.lattice import Floats, Indices
from adasprt.policy.tables.solver import Experiment, solve

#: The most workers that the table is solved over.
_MOST_SOLVED = 48


class Candidates(NamedTuple):
    """Workers to choose among. In every matrix, rows are truths and columns answers.

    Each is right with their `accuracy` and otherwise answers by `mistakes`, whose diagonal is 0.
    Only those listed in `special` answer by their own `matrices`.
    """

    accuracy: Floats
    price: Floats
    mistakes: Floats
    special: Indices
    matrices: Floats

    def all_matrices(self) -> Floats:
        """Everyone's confusion matrix."""
        right = self.accuracy[:, None, None]
        matrices: Floats = right * np.eye(len(self.mistakes)) + (1 - right) * self.mistakes
        matrices[self.special] = self.matrices
        return matrices


class Losses:
    """What decisions cost: a matrix whose rows are truths."""

    def __init__(self, matrix: Sequence[Sequence[float]]) -> None:
        self.matrix: Floats = np.array(matrix, float)
        classes = len(self.matrix)
        #: The mean cost of a mistake.
        self.unit = float(self.matrix.sum()) / (classes * (classes - 1))
        #: The most that missing each class costs.
        self.worst: Floats = self.matrix.max(axis=1)
        #: How much a class's chance matters: never quite nothing, as it takes from the others'.
        self.stake: Floats = np.maximum(self.worst, self.unit / 10)
        #: Whether the cost depends on the truth alone, and whether not even on that.
        self.by_truth = bool((self.matrix == self.worst[:, None] * (1 - np.eye(classes))).all())
        self.even = self.by_truth and bool((self.worst == self.worst[0]).all())

    def of_decisions(self, chances: Floats) -> Floats:
        """The expected cost of each decision, given the classes' chances along the last axis."""
        return chances @ self.matrix


class Risks(NamedTuple):
    """By posterior, and then by candidate. The candidate's price is included."""

    #: Of deciding now.
    stop: Floats
    #: Of one label and then the best play.
    ask: Floats
    #: Of one label and then a decision.
    alone: Floats
    #: Of the best play after a label that told nothing, and was free.
    idle: Floats


def against_rival(accuracy: float, share: float, price: float = 1.0) -> Experiment:
    """A worker between two classes, each of which gets this `share` of the other's mistakes.

    They name the first, the second, or neither.
    """
    rival = (1 - accuracy) * share
    neither = max(1 - accuracy - rival, 0.0)
    return Experiment(((accuracy, rival, neither), (rival, accuracy, neither)), price)


def rival_share(mistakes: Floats) -> float:
    """The chance that two mistakes on an object are the same."""
    return float(np.vdot(mistakes, mistakes)) / len(mistakes)


def worth_solving(accuracy: Floats, price: Floats, chance: float) -> Indices:
    """Those who are further above `chance`, or below it, than anyone who costs no more."""
    kept = []
    for side in (accuracy - chance, chance - accuracy):
        order = np.lexsort((-side, price))
        best_before = np.maximum.accumulate(np.append(0.0, side[order]))[:-1]
        front = order[side[order] > best_before]
        if len(front) > _MOST_SOLVED:
            front = front[np.linspace(0, len(front) - 1, _MOST_SOLVED).round().astype(int)]
        kept.append(front)
    return np.sort(np.concatenate(kept))


class RivalTables:
    """The risks of stopping and going on, for a pool of candidates.

    With `shares`, nobody chooses: each label comes from a candidate drawn by those.
    """

    def __init__(
        self,
        candidates: Candidates,
        losses: Losses,
        *,
        cost: float,
        max_labels: int,
        shares: Floats | None = None,
    ) -> None:
        self.candidates, self.losses = candidates, losses
        self._charges = cost * candidates.price
        self._tables = solve(
            _experiments(candidates, shares),
            cost=cost,
            error_weights=(losses.unit, losses.unit),
            max_labels=max_labels,
        )
        #: The leader's log-odds from which no label pays against one rival, after n labels.
        self.boundaries = [self._tables.boundaries(n)[1] for n in range(max_labels + 1)]
        self._curves: dict[int, tuple[Floats, Floats]] = {}

    def value(self, n: int, stop: Floats) -> Floats:
        """The least further risk after `n` labels, where deciding now would risk `stop`."""
        curve = self._curves.get(n)
        if curve is None:
            tables, middle = self._tables, self._tables.lattice.middle
            risks = self.losses.unit / (1 + np.exp(tables.grid[middle:][::-1]))
            values = tables.value(n)[middle:][::-1]
            # Where no class has an even chance, the share stays what it is at one.
            far = float(self.losses.worst.max()) / risks[-1] + 1
            curve = self._curves[n] = (
                np.concatenate(([0], risks, [far * risks[-1]])),
                np.concatenate(([0], values, [far * values[-1]])),
            )
        value: Floats = np.interp(stop, *curve)
        return value

    def risks(self, n: int, posteriors: Floats) -> Risks:
        """The risks after `n` labels, for posteriors in rows."""
        chances, losses = self._answers(posteriors)
        stop = self.losses.of_decisions(posteriors).min(axis=-1)
        then = self.value(n + 1, losses / np.maximum(chances, 1e-300))
        ask = self._charges + (chances * then).sum(axis=-1)
        return Risks(stop, ask, self._charges + losses.sum(axis=-1), self.value(n + 1, stop))

    def _answers(self, posteriors: Floats) -> tuple[Floats, Floats]:
        """By posterior, candidate and answer: its chance, and that times the risk of stopping."""
        candidates, costs = self.candidates, self.losses
        right, mistakes = candidates.accuracy[:, None], candidates.mistakes
        wrong = 1 - right
        chances = right * posteriors[:, None] + wrong * (posteriors @ mistakes)[:, None]
        if costs.by_truth:
            # A decision saves what is at stake on its class, so only the largest stake matters.
            stakes = posteriors * costs.worst
            if_right = right * stakes[:, None]
            saved = np.maximum(
                if_right, wrong * (stakes[..., None] * mistakes).max(axis=1)[:, None]
            )
            losses = if_right + wrong * (stakes @ mistakes)[:, None] - saved
        else:
            if_right = posteriors[..., None] * costs.matrix
            if_wrong = mistakes.T @ if_right
            mixed = if_wrong[:, None] + right[..., None] * (if_right - if_wrong)[:, None]
            losses = mixed.min(axis=-1)
        if len(special := candidates.special):
            joint = candidates.matrices * posteriors[:, None, :, None]
            chances[:, special] = joint.sum(axis=2)
            if costs.by_truth:
                joint *= costs.worst[:, None]
                losses[:, special] = joint.sum(axis=2) - joint.max(axis=2)
            else:
                losses[:, special] = (costs.matrix.T @ joint).min(axis=2)
        return chances, losses


def _experiments(candidates: Candidates, shares: Floats | None) -> list[Experiment]:
    accuracy, price, rival = candidates.accuracy, candidates.price, rival_share(candidates.mistakes)
    if shares is None:
        best = worth_solving(accuracy, price, rival / (1 + rival))
        return [against_rival(float(accuracy[i]), rival, float(price[i])) for i in best]
    # The response is who answered together with what they said.
    each = np.array([against_rival(one, rival).likelihoods for one in accuracy.tolist()])
    first, second = (each * shares[:, None, None]).transpose(1, 0, 2).reshape(2, -1).tolist()
    return [Experiment((tuple(first), tuple(second)), float(price @ shares))]
