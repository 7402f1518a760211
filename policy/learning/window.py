"""The most recent evidence, as arrays."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, count

import numpy as np
from numpy.typing import NDArray

from adasprt.policy.learning.em import UNKNOWN, Floats, Ints, Votes
from adasprt.schemas.stored.evidence import Evidence

#: Ids looked up in one call. Other threads can run only between calls.
_PORTION = 4096
#: In place of a worker's id, marks a true label. It must get the number 0.
NOBODY = ""
#: Beside trusted labels, an object without one counts this much: agreement proves less than truth.
_UNVERIFIED = 0.3


class Numbering(defaultdict[str, int]):
    """Numbers ids from 0, in the order in which they are first looked up."""

    def __init__(self, ids: Iterable[str] = ()) -> None:
        super().__init__(None, zip(ids, count()))
        self.default_factory = count(len(self)).__next__

    def numbers(self, ids: Sequence[str]) -> Ints:
        """The number of each id."""
        numbers = np.empty(len(ids), np.intp)
        for at in range(0, len(ids), _PORTION):
            portion = ids[at : at + _PORTION]
            numbers[at : at + _PORTION] = np.fromiter(map(self.__getitem__, portion), np.intp)
        return numbers


@dataclass(frozen=True)
class Sample:
    """What one fit reads. Labels are oldest first, and an earlier fit saw the first `fitted`."""

    votes: Votes
    #: Each object's true class, or UNKNOWN.
    gold: Ints
    #: The number in the window of each worker in `votes`.
    workers: Ints
    fitted: int
    #: How many objects an earlier fit saw with both a label and a true label.
    fitted_gold: int
    #: Each label's strength or NaN, if the job has any.
    strengths: Floats | None = None

    @property
    def weights(self) -> Floats | None:
        """How much each object counts, where not all count 1."""
        return self.votes.weights

    @cached_property
    def checked(self) -> NDArray[np.bool_]:
        """For each label, whether there is another label or a true one to compare it with."""
        checked: NDArray[np.bool_] = (self.votes.overlap > 1) | (self.gold != UNKNOWN)
        return checked[self.votes.objects]


class Window:
    """The last `size` labels and true labels. Adding is cheap: the work is left to `advance`."""

    def __init__(self, size: int, number_workers: Callable[[Sequence[str]], Ints]) -> None:
        self.size = size
        self._number_workers = number_workers
        self._object_numbers = Numbering()
        #: Whether the job has had trusted labels.
        self.trusted = False
        #: Rows of object, worker and class, with a column for each entry. From the first strength
        #: on, a fourth row has the strengths' bits.
        self._entries: Ints = np.zeros((3, 0), np.intp)
        self._fitted = 0
        self._objects: list[str] = []
        self._workers: list[str] = []
        self._labels: list[int] = []
        #: The queue's strengths, each with its place there.
        self._strengths: list[tuple[int, float]] = []
        #: Object and worker of labels to take out, if they stand before that place in the queue.
        self._retracted: list[tuple[str, str, int]] = []
        #: The worker of each fitted label that the last `advance` took out for that reason.
        self.taken_back: Ints = np.zeros(0, np.intp)

    def add(self, evidence: Evidence, *, fitted: bool) -> None:
        """Queue evidence. What is `fitted` comes before all that is not."""
        if evidence.strengths:
            start = len(self._labels)
            self._strengths += [(start + at, strength) for at, strength in evidence.strengths]
        self._retracted += [(o, w, len(self._labels) + at) for o, w, at in evidence.retracted]
        self._objects += evidence.objects
        self._workers += evidence.workers
        self._labels += evidence.labels
        for object, truth in evidence.gold:
            self._objects.append(object)
            self._workers.append(NOBODY)
            self._labels.append(truth)
        if fitted:
            self._fitted += len(evidence)
        if len(self._labels) > 2 * self.size:
            self._trim_queue()

    def advance(self) -> None:
        """Take in the queue, and let go of the oldest entries."""
        self._trim_queue()
        self.taken_back = np.zeros(0, np.intp)
        workers = self._number_workers(self._workers)
        queued = [self._object_numbers.numbers(self._objects), workers, self._labels]
        if self._strengths and len(self._entries) == 3:
            self._entries = np.vstack((self._entries, _strength_row([], self._entries.shape[1])))
        if len(self._entries) > 3:
            queued.append(_strength_row(self._strengths, len(workers)))
        entries = np.concatenate((self._entries, np.array(queued, np.intp)), axis=1)
        if self._retracted:
            entries = self._without_retracted(entries)
        self._objects, self._workers, self._labels, self._strengths = [], [], [], []
        leaving = max(0, entries.shape[1] - self.size)
        self._entries, self._fitted = entries[:, leaving:], max(0, self._fitted - leaving)

    def sample(self) -> Sample:
        """The window's content, with objects and workers numbered afresh."""
        objects, object_count = self._renumber_objects()
        _, workers, classes, *strengths = self._entries
        is_label = workers != 0
        truths = np.flatnonzero(~is_label)
        gold = np.full(object_count, UNKNOWN)
        verified, latest = np.unique(objects[truths[::-1]], return_index=True)
        gold[verified] = classes[truths[::-1][latest]]
        seen = np.zeros((2, object_count), bool)
        seen[is_label[: self._fitted].view(np.uint8), objects[: self._fitted]] = True

        places, present = _dense(workers[is_label])
        numbers = np.flatnonzero(present)
        weights = np.where(gold == UNKNOWN, _UNVERIFIED, 1.0) if self.trusted else None
        return Sample(
            Votes(
                objects[is_label], places, classes[is_label], object_count, len(numbers), weights
            ),
            gold,
            numbers,
            int(np.count_nonzero(is_label[: self._fitted])),
            int(np.count_nonzero(seen[0] & seen[1])),
            strengths[0][is_label].view(np.float64) if strengths else None,
        )

    def reassign(self, worker: int, other: int, keep: int) -> None:
        """Credit all but the last `keep` labels of `worker` to `other`."""
        row = self._entries[1]
        places = np.flatnonzero(row == worker)
        row[places[: max(0, len(places) - keep)]] = other

    def mark_fitted(self) -> None:
        """Note that a fit has seen everything but the queue."""
        self._fitted = self._entries.shape[1]

    def _without_retracted(self, entries: Ints) -> Ints:
        """A worker has two numbers, so that their labels can be split where they changed."""
        objects, workers, places = zip(*self._retracted, strict=True)
        keys = self._object_numbers.numbers(objects) << 32 | self._number_workers(workers) >> 1
        before = dict(zip(keys.tolist(), np.array(places) + self._entries.shape[1], strict=True))
        found = entries[0] << 32 | entries[1] >> 1
        gone = [at for at in np.flatnonzero(np.isin(found, keys)) if at < before[found[at]]]
        seen = [at for at in gone if at < self._fitted]
        self._fitted -= len(seen)
        self.taken_back = entries[1, seen]
        self._retracted = []
        return np.delete(entries, np.array(gone, np.intp), axis=1)

    def _trim_queue(self) -> None:
        excess = len(self._labels) - self.size
        if excess > 0:
            del self._objects[:excess], self._workers[:excess], self._labels[:excess]
            self._strengths = [(at - excess, each) for at, each in self._strengths if at >= excess]
            self._retracted = [(o, w, max(0, at - excess)) for o, w, at in self._retracted]
            self._fitted = max(self._entries.shape[1], self._fitted - excess)

    def _renumber_objects(self) -> tuple[Ints, int]:
        objects, present = _dense(self._entries[0])
        object_count = int(np.count_nonzero(present))
        if len(self._object_numbers) > 2 * object_count:
            self._object_numbers = Numbering(compress(self._object_numbers, present.tolist()))
            self._entries[0] = objects
        return objects, object_count


def _strength_row(strengths: list[tuple[int, float]], length: int) -> Ints:
    """Strengths at their places and NaN elsewhere, as bits that travel with the other rows."""
    row = np.full(length, np.nan)
    if strengths:
        places, values = np.array(strengths).T
        row[places.astype(np.intp)] = values
    return row.view(np.intp)


def _dense(numbers: Ints) -> tuple[Ints, NDArray[np.bool_]]:
    """The numbers with their gaps closed, and which ones occur."""
    present = np.zeros(numbers.max(initial=-1) + 1, bool)
    present[numbers] = True
    return (np.cumsum(present, dtype=np.intp) - 1)[numbers], present
