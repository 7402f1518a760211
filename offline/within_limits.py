"""The advice of a backtest that has a deadline or a budget: what does best within them."""

from collections.abc import Iterator

from adasprt.offline.backtest.policies import ADA_SPRT, BEST_WORKER
from adasprt.offline.backtest.run import Backtest
from adasprt.offline.backtest.scoring import Result
from adasprt.offline.recommendation import Recommendation, confidence_caveats, measure, run_command
from adasprt.offline.spending import Cheapest, amount
from adasprt.schemas.wire.times import duration


class WithinLimits(Cheapest):
    """The results at one cost that keep to the limits, the best first."""

    def recommendation(self) -> Recommendation:
        found, settings = self.found, self.settings()
        rules, choice = found.rules, self.choice
        limits = [duration(rules.decide_within)] if rules.decide_within else []
        limits += [] if rules.budget is None else [f"a budget of {amount(rules.budget)}"]
        best = "loses least" if rules.budget is None else "errs least"
        headline = (
            f"Within {' and '.join(limits)}, {choice.policy.name} {best}: "
            f"{choice.accuracy.mean():.1%} {measure(found)}."
        )
        details = [*map(self._described, self.ranked[:2]), *self._remarks()]
        run = run_command(settings, details) if settings else None
        return Recommendation(headline, details, run)

    def _described(self, result: Result) -> str:
        spend = f" for {amount(result.spend.mean())}" if self.found.prices else ""
        return (
            f"{result.policy.name} buys {result.labels.mean():,.0f} labels{spend} in "
            f"{duration(result.seconds)}, at {result.accuracy.mean():.1%} {measure(self.found)} "
            f"and a loss of {result.loss.mean():.4f}."
        )

    def _remarks(self) -> Iterator[str]:
        found = self.found
        if len(self.ranked) == 1 and len({result.policy for result in found.results}) > 1:
            yield "No other policy tried keeps to that."
        for ours in (result for result in self.ranked if result.policy.family == ADA_SPRT):
            if ours.unlabelled >= 0.5:
                yield (
                    f"That is too little: ada-sprt decides {ours.unlabelled:,.0f} objects without "
                    "a label, and their guesses count in these figures."
                )
            yield from confidence_caveats(found, ours)
        yield (
            f"The times are simulated: every worker is always there, takes "
            f"{duration(found.label_seconds)} a label (--label-seconds), and can label only what "
            "they did in the file."
        )


def within_limits(found: Backtest) -> WithinLimits | None:
    """The advice at the first cost. A budget is there to be spent, so then only mistakes count."""
    first = found.results[0].cost
    promised = found.rules.target_accuracy is not None

    def lost(result: Result) -> float:
        spent = 0 if found.rules.budget is None else first * result.spend.mean() / len(result.right)
        return float(result.loss.mean() - spent)

    ranked = [
        result
        for result in found.results
        if result.cost == first
        and result.policy.family != BEST_WORKER
        and (result.policy.family == ADA_SPRT or not (found.passed_limits(result) or promised))
    ]
    return WithinLimits(found, sorted(ranked, key=lost)) if ranked else None
