"""What one more label from each kind of worker is worth, by one step into the value table.

Workers whose weights and price are nearly equal are of one *kind*. Planning is done over kinds,
so its cost does not grow with the roster. Evidence is always summed with exact weights.
"""

import math
from collections import Counter
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adasprt.policy.learning.em import Floats
from adasprt.policy.learning.scorer import Scorer
from adasprt.policy.tables.frontier import frontier
from adasprt.policy.tables.solver import Experiment, Tables, solve, stop_risk, two_coin
from adasprt.schemas.rules import Rules

#: A kind packs the steps of the two weights, their sign, and the step of the price.
Kind = int

_WEIGHT_FLOOR, _WEIGHT_RATIO = 0.01, 1.08
_PRICE_FLOOR, _PRICE_RATIO = 1.02**-400, 1.02
_CELLS_PER_UNIT = 10
#: Rows are worked out several at a time, up to about this many numbers in each field.
_BLOCK_ENTRIES = 2000
_GRID_STEP = 0.05
#: Stopping is judged against this many of an object's best workers, and by the table after them.
DEPTH = 4
_MOST_VERDICTS = 64


def _step(value: float, floor: float, ratio: float) -> int:
    return round(math.log(max(value, floor) / floor, ratio))


def quality_kind(weights: tuple[float, float]) -> Kind:
    """The part of a kind that comes from the weights of a worker's two answers."""
    first, second = (min(127, _step(abs(w), _WEIGHT_FLOOR, _WEIGHT_RATIO)) for w in weights)
    return first | second << 7 | (weights[1] < weights[0]) << 14


@lru_cache(maxsize=1024)
def price_kind(price: float) -> Kind:
    """The part of a kind that comes from the price. Add it to the other."""
    return _step(price, _PRICE_FLOOR, _PRICE_RATIO) << 15


@lru_cache(maxsize=2)
def quality_kinds(scorer: Scorer) -> Mapping[str, Kind]:
    """`quality_kind` of each measured worker, worked out once for all partitions."""
    weights = np.array(list(scorer.weights.values())).reshape(-1, 2)
    sizes = np.maximum(np.abs(weights), _WEIGHT_FLOOR) / _WEIGHT_FLOOR
    steps = np.minimum(127, np.rint(np.log(sizes) / math.log(_WEIGHT_RATIO))).astype(int)
    kinds = steps[:, 0] | steps[:, 1] << 7 | (weights[:, 1] < weights[:, 0]) << 14
    return dict(zip(scorer.weights, kinds.tolist(), strict=True))


class _Pool:
    """Kinds as arrays: the weights of their answers, the rates that these imply, and prices."""

    def __init__(self, kinds: list[Kind]) -> None:
        self.kinds = packed = np.array(kinds)
        sign = np.where(packed >> 14 & 1, -1.0, 1.0)
        self.no = -sign * _WEIGHT_FLOOR * _WEIGHT_RATIO ** (packed & 127)
        self.yes = sign * _WEIGHT_FLOOR * _WEIGHT_RATIO ** (packed >> 7 & 127)
        self.price = _PRICE_FLOOR * _PRICE_RATIO ** (packed >> 15)
        self.specificity = np.expm1(self.yes) / (np.exp(self.yes) - np.exp(self.no))
        self.sensitivity = (1 - self.specificity) * np.exp(self.yes)
        columns = self.no, self.yes, self.specificity, self.sensitivity, self.price
        #: The same by kind, as plain numbers.
        self.traits: dict[Kind, list[float]] = dict(
            zip(kinds, np.column_stack(columns).tolist(), strict=True)
        )


class Row:
    """The outlook at one log-odds and label count.

    The table assumes good workers afterwards, so by it even a coin-flipper beats stopping. A free
    worker is therefore taken only if their regret against the best one that the object could wait
    for is at most `slack` times the regret of a useless label at their price.
    """

    __slots__ = ("_acceptable", "bar", "decisive", "place", "risk", "stop", "verdicts")

    def __init__(
        self,
        place: tuple[int, float],
        stop: float,
        risk: dict[Kind, float],
        bar: dict[Kind, float],
        decisive: frozenset[Kind],
    ) -> None:
        #: The stage and the log-odds.
        self.place = place
        #: The risk of deciding now.
        self.stop = stop
        #: The risk of going on with each kind, best first.
        self.risk = risk
        #: A kind is close enough when the best risk on offer is no lower than this.
        self.bar = bar
        #: The kinds whose label pays even if it is the last.
        self.decisive = decisive
        self.verdicts: dict[tuple[Kind, ...], bool] = {}
        self._acceptable: dict[tuple[Kind, bool], tuple[list[Kind], frozenset[Kind]]] = {}

    def ceiling(self, best: Kind, forced: bool) -> float:
        """The highest risk worth taking: unless a label is forced, it must beat stopping."""
        return math.inf if forced else max(self.stop, self.risk[best])

    def acceptable(self, best: Kind, forced: bool) -> tuple[list[Kind], frozenset[Kind]]:
        """The kinds that are close enough to `best`: best first, and as a set."""
        found = self._acceptable.get((best, forced))
        if found is None:
            lowest, ceiling, bar = self.risk[best], self.ceiling(best, forced), self.bar
            kinds = [k for k, risk in self.risk.items() if risk <= ceiling and bar[k] <= lowest]
            found = self._acceptable[best, forced] = (kinds, frozenset(kinds))
        return found


