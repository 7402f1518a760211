"""What one more label from each kind of worker is worth, among more than two classes.

Posteriors are rounded to a *cell*, whose outlook is worked out once. A cell holds the shares of the
leading classes. Unless costs or specialists tell the classes apart, it leaves out which they are,
so that the number of cells does not grow with the number of classes.
"""

import math
from typing import Final

import numpy as np
from msgspec import Struct

from adasprt.policy.learning.em import Floats
from adasprt.policy.statistics.base import DEPTH, Planner
from adasprt.policy.statistics.kinds import Kind
from adasprt.policy.statistics.outlook import Kinds, Outlook
from adasprt.policy.tables.rivals import Candidates, Losses, RivalTables, rival_share
from adasprt.schemas.rules import Rules

#: Steps in a unit of log-odds: of the leader against the rest, and of each next class likewise.
_LEADER_STEPS: Final = 5
_RIVAL_STEPS: Final = 2
#: Past these log-odds, a rival has all that the leader leaves.
_SOLE_RIVAL: Final = 3.0
#: Where classes are told apart, a label may pay this far beyond the table's boundary.
_BEYOND: Final = 1.5
_KINDS_KEPT: Final = 50_000
_MOST_VERDICTS: Final = 64
_TINY: Final = 1e-300

#: The stage, the steps, and then the classes if they are told apart.
_Cell = tuple[int, ...]


class Posterior(Struct, gc=False):
    """What is believed of an object's class."""

    #: Of the best decision being right, with costs counted in ordinary mistakes.
    log_odds: float
    #: In proportion to each class's chance times what missing it costs.
    stakes: list[float]
    #: The same in ascending order.
    ranked: list[float]

    @property
    def lead(self) -> float:
        """The log-odds of the largest stake against all others."""
        return math.log(self.ranked[-1] / (sum(self.ranked[:-1]) + _TINY))

    @classmethod
    def of(cls, joint: Floats, losses: Losses) -> "Posterior":
        """From numbers in proportion to the classes' chances."""
        stakes = (joint if losses.even else joint * losses.stake).tolist()
        ranked = sorted(stakes)
        if losses.even:
            return cls(math.log(ranked[-1] / (sum(ranked[:-1]) + _TINY)), stakes, ranked)
        risk = min(losses.of_decisions(joint).tolist()) / (sum(joint.tolist()) * losses.unit)
        return cls(math.log(max(1 - risk, 1e-3) / (risk + _TINY)), stakes, ranked)


