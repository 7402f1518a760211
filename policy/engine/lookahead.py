"""What one more label from each kind of worker is worth, by one step into the value table.

Workers whose weights and price are nearly equal are of one *kind*. Planning is done over kinds,
so its cost does not grow with the roster. Evidence is always summed with exact weights.
"""

import math
from collections import Counter
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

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
        self._values: dict[int, Floats] = {}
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
            row = self._rows[key] = self._work_out(stage, key[1] / _CELLS_PER_UNIT)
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
            verdict = row.verdicts[kinds] = self._ask(*row.place, kinds, 0) < row.stop
        return verdict

    def _ask(self, stage: int, log_odds: float, kinds: tuple[Kind, ...], turn: int) -> float:
        """The risk of asking `kinds[turn]`, and then the next ones for as long as that pays."""
        rules = self._rules
        no, yes, specificity, sensitivity, price = self._pool.traits[kinds[turn]]
        second = 1 / (1 + math.exp(-log_odds))
        says_yes = second * sensitivity + (1 - second) * (1 - specificity)
        stage, turn = stage + bool(rules.max_labels), turn + 1
        lower, upper = self.boundaries[stage]
        risk = rules.cost * price
        for chance, reached in ((1 - says_yes, log_odds + no), (says_yes, log_odds + yes)):
            second = 1 / (1 + math.exp(-reached))
            then = min(rules.error_weights[0] * (1 - second), rules.error_weights[1] * second)
            if turn < len(kinds) and lower < reached < upper:
                if turn < DEPTH:
                    then = min(then, self._ask(stage, reached, kinds, turn))
                else:
                    then = min(then, float(np.interp(reached, *self._value(stage))))
            risk += chance * then
        return risk

    def _value(self, stage: int) -> tuple[Floats, Floats]:
        """The grid, and the table on it."""
        value = self._values.get(stage)
        if value is None:
            value = self._values[stage] = self._tables.value(stage)
        return self._tables.grid, value

    def _work_out(self, stage: int, log_odds: float) -> Row:
        rules, pool = self._rules, self._pool
        weights = (rules.error_weights[0], rules.error_weights[1])
        reached = log_odds + np.concatenate((pool.no, pool.yes, [0.0]))
        stops = stop_risk(reached, weights)
        values = np.interp(reached, *self._value(stage + 1), math.inf, math.inf)
        values = np.minimum(values, stops)
        after_no, after_yes = values[:-1].reshape(2, -1)
        second = 1 / (1 + math.exp(-log_odds))
        yes = second * pool.sensitivity + (1 - second) * (1 - pool.specificity)
        price = rules.cost * pool.price
        risk = price + yes * after_yes + (1 - yes) * after_no
        # Among workers who cannot change the decision, prefer the more informative.
        risk += 1e-9 * rules.cost / (1 + np.abs(pool.yes - pool.no))
        alone = price + (1 - yes) * stops[: len(yes)] + yes * stops[len(yes) : -1]
        useless = price + values[-1]
        bar = np.minimum(risk, (risk - rules.slack * useless) / max(1 - rules.slack, 1e-12))
        order = np.argsort(risk, kind="stable")
        kinds = pool.kinds[order].tolist()
        return Row(
            (stage, log_odds),
            float(stops[-1]),
            dict(zip(kinds, risk[order].tolist(), strict=True)),
            dict(zip(kinds, bar[order].tolist(), strict=True)),
            frozenset(pool.kinds[alone < stops[-1]].tolist()),
        )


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
