"""Policies that weigh each worker by the paper's regularised EM, refitted as labels are bought."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from adasprt.offline.backtest.supply import LabelSupply
from adasprt.policy.learning.em import Estimate, Floats, answer_weights, em, expit, logit
from adasprt.policy.statistics.two_classes import TwoClasses
from adasprt.policy.tables.chernoff import flat_boundaries, information
from adasprt.policy.tables.frontier import frontier
from adasprt.policy.tables.solver import solve, stop_risk, two_coin
from adasprt.schemas.rules import Rules

#: The paper refits after every object. A larger file than this gets this many refits.
_MOST_REFITS = 1000
#: Outside the paper's protocol, refit whenever the labels have grown by this factor.
_GROWTH = 1.1
#: With more workers than this on one object, pruning them costs less than solving over them.
_PRUNE_ABOVE = 16


class _Beliefs(NamedTuple):
    """The latest fit, in the forms that the policies read."""

    estimate: Estimate
    prior_log_odds: float
    weights: Floats


#: Buys labels for one object, and returns its posterior log-odds.
_Labeller = Callable[[int, _Beliefs], float]


def all_labels(supply: LabelSupply, rules: Rules) -> None:
    """Buy the whole file, whatever `max_labels` says, and fit Dawid-Skene to it."""
    for item in supply.revealed + supply.objects:
        supply.buy_first(item, 0)
    log_odds = em(supply.votes(), gold=supply.gold).log_odds
    judge = TwoClasses(rules, None)
    for item in supply.objects:
        _decide(supply, judge, item, log_odds[item])


def threshold(supply: LabelSupply, rules: Rules, confidence: float) -> None:
    """Ask random workers until the Dawid-Skene posterior of one class reaches `confidence`."""
    enough = logit(confidence)

    def label(item: int, beliefs: _Beliefs) -> float:
        log_odds = beliefs.prior_log_odds
        for n, worker in enumerate(supply.workers[item][: rules.max_labels or None]):
            if n >= rules.min_labels and abs(log_odds) >= enough:
                break
            log_odds += beliefs.weights.item(worker, supply.buy(item, worker))
        return log_odds

    _learn_online(supply, rules, label, warm_up=0, paper=False)


def kl(supply: LabelSupply, rules: Rules, paper: bool) -> None:
    """Chernoff's rule: the worker with the most information about the likelier class."""

    def label(item: int, beliefs: _Beliefs) -> float:
        workers = supply.workers[item]
        estimate = beliefs.estimate
        gains = information(estimate.specificity[workers], estimate.sensitivity[workers])
        lower, upper = flat_boundaries(gains, rules.cost)
        log_odds = beliefs.prior_log_odds
        for n in range(min(len(workers), rules.max_labels or len(workers))):
            if n >= rules.min_labels and not lower < log_odds < upper:
                break
            best = int(gains[int(log_odds >= 0)].argmax())
            gains[:, best] = -np.inf
            log_odds += beliefs.weights.item(workers[best], supply.buy(item, workers[best]))
        return log_odds

    warm_up = _quarter(supply) if paper else rules.warmup_objects
    _learn_online(supply, rules, label, warm_up=warm_up, paper=paper)


def published_ada_sprt(supply: LabelSupply, rules: Rules) -> None:
    """Algorithm 2 under the paper's protocol, with one dynamic program for each object.

    The program may ask a worker again and a file may not, so the workers still unasked are
    ranked by one step of look-ahead into its values.
    """

    def label(item: int, beliefs: _Beliefs) -> float:
        workers = supply.workers[item]
        specificity = beliefs.estimate.specificity[workers]
        sensitivity = beliefs.estimate.sensitivity[workers]
        weights = beliefs.weights[workers]
        rates = np.column_stack([specificity, sensitivity])
        if len(workers) > _PRUNE_ABOVE:
            rates = rates[frontier(specificity, sensitivity)]
        most = min(len(workers), rules.max_labels or len(workers))
        tables = solve(
            [two_coin(*pair) for pair in rates.tolist()],
            cost=rules.cost,
            error_weights=rules.error_weights,
            max_labels=most,
        )
        costs = np.full(len(workers), rules.cost)
        log_odds = beliefs.prior_log_odds
        for n in range(most):
            second = expit(np.array(log_odds))
            says_second = second * sensitivity + (1 - second) * (1 - specificity)
            after = log_odds + weights
            then = np.minimum(
                np.interp(after, tables.grid, tables.value(n + 1), np.inf, np.inf),
                stop_risk(after, rules.error_weights),
            )
            risks = costs + (1 - says_second) * then[:, 0] + says_second * then[:, 1]
            best = int(risks.argmin())
            if n >= rules.min_labels and risks[best] >= stop_risk(log_odds, rules.error_weights):
                break
            costs[best] = np.inf
            log_odds += weights.item(best, supply.buy(item, workers[best]))
        return log_odds

    _learn_online(supply, rules, label, warm_up=_quarter(supply), paper=True)


def _quarter(supply: LabelSupply) -> int:
    return math.ceil(len(supply.objects) / 4)


def _learn_online(
    supply: LabelSupply, rules: Rules, label: _Labeller, warm_up: int, paper: bool
) -> None:
    """Label the gold and the first `warm_up` objects in full, and each of the rest by `label`.

    The paper leaves open when its calibration set is decided. Here the last fit does that.
    """
    first, rest = supply.objects[:warm_up], supply.objects[warm_up:]
    for item in supply.revealed + first:
        supply.buy_first(item, rules.max_labels)
    beliefs = _believe(em(supply.votes(), gold=supply.gold))
    calibrated, judge = beliefs, TwoClasses(rules, None)

    stride = math.ceil(len(supply.objects) / _MOST_REFITS)
    fitted = supply.spent
    for done, item in enumerate(rest, 1):
        _decide(supply, judge, item, label(item, beliefs))
        if done % stride == 0 if paper else supply.spent > _GROWTH * fitted + 20:
            estimate = em(supply.votes(), gold=supply.gold, start=beliefs.estimate, tolerance=2e-3)
            beliefs, fitted = _believe(estimate), supply.spent
    log_odds = (beliefs if paper else calibrated).estimate.log_odds
    for item in first:
        _decide(supply, judge, item, log_odds[item])


def _believe(estimate: Estimate) -> _Beliefs:
    weights = answer_weights(estimate.specificity, estimate.sensitivity)
    return _Beliefs(estimate, logit(estimate.prior), weights)


def _decide(supply: LabelSupply, judge: TwoClasses, item: int, log_odds: float) -> None:
    verdict = judge.decide(log_odds, [])
    supply.decide(item, verdict.label, verdict.confidence)
