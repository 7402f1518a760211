"""The paper's simulated workers, and many independent tests run side by side."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from adasprt.policy.learning.em import answer_weights
from adasprt.policy.tables.chernoff import flat_boundaries, information
from adasprt.policy.tables.lattice import Floats, Indices
from adasprt.policy.tables.solver import Tables, solve, two_coin

#: From posterior log-odds and the labels so far, the worker to ask or -1 to stop.
Rule = Callable[[Floats, int], Indices]

_WORKERS = 50
_STEP = 0.01


@dataclass(frozen=True)
class Pool:
    """Simulated workers."""

    specificity: Floats
    sensitivity: Floats

    @classmethod
    def on_quarter_circle(cls, seed: int) -> "Pool":
        """Rates (sin g, cos g) for uniform angles g, so that nobody is better on both classes."""
        angles = np.random.default_rng(seed).uniform(0, np.pi / 2, _WORKERS)
        return cls(np.sin(angles), np.cos(angles))

    def tables(self, cost: float, max_labels: int) -> Tables:
        rates = zip(self.specificity.tolist(), self.sensitivity.tolist(), strict=True)
        experiments = [two_coin(*pair) for pair in rates]
        return solve(experiments, cost=cost, max_labels=max_labels, step=_STEP)


def ada_sprt_rule(tables: Tables) -> Rule:
    """Do what the tables do at the nearest grid point."""
    choices = [tables.choice(n) for n in range(tables.max_labels)]

    def rule(log_odds: Floats, n: int) -> Indices:
        cells = np.rint((log_odds - tables.grid[0]) / tables.lattice.step).astype(np.intp)
        workers: Indices = choices[n].take(cells, mode="clip")
        return workers

    return rule


def kl_rule(pool: Pool, cost: float) -> Rule:
    """Ask the worker with the most information about the likelier class, between flat bounds."""
    gains = information(pool.specificity, pool.sensitivity)
    lower, upper = flat_boundaries(gains, cost)
    for_first, for_second = gains.argmax(axis=1)

    def rule(log_odds: Floats, n: int) -> Indices:
        worker = np.where(log_odds < 0, for_first, for_second)
        return np.where((lower < log_odds) & (log_odds < upper), worker, -1)

    return rule


def run_tests(
    rule: Rule,
    pool: Pool,
    truth: NDArray[np.bool_],
    start: Floats | float,
    max_labels: int,
    random: np.random.Generator,
) -> tuple[Floats, Indices]:
    """Test one object for each entry of `truth`. Returns their last log-odds and label counts."""
    weights = answer_weights(pool.specificity, pool.sensitivity).ravel()
    says_second = np.column_stack([1 - pool.specificity, pool.sensitivity]).ravel()
    log_odds = np.zeros(len(truth)) + start
    labels = np.zeros(len(truth), np.intp)
    running = np.arange(len(truth))
    for n in range(max_labels):
        workers = rule(log_odds[running], n)
        running, workers = running[workers >= 0], workers[workers >= 0]
        answers = random.random(len(running)) < says_second[2 * workers + truth[running]]
        log_odds[running] += weights[2 * workers + answers]
        labels[running] += 1
    return log_odds, labels