class ManyLookahead(Planner[Posterior]):
    """The tables for a pool of kinds. With `shares`, each label is from a kind drawn by those."""

    def __init__(
        self,
        rules: Rules,
        losses: Losses,
        kinds: list[Kind],
        candidates: Candidates,
        shares: Floats | None = None,
    ) -> None:
        self._rules, self._losses, self._shares = rules, losses, shares
        self._kinds = Kinds(kinds)
        self._tables = RivalTables(
            candidates, losses, cost=rules.cost, max_labels=rules.max_labels, shares=shares
        )
        self._uppers = self._tables.boundaries
        mistakes = candidates.mistakes
        self._apart = not losses.even or len(candidates.special) > 0
        self._beyond = _BEYOND * self._apart
        self._named = min(3 if self._apart else 2, len(mistakes) - 1)
        # Classes that are not told apart are played by a usual one and its likeliest rival.
        usual = int(np.argsort((mistakes**2).sum(axis=0), kind="stable")[len(mistakes) // 2])
        self._usual = usual, int(mistakes[:, usual].argmax())

        right, price = candidates.accuracy, rules.cost * candidates.price
        rival = (1 - right) * rival_share(mistakes)
        self._price = price
        #: Among workers who cannot change the decision, this prefers the more accurate.
        self._nudge = 1e-9 * rules.cost * (1 - right)
        #: Each kind against one rival: naming the truth, naming the rival, and the price.
        self._traits = dict(
            zip(kinds, np.column_stack((right, rival, price)).tolist(), strict=True)
        )
        self._outlooks: dict[_Cell, _CellOutlook] = {}

    def boundaries(self) -> list[tuple[float, float]]:
        """For the leading class against the rest."""
        return [(-upper, upper) for upper in self._uppers]

    def settled(self, stage: int, belief: Posterior) -> bool:
        """By the table where that describes the workers, and else by one step of look-ahead."""
        upper = self._uppers[stage]
        if belief.log_odds >= upper + self._beyond:
            return True
        if upper > 0 and not self._apart and self._shares is None:
            return False
        return self.outlook(stage, belief).settled

    def outlook(self, stage: int, belief: Posterior) -> "_CellOutlook":
        """A label that is forced far past the boundary goes to whoever is best on it."""
        ranked, upper = belief.ranked, self._uppers[stage]
        others = sum(ranked[:-2]) + _TINY
        lead = math.log(ranked[-1] / (ranked[-2] + others))
        if belief.log_odds >= upper + self._beyond:
            lead -= belief.log_odds - upper
        cell: _Cell = (stage, round(lead * _LEADER_STEPS), _rival_step(ranked[-2], others))
        if self._apart:
            if self._named > 2:
                cell += (_rival_step(ranked[-3], sum(ranked[:-3]) + _TINY),)
            stakes = belief.stakes.copy()
            for stake in ranked[: -self._named - 1 : -1]:
                cell += (stakes.index(stake),)
                stakes[cell[-1]] = -1
        outlook = self._outlooks.get(cell)
        if outlook is None:
            if len(self._outlooks) * (len(self._traits) + 10) > _KINDS_KEPT:
                self._outlooks.clear()
            outlook = self._outlooks[cell] = self._work_out(cell)
        return outlook

    def pays(self, outlook: Outlook, kinds: tuple[Kind, ...]) -> bool:
        """The table lets the best worker answer again, and so overrates going on.

        By how much is worked out against one rival, and added to the risk of asking.
        """
        verdict = outlook.verdicts.get(kinds)
        if verdict is None:
            if len(outlook.verdicts) >= _MOST_VERDICTS:
                outlook.verdicts.clear()
            unit, stage = self._losses.unit, outlook.place[0]
            other = min(outlook.stop / unit, 0.5)
            workers = [self._traits[kind] for kind in kinds]
            gain = (outlook.stop - outlook.risk(kinds[0])) * other * unit / max(outlook.stop, _TINY)
            enough = gain + self._ask(stage, 1 - other, other, workers[:1], 1)
            verdict = outlook.verdicts[kinds] = any(
                self._ask(stage, 1 - other, other, workers[:depth], DEPTH) < enough
                for depth in ((2, len(kinds)) if len(kinds) > 2 else (len(kinds),))
            )
        return verdict

    def _ask(
        self, stage: int, first: float, second: float, workers: list[list[float]], depth: int
    ) -> float:
        """The risk of asking the first of `workers`, and the next ones for as long as that pays.

        `first` and `second` are the chances of getting here with the leader and the rival as the
        truth, and weight the risk. After `depth` workers, the table takes over.
        """
        (right, rival, price), rest = workers[0], workers[1:]
        neither, unit = max(1 - right - rival, 0.0), self._losses.unit
        stage += self._rules.max_labels > 0
        odds = math.exp(self._uppers[stage]) if rest or depth == 1 else 0.0
        risk = price * (first + second)
        for one, other in (
            (first * right, second * rival),
            (first * rival, second * right),
            (first * neither, second * neither),
        ):
            then = unit * (one if one < other else other)
            if one < odds * other and other < odds * one:
                if depth > 1:
                    then = min(then, self._ask(stage, one, other, rest, depth - 1))
                else:
                    then = (one + other) * self._value_at(stage, then / (one + other))
            risk += then
        return risk

    def _value_at(self, stage: int, stop: float) -> float:
        return float(self._tables.value(stage, np.array(stop)))

    def _work_out(self, cell: _Cell) -> "_CellOutlook":
        stage, named, slack = cell[0], self._named, self._rules.slack
        risks = self._tables.risks(stage, self._posterior(cell[1 : 1 + named], cell[1 + named :]))
        stop, risk = float(risks.stop[0]), risks.ask[0] + self._nudge
        useless = self._price + risks.idle[0]
        bar = np.minimum(risk, (risk - slack * useless) / max(1 - slack, 1e-12))
        # Where a two-class object stands that risks as much, or as much as it can.
        other = min(max(stop / self._losses.unit, 1e-12), 0.5)
        outlook = _CellOutlook(
            (stage, round(_LEADER_STEPS * math.log((1 - other) / other)) / _LEADER_STEPS),
            stop,
            self._kinds,
            risk,
            bar,
            risks.alone[0] < stop,
        )
        outlook.settled = float(risk.min() if self._shares is None else risk @ self._shares) >= stop
        return outlook

    def _posterior(self, steps: _Cell, classes: _Cell) -> Floats:
        """The middle of a cell, as one row. The classes that it does not name share the rest."""
        shares, left = [], 1.0
        for step, per_unit in zip(steps, (_LEADER_STEPS, _RIVAL_STEPS, _RIVAL_STEPS), strict=False):
            odds = math.exp(step / per_unit)
            shares.append(left * odds / (1 + odds))
            left /= 1 + odds
        count = len(self._losses.stake)
        chances = np.full(count, left / (count - len(steps)))
        chances[list(classes or self._usual)] = shares
        chances /= self._losses.stake
        row: Floats = (chances / chances.sum())[None]
        return row


class _CellOutlook(Outlook):
    settled: bool


def _rival_step(rival: float, others: float) -> int:
    return round(_RIVAL_STEPS * min(math.log((rival + _TINY) / others), _SOLE_RIVAL))
