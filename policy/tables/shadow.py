"""Shadow prices: what to charge for labels so that the optimal test stays within limits.

The least risk with limited workers and money is a linear programme over the flows of objects. Its
dual has a surcharge s_g on each group of workers and a multiplier m on the cost c. With V the
test's value when a label of group g costs c m p_g + s_g, they maximise

    sum over objects of V  -  sum over g of s_g supply_g  -  c m money

The gradient is expected use less the limit. Replacing the test's minimum by a soft one makes the
function smooth, and Newton's method then needs a few steps from the last solution.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adasprt.policy.tables.lattice import Experiment, Floats
from adasprt.policy.tables.solver import stop_risk

_REACH, _POINTS = 9.0, 51
#: The softness of the minimum, as a share of the usual charge for a label.
_SOFTNESS = 0.06
_TOLERANCE = 0.01
_MOST_STEPS = 30
#: A generous budget lowers the cost to no less than this share.
_LEAST_SCALE = 2**-8


class Limits(NamedTuple):
    """The labels that each group can give, and the money for all of them. Either may be inf."""

    supply: Floats
    money: float


class Shadow(NamedTuple):
    """The multiplier, the surcharges in units of the cost, and the test that they lead to."""

    scale: float
    surcharges: Floats
    #: The further labels that an object gets, by stage, grid point and group.
    use: Floats


class Flows:
    """The test as a Markov chain on a coarse grid of log-odds, for groups of workers."""

    def __init__(
        self,
        experiments: Sequence[Experiment],
        sizes: Floats,
        error_weights: Sequence[float],
        least: int,
        stages: int,
    ) -> None:
        self._grid = grid = np.linspace(-_REACH, _REACH, _POINTS)
        grid += np.log(error_weights[0] / error_weights[1])
        self._stop = stop_risk(grid, error_weights)
        self._least, self._stages = least, stages
        self.prices: Floats = np.array([experiment.price for experiment in experiments])
        self._log_shares = np.log(sizes / sizes.sum())[:, None]

        first, second = (
            np.array([p for e in experiments for p in e.likelihoods[truth]])[:, None]
            for truth in (0, 1)
        )
        owner = np.repeat(np.arange(len(sizes)), [len(e.likelihoods[0]) for e in experiments])
        belief = 1 / (1 + np.exp(-grid))
        chance = (1 - belief) * first + belief * second
        # Splitting between two points in proportion to the probability keeps it a martingale.
        at = np.interp(belief * second / np.maximum(chance, 1e-300), belief, np.arange(_POINTS))
        left = np.minimum(at.astype(np.intp), _POINTS - 2)
        cells = ((owner[:, None] * _POINTS + np.arange(_POINTS)) * _POINTS + left).ravel()
        size, up = len(sizes) * _POINTS**2, (chance * (at - left)).ravel()
        moves = np.bincount(cells, chance.ravel() - up, size) + np.bincount(cells + 1, up, size)
        #: By group and point, the chance of each next point.
        self._moves = moves.reshape(-1, _POINTS)

    def population(self, places: Sequence[tuple[int, float]], counts: Sequence[float]) -> Floats:
        """So many objects at each (labels, log-odds), by stage and grid point."""
        found = np.zeros((self._stages, _POINTS))
        stages, log_odds = np.array(places).T
        points = np.rint(np.interp(log_odds, self._grid, np.arange(_POINTS))).astype(np.intp)
        np.add.at(found, (np.minimum(stages, self._stages - 1).astype(np.intp), points), counts)
        return found

    def solve(
        self, population: Floats, limits: Limits, cost: float, scale: float, surcharges: Floats
    ) -> Shadow:
        """The shadow prices for a population, starting from the given ones."""
        groups, prices = len(self.prices), self.prices
        paid = prices[prices > 0]
        budgeted = bool(np.isfinite(limits.money) and len(paid))
        # No label is worth more than the largest risk, so no charge need be higher.
        dearest = float(self._stop.max())
        limit = np.append(limits.supply, limits.money if budgeted else np.inf)
        low = np.append(np.zeros(groups), cost * _LEAST_SCALE if budgeted else cost)
        high = np.append(np.full(groups, dearest), max(cost, dearest / paid.min(initial=np.inf)))
        high = np.where(np.isfinite(limit), high, low)
        limit = np.where(np.isfinite(limit), limit, 0.0)
        #: Turns the surcharges and the scaled cost into each group's charge.
        charging = np.column_stack((np.eye(groups), prices))
        point = np.clip(cost * np.append(surcharges, scale), low, high)
        shares = np.exp(self._log_shares[:, 0])
        for _ in range(_MOST_STEPS):
            charges = charging @ point
            usual = max(float(np.exp(shares @ np.log(charges + 1e-12))), cost * 1e-3 * _LEAST_SCALE)
            softness = _SOFTNESS * usual
            value, choices = self._value(population, charges, softness)
            use, steps = self._use(choices)
            used = np.einsum("ni,nig->g", population, use[:-1])
            excess = used @ charging - limit
            free = np.flatnonzero(np.where(excess > 0, point < high, point > low))
            allowed = _TOLERANCE * (limit + np.append(shares * used.sum(), 0))
            if (np.abs(excess[free]) <= allowed[free]).all():
                break
            curve = self._curvature(population, choices, use, steps) / softness
            curve = (charging.T @ curve @ charging)[np.ix_(free, free)]
            # Where use hardly responds, move by about the charge itself and no further.
            reach = np.append(charges + usual, 2 * point[-1])[free] / 2
            curve += np.diag(np.abs(excess[free]) / reach + 1e-4 * np.diag(curve) + 1e-9)
            move = np.zeros_like(point)
            move[free] = np.linalg.solve(curve, excess[free])
            for length in (1, 0.4, 0.15, 0.05):
                trial = np.clip(point + length * move, np.maximum(low, point / 4 * (low > 0)), high)
                gain = self._value(population, charging @ trial, softness)[0] - value
                if gain > (trial - point) @ limit:
                    break
            else:
                break
            point = trial
        return Shadow(float(point[-1] / cost), point[:-1] / cost, use[:-1])

    def _value(
        self, population: Floats, charges: Floats, softness: float
    ) -> tuple[float, list[Floats]]:
        """The population's total value, and for each stage the chance of asking each group."""
        value, total, choices = self._stop, 0.0, []
        for stage in reversed(range(self._stages)):
            risks = (self._moves @ value).reshape(-1, _POINTS) + charges[:, None]
            scores = self._log_shares - risks / softness
            stop = -self._stop / softness if stage >= self._least else np.full(_POINTS, -np.inf)
            top = np.maximum(scores.max(axis=0), stop)
            # The floor keeps denormal numbers, which are slow, out of all that follows.
            weights = np.exp(np.maximum(scores - top, -40.0))
            whole = weights.sum(axis=0) + np.exp(np.maximum(stop - top, -40.0))
            value = -softness * (top + np.log(whole))
            total += float(population[stage] @ value)
            choices.append(weights / whole)
        return total, choices[::-1]

    def _use(self, choices: list[Floats]) -> tuple[Floats, Floats]:
        """The further labels by stage, point and group; and each stage's chances of moving."""
        use = np.zeros((self._stages + 1, _POINTS, len(self.prices)))
        by_point = self._moves.reshape(-1, _POINTS, _POINTS).transpose(1, 0, 2)
        steps = (np.array(choices).transpose(2, 0, 1) @ by_point).transpose(1, 0, 2)
        for stage in reversed(range(self._stages)):
            use[stage] = choices[stage].T + steps[stage] @ use[stage + 1]
        return use, steps

    def _curvature(
        self, population: Floats, choices: list[Floats], use: Floats, steps: Floats
    ) -> Floats:
        """The covariance of further use across the choices, summed over all that are made."""
        groups = len(self.prices)
        curve, flow = np.zeros((groups, groups)), np.zeros(_POINTS)
        for stage, choice in enumerate(choices):
            flow = flow + population[stage]
            made = (choice * flow).ravel()
            rows = np.flatnonzero(made > 1e-6 * population.sum() / groups)
            after = self._moves[rows] @ use[stage + 1] - use[stage][rows % _POINTS]
            after[np.arange(len(rows)), rows // _POINTS] += 1
            stopping = flow * np.maximum(0, 1 - choice.sum(axis=0))
            curve += (after.T * made[rows]) @ after + (use[stage].T * stopping) @ use[stage]
            flow = flow @ steps[stage]
        return curve
