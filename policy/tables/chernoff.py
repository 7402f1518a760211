"""The paper's KL rival (Chernoff 1959), which is optimal only as the cost tends to 0."""

import math

import numpy as np

from adasprt.policy.tables.lattice import Floats

_TINY = 1e-300


def information(specificity: Floats, sensitivity: Floats) -> Floats:
    """Each worker's Kullback-Leibler information, in one row for each true class."""
    right = np.array([specificity, sensitivity])
    same_answer = 1 - right[::-1]
    gains: Floats = _term(right, same_answer) + _term(1 - right, 1 - same_answer)
    return gains


def flat_boundaries(gains: Floats, cost: float) -> tuple[float, float]:
    """The posterior log-odds at which the rule stops, from the workers' `information`."""
    first, second = gains.max(axis=1, initial=_TINY).tolist()
    return math.log(cost) - math.log(first), math.log(second) - math.log(cost)


def _term(p: Floats, q: Floats) -> Floats:
    return p * np.log(np.maximum(p, _TINY) / np.maximum(q, _TINY))
