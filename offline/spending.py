"""The advice of a backtest that has prices: which policy loses the least money."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from adasprt.offline.backtest.policies import ADA_SPRT, BEST_WORKER, TRUSTED_ONLY
from adasprt.offline.backtest.run import Backtest
from adasprt.offline.backtest.scoring import Result, spread
from adasprt.offline.recommendation import (
    Recommendation,
    confidence_caveats,
    measure,
    run_command,
    shown_cost,
    tested_settings,
)


@dataclass(frozen=True)
class Cheapest:
    """The results at one cost that a user could follow, least loss first."""

    found: Backtest
    ranked: list[Result]

    @property
    def choice(self) -> Result:
        return self.ranked[0]

    def settings(self) -> dict[str, Any] | None:
        """The daemon's settings that give the result, if the choice is the daemon."""
        ours = self.choice.policy.family == ADA_SPRT and not self.found.paper
        return tested_settings(self.found, self.choice.cost) if ours else None

    def document(self) -> dict[str, Any]:
        """The `recommendation` of `adasprt backtest --json`."""
        return {
            "text": self.recommendation().headline,
            "policy": self.choice.policy.name,
            "cost": self.choice.cost,
            "settings": self.settings(),
        }

    def recommendation(self) -> Recommendation:
        """Put the advice into words."""
        choice, settings = self.choice, self.settings()
        alone = choice.policy.family == TRUSTED_ONLY
        headline = (
            f"{'Trusted labels alone are' if alone else f'{choice.policy.name} is'} cheapest here: "
            f"{_lost(choice)} an object, mistakes included."
        )
        details = [*self._comparison(), *self._caveats()]
        run = run_command(settings, details) if settings else None
        return Recommendation(headline, details, run)

    def _comparison(self) -> Iterator[str]:
        choice, *others = self.ranked
        yield (
            f"At cost {shown_cost(choice.cost)} a mistake costs {amount(1 / choice.cost)}, in the "
            f"units of the prices. {choice.policy.name} spends {_spent(choice)} an object, for "
            f"{choice.accuracy.mean():.1%} {measure(self.found)}."
        )
        named = [r for r in others if r is others[0] or r.policy.family in (ADA_SPRT, TRUSTED_ONLY)]
        if named:
            losses = "; ".join(f"{result.policy.name} loses {_lost(result)}" for result in named)
            close = " The first two are too close to call." * _close(choice, others[0])
            yield f"{losses}.{close}"
        for result in self.found.results:
            if result.policy.family == BEST_WORKER and result.cost == choice.cost:
                yield (
                    f"The best single worker loses {_lost(result)}, but is known only in hindsight."
                )

    def _caveats(self) -> Iterator[str]:
        found, rules = self.found, self.found.rules
        ours = [result for result in self.ranked if result.policy.family == ADA_SPRT]
        if rules.target_accuracy and ours:
            yield (
                f"ada-sprt missed the target of {100 * rules.target_accuracy:g}% in "
                f"{ours[0].missed:.0%} of the orderings. Only it and trusted-only promise it, so "
                "no other policy is advised."
            )
        if found.prices.trusted is not None:
            yield "The trusted worker is simulated: always there, and always right."
        if ours:
            yield from confidence_caveats(found, ours[0])
        if len({result.cost for result in found.results}) > 1:
            yield "This advice is for the first cost."


def cheapest(found: Backtest) -> Cheapest | None:
    """The advice at the first cost, unless nothing that a user could follow was run."""
    ranked = [
        result
        for result in found.results
        if result.cost == found.results[0].cost
        and result.policy.family != BEST_WORKER
        and (not found.rules.target_accuracy or result.policy.family in (ADA_SPRT, TRUSTED_ONLY))
    ]
    ranked.sort(key=lambda result: result.loss.mean())
    return Cheapest(found, ranked) if ranked else None


def amount(money: float) -> str:
    """Money to three digits, or in whole units."""
    return f"{money:,.{max(0, 2 - math.floor(math.log10(money)))}f}" if money > 0 else "0"


def _lost(result: Result) -> str:
    return amount(result.loss.mean() / result.cost)


def _spent(result: Result) -> str:
    return amount(result.spend.mean() / len(result.right))


def _close(first: Result, second: Result) -> bool:
    """Whether the orderings alone could explain the difference."""
    gaps = second.loss - first.loss
    return bool(gaps.mean() <= 2 * spread(gaps) / math.sqrt(len(gaps)))
