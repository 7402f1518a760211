"""What one more label from each kind of two-coin worker is worth, by one step into the table."""

import math
from itertools import product
from typing import Any, Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from adasprt.policy.learning.em import Floats
from adasprt.policy.statistics.base import DEPTH, Planner
from adasprt.policy.statistics.kinds import Kind, price_of
from adasprt.policy.statistics.outlook import Kinds, Outlook
from adasprt.policy.tables.solver import Experiment, Tables, solve, stop_risk
from adasprt.schemas.rules import Rules

_WEIGHT_FLOOR: Final = 0.01
_WEIGHT_RATIO: Final = 1.08
_CELLS_PER_UNIT: Final = 10
#: Outlooks are worked out several at a time, up to about this many numbers in each field.
_BLOCK_ENTRIES: Final = 2000
_GRID_STEP: Final = 0.05
_MOST_VERDICTS: Final = 64
_AROUND: Final = sorted(product(range(-2, 3), repeat=2), key=lambda step: math.hypot(*step))[1:]


def qualities_of(weights: Floats) -> list[Kind]:
    """Each worker's two weights, packed as their steps and their sign."""
    sizes = np.maximum(np.abs(weights), _WEIGHT_FLOOR) / _WEIGHT_FLOOR
    steps = np.minimum(127, np.rint(np.log(sizes) / math.log(_WEIGHT_RATIO))).astype(int)
    packed = steps[:, 0] | steps[:, 1] << 7 | (weights[:, 1] < weights[:, 0]) << 14
    return list(packed.tolist())


def near(quality: Kind) -> list[Kind]:
    """The qualities around one, the nearest first."""
    no, yes = quality & 127, quality >> 7 & 127
    return [
        quality + across + 128 * up
        for across, up in _AROUND
        if 0 <= no + across <= 127 and 0 <= yes + up <= 127
    ]


def rates_of(quality: Kind) -> tuple[float, float]:
    """The specificity and the sensitivity that a quality stands for."""
    sign = -_WEIGHT_FLOOR if quality >> 14 & 1 else _WEIGHT_FLOOR
    no, yes = -sign * _WEIGHT_RATIO ** (quality & 127), sign * _WEIGHT_RATIO ** (quality >> 7 & 127)
    specificity = math.expm1(yes) / (math.exp(yes) - math.exp(no))
    return specificity, (1 - specificity) * math.exp(yes)


class Pool:
    """Kinds as arrays: the weights of their answers, the rates that these imply, and prices."""

    def __init__(self, kinds: list[Kind]) -> None:
        self.kinds = packed = np.array(kinds)
        sign = np.where(packed >> 14 & 1, -1.0, 1.0)
        self.no = -sign * _WEIGHT_FLOOR * _WEIGHT_RATIO ** (packed & 127)
        self.yes = sign * _WEIGHT_FLOOR * _WEIGHT_RATIO ** (packed >> 7 & 127)
        self.price = np.array([price_of(kind) for kind in kinds])
        self.specificity = np.expm1(self.yes) / (np.exp(self.yes) - np.exp(self.no))
        self.sensitivity = (1 - self.specificity) * np.exp(self.yes)
        columns = self.no, self.yes, self.specificity, self.sensitivity, self.price
        #: The same by kind, as plain numbers.
        self.traits: dict[Kind, list[float]] = dict(
            zip(kinds, np.column_stack(columns).tolist(), strict=True)
        )
        #: Many kinds have a weight in common. These are the distinct ones, and where each stands.
        self.weights, places = np.unique(np.append([self.no, self.yes], 0.0), return_inverse=True)
        self.at_no, self.at_yes = np.split(places[:-1], 2)
        self.at_zero = places[-1:]


class _Block(NamedTuple):
    """The fields of neighbouring outlooks as arrays, by cell and kind."""

    stop: Floats
    risk: Floats
    bar: Floats
    decisive: NDArray[np.bool_]