class _Block(NamedTuple):
    """The fields of neighbouring rows as arrays, by cell and kind."""

    stop: Floats
    risk: Floats
    bar: Floats
    decisive: NDArray[np.bool_]


class Lookahead:
    """The tables for a pool of kinds, with rows worked out as objects reach them."""

    def __init__(self, rules: Rules, pool: _Pool, experiments: list[Experiment]) -> None:
        self._rules = rules
        self._pool = pool
        self._tables: Tables = solve(
            experiments,
            cost=rules.cost,
            error_weights=(rules.error_weights[0], rules.error_weights[1]),
            max_labels=rules.max_labels,
            step=_GRID_STEP,
        )
        #: (lower, upper) in posterior log-odds after n labels. One entry if there is no cap.
        self.boundaries = [self._tables.boundaries(n) for n in range(rules.max_labels + 1)]
        self._capped = int(rules.max_labels > 0)
        self._grid_start = float(self._tables.grid[0])
        self._block_cells = min(max(1, _BLOCK_ENTRIES // len(pool.kinds)), 8 * _CELLS_PER_UNIT)
        self._values: dict[int, list[float]] = {}
        self._blocks: dict[tuple[int, int], _Block] = {}
        self._rows: dict[tuple[int, int], Row] = {}

    def row(self, stage: int, log_odds: float) -> Row:
        """The row at an index into `boundaries`.

        Beyond a boundary no label is worth its price and all workers look alike. A label that is
        forced there goes to whoever is best at the boundary.
        """
        lower, upper = self.boundaries[stage]
        inside = lower if log_odds < lower else upper if log_odds > upper else log_odds
        key = (stage, round(inside * _CELLS_PER_UNIT))
        row = self._rows.get(key)
        if row is None:
            row = self._rows[key] = self._work_out(*key)
        return row

    def pays(self, row: Row, kinds: tuple[Kind, ...]) -> bool:
        """Whether to go on with workers of these kinds, best first, each of whom answers once.

        The table lets the best worker answer again and again, and so overrates going on wherever
        the next ones are weaker. `kinds` are all that are left, or the first DEPTH + 1.
        """
        verdict = row.verdicts.get(kinds)
        if verdict is None:
            if len(row.verdicts) >= _MOST_VERDICTS:
                row.verdicts.clear()
            verdict = row.verdicts[kinds] = self._judge(row, kinds)
        return verdict

    def _judge(self, row: Row, kinds: tuple[Kind, ...]) -> bool:
        """Looking further can only lower the risk, so the first depth that pays settles it."""
        workers = [self._pool.traits[kind] for kind in kinds]
        stage, log_odds = row.place
        second = 1 / (1 + math.exp(-log_odds))
        return any(
            self._ask(stage, log_odds, 1 - second, second, workers[:depth], 0) < row.stop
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

    def _work_out(self, stage: int, cell: int) -> Row:
        number, at = divmod(cell + self._block_cells // 2, self._block_cells)
        block = self._blocks.get((stage, number))
        if block is None:
            cells = cell - at + np.arange(self._block_cells)
            block = self._blocks[stage, number] = self._outlook(stage, cells / _CELLS_PER_UNIT)
        kinds, risk, bar = self._pool.kinds, block.risk[at], block.bar[at]
        order = risk.argsort(kind="stable")
        ranking = kinds[order].tolist()
        return Row(
            (stage, cell / _CELLS_PER_UNIT),
            float(block.stop[at]),
            dict(zip(ranking, risk[order].tolist(), strict=True)),
            dict(zip(ranking, bar[order].tolist(), strict=True)),
            frozenset(kinds[block.decisive[at]].tolist()),
        )

    def _outlook(self, stage: int, log_odds: Floats) -> _Block:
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


@lru_cache(maxsize=4)
def for_roster(rules: Rules, kinds: frozenset[Kind]) -> Lookahead:
    """The look-ahead when adasprt chooses among these kinds. Partitions share it."""
    pool = _Pool(sorted(kinds))
    experiments = [
        two_coin(float(pool.specificity[i]), float(pool.sensitivity[i]), float(pool.price[i]))
        for i in frontier(pool.specificity, pool.sensitivity, pool.price)
    ]
    return Lookahead(rules, pool, experiments)


@lru_cache(maxsize=2)
def for_anyone(rules: Rules, scorer: Scorer, price: float) -> Lookahead:
    """The look-ahead when anyone may answer, each as often as they have so far.

    A label is then one experiment, whose response is who answered together with what they said.
    """
    shares = Counter({quality_kind(scorer.default_weights): 1})
    for worker, kind in quality_kinds(scorer).items():
        shares[kind] += scorer.counts[worker]
    pool = _Pool(sorted(+shares))
    share = np.array([shares[kind] for kind in pool.kinds.tolist()]) / shares.total()
    likelihoods = tuple(
        tuple(np.concatenate((share * (1 - yes), share * yes)).tolist())
        for yes in (1 - pool.specificity, pool.sensitivity)
    )
    return Lookahead(rules, pool, [Experiment(likelihoods, price)])
