"""`python -m tests.policy.promises SET ORDERINGS`: how a target of 95% fares on public labels."""

import sys
from itertools import product

import numpy as np

from adasprt.offline.backtest.engine import ada_sprt
from adasprt.offline.backtest.prices import Prices
from adasprt.offline.backtest.run import largest_overlap
from adasprt.offline.backtest.scoring import score
from adasprt.offline.backtest.supply import LabelSupply, NumberedLabels, Ordering
from adasprt.offline.files.labels import read_labels
from adasprt.offline.files.prices import read_prices
from adasprt.schemas.rules import Rules
from tests.support.needs import crowd_set


class TurningSupply(LabelSupply):
    """From halfway on, every worker gives the opposite of their label."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self._late = set(self.objects[len(self.objects) // 2 :])

    def buy(self, item, worker):
        return super().buy(item, worker) ^ (item in self._late)


def priced(name):
    """A set's labels, prices and `cost`. Models are priced in dollars, with a mistake at $1."""
    labels, truth = crowd_set(name)
    listed = labels.with_name("prices.csv")
    prices = Prices(read_prices(listed), 0.25) if listed.exists() else Prices(None, 20)
    return prices.usable(read_labels(labels, truth)), prices, 1 if listed.exists() else Rules().cost


def promise(name, orderings, *, expected, turning):
    """The share of orderings that missed the target, and the spend beside trusted labels alone."""
    labels, prices, cost = priced(name)
    crowd = NumberedLabels.of(labels, prices)
    truth = np.array([labels.truth[object] for object in sorted(labels.labels)])
    rules = Rules(
        cost=cost,
        max_labels=largest_overlap(labels),
        target_accuracy=0.95,
        expected_objects=len(truth) if expected else None,
    )
    runs = []
    for index in range(orderings):
        ordering = Ordering.draw(crowd, truth, 0, 0, index)
        ada_sprt(
            supply := (TurningSupply if turning else LabelSupply)(crowd, ordering, truth), rules
        )
        runs.append(score(supply, truth, rules, label_seconds=1))
    spend = np.mean([run.spend for run in runs]) / (prices.trusted * len(truth))
    return np.mean([run.missed for run in runs]), spend


if __name__ == "__main__":
    for expected, turning in product((True, False), (False, True)):
        missed, spend = promise(sys.argv[1], int(sys.argv[2]), expected=expected, turning=turning)
        print(f"{expected=} {turning=}: {missed:.1%} missed, {spend:.0%} spent", flush=True)
