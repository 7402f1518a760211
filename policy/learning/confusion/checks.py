"""Checking a fit: whether a worker has changed, and how far its confidence holds on gold."""

import math

import numpy as np

from adasprt.policy.learning.calibration import MOST_MARGINS, SHORT_OF_COST
from adasprt.policy.learning.changes import CAREFUL, SUREST, WRONG, Change, Ratios, alarms
from adasprt.policy.learning.confusion.em import (
    Counts,
    Estimate,
    Responses,
    maximise,
    says,
    soft_truth,
)
from adasprt.policy.learning.confusion.matrices import NONE, Confusions
from adasprt.policy.learning.em import UNKNOWN, Floats, Ints, Votes
from adasprt.policy.learning.sample import Sample
from adasprt.schemas.rules import Rules

#: Gold is left out in this many parts.
_FOLDS = 6
_SURE = 1 / (1 + math.exp(-SUREST))


def find_changes(sample: Sample, estimate: Estimate) -> list[Change]:
    """As for two classes, with each label counted as right or wrong."""
    confusions, classes = estimate.before, len(estimate.before.prior)
    verified = bool((sample.gold != UNKNOWN).any())

    def ratios(responses: Responses, posterior: Floats, gold: Ints) -> Ratios:
        votes, cells = responses.votes, responses.cells
        if_right, if_wrong = (each[cells] for each in _right_or_wrong(responses, confusions))
        everyone = posterior.take(votes.labels * votes.object_count + votes.objects)
        others = everyone * if_wrong
        others /= others + (1 - everyone) * if_right
        tests: list[tuple[Floats, tuple[float, ...]]]
        tests = [(others, ((0.5 + 1 / classes) / 2, CAREFUL))]
        if verified:
            truth = gold[votes.objects]
            verdict = np.where(truth == UNKNOWN, everyone, truth == votes.labels)
            tests.append((verdict, (WRONG / classes,)))
        found = {}
        for chance, accuracies in tests:
            right = np.clip(chance, (1 - _SURE) / (classes - 1), _SURE)
            unchanged = if_wrong + right * (if_right - if_wrong)
            for accuracy in accuracies:
                wrong = (1 - accuracy) / (classes - 1)
                found[accuracy] = (wrong + right * (accuracy - wrong)) / unchanged
        return found

    before = {}
    if sample.earlier is not None:
        earlier = Responses(sample.earlier, classes)
        before = ratios(earlier, earlier.posterior(confusions), np.full_like(sample.gold, UNKNOWN))
    return alarms(sample, ratios(estimate.responses, estimate.posterior, sample.gold), before)


def _right_or_wrong(responses: Responses, confusions: Confusions) -> tuple[Floats, Floats]:
    """For each cell, the chance of its answer when that is the truth, and when it is not."""
    workers, answers, prior = responses.workers, responses.answers, confusions.prior
    if_right = confusions.accuracy[workers]
    mistaken = (1 - if_right) * (prior @ confusions.mistakes)[answers]
    theirs = np.flatnonzero(confusions.own[workers] != NONE)
    own, said = confusions.own[workers[theirs]], answers[theirs]
    if_right[theirs] = confusions.matrices[own, said, said]
    mistaken[theirs] = (prior @ confusions.matrices)[own, said] - prior[said] * if_right[theirs]
    return if_right, np.maximum(mistaken, 1e-12) / (1 - prior[answers])


def held_out_margins(sample: Sample, estimate: Estimate, pseudo: Counts, rules: Rules) -> Floats:
    """For the latest gold objects, the margin at which each would have been decided.

    Its workers are rated without it, and read as the policy would: the best one first, and up to
    about the boundary.
    """
    votes, fitted = sample.votes, estimate.after
    classes = len(fitted.prior)
    verified = np.flatnonzero((sample.gold != UNKNOWN) & (votes.overlap > 0))[-MOST_MARGINS:]
    say = says(votes, pseudo, classes)
    least = min(max(row) for row in rules.cost_matrix)
    enough = math.log(max(least, 1e-6) / rules.cost) - SHORT_OF_COST
    margins = np.zeros(len(verified))
    for fold in range(min(_FOLDS, len(verified))):
        chosen = verified[fold::_FOLDS]
        part, gold = _part(votes, chosen), sample.gold[chosen]
        truth = soft_truth(np.zeros((classes, len(chosen))), gold)
        theirs = Responses(part, classes).tally(truth, fitted.own, say, fitted.prior)
        without = maximise(estimate.counts - theirs, fitted.prior, fitted.own)
        leaders, log_odds = _decisions(part, without, enough)
        lead = np.maximum(log_odds + math.log(classes - 1), 0.1)
        margins[fold::_FOLDS] = np.where(leaders == gold, lead, -lead)
    return margins


def _part(votes: Votes, objects: Ints) -> Votes:
    """The labels on some of the objects, which are numbered afresh."""
    numbers = np.full(votes.object_count, UNKNOWN)
    numbers[objects] = np.arange(len(objects))
    kept = np.flatnonzero(numbers[votes.objects] != UNKNOWN)
    columns = numbers[votes.objects[kept]], votes.workers[kept], votes.labels[kept]
    return Votes(*columns, len(objects), votes.worker_count)


def _decisions(votes: Votes, confusions: Confusions, enough: float) -> tuple[Ints, Floats]:
    """Each object's leading class and its log-odds, once those are `enough` or no label is left."""
    order = np.lexsort((-confusions.accuracy[votes.workers], votes.objects))
    steps = np.log(confusions.likelihoods(votes.workers[order], votes.labels[order]))
    ends = np.cumsum(votes.overlap)
    starts = ends - votes.overlap
    sums = np.cumsum(steps, axis=1)
    path = sums - np.repeat(sums[:, starts] - steps[:, starts], votes.overlap, axis=1)
    path += np.log(confusions.prior)[:, None]
    rest = np.exp(path - path.max(axis=0)).sum(axis=0) - 1
    log_odds = -np.log(np.maximum(rest, 1e-12))
    stops = log_odds >= enough
    stops[ends - 1] = True
    stopped = np.flatnonzero(stops)
    at = stopped[np.searchsorted(stopped, starts)]
    return path[:, at].argmax(axis=0), log_odds[at]
