"""Noticing that a worker's latest labels are unlike their earlier ones.

Rates average over a long history, so alone they would take as long again to follow a change. This
is Page's CUSUM test, read backwards: for each worker and each of a few other behaviours, the run
of latest labels that the other behaviour explains best.
"""

from dataclasses import dataclass

import numpy as np

from adasprt.policy.learning.em import UNKNOWN, Estimate, Floats, Ints, Votes, answer_weights
from adasprt.policy.learning.sample import Sample

#: The log-likelihood ratio at which a change is believed.
_ALARM = 10.0
#: Other workers may share a mistake, so they never count for more than these log-odds.
SUREST = 3.0
_CARELESS, CAREFUL, WRONG = 0.5, 0.9, 0.1

#: For each other accuracy, how much likelier it makes each label.
Ratios = dict[float, Floats]


@dataclass(frozen=True)
class Change:
    """Over their last `labels` labels, the sample's `worker` seems to have this `accuracy`."""

    worker: int
    labels: int
    accuracy: float


def find_changes(sample: Sample, estimate: Estimate) -> list[Change]:
    """The workers whose behaviour has changed.

    Turning careless or careful is judged against the other labels on the same objects. Turning
    wrong is judged against true labels, and there an unverified decision counts as right: a team
    may well verify only the mistakes.
    """
    specificity, sensitivity = estimate.specificity, estimate.sensitivity
    weights = (answer_weights(specificity, sensitivity) * (-1, 1)).ravel()
    if_wrong = 1 - np.column_stack((sensitivity, specificity)).ravel()
    gain = np.column_stack((specificity, sensitivity)).ravel() - if_wrong
    verified = bool((sample.gold != UNKNOWN).any())

    def ratios(votes: Votes, log_odds: Floats, gold: Ints) -> Ratios:
        side = 2.0 * votes.labels - 1
        everyone = side * log_odds[votes.objects]
        tests: list[tuple[Floats, tuple[float, ...]]]
        tests = [(everyone - weights[votes.cells], (_CARELESS, CAREFUL))]
        if verified:
            truth = gold[votes.objects]
            verdict = np.where(truth == UNKNOWN, everyone, side * (2 * truth - 1) * SUREST)
            tests.append((verdict, (WRONG,)))
        found = {}
        for support, accuracies in tests:
            right = 1 / (1 + np.exp(-np.clip(support, -SUREST, SUREST)))
            unchanged = if_wrong[votes.cells] + right * gain[votes.cells]
            for accuracy in accuracies:
                found[accuracy] = (1 - accuracy + right * (2 * accuracy - 1)) / unchanged
        return found

    before = {}
    if (earlier := sample.earlier) is not None:
        log_odds = earlier.log_odds(estimate.prior, specificity, sensitivity)
        before = ratios(earlier, log_odds, np.full_like(sample.gold, UNKNOWN))
    return alarms(sample, ratios(sample.votes, estimate.log_odds, sample.gold), before)


def alarms(sample: Sample, ratios: Ratios, returned: Ratios) -> list[Change]:
    """The test itself. `returned` has the ratios of `Sample.earlier`, which were counted before."""
    votes = sample.votes
    # A stable sort of 16-bit numbers takes linear time.
    narrow = np.uint16 if votes.worker_count <= 2**16 else np.intp
    order = np.argsort(votes.workers.astype(narrow), kind="stable")
    lengths = np.bincount(votes.workers, minlength=votes.worker_count)
    starts = np.cumsum(lengths) - lengths
    found: dict[int, tuple[float, Change]] = {}
    for accuracy, ratio in ratios.items():
        if returned:
            ratio[sample.returned] /= returned[accuracy]
        steps = np.log(ratio)[order]
        after = np.cumsum(steps)
        before = after - steps
        gains = after[starts + lengths - 1] - np.minimum.reduceat(before, starts)
        for worker in np.flatnonzero(gains > _ALARM).tolist():
            backwards = before[starts[worker] : starts[worker] + lengths[worker]][::-1]
            if worker not in found or gains[worker] > found[worker][0]:
                change = Change(worker, int(backwards.argmin()) + 1, accuracy)
                found[worker] = gains[worker], change
    return [change for _, change in found.values()]