class Lookahead(Planner[float]):
    """The tables for a pool of kinds, with outlooks worked out as objects reach them."""

    def __init__(self, rules: Rules, pool: Pool, experiments: list[Experiment]) -> None:
        self._rules = rules
        self._pool = pool
        self._kinds = Kinds(pool.kinds.tolist())
        self._cost: float = rules.cost
        self._wrong_first: float = rules.error_weights[0]
        self._wrong_second: float = rules.error_weights[1]
        self._tables: Tables = solve(
            experiments,
            cost=rules.cost,
            error_weights=(rules.error_weights[0], rules.error_weights[1]),
            max_labels=rules.max_labels,
            step=_GRID_STEP,
        )
        self._boundaries = [self._tables.boundaries(n) for n in range(rules.max_labels + 1)]
        self._capped = int(rules.max_labels > 0)
        self._grid_start = float(self._tables.grid[0])
        self._block_cells = min(max(1, _BLOCK_ENTRIES // len(pool.kinds)), 8 * _CELLS_PER_UNIT)
        self._values: dict[int, list[float]] = {}
        self._blocks: dict[tuple[int, int], _Block] = {}
        self._outlooks: list[dict[int, Outlook]] = [{} for _ in self._boundaries]

    def boundaries(self) -> list[tuple[float, float]]:
        """As the tables have them."""
        return self._boundaries

    def settled(self, stage: int, belief: Any) -> bool:
        """Whether the log-odds have reached a boundary."""
        return self._is_beyond(stage, belief)

    def outlook(self, stage: int, belief: Any) -> Outlook:
        """The outlook at the nearest cell.

        Beyond a boundary no label is worth its price and all workers look alike. A label that is
        forced there goes to whoever is best at the boundary.
        """
        lower, upper = self._boundaries[stage]
        inside: float = belief
        inside = lower if inside < lower else upper if inside > upper else inside
        cell = round(inside * _CELLS_PER_UNIT)
        outlook = self._outlooks[stage].get(cell)
        if outlook is None:
            outlook = self._outlooks[stage][cell] = self._work_out(stage, cell)
        return outlook

    def pays(self, outlook: Outlook, kinds: tuple[Kind, ...]) -> bool:
        """By recursion over the workers' answers.

        The table lets the best worker answer again and again, and so overrates going on wherever
        the next ones are weaker.
        """
        verdict = outlook.verdicts.get(kinds)
        if verdict is None:
            if len(outlook.verdicts) >= _MOST_VERDICTS:
                outlook.verdicts.clear()
            verdict = outlook.verdicts[kinds] = self._judge(outlook, kinds)
        return verdict

    def _is_beyond(self, stage: int, log_odds: float) -> bool:
        lower, upper = self._boundaries[stage]
        return not lower < log_odds < upper

    def _judge(self, outlook: Outlook, kinds: tuple[Kind, ...]) -> bool:
        """Looking further can only lower the risk, so the first depth that pays settles it."""
        workers = [self._pool.traits[kind] for kind in kinds]
        stage, log_odds = outlook.place
        second = 1 / (1 + math.exp(-log_odds))
        return any(
            self._ask(stage, log_odds, 1 - second, second, workers[:depth], 0) < outlook.stop
            for depth in ((2, len(kinds)) if len(kinds) > 2 else (len(kinds),))
        )

    def _ask(
        self,
        stage: int,
        log_odds: float,
        first: float,
        second: float,
        workers: list[list[float]],
        turn: int,
    ) -> float:
        """The risk of asking `workers[turn]`, and then the next ones for as long as that pays.

        `first` and `second` are the chances of getting here with either class as the truth. The
        risk is weighted by their sum.
        """
        no, yes, specificity, sensitivity, price = workers[turn]
        stage, turn = stage + self._capped, turn + 1
        risk = self._cost * price * (first + second)
        risk += self._go_on(
            stage, log_odds + no, first * specificity, second * (1 - sensitivity), workers, turn
        )
        return risk + self._go_on(
            stage, log_odds + yes, first * (1 - specificity), second * sensitivity, workers, turn
        )

    def _go_on(
        self,
        stage: int,
        log_odds: float,
        first: float,
        second: float,
        workers: list[list[float]],
        turn: int,
    ) -> float:
        """The lesser of `_ask` and the risk of stopping."""
        stop = min(self._wrong_first * first, self._wrong_second * second)
        if turn == len(workers) or self._is_beyond(stage, log_odds):
            return stop
        if turn < DEPTH:
            return min(stop, self._ask(stage, log_odds, first, second, workers, turn))
        return min(stop, (first + second) * self._value_at(stage, log_odds))

    def _value_at(self, stage: int, log_odds: float) -> float:
        """The table between two points of its grid."""
        values = self._values.get(stage)
        if values is None:
            values = self._values[stage] = self._tables.value(stage).tolist()
        place = (log_odds - self._grid_start) / self._tables.lattice.step
        left = min(int(place), len(values) - 2)
        return values[left] + (place - left) * (values[left + 1] - values[left])

    def _work_out(self, stage: int, cell: int) -> Outlook:
        number, at = divmod(cell + self._block_cells // 2, self._block_cells)
        block = self._blocks.get((stage, number))
        if block is None:
            cells = cell - at + np.arange(self._block_cells)
            block = self._blocks[stage, number] = self._block(stage, cells / _CELLS_PER_UNIT)
        place = stage, cell / _CELLS_PER_UNIT
        stop = float(block.stop[at])
        return Outlook(place, stop, self._kinds, block.risk[at], block.bar[at], block.decisive[at])

    def _block(self, stage: int, log_odds: Floats) -> _Block:
        rules, pool, tables = self._rules, self._pool, self._tables
        reached = log_odds[:, None] + pool.weights
        stops = stop_risk(reached, rules.error_weights)
        values = np.interp(reached, tables.grid, tables.value(stage + 1), math.inf, math.inf)
        values = np.minimum(values, stops)
        second = 1 / (1 + np.exp(-log_odds[:, None]))
        yes = second * pool.sensitivity + (1 - second) * (1 - pool.specificity)
        price = rules.cost * pool.price
        risk = price + yes * values.take(pool.at_yes, 1) + (1 - yes) * values.take(pool.at_no, 1)
        # Among workers who cannot change the decision, prefer the more informative.
        risk += 1e-9 * rules.cost / (1 + np.abs(pool.yes - pool.no))
        alone = price + (1 - yes) * stops.take(pool.at_no, 1) + yes * stops.take(pool.at_yes, 1)
        useless, stop = price + values.take(pool.at_zero, 1), stops.take(pool.at_zero, 1)
        bar = np.minimum(risk, (risk - rules.slack * useless) / max(1 - rules.slack, 1e-12))
        return _Block(stop[:, 0], risk, bar, alone < stop)
