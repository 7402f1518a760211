"""The paper's regularised EM for the two-coin model (Dawid and Skene 1979), on arrays."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]

#: Both of a worker's rates have the prior Beta(4, 2), whose mode is worth three right answers
#: and one wrong one.
RIGHT, WRONG = 3.0, 1.0
#: In `gold`, an object whose true label is not known.
UNKNOWN = -1


@dataclass(frozen=True)
class Votes:
    """Label i is the class `labels[i]`, given by `workers[i]` to `objects[i]`. All are indices."""

    objects: Ints
    workers: Ints
    labels: Ints
    object_count: int
    worker_count: int


@dataclass(frozen=True)
class Estimate:
    """The second class's prior, each worker's rates, and each object's posterior log-odds."""

    prior: float
    specificity: Floats
    sensitivity: Floats
    log_odds: Floats


def em(
    votes: Votes,
    *,
    gold: Ints | None = None,
    start: Estimate | None = None,
    iterations: int = 50,
    tolerance: float = 1e-4,
) -> Estimate:
    """The MAP estimate under Beta(4, 2) on every rate and Beta(2, 2) on the class prior.

    `gold` holds each object's true class or UNKNOWN. `start` is an earlier estimate for the same
    workers; without one, the first step is a vote among equals. It stops early once no rate moves
    by `tolerance`. The log-odds that it returns come from the labels alone, gold or not.
    """
    cells = 2 * votes.workers + votes.labels
    answers = np.bincount(cells, minlength=2 * votes.worker_count).reshape(-1, 2)
    labelled = np.zeros(votes.object_count, dtype=bool)
    labelled[votes.objects] = True
    known = np.flatnonzero(gold != UNKNOWN) if gold is not None else np.zeros(0, np.intp)
    truth = gold[known] if gold is not None else known

    if start is None:
        prior = 0.5
        specificity = sensitivity = np.full(votes.worker_count, RIGHT / (RIGHT + WRONG))
    else:
        prior, specificity, sensitivity = start.prior, start.specificity, start.sensitivity

    def log_odds() -> Floats:
        weights = answer_weights(specificity, sensitivity).ravel()
        return logit(prior) + total(votes.objects, weights[cells], votes.object_count)

    for _ in range(iterations):
        second = expit(log_odds())
        second[known] = truth
        on_second = total(cells, second[votes.objects], answers.size).reshape(-1, 2)
        on_first = answers - on_second
        before = specificity, sensitivity
        specificity = (on_first[:, 0] + RIGHT) / (on_first[:, 0] + on_first[:, 1] + RIGHT + WRONG)
        sensitivity = (on_second[:, 1] + RIGHT) / (
            on_second[:, 0] + on_second[:, 1] + RIGHT + WRONG
        )
        prior = float((second.sum(where=labelled) + 1) / (np.count_nonzero(labelled) + 2))
        moved = np.maximum(np.abs(specificity - before[0]), np.abs(sensitivity - before[1]))
        if moved.max(initial=0) < tolerance:
            break
    return Estimate(prior, specificity, sensitivity, log_odds())


def answer_weights(specificity: Floats, sensitivity: Floats) -> Floats:
    """For each worker, the log-likelihood ratio of the answer 0 and of the answer 1."""
    weights = np.empty((len(specificity), 2))
    weights[:, 0] = np.log(1 - sensitivity) - np.log(specificity)
    weights[:, 1] = np.log(sensitivity) - np.log(1 - specificity)
    return weights


def total(groups: Ints, values: Floats, count: int) -> Floats:
    """The sum of `values` in each of `count` groups."""
    return np.bincount(groups, values, count).astype(np.float64, copy=False)


def expit(log_odds: Floats) -> Floats:
    """Probabilities from log-odds."""
    return 1 / (1 + np.exp(-np.maximum(log_odds, -700)))


def logit(probability: float) -> float:
    """Log-odds from a probability."""
    return float(np.log(probability) - np.log(1 - probability))
