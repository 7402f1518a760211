"""The paper's regularised EM for the two-coin model (Dawid and Skene 1979), on arrays."""

import math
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
#: The guard: an object with a quorum of n labels takes the share _VOICES / n of its soft truth,
#: or _MOST_SHARE if that is less, from a vote among workers whose accuracy is _EQUALS.
_QUORUM, _VOICES, _MOST_SHARE, _EQUALS = 2, 1.5, 0.3, 0.85
#: In that vote, a worker less accurate than this counts for the other class.
_BACKWARDS = 0.35
#: The class prior joins it with at most these log-odds, or a skewed prior would confirm itself.
_MOST_SKEW = 1.2


@dataclass(frozen=True)
class Votes:
    """Label i is the class `labels[i]`, given by `workers[i]` to `objects[i]`. All are indices."""

    objects: Ints
    workers: Ints
    labels: Ints
    object_count: int
    worker_count: int
    #: How much each object counts in the workers' rates, where not all count 1.
    weights: Floats | None = None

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
        weights = None if self.weights is None else self.weights[self.objects]
        return np.bincount(self.cells, weights, 2 * self.worker_count).reshape(-1, 2).astype(float)

    def tally(self, second: Floats) -> Floats:
        """Labels by true class, worker and answer, given each object's chance of class 1."""
        tally = np.empty((2, self.worker_count, 2))
        if self.weights is not None:
            second = second * self.weights
        tally[1] = total(self.cells, second[self.objects], 2 * self.worker_count).reshape(-1, 2)
        np.subtract(self.answers, tally[1], out=tally[0])
        return tally

    def log_odds(self, prior: float, specificity: Floats, sensitivity: Floats) -> Floats:
        """Each object's posterior log-odds of the second class."""
        weights = answer_weights(specificity, sensitivity).ravel()
        return logit(prior) + total(self.objects, weights[self.cells], self.object_count)

    def held_out_log_odds(self, prior: float, counts: Floats, second: Floats) -> Floats:
        """The same, by the rates in `counts` without what the object itself has added to them.

        `counts` is `tally(second)` plus pseudo-counts.
        """
        own = second[self.objects]
        rest = 1 - own
        if self.weights is not None:
            own, rest = own * self.weights[self.objects], rest * self.weights[self.objects]
        sizes = counts[..., 0] + counts[..., 1]
        if_first = (counts[0].ravel()[self.cells] - rest) / (sizes[0][self.workers] - rest)
        if_second = (counts[1].ravel()[self.cells] - own) / (sizes[1][self.workers] - own)
        weights = np.log(np.maximum(if_second, 1e-9) / np.maximum(if_first, 1e-9))
        return logit(prior) + total(self.objects, weights, self.object_count)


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
    #: Where some of these are negative, the least that a sum with the labels may come to.
    least: float = 0.0


PAPER = PseudoCounts(np.array([[[RIGHT, WRONG]], [[WRONG, RIGHT]]]), np.ones(2))


def em(
    votes: Votes,
    *,
    gold: Ints | None = None,
    start: Estimate | None = None,
    iterations: int = 50,
    tolerance: float = 1e-4,
    pseudo: PseudoCounts = PAPER,
    guarded: bool = False,
    hold_out: bool = False,
) -> Estimate:
    """The MAP estimate, by default under Beta(4, 2) on every rate and Beta(2, 2) on the prior.

    `gold` holds each object's true class or UNKNOWN. `start` is an earlier estimate for the same
    workers; without one, the first step is a vote among equals. It stops early once no rate moves
    by `tolerance`. The log-odds that it returns come from the labels alone, gold or not.

    Two options go beyond the paper. `guarded` is described at `SoftTruth`. With `hold_out`, each
    object is judged by rates that leave it out, so that it cannot confirm its own first guess.
    """
    if start is None:
        prior = 0.5
        specificity = sensitivity = np.full(votes.worker_count, RIGHT / (RIGHT + WRONG))
    else:
        prior, specificity, sensitivity = start.prior, start.specificity, start.sensitivity
    soft_truth = SoftTruth(votes, gold, (specificity + sensitivity) / 2 if guarded else None)
    objects = np.count_nonzero(votes.overlap) + pseudo.classes.sum()

    log_odds = votes.log_odds(prior, specificity, sensitivity)
    for left in reversed(range(iterations)):
        second = soft_truth.given(log_odds, prior)
        counts = np.maximum(votes.tally(second) + pseudo.answers, pseudo.least)
        before = specificity, sensitivity
        specificity, sensitivity = rates(counts)
        seconds = float(second.sum() + pseudo.classes[1])
        prior = float(min(max(seconds, pseudo.least), objects - pseudo.least) / objects)
        moved = np.maximum(np.abs(specificity - before[0]), np.abs(sensitivity - before[1]))
        if not left or moved.max(initial=0) < tolerance:
            log_odds = votes.log_odds(prior, specificity, sensitivity)
            break
        if hold_out:
            log_odds = votes.held_out_log_odds(prior, counts, second)
        else:
            log_odds = votes.log_odds(prior, specificity, sensitivity)
    return Estimate(prior, specificity, sensitivity, log_odds)


class SoftTruth:
    """The E-step: each object's chance of the second class, against which workers are measured.

    Workers who share their mistakes agree more than their accuracy explains, and plain EM rewards
    them for it. So given each worker's `accuracy`, it is guarded: part of the soft truth is a vote
    among equals, which no group can tilt by rating itself highly. That part shrinks as overlap
    grows, and with it the number of outsiders who check the group.
    """

    def __init__(self, votes: Votes, gold: Ints | None, accuracy: Floats | None) -> None:
        overlap = votes.overlap
        self._free = (overlap > 0).astype(float)
        self._fixed = np.zeros(votes.object_count)
        if gold is not None:
            known = np.flatnonzero((gold != UNKNOWN) & (overlap > 0))
            self._free[known], self._fixed[known] = 0, gold[known]
        self._voted, self._vote, self._share = np.zeros(0, np.intp), np.zeros(0), np.zeros(0)
        if accuracy is not None:
            self._voted = np.flatnonzero((overlap >= _QUORUM) & (self._free > 0))
            ballots = np.outer(np.where(accuracy < _BACKWARDS, -1.0, 1.0), (-1, 1)).ravel()
            lead = total(votes.objects, ballots[votes.cells], votes.object_count)
            self._vote = logit(_EQUALS) * lead[self._voted]
            self._share = np.minimum(_MOST_SHARE, _VOICES / overlap[self._voted])
            self._free[self._voted] -= self._share

    def given(self, log_odds: Floats, prior: float) -> Floats:
        """The soft truth under a model. An object without labels gets 0."""
        second: Floats = self._fixed + self._free * expit(log_odds)
        if len(self._voted):
            skew = min(max(logit(prior), -_MOST_SKEW), _MOST_SKEW)
            second[self._voted] += self._share * expit(skew + self._vote)
        return second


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
    return math.log(probability) - math.log(1 - probability)
