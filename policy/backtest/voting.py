"""Rules that count votes from workers drawn at random.

Their confidence is the winner's share of the votes, and the first vote breaks a tie. Gold
teaches them nothing, so they buy no label for it.
"""

from adasprt.policy.backtest.shop import Shop
from adasprt.schemas.rules import Rules


def majority(shop: Shop, rules: Rules, votes: int) -> None:
    """Buy `votes` labels for every object."""
    for item in shop.objects:
        _count(shop, item, shop.buy_first(item, min(votes, rules.max_labels or votes)))


def lead(shop: Shop, rules: Rules, margin: int) -> None:
    """Buy labels until one class is `margin` votes ahead."""
    for item in shop.objects:
        labels = []
        ahead = 0
        for worker in shop.workers[item][: rules.max_labels or None]:
            labels.append(shop.buy(item, worker))
            ahead += 2 * labels[-1] - 1
            if abs(ahead) == margin:
                break
        _count(shop, item, labels)


def _count(shop: Shop, item: int, labels: list[int]) -> None:
    share = sum(labels) / len(labels)
    shop.decide(item, labels[0] if share == 0.5 else int(share > 0.5), max(share, 1 - share))
