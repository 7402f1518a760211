"""What is remembered about workers and classes from one fit to the next."""

from collections.abc import Sequence

import numpy as np

from adasprt.policy.learning.em import Estimate, Floats, Ints, PseudoCounts
from adasprt.policy.learning.window import NOBODY, Numbering, Sample
from adasprt.schemas.stored.model import SMALLEST, Model, WorkerRates

#: Each rate starts from Beta(2.5, 1.5): the mode of the paper's Beta(4, 2), at half its weight.
_RIGHT, _WRONG = 1.5, 0.5
UNMEASURED = _RIGHT / (_RIGHT + _WRONG)
_BEFORE_ANY = np.array([[[_RIGHT, _WRONG]], [[_WRONG, _RIGHT]]])
#: Objects of each class that are assumed before any. Fewer let a skewed start run away.
_OBJECTS_BEFORE_ANY = 5.0
#: The most weight, in labels or objects, that evidence keeps once it has left the window.
_MEMORY = 1000.0


class History:
    """Rates, and as pseudo-counts the evidence behind them that is no longer in the window.

    A worker has an even number. The odd one after it is their *former self*, who gave the labels
    from before their behaviour changed: those still say something about their objects.
    """

    def __init__(self, model: Model | None) -> None:
        workers = model.workers if model else ()
        self._numbering = Numbering([NOBODY, *(rates.worker for rates in workers)])
        self._published = list(workers)
        self._specificity, self._sensitivity = np.zeros(0), np.zeros(0)
        self._pseudo = np.zeros((2, 0, 2))
        self._labels = np.zeros(0)
        #: The labels that the last fit saw in the window, and how many of them were checked.
        self._held, self._checked = np.zeros(0), np.zeros(0)
        self._make_room()
        known = slice(2, None, 2)
        self._specificity[known] = [rates.specificity for rates in workers]
        self._sensitivity[known] = [rates.sensitivity for rates in workers]
        self._labels[known] = self._held[known] = [rates.labels for rates in workers]
        self._checked[known] = [rates.checked for rates in workers]

        self._prior = model.prior[1] if model else 0.5
        self._classes = np.full(2, _OBJECTS_BEFORE_ANY)
        self._all_held, self._objects = (model.labels, model.objects) if model else (0, 0)

    def numbers(self, workers: Sequence[str]) -> Ints:
        """Each worker's number."""
        numbers = 2 * self._numbering.numbers(workers)
        self._make_room()
        return numbers

    def outlived(self, sample: Sample) -> list[tuple[int, int]]:
        """Workers with more fitted labels in the window than stand behind their rates.

        After a restart, that is how a former self shows. Each comes with the labels still theirs.
        """
        fitted, held = _count(sample, sample.fitted), self._held[sample.workers]
        theirs = held + _count(sample) - fitted
        found = np.flatnonzero((held > 0) & (fitted > held))
        return [(int(sample.workers[i]), int(theirs[i])) for i in found]

    def take_in(self, sample: Sample) -> None:
        """Count the new labels, and keep as pseudo-counts those that have left the window."""
        fitted = np.zeros(len(self._held))
        fitted[sample.workers] = _count(sample, sample.fitted)
        self._labels = np.maximum(self._labels, fitted)
        self._labels[sample.workers] += _count(sample) - fitted[sample.workers]
        prior = np.array([1 - self._prior, self._prior])

        losing = np.flatnonzero(fitted < self._held)
        if len(losing):
            gone = 1 - fitted[losing] / self._held[losing]
            first, second = self._specificity[losing], self._sensitivity[losing]
            shares = np.array([[first, 1 - first], [1 - second, second]]).transpose(0, 2, 1)
            seen = np.outer(prior, self._checked[losing])[..., None]
            self._pseudo[:, losing] = _carry(self._pseudo[:, losing], shares, seen, gone[:, None])
            self._checked[losing] *= 1 - gone
        if sample.fitted < self._all_held:
            part = 1 - sample.fitted / self._all_held
            self._classes = _carry(self._classes, prior, self._objects, part)
        self._held, self._all_held = fitted, sample.fitted

    def start_afresh(self, worker: int, labels: int, accuracy: float) -> None:
        """Hand all that is known of a worker to their former self, but for the last `labels`."""
        former = worker + 1
        self._specificity[former] = self._specificity[worker]
        self._sensitivity[former] = self._sensitivity[worker]
        self._pseudo[:, former] = self._pseudo[:, worker]
        self._specificity[worker] = self._sensitivity[worker] = accuracy
        self._pseudo[:, worker] = _BEFORE_ANY[:, 0]
        self._labels[worker] = labels

    def start(self, sample: Sample) -> Estimate:
        """The last estimate, for the workers in the sample."""
        workers = sample.workers
        return Estimate(
            self._prior, self._specificity[workers], self._sensitivity[workers], np.zeros(0)
        )

    def pseudo_counts(self, sample: Sample) -> PseudoCounts:
        """What is believed apart from the sample."""
        return PseudoCounts(self._pseudo[:, sample.workers], self._classes)

    def settle(self, sample: Sample, estimate: Estimate) -> None:
        """Adopt a fit."""
        workers, votes = sample.workers, sample.votes
        self._specificity[workers] = _rounded(estimate.specificity)
        self._sensitivity[workers] = _rounded(estimate.sensitivity)
        self._prior = float(_rounded(np.array(estimate.prior)))
        self._held[:] = 0
        self._held[workers], self._all_held = _count(sample), len(votes.labels)
        self._checked[workers] = np.bincount(votes.workers[sample.checked], minlength=len(workers))
        self._objects = int(np.count_nonzero(votes.overlap))
        self._publish(workers[workers % 2 == 0])

    @property
    def workers(self) -> tuple[WorkerRates, ...]:
        """Everyone's rates, in the order of their first labels."""
        return tuple(self._published)

    @property
    def prior(self) -> tuple[float, float]:
        """The class prior."""
        return round(1 - self._prior, 6), self._prior

    @property
    def objects(self) -> int:
        """The weight of the class prior."""
        return max(0, round(self._objects + float(self._classes.sum()) - 2 * _OBJECTS_BEFORE_ANY))

    def _publish(self, workers: Ints) -> None:
        published, ids = self._published, list(self._numbering)
        published += [WorkerRates(id, UNMEASURED, UNMEASURED) for id in ids[len(published) + 1 :]]
        carried = self._pseudo[:, workers].sum(axis=(0, 2)) - _BEFORE_ANY.sum()
        for place, specificity, sensitivity, labels, checked in zip(
            (workers // 2).tolist(),
            self._specificity[workers].tolist(),
            self._sensitivity[workers].tolist(),
            self._labels[workers].astype(int).tolist(),
            np.rint(self._checked[workers] + carried).astype(int).tolist(),
            strict=True,
        ):
            published[place - 1] = WorkerRates(
                ids[place], specificity, sensitivity, labels, checked
            )

    def _make_room(self) -> None:
        more = 2 * len(self._numbering) - len(self._held)
        if more:
            self._specificity = np.append(self._specificity, np.full(more, UNMEASURED))
            self._sensitivity = np.append(self._sensitivity, np.full(more, UNMEASURED))
            self._pseudo = np.append(self._pseudo, _BEFORE_ANY.repeat(more, axis=1), axis=1)
            self._labels = np.append(self._labels, np.zeros(more))
            self._held = np.append(self._held, np.zeros(more))
            self._checked = np.append(self._checked, np.zeros(more))


def _count(sample: Sample, first: int | None = None) -> Ints:
    """Each worker's labels among the `first` of the sample."""
    return np.bincount(sample.votes.workers[:first], minlength=len(sample.workers))


def _carry(pseudo: Floats, shares: Floats, seen: Floats | int, gone: Floats | float) -> Floats:
    """Move pseudo-counts the part `gone` of the way to the counts that gave a fit its `shares`."""
    counts = shares * (pseudo.sum(axis=-1, keepdims=True) + seen)
    moved = pseudo + gone * (counts - pseudo)
    capped: Floats = moved * np.minimum(1, _MEMORY / moved.sum(axis=-1, keepdims=True))
    return capped


def _rounded(probabilities: Floats) -> Floats:
    return np.minimum(np.maximum(probabilities.round(6), SMALLEST), 1 - SMALLEST)
