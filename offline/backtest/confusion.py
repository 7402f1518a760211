"""The Dawid-Skene policies for more than two classes. They learn as the daemon does."""

import math
from typing import Any

from adasprt.offline.backtest.supply import LabelSupply
from adasprt.policy.learning.learner import Learner
from adasprt.policy.open_object import OpenObject
from adasprt.policy.statistics.base import Statistics
from adasprt.policy.statistics.factory import statistics_for
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.evidence import Evidence

#: Refit whenever the labels have grown by this factor.
_GROWTH = 1.1


def all_labels(supply: LabelSupply, rules: Rules) -> None:
    """Buy the whole file, whatever `max_labels` says, and fit confusion matrices to it."""
    purchases = _Purchases(supply, rules, revealed_labels=0)
    objects = [purchases.buy_first(item, 0) for item in supply.objects]
    statistics = purchases.refit()
    for object in objects:
        verdict = statistics.judge(object)
        supply.decide(object.sequence, verdict.label, verdict.confidence)


def threshold(supply: LabelSupply, rules: Rules, confidence: float) -> None:
    """Ask random workers until the posterior of one class reaches `confidence`."""
    purchases = _Purchases(supply, rules, revealed_labels=rules.max_labels)
    statistics, fitted = purchases.refit(), supply.spent
    enough = math.log(confidence / (1 - confidence))
    for item in supply.objects:
        object = OpenObject(str(item), item)
        for n, worker in enumerate(supply.workers[item][: rules.max_labels or None]):
            if n >= rules.min_labels and statistics.believe(object).lead >= enough:
                break
            purchases.buy(object, worker)
        verdict = statistics.judge(object)
        supply.decide(item, verdict.label, verdict.confidence)
        if supply.spent > _GROWTH * fitted + 20:
            statistics, fitted = purchases.refit(), supply.spent


class _Purchases:
    """Buys labels, starting with those of the revealed objects, and fits to all that it bought."""

    def __init__(self, supply: LabelSupply, rules: Rules, revealed_labels: int) -> None:
        self._supply, self._rules = supply, rules
        everything = sum(map(len, supply.workers)) + len(supply.revealed)
        self._learner = Learner(rules.changed(refit_window=max(100, everything)))
        self._new = Evidence(gold=[(str(i), int(supply.gold[i])) for i in supply.revealed])
        for item in supply.revealed:
            self.buy_first(item, revealed_labels)

    def buy(self, object: OpenObject, worker: int) -> None:
        label = self._supply.buy(object.sequence, worker)
        object.add_label(str(worker), label)
        self._new.objects.append(object.id)
        self._new.workers.append(str(worker))
        self._new.labels.append(label)

    def buy_first(self, item: int, most: int) -> OpenObject:
        object = OpenObject(str(item), item)
        for worker in self._supply.workers[item][: most or None]:
            self.buy(object, worker)
        return object

    def refit(self) -> Statistics[Any]:
        self._learner.add(self._new)
        self._new = Evidence()
        return statistics_for(self._rules, self._learner.fit())
