"""What the strength of a worker's label says about whether it is right.

The paper lets a response be any variable. Here it is a label together with the quarter of the
worker's own strengths into which its strength falls, so no two workers need share a scale. A
worker's error rate in a quarter is shrunk to the crowd's pattern, and that to the assumption that
weak answers are wrong more often.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from adasprt.policy.learning.em import UNKNOWN, Floats, Ints, total
from adasprt.policy.learning.sample import Sample
from adasprt.schemas.stored.model import WorkerStrengths

_BINS = 4
#: Each quarter's error rate as a multiple of the mean, before any label; and its weight in errors.
_ASSUMED, _ASSUMED_ERRORS = np.array([1.6, 1.2, 0.8, 0.4]), 3.0
#: The labels for which the crowd's pattern counts in one quarter of one worker.
_CROWD_LABELS = 30.0
#: A worker's strengths are read once there are this many. A fit reads this many labels at most.
_FEWEST, _MOST = 8, 20_000
#: It takes this many labels to move the edges that older ones have set.
_FOR_EDGES = 100
_ITERATIONS = 3


def learn_strengths(
    sample: Sample,
    chances: Floats,
    classes: int,
    ids: Mapping[int, str],
    before: Mapping[str, WorkerStrengths],
    carried: Floats,
) -> Iterator[WorkerStrengths]:
    """The meaning of each worker's strengths.

    `chances` has, for each label, the chance that it is right by the labels alone. `ids` names the
    numbers in `sample.workers` that are to be published. What was known `before` keeps the weight
    of each worker's `carried` labels, which have left the window.
    """
    if sample.strengths is None:
        return
    votes = sample.votes
    given = np.flatnonzero(~np.isnan(sample.strengths))[-_MOST:]
    objects, workers, labels = votes.objects[given], votes.workers[given], votes.labels[given]
    strengths, size = sample.strengths[given], _BINS * votes.worker_count
    cells = _BINS * workers + _bins(workers, strengths)

    truth = sample.gold[objects]
    chances = np.where(truth == UNKNOWN, chances[given], truth == labels)
    # A label that meets no other says nothing about its strength.
    weights = (sample.checked & ~sample.stale)[given].astype(float)
    if sample.weights is not None:
        weights *= sample.weights[objects]
    seen = total(cells, weights, size).reshape(-1, _BINS)
    used = np.bincount(cells, minlength=size).reshape(-1, _BINS)
    answers = _Answers(objects, labels, chances, classes)
    checked = seen.sum(axis=1)
    # The window's share of all that is known of each worker.
    part = (checked + 1e-9) / (carried + checked + 1e-9)
    shifts, crowd = np.zeros_like(seen), _CROWD_LABELS * np.sqrt(part)[:, None]
    for _ in range(_ITERATIONS):
        wrong = weights * (1 - answers.chances(shifts.ravel()[cells]))
        errors = total(cells, wrong, size).reshape(-1, _BINS)
        shifts = _shifts(seen, errors, np.sign(used), classes, crowd)

    lowest = np.full(size, np.inf)
    np.minimum.at(lowest, cells, strengths)
    fresh = total(workers, weights * (given >= sample.fitted), votes.worker_count)
    # Once all of a worker's labels are new, the old shifts are down to their share of the weight.
    kept = np.maximum(1 - part, 0) ** (fresh / np.maximum(checked, 1e-9))
    for worker in np.flatnonzero(used.sum(axis=1) >= _FEWEST).tolist():
        if (id := ids.get(int(sample.workers[worker]))) is not None:
            bins = np.flatnonzero(used[worker])
            edges, theirs = lowest[_BINS * worker + bins[1:]], shifts[worker, bins].round(3) + 0.0
            found = WorkerStrengths(id, tuple(edges.tolist()), tuple(theirs.tolist()))
            if carried[worker] >= 1 and id in before:
                enough = checked[worker] >= min(_FOR_EDGES, carried[worker])
                found = _blended(before[id], found, float(kept[worker]), enough)
            yield found


def _blended(old: WorkerStrengths, new: WorkerStrengths, kept: float, cut: bool) -> WorkerStrengths:
    """Shifts that keep the share `kept` of the old ones. With `cut`, the new edges hold."""
    bins = new if cut else old
    if len(old.shifts) != len(new.shifts):
        return bins
    pairs = zip(old.shifts, new.shifts, strict=True)
    shifts = tuple(round(kept * a + (1 - kept) * b, 3) + 0.0 for a, b in pairs)
    return WorkerStrengths(new.worker, bins.edges, shifts)


def _bins(workers: Ints, strengths: Floats) -> Ints:
    """Each strength's quarter among its worker's. Equal ones share the quarter of their middle."""
    ranks = np.unique(strengths, return_inverse=True)[1]
    keys, places, repeats = np.unique(
        workers * len(ranks) + ranks, return_inverse=True, return_counts=True
    )
    counts, owners = np.bincount(workers), keys // len(ranks)
    middles = np.cumsum(repeats) - repeats / 2 - (np.cumsum(counts) - counts)[owners]
    bins: Ints = (_BINS * middles / counts[owners]).astype(np.intp)[places]
    return bins


def _shifts(seen: Floats, wrong: Floats, used: Ints, classes: int, crowd: Floats) -> Floats:
    """By worker and quarter, the log-odds of being right less those of the worker's mean.

    The crowd's pattern counts for `crowd` labels in each quarter.
    """
    usual = (wrong.sum(axis=1, keepdims=True) + 0.5) / (seen.sum(axis=1, keepdims=True) + 2)
    pattern = (wrong.sum(axis=0) + _ASSUMED_ERRORS * _ASSUMED) / (
        (seen * usual).sum(axis=0) + _ASSUMED_ERRORS
    )
    errors = (wrong + crowd * pattern * usual) / (seen + crowd)
    # A weak answer may say nothing, but it does not speak against itself.
    errors = np.clip(errors, 0.002, np.clip(usual, 1 - 1 / classes, 0.998))
    shares = seen + used + 1e-9
    mean = (errors * shares).sum(axis=1, keepdims=True) / shares.sum(axis=1, keepdims=True)
    shifts: Floats = np.log((1 - errors) / errors) - np.log((1 - mean) / mean)
    return shifts


class _Answers:
    """The classes that were given to each object, with their chances by the labels alone."""

    def __init__(self, objects: Ints, labels: Ints, chances: Floats, classes: int) -> None:
        keys, first, self._places = np.unique(
            objects * classes + labels, return_index=True, return_inverse=True
        )
        self._objects, self._chances = keys // classes, chances[first]
        self._others = np.maximum(1 - np.bincount(self._objects, self._chances), 1e-12)

    def chances(self, shifts: Floats) -> Floats:
        """Each label's chance, once every label has added its shift to its class's log-odds."""
        odds = self._chances * np.exp(np.clip(np.bincount(self._places, shifts), -20, 20))
        sums = np.bincount(self._objects, odds) + self._others
        chances: Floats = (odds / sums[self._objects])[self._places]
        return chances
