"""A backtest with the defaults, the advice and the document that users get."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from adasprt.offline.backtest import policies as names
from adasprt.offline.backtest.advice import Advice, advise
from adasprt.offline.backtest.prices import NO_PRICES, Prices
from adasprt.offline.backtest.run import Backtest, backtest, largest_overlap
from adasprt.offline.backtest.support import lack
from adasprt.offline.backtest.timed import TIMED_SETTINGS, needs_clock
from adasprt.offline.recommendation import Recommendation, recommend, settings_to_run
from adasprt.offline.spending import Cheapest, cheapest
from adasprt.offline.tasks import Runner, in_turn
from adasprt.offline.within_limits import within_limits
from adasprt.schemas.labelset import LabelSet
from adasprt.schemas.rules import Rules

#: Every setting that shapes output. The classes are the file's.
SETTINGS = tuple(name for name in Rules.__struct_fields__ if name != "classes")
#: The costs that a sweep tries besides the configured one.
_SWEEP = (0.12, 0.06, 0.03, Rules().cost, 0.004, 0.001)
#: The paper's rivals are slow, so a file with more labels gets them only on request.
_RIVALS_UP_TO = 10_000
#: Orderings by default, and fewer once labels x swept costs x orderings would pass `_WORK`.
_ORDERINGS, _FEWEST_ORDERINGS, _WORK = 20, 3, 2_500_000
#: How many times the work a run on a clock is.
_TIMED_WORK = 4


@dataclass(frozen=True)
class Study:
    """What was read, what was found, and what follows from it."""

    #: As `inspect` prints it.
    input: dict[str, Any]
    found: Backtest
    #: Without prices, how to buy the fewest labels; with them, how to lose the least money.
    #: With a deadline or a budget, the second is what does best within them.
    advice: Advice | None
    cheapest: Cheapest | None = None
    #: Why there is no advice of either kind, where the labels cannot support any.
    withheld: str = ""

    def recommendation(self) -> Recommendation | None:
        """Either advice in words, or why there is none."""
        if self.withheld:
            return Recommendation("No advice from these labels.", [self.withheld], None)
        if self.cheapest:
            return self.cheapest.recommendation()
        return recommend(self.found, self.advice) if self.advice else None

    def document(self) -> dict[str, Any]:
        """What `adasprt backtest --json` prints."""
        found, advice = self.found, self.advice
        return {
            "input": self.input,
            "scored_against": "truth" if found.has_truth else "all-labels fit",
            "scored_objects": found.scored,
            "orderings": found.orderings,
            "paper": found.paper,
            "gold": found.gold,
            "max_labels": found.rules.max_labels,
            "results": list(map(found.summary, found.results)),
            "label_seconds": found.label_seconds,
            "timed": found.timed,
            "decide_within": found.rules.decide_within,
            "budget": found.rules.budget,
            "checked": found.checked,
            "trusted_price": found.prices.trusted,
            "no_advice": self.withheld or None,
            "recommendation": self.cheapest.document()
            if self.cheapest
            else advice
            and {
                "text": recommend(found, advice).headline,
                "policy": advice.choice.policy.name,
                "cost": None if advice.simple_wins else advice.choice.cost,
                "as_good": advice.as_good and advice.as_good.policy.name,
                "saving": advice.saving,
                "equal_accuracy": advice.equal and found.has_truth,
                "settings": settings_to_run(found, advice),
            },
        }


def study(
    labels: LabelSet,
    rules: Rules,
    *,
    keep_max_labels: bool,
    policies: Sequence[str] = (),
    costs: Sequence[float] = (),
    sweep: bool = False,
    orderings: int | None = None,
    paper: bool = False,
    gold: int = 0,
    prices: Prices = NO_PRICES,
    label_seconds: float | None = None,
    runner: Runner = in_turn,
    note: Callable[[str], None] = lambda text: None,
) -> Study:
    """Backtest `labels`, choosing from their size whatever is left out.

    The file's classes replace those of `rules`, and its largest overlap their `max_labels` unless
    `keep_max_labels`. With `sweep` and no `costs` or `prices`, Ada-SPRT tries a range of costs.
    """
    summary, labels = labels.summary(), prices.usable(labels)
    if len(labels.labels) < summary["objects"]:
        note(f"Using the {len(labels.labels):,} objects on which the trusted worker can answer.")
    most = rules.max_labels if keep_max_labels else max(largest_overlap(labels), rules.min_labels)
    limited = rules.decide_within is not None or rules.budget is not None
    swept = _SWEEP if sweep and not (costs or prices or limited) else ()
    timed = label_seconds is not None or needs_clock(rules)
    unused = [name for name in TIMED_SETTINGS if getattr(rules, name) != getattr(Rules(), name)]
    if unused and not timed:
        note(
            f"Without --label-seconds nobody takes time, so these do nothing: {', '.join(unused)}."
        )
    if not labels.truth:
        note("No true labels: scoring agreement with a fit to all labels, not accuracy.")
    if orderings is None:
        work = summary["labels"] * max(len(swept), 1) * (_TIMED_WORK if timed else 1)
        orderings = min(max(_WORK // work, _FEWEST_ORDERINGS), _ORDERINGS)
        if orderings < _ORDERINGS:
            cause = "a simulated clock is slow" if timed else "the file is large"
            note(f"Using {orderings} orderings, as {cause}; --orderings sets more.")
    if not policies:
        policies = [names.ADA_SPRT, *names.SIMPLE, names.ALL_LABELS]
        if prices:
            policies += [
                names.BEST_WORKER,
                *(names.ESCALATING if prices.trusted is not None else ()),
            ]
        elif timed:
            note("Leaving out KL, KG and Opt-KG, which know no time; --policy adds them.")
        elif len(labels.classes) > 2:
            note("Leaving out KL, KG and Opt-KG, which are for two classes.")
        elif paper or summary["labels"] <= _RIVALS_UP_TO:
            policies += names.RIVALS
        else:
            note("Leaving out KL, KG and Opt-KG, as the file is large; --policy adds them.")
    found = backtest(
        labels,
        rules.changed(classes=labels.classes, max_labels=most),
        policies=policies,
        costs=costs,
        sweep=swept,
        orderings=orderings,
        paper=paper,
        gold=gold,
        prices=prices,
        label_seconds=label_seconds,
        runner=runner,
    )
    if withheld := lack(labels, found.scored, trusted=prices.trusted is not None):
        return Study(summary, found, None, withheld=withheld)
    if limited:
        return Study(summary, found, None, within_limits(found))
    if prices:
        return Study(summary, found, None, cheapest(found))
    return Study(summary, found, advise(found, summary["labels"]))
