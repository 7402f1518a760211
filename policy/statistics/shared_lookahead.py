"""What more labels are worth where workers share mistakes, and truth may be for sale.

The state is a *cell*: the two sums of `learning/mistakes.py`, on a lattice. A worker is valued by
the best play with up to DEPTH labels like theirs. The raw log-odds predict those labels, since
workers do agree with each other as they seem to, and the corrected ones price the decision.
"""

import math
from collections.abc import Mapping
from typing import Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from adasprt.policy.learning import mistakes
from adasprt.policy.learning.em import Floats, Ints, expit
from adasprt.policy.statistics.base import DEPTH, Planner
from adasprt.policy.statistics.kinds import Kind, price_of
from adasprt.policy.statistics.outlook import Kinds, Outlook
from adasprt.policy.tables.solver import Experiment
from adasprt.schemas.rules import Rules

_COARSER: Final = 2
STEP: Final = mistakes.STEP * _COARSER
SIDE: Final = mistakes.CELLS // _COARSER
CELLS: Final = SIDE**2
#: After the first label, prices this close count as one.
_PRICE_RATIO: Final = 1.3
#: In steps.
_CLEAR_LEAD: Final = 6
_KINDS_KEPT: Final = 100_000

#: By cell. Single precision halves the time, and is far finer than the lattice.
_Values = NDArray[np.float32]
#: The steps that a worker's answers add: to the first sum, and to the second.
_Weights = tuple[int, int]


class Fallback(NamedTuple):
    """The trusted workers, as planning sees them."""

    workers: frozenset[str]
    #: The cheapest one's label, in units of a mistake's cost.
    price: float
    #: Under a promise: the share of decisions that are audited, and the most doubt that may pass.
    audit_rate: float = 0.0
    threshold: float = math.inf


class Lattice:
    """The cells under one model, and where each worker's answers lead from them."""

    def __init__(self, rules: Rules, chances: Floats) -> None:
        self.rules, self._classes = rules, len(rules.classes)
        self._lead, self._rest = STEP * np.indices((SIDE, SIDE)).reshape(2, -1)
        self._raw = expit(self._lead - self._rest)
        chance = chances[::_COARSER, ::_COARSER].ravel()
        if self._classes == 2:
            risks = np.array([chance, 1 - chance]) * np.array(rules.error_weights[::-1])[:, None]
            self._risk, self._doubt = (
                risks.min(axis=0),
                np.choose(risks.argmin(0), [chance, 1 - chance]),
            )
        else:
            chance = np.where(self._raw < 0.5, self._raw, chance)
            self._doubt = 1 - chance
            self._risk = (
                self._doubt * np.sum(rules.cost_matrix) / (self._classes**2 - self._classes)
            )
        chance = chance.clip(1e-9, 1 - 1e-9)
        self.log_odds: Floats = np.log(chance / (1 - chance))
        self._moves: dict[_Weights, list[tuple[_Values, Ints]]] = {}

    def stop(self, fallback: Fallback | None) -> _Values:
        """The risk of buying no more ordinary labels.

        A promise makes doubt scarce: at its threshold, doubt is worth a trusted label.
        """
        risk = self._risk
        if fallback:
            _, price, rate, threshold = fallback
            risk = np.maximum(risk, self._doubt * price / threshold)
            risk = np.minimum(price, rate * price + (1 - rate) * risk)
        return np.array(risk, np.float32)

    def weights(self, worker: Experiment) -> _Weights:
        """A worker on the lattice. One who answers the wrong way round is mirrored."""
        first, second = worker.likelihoods
        ratios = math.log(second[0] / first[0]), math.log(second[1] / first[1])
        steps = round(max(ratios) / STEP), round(-min(ratios) / STEP)
        return (min(max(steps[0], 1), SIDE), min(max(steps[1], 1), SIDE)) if any(steps) else (0, 0)

    def expected(self, weights: _Weights, values: _Values) -> _Values:
        """By cell, the mean of `values` after one label."""
        moves = self._moves.get(weights)
        if moves is None:
            found = self._two(*weights) if self._classes == 2 else self._many(weights[0])
            moves = self._moves[weights] = [(p.astype(np.float32), to) for p, to in found]
        (chance, to), *others = moves
        total = chance * values.take(to)
        for chance, to in others:
            total += chance * values.take(to)
        return total

    def _two(self, up: int, down: int) -> list[tuple[Floats, Ints]]:
        yes, no = math.exp(up * STEP), math.exp(-down * STEP)
        false_yes = (1 - no) / (yes - no) if up else 0.5
        chance = false_yes + false_yes * (yes - 1) * self._raw
        line = np.arange(SIDE)
        return [
            (chance, np.add.outer(SIDE * np.minimum(line + up, SIDE - 1), line).ravel()),
            (1 - chance, np.add.outer(SIDE * line, np.minimum(line + down, SIDE - 1)).ravel()),
        ]

    def _many(self, steps: int) -> list[tuple[Floats, Ints]]:
        """An answer names the leader, a rival who has all the evidence against it, or neither."""
        gain, others = math.expm1(steps * STEP), self._classes - 2
        lead, rest = np.exp(self._lead), np.exp(self._rest)
        rival = np.maximum(rest - others, rest / (others + 1))
        moves = []
        for count, mass in ((1, lead), (1, rival), (others, (rest - rival) / others)):
            chance = count * (1 + gain * mass / (lead + rest)) / (gain + self._classes)
            first = np.maximum(lead, mass * (1 + gain))
            sums = np.log([first, np.maximum(lead + rest + gain * mass - first, 1)])
            cells = np.minimum(np.rint(sums / STEP), SIDE - 1).astype(np.intp)
            moves.append((chance, SIDE * cells[0] + cells[1]))
        return moves


