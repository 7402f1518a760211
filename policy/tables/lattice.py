"""One label's effect on the posterior, on a uniform grid of log-odds."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

#: Free labels would be bought for ever. Stop once the risk is this share of an ordinary label.
_NEGLIGIBLE = 1e-4
#: Squared Hellinger distance under which an experiment tells nothing.
_UNINFORMATIVE = 1e-12


class Experiment(NamedTuple):
    """Something to buy: `likelihoods[class][response]`, at `price` times the cost of a label."""

    likelihoods: tuple[tuple[float, ...], ...]
    price: float = 1.0


class Lattice:
    """The experiments as convolutions over the grid.

    A function V of the posterior (p0, p1) is held scaled, as V / sqrt(p0 p1). Its expectation
    after a response x is then the sum of sqrt(f0(x) f1(x)) times its value at the shifted
    log-odds, with weights that are the same at every grid point.

    A response that falls between two grid points is split between them so that its probability
    under both classes is kept. That is linear interpolation in the posterior probability, which
    is exact for the risk of stopping, whose kink is a grid point.
    """

    def __init__(
        self,
        experiments: Sequence[Experiment],
        cost: float,
        error_weights: Sequence[float],
        step: float,
    ) -> None:
        prices = np.array([experiment.price for experiment in experiments], dtype=float)
        first = np.array([p for experiment in experiments for p in experiment.likelihoods[0]])
        second = np.array([p for experiment in experiments for p in experiment.likelihoods[1]])
        sizes = [len(experiment.likelihoods[0]) for experiment in experiments]
        owner = np.repeat(np.arange(len(sizes)), sizes)
        distance = np.bincount(owner, (np.sqrt(first) - np.sqrt(second)) ** 2, len(sizes))
        useful = distance > _UNINFORMATIVE

        # No label is worth more than the risk of stopping, so the grid ends where they are equal.
        cheapest = cost * prices[useful].min() if useful.any() else max(error_weights)
        floor = max(cheapest, _NEGLIGIBLE * min(cost, *error_weights))
        above = max(1, math.ceil(math.log(error_weights[1] / floor) / step))
        below = max(1, math.ceil(math.log(error_weights[0] / floor) / step))
        self.threshold = math.log(error_weights[0] / error_weights[1])
        self.middle = below
        self.step = step
        self.grid: Floats = self.threshold + step * np.arange(-below, above + 1.0)
        self.scale: Floats = 0.5 / np.cosh(self.grid / 2)
        #: An experiment that tells nothing is priced out, even a free one.
        self.costs: Floats = np.where(useful, cost * prices, 2.0 * max(error_weights))

        with np.errstate(divide="ignore", invalid="ignore"):
            cells = (np.log(second) - np.log(first)) / step
        size = len(self.grid)
        # A response that leaves the grid from anywhere settles the object. Keep its chance of
        # doing so wrongly, when the truth is the first class and the second.
        self.settles_wrongly = np.column_stack(
            [
                np.bincount(owner, first * (cells >= size), len(sizes)),
                np.bincount(owner, second * (cells <= -size), len(sizes)),
            ]
        )
        near = np.abs(cells) < size
        owner, first, cells = owner[near], first[near], cells[near]
        lower = np.floor(cells)
        upper_share = np.expm1((cells - lower) * step) / math.expm1(step)
        shifts = np.concatenate([lower, lower + 1]).astype(np.intp)
        mass = np.concatenate([first * (1 - upper_share), first * upper_share])
        self.shifts, column = np.unique(shifts, return_inverse=True)
        width = len(self.shifts)
        self.kernel: Floats = np.bincount(
            np.concatenate([owner, owner]) * width + column,
            mass * np.exp(shifts * (step / 2)),
            len(sizes) * width,
        ).reshape(len(sizes), width)  # type: ignore[assignment]
        self.reach = int(np.abs(self.shifts).max(initial=0))

    def padded_risk(self, error_weights: Sequence[float]) -> Floats:
        """The scaled risk of stopping, on the grid and `reach` points beyond each end."""
        cells = np.arange(-self.reach, len(self.grid) + self.reach) - self.middle
        root = np.exp((self.threshold + self.step * cells) / 2)
        return np.where(cells > 0, error_weights[0] / root, error_weights[1] * root)


class Payoff:
    """An expected total, such as the risk, under the lattice's experiments. Values are scaled.

    A wrong decision adds `error_weights[truth]` to it, and a label `charges[experiment]`.
    """

    def __init__(self, lattice: Lattice, error_weights: Sequence[float], charges: Floats) -> None:
        self._lattice = lattice
        size, reach = len(lattice.grid), lattice.reach
        self._padded = lattice.padded_risk(error_weights)
        self._inner = self._padded[reach : reach + size]
        self._windows = sliding_window_view(self._padded, size)
        self._rows = lattice.shifts + reach
        self.stop: Floats = self._inner.copy()
        root = np.exp(lattice.grid / 2)
        self._fixed = (lattice.settles_wrongly * error_weights + charges[:, None]) @ np.array(
            [1 / root, root]
        )

    def ask(self, then: Floats) -> Floats:
        """For each experiment and grid point, the total from one label and `then` after it."""
        self._inner[:] = then
        totals = self._lattice.kernel @ self._windows[self._rows]
        totals += self._fixed
        return totals

    def follow(self, choice: Indices, then: Floats) -> Floats:
        """The total from one step of `choice` (an experiment, or -1 to stop), and `then`."""
        asking = np.flatnonzero(choice >= 0)
        totals = self.stop.copy()
        if len(asking):
            totals[asking] = self.ask(then)[choice[asking], asking]
        return totals

    def follow_for_ever(self, choice: Indices) -> Floats:
        """The fixed point of `follow`, by one linear solve over the points that ask."""
        lattice = self._lattice
        asking = np.flatnonzero(choice >= 0)
        totals = self.follow(choice, np.where(choice >= 0, 0.0, self.stop))
        position = np.full(len(self._padded), -1)
        position[asking + lattice.reach] = np.arange(len(asking))
        targets = position[asking[:, None] + self._rows]
        row, column = np.nonzero(targets >= 0)
        system = np.eye(len(asking))
        system[row, targets[row, column]] -= lattice.kernel[choice[asking[row]], column]
        totals[asking] = np.linalg.solve(system, totals[asking])
        return totals
