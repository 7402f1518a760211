"""The most recent objects, each with its labels, as arrays."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import chain, compress, count, islice

import numpy as np

from adasprt.policy.learning.em import UNKNOWN, Ints, Votes
from adasprt.policy.learning.sample import UNVERIFIED, Sample
from adasprt.schemas.stored.evidence import Earlier, Evidence

#: Ids looked up in one call. Other threads can run only between calls.
_PORTION = 4096
#: In place of a worker's id, marks a true label. It must get the number 0.
NOBODY = ""
#: The rows of the entries. The last exists from the first strength on, and has the floats' bits.
_OBJECT, _WORKER, _CLASS, _RETURNED, _STRENGTH = range(5)
#: The queue is full once its earlier labels would fill this many windows.
_MOST_RETURNING = 2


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


class _Queue:
    """Evidence that waits for the next fit, with true labels as those of `NOBODY`."""

    def __init__(self) -> None:
        self.objects: list[str] = []
        self.workers: list[str] = []
        self.classes: list[int] = []
        self.earlier: list[Earlier] = []
        #: The number of labels in `earlier`.
        self.earlier_labels = 0
        #: Each with its place in the queue.
        self.strengths: list[tuple[int, float]] = []
        #: Object and worker of labels to take out, if they stand before that place in the queue.
        self.retracted: list[tuple[str, str, int]] = []
        #: Whether the previous model has counted all this.
        self.fitted = False

    def add(self, evidence: Evidence) -> None:
        start = len(self.classes)
        self.strengths += [(start + at, strength) for at, strength in evidence.strengths]
        self.retracted += [(object, id, start + at) for object, id, at in evidence.retracted]
        self.objects += evidence.objects
        self.workers += evidence.workers
        self.classes += evidence.labels
        self._add_earlier(evidence.before_labels)
        if evidence.gold:
            for object, truth in evidence.gold:
                self.objects.append(object)
                self.workers.append(NOBODY)
                self.classes.append(truth)
            self._add_earlier(evidence.before_gold)

    def length(self) -> int:
        """What it counts for against the window's size."""
        return max(len(self.classes), self.earlier_labels // _MOST_RETURNING)

    def _add_earlier(self, earlier: list[Earlier]) -> None:
        """Evidence that does not say what came before is taken to have had nothing."""
        self.earlier += earlier
        self.earlier += [{}] * (len(self.classes) - len(self.earlier))
        self.earlier_labels += sum(map(len, earlier))


class Window:
    """Whole objects with about `size` labels and true labels. The first to come is the first to go.

    An object that has gone comes back with its next label, and brings its earlier ones. Nothing
    goes before a fit has seen it. Adding is cheap: the work is left to `advance`.
    """

    def __init__(self, size: int, number_workers: Callable[[Sequence[str]], Ints]) -> None:
        self.size = size
        self._number_workers = number_workers
        #: The objects, whose numbers run on from `_oldest` without a gap.
        self._objects, self._oldest = Numbering(), 0
        #: Whether the job has had trusted labels.
        self.trusted = False
        #: A column for each label and true label.
        self._entries: Ints = np.zeros((_STRENGTH, 0), np.intp)
        self._fitted = 0
        self._queue = _Queue()
        #: The worker of each fitted label that the last `advance` took out, as it was revised.
        self.taken_back: Ints = np.zeros(0, np.intp)

    @property
    def full(self) -> bool:
        """Whether a fit should take the queue in before more is added."""
        return not self._queue.fitted and self._queue.length() >= self.size

    def add(self, evidence: Evidence, *, fitted: bool) -> None:
        """Queue evidence. What is `fitted` comes before all that is not."""
        if self._queue.fitted and (not fitted or self._queue.length() >= self.size):
            self.advance()
        self._queue.fitted = fitted
        self._queue.add(evidence)

    def drop_queue(self) -> None:
        """Let go of what is queued, but for its retractions."""
        retracted, self._queue = self._queue.retracted, _Queue()
        self._queue.retracted = [(o, w, 0) for o, w, _ in retracted if o in self._objects]

    def advance(self) -> None:
        """Let go of the oldest objects, and take in the queue."""
        queue, self._queue = self._queue, _Queue()
        self._keep(self.size - len(queue.classes))
        known = self._oldest + len(self._objects)
        objects = self._objects.numbers(queue.objects)
        returning = self._returning(queue, objects, known)
        labels = self._columns(objects, queue.workers, queue.classes, False, queue.strengths)
        self._entries = _joined(self._entries, returning, labels)
        self.taken_back = np.zeros(0, np.intp)
        if queue.retracted:
            self._retract(queue.retracted, self._entries.shape[1] - len(objects))
        if queue.fitted:
            self.taken_back = np.zeros(0, np.intp)
            self.mark_fitted()

    def sample(self) -> Sample:
        """The window's content, with objects and workers numbered afresh."""
        entries, object_count = self._entries, len(self._objects)
        gold, fitted, fitted_gold = np.full(object_count, UNKNOWN), self._fitted, 0
        if len(truths := np.flatnonzero(entries[_WORKER] == 0)):
            verified = entries[_OBJECT, truths] - self._oldest
            numbers, latest = np.unique(verified[::-1], return_index=True)
            gold[numbers] = entries[_CLASS, truths[::-1][latest]]
            seen = np.zeros((2, object_count), bool)
            seen[0, verified[truths < fitted]] = True
            fitted -= int(np.count_nonzero(truths < fitted))
            entries = np.delete(entries, truths, axis=1)
            seen[1, entries[_OBJECT, :fitted] - self._oldest] = True
            fitted_gold = int(np.count_nonzero(seen[0] & seen[1]))

        present = np.bincount(entries[_WORKER]) > 0
        places, workers = (np.cumsum(present) - 1)[entries[_WORKER]], np.flatnonzero(present)
        weights = np.where(gold == UNKNOWN, UNVERIFIED, 1.0) if self.trusted else None
        objects, classes = entries[_OBJECT] - self._oldest, entries[_CLASS]
        return Sample(
            Votes(objects, places, classes, object_count, len(workers), weights),
            gold,
            workers,
            fitted,
            fitted_gold,
            entries[_RETURNED] != 0,
            entries[_STRENGTH].view(np.float64) if len(entries) > _STRENGTH else None,
        )

    def reassign(self, worker: int, other: int, keep: int) -> None:
        """Credit all but the last `keep` labels of `worker` to `other`."""
        row = self._entries[_WORKER]
        places = np.flatnonzero(row == worker)
        row[places[: max(0, len(places) - keep)]] = other

    def mark_fitted(self) -> None:
        """Note that a fit has seen everything but the queue."""
        self._fitted = self._entries.shape[1]

    def _keep(self, most: int) -> None:
        """Keep the youngest objects that have no more than `most` entries together."""
        objects = self._entries[_OBJECT]
        if max(len(objects), len(self._objects)) <= most:
            return
        # An object whose labels were all retracted takes room too.
        sizes = np.maximum(np.bincount(objects - self._oldest, minlength=len(self._objects)), 1)
        leaving = int(np.count_nonzero(np.cumsum(sizes[::-1]) > most))
        for id in list(islice(self._objects, leaving)):
            del self._objects[id]
        self._oldest += leaving
        kept = objects >= self._oldest
        self._fitted = int(np.count_nonzero(kept[: self._fitted]))
        self._entries = self._entries.compress(kept, axis=1)

    def _returning(self, queue: _Queue, objects: Ints, known: int) -> Ints:
        """The earlier labels of the queue's objects that are numbered `known` or higher."""
        if not queue.earlier_labels:
            return self._entries[:, :0]
        # An object's first entry in the queue is one with a higher number than any before.
        highest = np.maximum.accumulate(np.append(known - 1, objects))
        earlier = list(compress(queue.earlier, (highest[1:] > highest[:-1]).tolist()))
        numbers = known + np.repeat(np.arange(len(earlier)), list(map(len, earlier)))
        earlier = list(filter(None, earlier))
        given = list(chain.from_iterable(map(dict.values, earlier)))
        classes = [each[0] if isinstance(each, tuple) else each for each in given]
        strengths = [(at, each[1]) for at, each in enumerate(given) if isinstance(each, tuple)]
        return self._columns(numbers, list(chain.from_iterable(earlier)), classes, True, strengths)

    def _columns(
        self,
        objects: Ints,
        workers: list[str],
        classes: list[int],
        returned: bool,
        strengths: list[tuple[int, float]],
    ) -> Ints:
        columns = np.empty((_STRENGTH + bool(strengths), len(objects)), np.intp)
        columns[_OBJECT], columns[_WORKER] = objects, self._number_workers(workers)
        columns[_CLASS], columns[_RETURNED] = np.fromiter(classes, np.intp, len(classes)), returned
        if strengths:
            places, values = np.array(strengths).T
            row = columns[_STRENGTH].view(np.float64)
            row[:] = np.nan
            row[places.astype(np.intp)] = values
        return columns

    def _retract(self, retracted: list[tuple[str, str, int]], queue_start: int) -> None:
        """A worker has two numbers, so that their labels can be split where they changed."""
        retracted = [each for each in retracted if each[0] in self._objects]
        if not retracted:
            return
        entries, (objects, workers, places) = self._entries, zip(*retracted, strict=True)
        keys = self._objects.numbers(objects) - self._oldest << 32
        keys |= self._number_workers(workers) >> 1
        before = dict(zip(keys.tolist(), np.array(places) + queue_start, strict=True))
        found = entries[_OBJECT] - self._oldest << 32 | entries[_WORKER] >> 1
        gone = [at for at in np.flatnonzero(np.isin(found, keys)) if at < before[found[at]]]
        seen = [at for at in gone if at < self._fitted]
        self._fitted -= len(seen)
        self.taken_back = entries[_WORKER, seen]
        self._entries = np.delete(entries, np.array(gone, np.intp), axis=1)


def _joined(*parts: Ints) -> Ints:
    """Entries side by side. If any has a strength, the others get NaN."""
    rows, start = max(map(len, parts)), 0
    joined = np.empty((rows, sum(part.shape[1] for part in parts)), np.intp)
    joined[_STRENGTH:].view(np.float64)[:] = np.nan
    for part in parts:
        joined[: len(part), start : start + part.shape[1]] = part
        start += part.shape[1]
    return joined