class _Tables(NamedTuple):
    stop: _Values
    #: By labels left (from 1), group and cell: the risk after a label, without its price.
    after: _Values
    #: By labels left (from 0) and cell, whether no label pays.
    settled: list[bytes]


class SharedLookahead(Planner[int]):
    """A belief is a cell, plus CELLS if the object can get no trusted worker.

    With `shares`, each label is from a kind drawn by those.
    """

    def __init__(
        self,
        lattice: Lattice,
        fallback: Fallback | None,
        workers: Mapping[Kind, Experiment],
        shares: Floats | None = None,
    ) -> None:
        self._lattice, self._fallback, self._shares = lattice, fallback, shares
        rules = self._rules = lattice.rules
        self._kinds = Kinds(list(workers))
        self._price = rules.cost * np.array([price_of(kind) for kind in workers])
        #: Kinds that are alike on the lattice form a group, with the lowest of their prices.
        groups: dict[tuple[_Weights, int], int] = {}
        steps = np.rint(np.log(self._price) / math.log(_PRICE_RATIO)).astype(int).tolist()
        keys = zip(map(lattice.weights, workers.values()), steps, strict=True)
        self._group = np.array([groups.setdefault(key, len(groups)) for key in keys], np.intp)
        self._weights = [weights for weights, _ in groups]
        self._least = np.full(len(groups), np.inf, np.float32)
        np.minimum.at(self._least, self._group, self._price)
        # Among workers whom the lattice cannot tell apart, prefer the more informative.
        alike = np.array([np.sqrt(np.prod(w.likelihoods, axis=0)).sum() for w in workers.values()])
        self._price += alike * (1e-4 * self._price + 1e-9)
        self._tables: list[_Tables | None] = [None, None]
        self._outlooks: dict[tuple[int, int], Outlook] = {}

    def boundaries(self) -> list[tuple[float, float]]:
        """The raw log-odds up to which another label can pay while all labels agree."""
        found = []
        for stage in range(self._rules.max_labels + 1):
            settled = np.frombuffer(self._solved(0).settled[self._left(stage)], bool)
            down, up = (np.flatnonzero(~line) for line in (settled[:SIDE], settled[::SIDE]))
            found.append((-STEP * float(down.max(initial=0)), STEP * float(up.max(initial=0))))
        return found

    def settled(self, stage: int, belief: int) -> bool:
        """Whether no ordinary label pays. A trusted one still may."""
        tables = self._tables[belief >= CELLS] or self._solved(belief >= CELLS)
        return tables.settled[self._left(stage)][belief % CELLS] == 1

    def outlook(self, stage: int, belief: int) -> Outlook:
        """Stopping includes handing the object to a trusted worker."""
        left, (row, rest) = self._left(stage), divmod(belief, SIDE)
        if abs(row % SIDE - rest) >= _CLEAR_LEAD:
            # Here neighbouring cells need the same, and share an outlook.
            belief -= row % 2 * SIDE + rest % 2
        outlook = self._outlooks.get((left, belief))
        if outlook is None:
            if len(self._outlooks) * (len(self._group) + 10) > _KINDS_KEPT:
                self._outlooks.clear()
            outlook = self._outlooks[left, belief] = self._work_out(left, *divmod(belief, CELLS))
        return outlook

    def pays(self, outlook: Outlook, kinds: tuple[Kind, ...]) -> bool:
        """The outlook counts on nobody better than the worker, so it needs no second look."""
        return outlook.risk(kinds[0]) < outlook.stop

    def _left(self, stage: int) -> int:
        left = self._rules.max_labels - stage
        return left if self._rules.max_labels and left < DEPTH else DEPTH

    def _solved(self, alone: int) -> _Tables:
        tables = self._tables[alone]
        if tables is None:
            tables = self._tables[alone] = self._solve(None if alone else self._fallback)
        return tables

    def _solve(self, fallback: Fallback | None) -> _Tables:
        lattice, stop = self._lattice, self._lattice.stop(fallback)
        after = np.empty((DEPTH, len(self._weights), CELLS), np.float32)
        settled, values = [b"\1" * CELLS], np.broadcast_to(stop, after[0].shape)
        for level in after:
            for group, weights in enumerate(self._weights):
                level[group] = lattice.expected(weights, values[group])
            asking = level + self._least[:, None]
            if self._shares is not None:
                asking[:] = np.bincount(self._group, self._shares) @ asking
            settled.append((asking.min(axis=0, initial=np.inf) >= stop).tobytes())
            values = np.minimum(asking, stop, out=asking)
        return _Tables(stop, after, settled)

    def _work_out(self, left: int, alone: int, cell: int) -> Outlook:
        tables, slack = self._solved(alone), self._rules.slack
        stop, after = float(tables.stop[cell]), tables.after[:, :, cell]
        risk = self._price + after[max(left, 1) - 1][self._group]
        bar = np.minimum(risk, (risk - slack * (self._price + stop)) / max(1 - slack, 1e-12))
        place = DEPTH - left, round(5 * float(self._lattice.log_odds[cell])) / 5
        return Outlook(place, stop, self._kinds, risk, bar, risk < stop)
