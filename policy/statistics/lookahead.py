"""What one more label from each kind of two-coin worker is worth, by one step into the table."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adasprt.policy.learning.em import Floats
from adasprt.policy.statistics.base import DEPTH, Outlook, Planner
from adasprt.policy.statistics.kinds import Kind, price_of
from adasprt.policy.tables.solver import Experiment, Tables, solve, stop_risk
from adasprt.schemas.rules import Rules

_WEIGHT_FLOOR, _WEIGHT_RATIO = 0.01, 1.08
_CELLS_PER_UNIT = 10
#: Outlooks are worked out several at a time, up to about this many numbers in each field.
_BLOCK_ENTRIES = 2000
_GRID_STEP = 0.05
_MOST_VERDICTS = 64


def qualities_of(weights: Floats) -> list[Kind]:
    """Each worker's two weights, packed as their steps and their sign."""
    sizes = np.maximum(np.abs(weights), _WEIGHT_FLOOR) / _WEIGHT_FLOOR
    steps = np.minimum(127, np.rint(np.log(sizes) / math.log(_WEIGHT_RATIO))).astype(int)
    packed = steps[:, 0] | steps[:, 1] << 7 | (weights[:, 1] < weights[:, 0]) << 14
    return list(packed.tolist())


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
        self._tables: Tables = solve(
            experiments,
            cost=rules.cost,
            error_weights=(rules.error_weights[0], rules.error_weights[1]),
            max_labels=rules.max_labels,
            step=_GRID_STEP,
        )
        self.boundaries = [self._tables.boundaries(n) for n in range(rules.max_labels + 1)]
        self._capped = int(rules.max_labels > 0)
        self._grid_start = float(self._tables.grid[0])
        self._block_cells = min(max(1, _BLOCK_ENTRIES // len(pool.kinds)), 8 * _CELLS_PER_UNIT)
        self._values: dict[int, list[float]] = {}
        self._blocks: dict[tuple[int, int], _Block] = {}
        self._outlooks: dict[tuple[int, int], Outlook] = {}

    def settled(self, stage: int, belief: float) -> bool:
        """Whether the log-odds have reached a boundary."""
        lower, upper = self.boundaries[stage]
        return not lower < belief < upper

    def outlook(self, stage: int, belief: float) -> Outlook:
        """The outlook at the nearest cell.

        Beyond a boundary no label is worth its price and all workers look alike. A label that is
        forced there goes to whoever is best at the boundary.
        """
        lower, upper = self.boundaries[stage]
        inside = lower if belief < lower else upper if belief > upper else belief
        key = (stage, round(inside * _CELLS_PER_UNIT))
        outlook = self._outlooks.get(key)
        if outlook is None:
            outlook = self._outlooks[key] = self._work_out(*key)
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
        lower, upper = self.boundaries[stage] if turn < len(workers) else (0, 0)
        wrong_first, wrong_second = self._rules.error_weights
        risk = self._rules.cost * price * (first + second)
        for reached, if_first, if_second in (
            (log_odds + no, first * specificity, second * (1 - sensitivity)),
            (log_odds + yes, first * (1 - specificity), second * sensitivity),
        ):
            stop, other = wrong_first * if_first, wrong_second * if_second
            then = stop if stop < other else other
            if lower < reached < upper:
                if turn < DEPTH:
                    other = self._ask(stage, reached, if_first, if_second, workers, turn)
                else:
                    other = (if_first + if_second) * self._value_at(stage, reached)
                if other < then:
                    then = other
            risk += then
        return risk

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
        kinds, risk, bar = self._pool.kinds, block.risk[at], block.bar[at]
        order = risk.argsort(kind="stable")
        ranking = kinds[order].tolist()
        return Outlook(
            (stage, cell / _CELLS_PER_UNIT),
            float(block.stop[at]),
            dict(zip(ranking, risk[order].tolist(), strict=True)),
            dict(zip(ranking, bar[order].tolist(), strict=True)),
            frozenset(kinds[block.decisive[at]].tolist()),
        )

    def _block(self, stage: int, log_odds: Floats) -> _Block:
        rules, pool, tables = self._rules, self._pool, self._tables
        reached = log_odds[:, None] + np.concatenate((pool.no, pool.yes, [0.0]))
        stops = stop_risk(reached, rules.error_weights)
        values = np.interp(reached, tables.grid, tables.value(stage + 1), math.inf, math.inf)
        values = np.minimum(values, stops)
        second = 1 / (1 + np.exp(-log_odds[:, None]))
        yes = second * pool.sensitivity + (1 - second) * (1 - pool.specificity)
        price, count = rules.cost * pool.price, len(pool.kinds)
        risk = price + yes * values[:, count:-1] + (1 - yes) * values[:, :count]
        # Among workers who cannot change the decision, prefer the more informative.
        risk += 1e-9 * rules.cost / (1 + np.abs(pool.yes - pool.no))
        alone = price + (1 - yes) * stops[:, :count] + yes * stops[:, count:-1]
        useless = price + values[:, -1:]
        bar = np.minimum(risk, (risk - rules.slack * useless) / max(1 - rules.slack, 1e-12))
        return _Block(stops[:, -1], risk, bar, alone < stops[:, -1:])
