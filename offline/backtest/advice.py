"""Which policy and cost a backtest speaks for."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from adasprt.offline.backtest.policies import ADA_SPRT, ALL_LABELS, LEAD, MAJORITY, SIMPLE
from adasprt.offline.backtest.run import Backtest
from adasprt.offline.backtest.scoring import Result, spread

#: Accuracy this close to the baseline's counts as equal.
MARGIN = 0.01
#: The same for agreement with a fit to all labels. Disagreement falls mostly on the objects that
#: the fit itself is unsure of, so it costs far less than its size in accuracy.
AGREEMENT_MARGIN = 0.03
#: A saving under this share of the labels is not worth a change.
WORTHWHILE = 0.05
#: A simple rule may buy this many times Ada-SPRT's labels and still do as well.
_LABEL_SLACK = 1.05


class Gap(NamedTuple):
    """A difference in accuracy, with its 95% interval."""

    mean: float
    low: float
    high: float


@dataclass(frozen=True)
class Advice:
    """The cheapest Ada-SPRT setting and simple rule that reach one level of accuracy."""

    #: The most accurate way to use every label.
    baseline: Result
    ada_sprt: Result
    #: None if no simple rule reaches the level, or none was run.
    simple: Result | None
    #: Whether the choice comes within the margin of the baseline. That is the level to reach,
    #: unless nothing saves labels there: then it is Ada-SPRT's best accuracy less half of `MARGIN`.
    equal: bool
    #: Whether the advice is to use `simple`.
    simple_wins: bool
    #: The vote that loses least at the cost of `ada_sprt`, if that is not clearly more than it.
    as_good: Result | None = None

    @property
    def choice(self) -> Result:
        return self.simple if self.simple and self.simple_wins else self.ada_sprt

    @property
    def saving(self) -> float:
        """The share of the file's labels that the choice does not buy."""
        return float(1 - self.choice.labels.mean() / self.baseline.labels.mean())


def advise(found: Backtest, file_labels: int) -> Advice | None:
    """None unless the results have Ada-SPRT and a policy that bought all `file_labels`."""
    ours = [result for result in found.results if result.policy.family == ADA_SPRT]
    complete = [result for result in found.results if result.labels.min() == file_labels]
    if not ours or not complete:
        return None
    baseline = max(complete, key=lambda r: (_accuracy(r), r.policy.family == ALL_LABELS))
    simple = [result for result in found.results if result.policy.family in SIMPLE]
    # One cost says nothing about what another would reach, so no rule can win on that ground.
    swept = len(ours) > 1
    thrifty = [r for r in simple if swept and r.labels.mean() <= (1 - WORTHWHILE) * file_labels]

    level = equal = _accuracy(baseline) - (MARGIN if found.has_truth else AGREEMENT_MARGIN)
    if max(map(_accuracy, ours + thrifty)) < equal:
        level = max(map(_accuracy, ours)) - MARGIN / 2
    rule, setting = _cheapest(simple, level), _cheapest(ours, level)
    simple_wins = rule is not None and (
        setting is None
        or (
            rule.labels.mean() <= _LABEL_SLACK * setting.labels.mean()
            and gap(setting, rule).low <= 0
        )
    )
    setting = setting or max(ours, key=_accuracy)
    choice = rule if rule and simple_wins else setting
    equals = _accuracy(choice) >= equal
    return Advice(baseline, setting, rule, equals, bool(simple_wins), _as_good(setting, simple))


def loss_at(result: Result, cost: float) -> float:
    """The mean loss of a policy that would buy the same at another cost."""
    return float(np.mean(result.loss + (cost - result.cost) * result.labels / len(result.right)))


def _as_good(setting: Result, simple: list[Result]) -> Result | None:
    votes = [result for result in simple if result.policy.family in (MAJORITY, LEAD)]
    best = min(votes, key=lambda result: loss_at(result, setting.cost), default=None)
    if best is None:
        return None
    difference = gap(setting, best)
    unclear = min(difference.high - difference.mean, MARGIN)
    return best if loss_at(best, setting.cost) <= setting.loss.mean() + unclear else None


def gap(first: Result, second: Result) -> Gap:
    """How much more accurate `first` is, paired by object and by ordering.

    The interval allows for both: the scored objects are a sample, and so are the orderings. It
    is never narrower than one object's worth, which matters where the two agree throughout.
    """
    by_object = first.right - second.right
    by_object = by_object[~np.isnan(by_object)]
    by_ordering = first.accuracy - second.accuracy
    variance = sum(spread(values) ** 2 / len(values) for values in (by_object, by_ordering))
    mean = float(by_ordering.mean())
    reach = max(1.96 * math.sqrt(variance), 1 / len(by_object))
    return Gap(mean, max(mean - reach, -1), min(mean + reach, 1))


def _accuracy(result: Result) -> float:
    return float(result.accuracy.mean())


def _cheapest(results: list[Result], level: float) -> Result | None:
    reaching = [result for result in results if _accuracy(result) >= level]
    return min(reaching, key=lambda r: (r.labels.mean(), -_accuracy(r)), default=None)
