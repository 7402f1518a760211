"""The paper's regularised EM for the two-coin model (Dawid and Skene 1979), on arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]

#: In the paper both of a worker's rates have the prior Beta(4, 2), whose mode is worth three
#: right answers and one wrong one.
RIGHT, WRONG = 3.0, 1.0
#: In `gold`, an object whose true label is not known.
UNKNOWN = -1
#: Fewer labels than this make no majority worth hearing.
_QUORUM = 3


@dataclass(frozen=True)
class Votes:
    """Label i is the class `labels[i]`, given by `workers[i]` to `objects[i]`. All are indices."""

    objects: Ints
    workers: Ints
    labels: Ints
    object_count: int
    worker_count: int

    @cached_property
    def cells(self) -> Ints:
        """Each label's place in a flattened table by worker and answer."""
        return 2 * self.workers + self.labels

    @cached_property
    def overlap(self) -> Ints:
        """The number of labels on each object."""
        return np.bincount(self.objects, minlength=self.object_count)

    @cached_property
    def answers(self) -> Floats:
        """The number of labels, by worker and answer."""
        return np.bincount(self.cells, minlength=2 * self.worker_count).reshape(-1, 2).astype(float)

    def tally(self, second: Floats) -> Floats:
        """Labels by true class, worker and answer, given each object's chance of class 1."""
        tally = np.empty((2, self.worker_count, 2))
        tally[1] = total(self.cells, second[self.objects], 2 * self.worker_count).reshape(-1, 2)
        np.subtract(self.answers, tally[1], out=tally[0])
        return tally

    def log_odds(self, prior: float, specificity: Floats, sensitivity: Floats) -> Floats:
        """Each object's posterior log-odds of the second class."""
        weights = answer_weights(specificity, sensitivity).ravel()
        return logit(prior) + total(self.objects, weights[self.cells], self.object_count)


@dataclass(frozen=True)
class Estimate:
    """The second class's prior, each worker's rates, and each object's posterior log-odds."""

    prior: float
    specificity: Floats
    sensitivity: Floats
    log_odds: Floats


@dataclass(frozen=True)
class PseudoCounts:
    """What is believed before the labels, as counts that are added to theirs.

    `answers` is by true class, worker and answer, where one worker may stand for all. `classes`
    counts objects.
    """

    answers: Floats
    classes: Floats


PAPER = PseudoCounts(np.array([[[RIGHT, WRONG]], [[WRONG, RIGHT]]]), np.ones(2))


def em(
    votes: Votes,
    *,
    gold: Ints | None = None,
    start: Estimate | None = None,
    iterations: int = 50,
    tolerance: float = 1e-4,
    pseudo: PseudoCounts = PAPER,
    vote_share: float = 0.0,
) -> Estimate:
    """The MAP estimate, by default under Beta(4, 2) on every rate and Beta(2, 2) on the prior.

    `gold` holds each object's true class or UNKNOWN. `start` is an earlier estimate for the same
    workers; without one, the first step is a vote among equals. It stops early once no rate moves
    by `tolerance`. The log-odds that it returns come from the labels alone, gold or not.

    With a `vote_share`, that part of an object's soft truth is its plain majority's. Workers who
    share their mistakes can then no longer vouch for each other against everyone else.
    """
    if start is None:
        prior = 0.5
        specificity = sensitivity = np.full(votes.worker_count, RIGHT / (RIGHT + WRONG))
    else:
        prior, specificity, sensitivity = start.prior, start.specificity, start.sensitivity
    free, fixed = anchors(votes, gold, vote_share)
    objects = np.count_nonzero(votes.overlap) + pseudo.classes.sum()

    for _ in range(iterations):
        second = fixed + free * expit(votes.log_odds(prior, specificity, sensitivity))
        before = specificity, sensitivity
        specificity, sensitivity = rates(votes.tally(second) + pseudo.answers)
        prior = float((second.sum() + pseudo.classes[1]) / objects)
        moved = np.maximum(np.abs(specificity - before[0]), np.abs(sensitivity - before[1]))
        if moved.max(initial=0) < tolerance:
            break
    log_odds = votes.log_odds(prior, specificity, sensitivity)
    return Estimate(prior, specificity, sensitivity, log_odds)


def anchors(votes: Votes, gold: Ints | None, vote_share: float) -> tuple[Floats, Floats]:
    """`free` and `fixed`, such that an object's soft truth is fixed + free * its posterior."""
    free = (votes.overlap > 0).astype(float)
    fixed = np.zeros(votes.object_count)
    if vote_share:
        lead = 2 * total(votes.objects, votes.labels, votes.object_count) - votes.overlap
        share = vote_share * ((votes.overlap >= _QUORUM) & (lead != 0))
        free -= share
        fixed += share * (lead > 0)
    if gold is not None:
        known = np.flatnonzero((gold != UNKNOWN) & (votes.overlap > 0))
        free[known], fixed[known] = 0, gold[known]
    return free, fixed


def rates(tally: Floats) -> tuple[Floats, Floats]:
    """Specificity and sensitivity from counts by true class, worker and answer."""
    first, second = tally
    return first[:, 0] / (first[:, 0] + first[:, 1]), second[:, 1] / (second[:, 0] + second[:, 1])


def answer_weights(specificity: Floats, sensitivity: Floats) -> Floats:
    """For each worker, the log-likelihood ratio of the answer 0 and of the answer 1."""
    weights = np.empty((len(specificity), 2))
    weights[:, 0] = np.log(1 - sensitivity) - np.log(specificity)
    weights[:, 1] = np.log(sensitivity) - np.log(1 - specificity)
    return weights


def total(groups: Ints, values: Floats | Ints, count: int) -> Floats:
    """The sum of `values` in each of `count` groups."""
    return np.bincount(groups, values, count).astype(np.float64, copy=False)


def expit(log_odds: Floats) -> Floats:
    """Probabilities from log-odds."""
    probabilities: Floats = 1 / (1 + np.exp(-np.maximum(log_odds, -700)))
    return probabilities


def logit(probability: float) -> float:
    """Log-odds from a probability."""
    return float(np.log(probability) - np.log(1 - probability))
