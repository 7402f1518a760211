"""Rules that count votes from workers drawn at random.

Their confidence is the winner's share of the votes, and the first vote breaks a tie. Gold
teaches them nothing, so they buy no label for it.
"""

from adasprt.offline.backtest.supply import LabelSupply
from adasprt.schemas.rules import Rules


def majority(supply: LabelSupply, rules: Rules, votes: int) -> None:
    """Buy `votes` labels for every object."""
    for item in supply.objects:
        _count(supply, item, supply.buy_first(item, min(votes, rules.max_labels or votes)))


def lead(supply: LabelSupply, rules: Rules, margin: int) -> None:
    """Buy labels until one class is `margin` votes ahead."""
    for item in supply.objects:
        labels = []
        ahead = 0
        for worker in supply.workers[item][: rules.max_labels or None]:
            labels.append(supply.buy(item, worker))
            ahead += 2 * labels[-1] - 1
            if abs(ahead) == margin:
                break
        _count(supply, item, labels)


def _count(supply: LabelSupply, item: int, labels: list[int]) -> None:
    share = sum(labels) / len(labels)
    supply.decide(item, labels[0] if share == 0.5 else int(share > 0.5), max(share, 1 - share))
