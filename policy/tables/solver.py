"""Algorithm 1 of Li, Chen, Chen, Liu and Ying: the optimal test, by dynamic programming.

The state is the posterior log-odds, so one set of tables serves every prior. With r the risk of
stopping and T the most labels,

    V(l, T) = r(l)
    V(l, n) = min(r(l), min over experiments of cost * price + E V(l + log f1(X)/f0(X), n + 1))

V is the paper's G without the cost already sunk. The non-truncated test is the fixed point.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from adasprt.policy.tables.lattice import Experiment, Floats, Indices, Lattice, Payoff

__all__ = ["Experiment", "Tables", "solve", "stop_risk", "two_coin"]

#: Risks that differ by less than this share are equal, and then stopping wins.
_TIE = 1e-9
#: Sweeps of the non-truncated recursion between two exact evaluations of its policy.
_SWEEPS = 200


def two_coin(specificity: float, sensitivity: float, price: float = 1.0) -> Experiment:
    """A worker who is right with one probability on each class (the paper's tau00, tau11)."""
    return Experiment(((specificity, 1 - specificity), (1 - sensitivity, sensitivity)), price)


def stop_risk(log_odds: ArrayLike, error_weights: Sequence[float] = (1.0, 1.0)) -> Floats:
    """The expected cost of deciding now, for the better class."""
    log_odds = np.asarray(log_odds, dtype=float)
    odds = np.exp(-np.abs(log_odds))
    first, second = np.where(log_odds > 0, odds, 1.0), np.where(log_odds > 0, 1.0, odds)
    risk: Floats = np.minimum(error_weights[0] * first, error_weights[1] * second) / (1 + odds)
    return risk


class Tables:
    """The solved test. Beyond `grid`, stopping is best."""

    def __init__(self, lattice: Lattice, risk: Payoff, values: list[Floats], max_labels: int):
        self.lattice = lattice
        self.grid = lattice.grid
        self.max_labels = max_labels
        self._risk = risk
        #: Scaled, by labels left. The last one stands for any larger number as well.
        self._values = values

    def value(self, n: int) -> Floats:
        """The least further risk after `n` labels: error plus the labels still to buy."""
        return self._scaled(n) * self.lattice.scale

    def choice(self, n: int) -> Indices:
        """The best experiment at each grid point after `n` labels, or -1 to stop."""
        if not self._may_ask(n):
            return np.full(len(self.grid), -1)
        return _best(self._risk, self._scaled(n + 1))

    def boundaries(self, n: int) -> tuple[float, float]:
        """The log-odds between which another label pays after `n`; equal where none does."""
        middle, threshold = self.lattice.middle, self.lattice.threshold
        if not self._may_ask(n):
            return threshold, threshold
        asking = self._risk.ask(self._scaled(n + 1)).min(axis=0)
        gain = (self._risk.stop * (1 - _TIE) - asking) * self.lattice.scale
        step = self.lattice.step
        return (
            threshold - step * _cells_to_zero(gain[middle::-1]),
            threshold + step * _cells_to_zero(gain[middle:]),
        )

    def _may_ask(self, n: int) -> bool:
        return len(self.lattice.costs) > 0 and not 0 < self.max_labels <= n

    def _scaled(self, n: int) -> Floats:
        last = len(self._values) - 1
        return self._values[min(max(self.max_labels - n, 0), last) if self.max_labels else last]


def solve(
    experiments: Sequence[Experiment],
    *,
    cost: float,
    error_weights: Sequence[float] = (1.0, 1.0),
    max_labels: int,
    step: float = 0.05,
) -> Tables:
    """Solve the test on a grid of spacing `step`. `max_labels` (T) 0 sets no limit.

    Any experiment may be bought any number of times.
    """
    lattice = Lattice(experiments, cost, error_weights, step)
    risk = Payoff(lattice, error_weights, lattice.costs)
    values = [risk.stop]
    if experiments and not max_labels:
        values = [_fixed_point(risk)]
    elif experiments:
        for _ in range(max_labels):
            values.append(_sweep(risk, values[-1]))
            if len(values) % 16 == 0 and _settled(values[-2], values[-1]):
                break
    return Tables(lattice, risk, values, max_labels)


def _sweep(risk: Payoff, value: Floats) -> Floats:
    least: Floats = np.minimum(risk.stop, risk.ask(value).min(axis=0))
    return least


def _settled(before: Floats, after: Floats) -> bool:
    return bool((before - after <= _TIE * before).all())


def _best(risk: Payoff, then: Floats) -> Indices:
    asking = risk.ask(then)
    return np.where(asking.min(axis=0) < risk.stop * (1 - _TIE), asking.argmin(axis=0), -1)


def _fixed_point(risk: Payoff) -> Floats:
    """Value iteration. Weak workers would need millions of sweeps, so policy iteration helps."""
    value = risk.stop
    for _ in range(len(value)):
        for sweep in range(_SWEEPS):
            before, value = value, _sweep(risk, value)
            if sweep % 8 == 7 and _settled(before, value):
                return value
        value = np.minimum(value, risk.follow_for_ever(_best(risk, value)))
    return value


def _cells_to_zero(gain: Floats) -> float:
    """How far from its start `gain` first falls to zero, interpolated."""
    spent = np.flatnonzero(gain <= 0)
    if not len(spent):
        return len(gain) - 1.0
    at = int(spent[0])
    return at - float(gain[at] / (gain[at] - gain[at - 1])) if at else 0.0
