"""What is remembered about workers and classes from one fit to the next."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Generic, TypeVar

import numpy as np

from adasprt.policy.learning.changes import Change
from adasprt.policy.learning.em import Floats, Ints
from adasprt.policy.learning.sample import Sample
from adasprt.policy.learning.window import NOBODY, Numbering
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.model import SMALLEST, Calibration, Model

#: The accuracy assumed for a worker before any label.
UNMEASURED = 0.75
#: A model of fewer labels is young.
MATURE_LABELS = 5000
#: Objects of each class that are assumed before any. Fewer let a skewed start run away.
OBJECTS_BEFORE_ANY = 5.0
#: The most weight, in labels or objects, that evidence keeps once it has left the window.
MEMORY = 1000.0
#: A label that comes back was judged by fewer others before. So what is carried fades, as if this
#: share of such labels had pushed it out.
_OUTDATED = 0.4

Fitted = TypeVar("Fitted")


class History(ABC, Generic[Fitted]):
    """A worker model's estimates, and the evidence behind them that is no longer in the window.

    This class counts whose labels come and go. A subclass has the statistics, and `Fitted` is
    its estimate for the workers and objects of one sample.

    A worker has an even number. The odd one after it is their *former self*, who gave the labels
    from before their behaviour changed: those still say something about their objects.
    """

    def __init__(self, rules: Rules, model: Model | None) -> None:
        workers = model.workers if model else ()
        self._rules = rules
        self._numbering = Numbering([NOBODY, *(each.worker for each in workers)])
        self._labels = np.zeros(0)
        #: The labels that the last fit saw in the window, and how many of them were checked.
        self._held, self._checked = np.zeros(0), np.zeros(0)
        self._make_room()
        self._labels[2::2] = self._held[2::2] = [each.labels for each in workers]
        self._checked[2::2] = [each.checked for each in workers]
        self._all_held, self._objects = (model.labels, model.objects) if model else (0, 0)

    def numbers(self, workers: Sequence[str]) -> Ints:
        """Each worker's number."""
        numbers = 2 * self._numbering.numbers(workers)
        self._make_room()
        return numbers

    def ids(self) -> dict[int, str]:
        """Each worker's id by their number. Former selves have none."""
        return {2 * number: id for id, number in self._numbering.items()}

    def outlived(self, sample: Sample) -> list[tuple[int, int]]:
        """Workers with more fitted labels in the window than stand behind their rates.

        After a restart, that is how a former self shows. Each comes with the labels still theirs.
        """
        fitted, held = _count(sample, sample.fitted), self._held[sample.workers]
        theirs = held + _count(sample) - fitted
        found = np.flatnonzero((held > 0) & (fitted > held))
        return [(int(sample.workers[i]), int(theirs[i])) for i in found]

    def take_back(self, workers: Ints) -> None:
        """Note fitted labels that were revised, so that nothing is carried on from them."""
        for counts in (self._held, self._labels):
            np.subtract.at(counts, workers, 1)
            np.maximum(counts, 0, out=counts)
        self._all_held -= len(workers)

    def take_in(self, sample: Sample) -> None:
        """Count the new labels, and keep as pseudo-counts those that have left the window."""
        fitted = np.zeros(len(self._held))
        fitted[sample.workers] = _count(sample, sample.fitted)
        self._labels = np.maximum(self._labels, fitted)
        new = sample.votes.workers[sample.fitted :][~sample.returned[sample.fitted :]]
        self._labels[sample.workers] += np.bincount(new, minlength=len(sample.workers))

        losing = np.flatnonzero(fitted < self._held)
        if len(losing):
            gone = 1 - fitted[losing] / self._held[losing]
            self._carry_workers(losing, gone)
            self._checked[losing] *= 1 - gone
        if sample.fitted < self._all_held:
            self._carry_classes(1 - sample.fitted / self._all_held)
        self._held, self._all_held = fitted, sample.fitted
        if sample.earlier is not None:
            back = sample.votes.workers[sample.fitted :][sample.stale[sample.fitted :]]
            workers, counts = np.unique(back, return_counts=True)
            carried = np.maximum(self.carried(sample.workers[workers]), 0)
            self._fade(sample.workers[workers], carried / (carried + _OUTDATED * counts))

    def start_afresh(self, worker: int, labels: int, accuracy: float) -> None:
        """Hand all that is known of a worker to their former self, but for the last `labels`."""
        self._hand_over(worker, accuracy)
        self._labels[worker] = labels

    def settle(self, sample: Sample, estimate: Fitted) -> None:
        """Adopt a fit."""
        workers, votes = sample.workers, sample.votes
        self._held[:] = 0
        self._held[workers], self._all_held = _count(sample), len(votes.labels)
        checked = votes.workers[sample.checked & ~sample.stale]
        self._checked[workers] = np.bincount(checked, minlength=len(workers))
        # Objects that measured nobody did not measure the classes either.
        self._objects = int(np.count_nonzero(votes.overlap)) if sample.checked.any() else 0
        self._adopt(sample, estimate)

    @abstractmethod
    def start(self, sample: Sample) -> Fitted:
        """The last estimate, for the workers in the sample."""

    @abstractmethod
    def estimate(self, sample: Sample, *, cold: bool, calibrated: bool) -> Fitted:
        """Fit the sample. `cold` if no label was fitted yet, `calibrated` if a true one was."""

    @abstractmethod
    def chances(self, sample: Sample, estimate: Fitted) -> Floats:
        """For each label, the chance that it is right, by its object's labels alone."""

    @abstractmethod
    def changes(self, sample: Sample, estimate: Fitted) -> list[Change]:
        """The workers whose behaviour has changed."""

    @abstractmethod
    def margins(self, sample: Sample, estimate: Fitted) -> Floats:
        """What the objects that have a true label say of confidence, as `Calibration` keeps it."""

    @abstractmethod
    def carried(self, workers: Ints) -> Floats:
        """The weight, in labels, of what is known of these workers from outside the window."""

    @abstractmethod
    def model(self, version: int, labels: int, calibration: Calibration) -> Model:
        """The adopted fit. Workers are in the order of their first labels."""

    @abstractmethod
    def _grow(self, more: int) -> None:
        """Make room for this many more numbers."""

    @abstractmethod
    def _carry_workers(self, workers: Ints, gone: Floats) -> None:
        """Keep what is known of workers, each of whom lost the part `gone` of their labels."""

    @abstractmethod
    def _fade(self, workers: Ints, kept: Floats) -> None:
        """Leave what is carried for each of these workers the share `kept` of its weight."""

    @abstractmethod
    def _carry_classes(self, gone: float) -> None:
        """Keep what is known of the classes, as the part `gone` of all labels left."""

    @abstractmethod
    def _hand_over(self, worker: int, accuracy: float) -> None:
        """Move a worker's estimates to their former self, and start them from `accuracy`."""

    @abstractmethod
    def _adopt(self, sample: Sample, estimate: Fitted) -> None:
        """Keep the estimates."""

    def _counted(self, workers: Ints) -> Iterator[tuple[int, str, int, int]]:
        """For each worker: their place in the model, id, labels and checked labels."""
        ids, places = list(self._numbering)[1:], (workers // 2 - 1).tolist()
        labels = self._labels[workers].astype(int).tolist()
        checked = np.rint(self._checked[workers] + self.carried(workers)).astype(int).tolist()
        return zip(places, map(ids.__getitem__, places), labels, checked, strict=True)

    def _make_room(self) -> None:
        more = 2 * len(self._numbering) - len(self._held)
        if more:
            self._labels = np.append(self._labels, np.zeros(more))
            self._held = np.append(self._held, np.zeros(more))
            self._checked = np.append(self._checked, np.zeros(more))
            self._grow(more)


def carry(pseudo: Floats, shares: Floats, seen: Floats | int, gone: Floats | float) -> Floats:
    """Move pseudo-counts the part `gone` of the way to the counts that gave a fit its `shares`."""
    counts = shares * (pseudo.sum(axis=-1, keepdims=True) + seen)
    return capped(pseudo + gone * (counts - pseudo))


def capped(counts: Floats) -> Floats:
    """The counts, with each row scaled down to `MEMORY` at most."""
    scaled: Floats = counts * (MEMORY / np.maximum(counts.sum(axis=-1, keepdims=True), MEMORY))
    return scaled


def rounded(probabilities: Floats) -> Floats:
    """Probabilities as a model holds them."""
    return np.minimum(np.maximum(probabilities.round(6), SMALLEST), 1 - SMALLEST)


def _count(sample: Sample, first: int | None = None) -> Ints:
    """Each worker's labels among the `first` of the sample."""
    return np.bincount(sample.votes.workers[:first], minlength=len(sample.workers))
