"""Rules that count votes from workers drawn at random.

Their confidence is the winner's share of the votes, and the first vote breaks a tie. Gold
teaches them nothing, so they buy no label for it.
"""

from adasprt.offline.backtest.supply import LabelSupply
from adasprt.schemas.rules import Rules


def majority(supply: LabelSupply, rules: Rules, votes: int) -> None:
    """Buy `votes` labels for every object."""
    for item in supply.objects:
        counts: dict[int, int] = {}
        for label in supply.buy_first(item, min(votes, rules.max_labels or votes)):
            counts[label] = counts.get(label, 0) + 1
        _decide(supply, item, counts)


def lead(supply: LabelSupply, rules: Rules, margin: int) -> None:
    """Buy labels until one class is `margin` votes ahead of every other."""
    for item in supply.objects:
        counts: dict[int, int] = {}
        for worker in supply.workers[item][: rules.max_labels or None]:
            label = supply.buy(item, worker)
            counts[label] = counts.get(label, 0) + 1
            second, first = sorted([0, *counts.values()])[-2:]
            if first - second == margin:
                break
        _decide(supply, item, counts)


def _decide(supply: LabelSupply, item: int, counts: dict[int, int]) -> None:
    winner = max(counts, key=counts.__getitem__)
    supply.decide(item, winner, counts[winner] / sum(counts.values()))
