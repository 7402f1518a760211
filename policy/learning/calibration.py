"""Correcting stated confidence by true labels.

The two-coin model takes workers to err independently. Real ones share mistakes, so log-odds grow
too fast (`slope`) and some objects fool everyone (`reach`).
"""

import math

import numpy as np

from adasprt.policy.learning.em import (
    UNKNOWN,
    Estimate,
    Floats,
    PseudoCounts,
    SoftTruth,
    answer_weights,
    logit,
    rates,
)
from adasprt.policy.learning.sample import Sample
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.model import Calibration

MOST_MARGINS = 1000
#: Margins are kept to a tenth, up to this size.
_WIDEST = 30.0
#: The stopping boundaries lie about this far inside log(1 / cost).
SHORT_OF_COST = 0.6
#: A true label moves its workers' rates, and by this much again through their other objects.
_ECHO = 0.4
_SLOPES = np.round(2 ** np.linspace(-3, 1, 25), 4)
_LEAST_REACH = 0.1
_REACHES = np.linspace(_LEAST_REACH, 1, 31)
#: The logarithm of the slope is normal around 0, with a deviation of one half.
_LOG_PRIOR = -2 * np.log(_SLOPES) ** 2


def held_out_margins(
    sample: Sample, estimate: Estimate, pseudo: PseudoCounts, rules: Rules
) -> Floats:
    """For each gold object, the log-odds of the truth at which it would have been decided.

    Its workers are rated without it. A gold object often has far more labels than the policy
    would buy, so they are read as it would: best worker first, and up to about the boundary.
    """
    votes, gold = sample.votes, sample.gold
    accuracy = (estimate.specificity + estimate.sensitivity) / 2
    second = SoftTruth(votes, gold, accuracy).given(estimate.log_odds, estimate.prior)
    on_gold = np.flatnonzero(gold[votes.objects] != UNKNOWN)
    objects, workers, answers = (
        votes.objects[on_gold],
        votes.workers[on_gold],
        votes.labels[on_gold],
    )
    each = np.arange(len(on_gold))
    unverified = 1 - np.bincount(workers)[workers] / votes.answers[workers].sum(axis=1)
    counts = (votes.tally(second) + pseudo.answers)[:, workers]
    counts[gold[objects], each, answers] -= 1 + _ECHO * unverified
    specificity, sensitivity = rates(np.maximum(counts, 0.1))
    order = np.lexsort((-np.abs(specificity + sensitivity - 1), objects))
    objects, steps = objects[order], answer_weights(specificity, sensitivity)[each, answers][order]

    verified, starts, lengths = np.unique(objects, return_index=True, return_counts=True)
    sums = np.cumsum(steps)
    path = logit(estimate.prior) + sums - np.repeat((sums - steps)[starts], lengths)
    stops = np.abs(path) >= math.log(min(rules.error_weights) / rules.cost) - SHORT_OF_COST
    stops[starts + lengths - 1] = True
    stopped = np.flatnonzero(stops)
    margins: Floats = (2 * gold[verified] - 1) * path[stopped[np.searchsorted(stopped, starts)]]
    return margins


def recalibrate(
    previous: Calibration, margins: Floats, replaced: int, classes: int = 2
) -> Calibration:
    """The correction once `margins` take the place of the last `replaced` ones.

    The slope is the most probable one. The reach then makes mean confidence equal to accuracy,
    counting one more object that needs no correction.
    """
    kept = previous.margins[: max(0, len(previous.margins) - replaced)]
    # Adding zero turns -0.0 into 0.0.
    recent = np.clip(np.append(kept, margins)[-MOST_MARGINS:], -_WIDEST, _WIDEST).round(1) + 0.0
    stored = tuple(recent.tolist())
    if stored == previous.margins:
        return previous
    rivals = classes - 1
    lead = float(np.count_nonzero(recent > 0) - np.count_nonzero(recent < 0) / rivals)
    if lead <= 1 - 2 * math.sqrt(len(recent) / rivals):
        # Clearly worse than chance: these are corrections, and no sample of the decisions.
        return Calibration(margins=stored)
    values, repeats = np.unique(recent, return_counts=True)
    # How far confidence stands above chance, as a share of the way to certainty.
    odds = np.expm1(np.outer(_SLOPES, np.abs(values)))
    leans = odds / (odds + classes)
    signed = leans * np.where(values > 0, rivals, -1)
    chances = np.maximum(1 + _REACHES[:, None, None] * signed, 1e-12)
    best = ((np.log(chances) * repeats).sum(axis=2).max(axis=0) + _LOG_PRIOR).argmax()
    reach = (lead + 1) / (float((leans[best] * repeats).sum()) + 1)
    return Calibration(float(_SLOPES[best]), round(min(max(reach, _LEAST_REACH), 1.0), 4), stored)
