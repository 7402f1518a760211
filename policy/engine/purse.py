"""The budget: what a partition may still spend, and how partitions share it out.

Partitions share it in *rounds*, which any of them begins when its needs have changed:

1. Each gives up its allowance, but for what it *holds*, and reports that to all the others.
2. With every report in hand, each works out the same shares of what is left, and takes its own.

A partition is thus either within what it holds or within its share of one round, and so the
allowances never add up to more than the budget, whoever stops or crashes.
"""

import math
from typing import Final, Literal

from adasprt.policy.engine.objects import Objects
from adasprt.policy.engine.waiting import WaitingRoom
from adasprt.schemas.errors import InputError
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.state import BudgetShare
from adasprt.schemas.wire.notes import BudgetReport

#: A round takes a note from each partition to each other.
_MOST_PARTITIONS: Final = 100
#: Milliseconds after which a round that lacks a report is begun anew.
_ROUND_WITHIN: Final = 30_000.0
_ROUNDING: Final = 1e-9


def require_shareable(rules: Rules, partitions: int) -> None:
    """Refuse a budget for a job that has too many partitions to share it."""
    if rules.budget is not None and partitions > _MOST_PARTITIONS:
        raise InputError(
            f"budget: works with up to {_MOST_PARTITIONS} partitions; this job has {partitions}"
        )


class Purse:
    """One partition's money."""

    def __init__(
        self, objects: Objects, waiting: WaitingRoom, partition: int, partitions: int
    ) -> None:
        self._objects, self._waiting = objects, waiting
        self._partition, self._partitions = partition, partitions
        self.share: BudgetShare | None = None
        #: When, in milliseconds, to give up on the round that is under way.
        self.patience_ends = math.inf
        self.take_rules()

    def take_rules(self) -> None:
        """Follow the rules in force."""
        rules = self._objects.rules
        require_shareable(rules, self._partitions)
        self.limited = rules.budget is not None
        if self.share and not self.limited:
            self.share.budget = None
        elif self.limited and self._partitions > 1:
            self.share = self.share or BudgetShare()

    def afford(self, price: float, first: bool) -> Literal["yes", "no", "later"]:
        """Whether a label can be bought. Only a `first` may take what the unlabelled will need."""
        objects = self._objects
        kept = 0.0 if first else self.owed()
        needed = objects.totals.spend + objects.reserved + kept + price
        if not price or needed <= self._allowance() * (1 + _ROUNDING):
            return "yes"
        return "later" if self.share and (self.share.reports or self.wants_round()) else "no"

    def cheapest(self) -> float:
        """The least that a request can hold of the budget."""
        roster = self._objects.roster
        if self._objects.rules.routing == "open":
            return roster.highest_price()
        return min(roster.prices, default=1.0)

    def spent_out(self) -> bool:
        """Whether the budget buys no more labels here."""
        return self.limited and self.afford(self.cheapest(), True) == "no"

    def unspent(self) -> float:
        """The money to plan with. The open requests will be paid from it."""
        share, budget = self.share, self._objects.rules.budget
        if budget is None:
            return math.inf
        return max(0.0, (share.granted if share else budget) - self._objects.totals.spend)

    def to_come(self) -> float:
        """How many more objects this partition expects."""
        expected = self._objects.rules.expected_objects or 0
        if expected and self._partitions > 1:
            share = self.share
            return max(0.0, (share.expected if share else 0) - self._objects.totals.objects)
        return max(0, expected - self._objects.totals.objects)

    def owed(self) -> float:
        """The money for one label on each object that has had no request, or is yet to come."""
        waiting = self._waiting
        return self.cheapest() * (waiting.held + waiting.unstarted + self.to_come())

    def wants_round(self) -> bool:
        """Whether `join_round` is due."""
        share, objects = self.share, self._objects
        if share is None or not self.limited:
            return False
        if share.reports:
            return self.patience_ends == math.inf
        need = len(objects.open) + self.to_come()
        unspent = share.allowance - objects.totals.spend - objects.reserved
        return (
            share.budget != objects.rules.budget
            or share.expected_objects != objects.rules.expected_objects
            or not share.need / 2 <= need <= 1.25 * share.need
            or max(0.0, unspent) < share.unspent / 2
        )

    def join_round(self) -> bool:
        """Report in the round that is under way, or else begin one. True if that completes it."""
        share, objects, budget = self.share, self._objects, self._objects.rules.budget
        assert share is not None
        assert budget is not None
        if not share.reports or self._has_reported(share):
            share.round, share.reports = share.round + 1, []
        committed = objects.totals.spend + objects.reserved
        # What keeps requests flowing meanwhile.
        margin = (self._allowance() - committed) / (4 * self._partitions)
        if margin < self.cheapest() or not objects.open:
            margin = 0.0
        # What a withdrawn request frees is not spent again unless it was allowed before.
        share.allowance = min(self._allowance(), committed + margin)
        share.budget, share.expected_objects = budget, objects.rules.expected_objects
        owed = self.cheapest() * (self._waiting.held + self._waiting.unstarted)
        report = BudgetReport(
            share.round,
            self._partition,
            budget,
            committed + margin,
            max(0.0, owed - margin),
            len(objects.open),
            objects.totals.objects,
            share.expected_objects or 0,
        )
        objects.notes += [(p, report) for p in range(self._partitions) if p != self._partition]
        self.patience_ends = objects.now + _ROUND_WITHIN
        return self.receive(report)

    def receive(self, report: BudgetReport) -> bool:
        """Take a report. True if it completes the round."""
        share = self.share = self.share or (BudgetShare() if self._partitions > 1 else None)
        if share is None or report.round < share.round:
            return False
        if report.round > share.round:
            share.round, share.reports, self.patience_ends = report.round, [], math.inf
        known = {each.partition for each in share.reports}
        if 0 <= report.partition < self._partitions and report.partition not in known:
            share.reports.append(report)
        if len(share.reports) < self._partitions:
            return False
        self._take_share(share, sorted(share.reports, key=lambda each: each.partition))
        share.reports, self.patience_ends = [], math.inf
        return True

    def _take_share(self, share: BudgetShare, reports: list[BudgetReport]) -> None:
        """First one label for each unlabelled object, and the rest by the number of objects."""
        own, count, objects = reports[self._partition], len(reports), self._objects
        # From the reports alone: all must divide alike, whichever settings have reached them.
        expected = max(r.expected for r in reports)
        to_come = max(0, expected - sum(r.objects for r in reports)) / count
        left = min(r.budget for r in reports) - math.fsum(r.hold for r in reports)
        committed = objects.totals.spend + objects.reserved
        if left < 0:
            share.allowance = objects.totals.spend
        else:
            owed = math.fsum(r.owed for r in reports)
            covered = min(1.0, left / owed) if owed else 0.0
            needs = sum(r.open for r in reports) + to_come * count
            part = (own.open + to_come) / needs if needs else 1 / count
            share.allowance = own.hold + covered * own.owed + part * (left - covered * owed)
        share.granted, share.expected = share.allowance, own.objects + to_come
        share.unspent = share.allowance - committed
        share.need = own.open + to_come

    def _has_reported(self, share: BudgetShare) -> bool:
        return any(report.partition == self._partition for report in share.reports)

    def _allowance(self) -> float:
        share, budget = self.share, self._objects.rules.budget
        if budget is None:
            return math.inf
        if share is None:
            return budget
        return share.allowance if share.budget == budget else 0.0
