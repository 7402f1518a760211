"""The checker's accounts, for the budget. This imports nothing from adasprt.

A request *commits* its price until it is withdrawn, and for good once it is answered. Whatever else
is paid is *unplanned*: labels that nobody requested, or whose request was withdrawn.
"""

import math
from collections import Counter
from typing import NamedTuple

_ROUNDING = 1e-6


class _Entry(NamedTuple):
    at: float
    #: Money that comes free at one moment goes before money that is committed then.
    committed: float
    partition: int
    budget: float
    #: When the partition took up that budget, and its unplanned spend so far.
    since: float
    unplanned: float


class Account:
    """One partition's money."""

    def __init__(self, partition):
        self._partition = partition
        self.entries = []
        self.spend = self._unplanned = self._at = self._since = 0.0
        self._budget = math.inf

    def begin(self, step):
        self._at, budget = step.at, step.rules.get("budget")
        budget = math.inf if budget is None else budget
        if budget != self._budget:
            self._budget, self._since = budget, step.at

    def commit(self, price):
        """Negative for a request that ends."""
        if price:
            entry = (self._at, price, self._partition, self._budget, self._since, self._unplanned)
            self.entries.append(_Entry(*entry))

    def pay(self, price, held):
        """Pay for a label whose request, if it had one, `held` this much."""
        self.spend += price
        self._unplanned += max(0.0, price - held)
        self.commit(min(price, held) - held)


def overdrafts(accounts):
    """Each request that took the job past the budget of the partition that made it.

    A job of one partition must allow for its unplanned spend too. Several learn of each other's
    only later, as they do of what the others commit while a lower budget has yet to reach them.
    """
    entries = sorted(entry for account in accounts for entry in account.entries)
    total, under = 0.0, Counter()
    earlier = {}
    moments = iter(sorted({entry.since for entry in entries}))
    moment = next(moments, math.inf)
    for entry in entries:
        while moment <= entry.at:
            earlier[moment], moment = under.copy(), next(moments, math.inf)
        total += entry.committed
        if entry.committed > 0:
            under[entry.budget] += entry.committed
            before = earlier[entry.since]
            unknown = sum(under[b] - before[b] for b in under if b > entry.budget)
            known = total + entry.unplanned * (len(accounts) == 1) - unknown
            if known > entry.budget * (1 + _ROUNDING):
                yield entry, total
