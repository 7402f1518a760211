"""Noticing that a worker's latest labels are unlike their earlier ones.

Rates average over a long history, so alone they would take as long again to follow a change. This
is Page's CUSUM test, read backwards: for each worker and each of a few other behaviours, the run
of latest labels that the other behaviour explains best.
"""

from dataclasses import dataclass

import numpy as np

from adasprt.policy.learning.em import UNKNOWN, Estimate, Floats, Ints, Votes, answer_weights, expit
from adasprt.policy.learning.sample import Sample

#: The log-likelihood ratio at which a change is believed.
_ALARM = 10.0
#: Other workers may share a mistake, so they never count for more than these log-odds.
SUREST = 3.0
_CARELESS, CAREFUL, WRONG = 0.5, 0.9, 0.1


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
    votes = sample.votes
    order = by_worker(votes)
    objects, cells = votes.objects[order], votes.cells[order]
    specificity, sensitivity = estimate.specificity, estimate.sensitivity
    side = 2.0 * (cells & 1) - 1
    if_right = np.column_stack((specificity, sensitivity)).ravel()[cells]
    if_wrong = 1 - np.column_stack((sensitivity, specificity)).ravel()[cells]
    everyone = side * estimate.log_odds[objects]
    others = everyone - side * answer_weights(specificity, sensitivity).ravel()[cells]
    by_others = expit(np.clip(others, -SUREST, SUREST))
    tests = [(_CARELESS, by_others), (CAREFUL, by_others)]
    if (sample.gold != UNKNOWN).any():
        truth = sample.gold[objects]
        verdict = np.where(truth == UNKNOWN, everyone, side * (2 * truth - 1) * SUREST)
        tests.append((WRONG, expit(np.clip(verdict, -SUREST, SUREST))))

    ratios = {
        accuracy: (1 - accuracy + right * (2 * accuracy - 1))
        / (if_wrong + right * (if_right - if_wrong))
        for accuracy, right in tests
    }
    return alarms(sample, order, ratios)


def by_worker(votes: Votes) -> Ints:
    """The order that puts each worker's labels together, oldest first."""
    # A stable sort of 16-bit numbers takes linear time.
    narrow = np.uint16 if votes.worker_count <= 2**16 else np.intp
    return np.argsort(votes.workers.astype(narrow), kind="stable")


def alarms(sample: Sample, order: Ints, ratios: dict[float, Floats]) -> list[Change]:
    """The test itself. For each other accuracy, `ratios` has how much likelier it makes each label.

    The labels are in the `order` of `by_worker`. Those that an earlier test judged say nothing.
    """
    votes, stale = sample.votes, sample.stale[order]
    lengths = np.bincount(votes.workers, minlength=votes.worker_count)
    starts = np.cumsum(lengths) - lengths
    found: dict[int, tuple[float, Change]] = {}
    for accuracy, ratio in ratios.items():
        steps = np.log(ratio)
        steps[stale] = 0
        after = np.cumsum(steps)
        before = after - steps
        gains = after[starts + lengths - 1] - np.minimum.reduceat(before, starts)
        for worker in np.flatnonzero(gains > _ALARM).tolist():
            backwards = before[starts[worker] : starts[worker] + lengths[worker]][::-1]
            if worker not in found or gains[worker] > found[worker][0]:
                change = Change(worker, int(backwards.argmin()) + 1, accuracy)
                found[worker] = gains[worker], change
    return [change for _, change in found.values()]
