"""Confusion matrices from one fit to the next."""

import math
from dataclasses import replace

import msgspec
import numpy as np

from adasprt.policy.learning.changes import Change
from adasprt.policy.learning.confusion import checks
from adasprt.policy.learning.confusion.em import (
    Counts,
    Estimate,
    Responses,
    em,
    implied,
    maximise,
    offsetting,
    says,
    soft_truth,
)
from adasprt.policy.learning.confusion.matrices import NONE, Confusions, crowd_like
from adasprt.policy.learning.confusion.prior import class_prior
from adasprt.policy.learning.em import UNKNOWN, Floats, Ints
from adasprt.policy.learning.history import (
    MEMORY,
    OBJECTS_BEFORE_ANY,
    History,
    capped,
    rounded,
)
from adasprt.policy.learning.sample import Sample
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.model import Calibration, ManyClassModel, Model, WorkerConfusion

#: A worker gets a matrix of their own from this many labels for each class.
_OWN_FROM = 5
#: The most numbers in all such matrices together. Past it, only the busiest workers have one.
_MOST_CELLS = 250_000
#: Whoever has a matrix counts as this much busier, so that equals do not take turns losing theirs.
_HEAD_START = 1.25
#: Iterations, and the movement of an accuracy below which they end early.
_WARM, _COLD = (10, 2e-3), (100, 1e-4)
#: A fit to few new labels starts near its end. It gets an iteration for each such share of them.
_NEW_PER_ITERATION = 0.02


class ConfusionHistory(History[Estimate]):
    """Confusion matrices from one fit to the next."""

    def __init__(self, rules: Rules, model: Model | None) -> None:
        classes = len(rules.classes)
        known = model if isinstance(model, ManyClassModel) else None
        #: The prior, the newcomer and the mistakes. Workers are kept apart, by their numbers.
        self._crowd = Confusions.of(known) if known else Confusions.unmeasured(classes, np.zeros(1))
        self._published = list(known.workers if known else ())
        self._accuracy = np.zeros(0)
        #: The pseudo-counts, by worker: all labels and right ones; their matrix, if they have one.
        self._seen, self._right = np.zeros(0), np.zeros(0)
        self._cells: dict[int, Floats] = {}
        super().__init__(rules, model)
        self._accuracy[2::2] = self._crowd.accuracy[:-1]
        owners = 2 * np.flatnonzero(self._crowd.own != NONE) + 2
        self._matrices = dict(zip(owners.tolist(), self._crowd.matrices, strict=True))
        self._mistakes, self._classes = np.zeros((classes, classes)), np.zeros(classes)
        #: The weight of each row of the crowd's mistakes in the last fit.
        self._mistake_counts = np.array(known.mistake_counts if known else [0] * classes, float)

    def start(self, sample: Sample) -> Estimate:
        prior = class_prior(sample, self._classes, self._crowd.prior)
        last = replace(self._last(sample.workers, self._owners(sample)), prior=prior)
        responses, pseudo = (
            Responses(sample.votes, len(prior)),
            self._pseudo_counts(sample, last.own),
        )
        return Estimate(responses, last, np.zeros((0, 0)), pseudo, last)

    def estimate(self, sample: Sample, *, cold: bool, calibrated: bool) -> Estimate:
        votes, gold, begun = sample.votes, sample.gold, self.start(sample)
        responses, start, pseudo = begun.responses, begun.after, begun.counts
        classes = len(start.prior)
        if sample.earlier is not None:
            pseudo += offsetting(sample.earlier, start, says(votes, pseudo, classes))
        iterations, tolerance = _COLD if cold else _WARM
        if not cold:
            new = 1 - sample.fitted / len(votes.labels)
            iterations = min(iterations, math.ceil(new / _NEW_PER_ITERATION))
        elif (gold != UNKNOWN).any():
            # Let the true labels alone say who is to be believed at first.
            truth, prior = soft_truth(np.zeros((classes, len(gold))), gold), start.prior
            by_gold = responses.tally(truth, start.own, says(votes, pseudo, classes), prior)
            start = maximise((by_gold + pseudo).bounded(), prior, start.own)
        return em(
            responses, start, gold=gold, pseudo=pseudo, iterations=iterations, tolerance=tolerance
        )

    def chances(self, sample: Sample, estimate: Estimate) -> Floats:
        return estimate.posterior[sample.votes.labels, sample.votes.objects]

    def changes(self, sample: Sample, estimate: Estimate) -> list[Change]:
        return checks.find_changes(sample, estimate)

    def margins(self, sample: Sample, estimate: Estimate) -> Floats:
        pseudo = self._pseudo_counts(sample, estimate.after.own)
        return checks.held_out_margins(sample, estimate, pseudo, self._rules)

    def carried(self, workers: Ints) -> Floats:
        return self._seen[workers]

    def model(self, version: int, labels: int, calibration: Calibration) -> Model:
        crowd = self._crowd
        return ManyClassModel(
            version=version,
            classes=self._rules.classes,
            prior=tuple(rounded(crowd.prior).tolist()),
            labels=labels,
            objects=round(self._objects + float(self._classes.sum())),
            calibration=calibration,
            workers=tuple(self._published),
            accuracy=round(crowd.newcomer, 6),
            mistakes=_rows(crowd.mistakes),
            mistake_counts=tuple(np.rint(self._mistake_counts).astype(int).tolist()),
        )

    def _owners(self, sample: Sample) -> Ints:
        """The numbers of all who are to have a matrix of their own."""
        classes, seen = len(self._classes), self._seen.copy()
        seen[sample.workers] += np.bincount(sample.votes.workers, minlength=len(sample.workers))
        seen[list(self._matrices)] *= _HEAD_START
        owners = np.flatnonzero(seen >= _OWN_FROM * classes)
        return owners[np.argsort(-seen[owners], kind="stable")[: _MOST_CELLS // classes**2]]

    def _last(self, workers: Ints, owners: Ints) -> Confusions:
        """The last estimate for these numbers."""
        has_own, accuracy = np.isin(workers, owners), self._accuracy[workers]
        matrices = crowd_like(self._crowd.mistakes, accuracy[has_own])
        for place, worker in enumerate(workers[has_own].tolist()):
            if worker in self._matrices:
                matrices[place] = self._matrices[worker]
        own = np.where(has_own, np.cumsum(has_own) - 1, NONE)
        return replace(self._crowd, accuracy=accuracy, own=own, matrices=matrices)

    def _pseudo_counts(self, sample: Sample, own: Ints) -> Counts:
        """What is believed apart from the sample."""
        workers, owners = sample.workers, sample.workers[own != NONE].tolist()
        matrices = np.zeros((len(owners), *self._mistakes.shape))
        for place, worker in enumerate(owners):
            if worker in self._cells:
                matrices[place] = self._cells[worker]
        return Counts(self._seen[workers], self._right[workers], self._mistakes, matrices)

    def _grow(self, more: int) -> None:
        self._accuracy = np.append(self._accuracy, np.full(more, self._crowd.newcomer))
        self._seen = np.append(self._seen, np.zeros(more))
        self._right = np.append(self._right, np.zeros(more))

    def _carry_workers(self, workers: Ints, gone: Floats) -> None:
        last = self._last(workers, np.fromiter(self._matrices, np.intp))
        counts = implied(last, self._seen[workers] + self._checked[workers], self._mistake_counts)
        seen = self._seen[workers] + gone * (counts.seen - self._seen[workers])
        right = self._right[workers] + gone * (counts.right - self._right[workers])
        kept = MEMORY / np.maximum(seen, MEMORY)
        self._seen[workers], self._right[workers] = seen * kept, right * kept
        owners = last.own != NONE
        for worker, part, cells in zip(
            workers[owners].tolist(), gone[owners].tolist(), counts.matrices, strict=True
        ):
            self._cells[worker] = capped((1 - part) * self._cells.get(worker, 0) + part * cells)

    def _fade(self, workers: Ints, kept: Floats) -> None:
        self._seen[workers] *= kept
        self._right[workers] *= kept
        for worker, part in zip(workers.tolist(), kept.tolist(), strict=True):
            if worker in self._cells:
                self._cells[worker] *= part

    def _carry_classes(self, gone: float) -> None:
        nobody = self._last(np.zeros(0, np.intp), np.zeros(0, np.intp))
        mistakes = implied(nobody, np.zeros(0), self._mistake_counts).mistakes
        self._mistakes = capped(self._mistakes + gone * (mistakes - self._mistakes))
        weight = self._objects + self._classes.sum() + OBJECTS_BEFORE_ANY * len(self._classes)
        objects = np.maximum(self._crowd.prior * weight - OBJECTS_BEFORE_ANY, 0)
        self._classes = capped(self._classes + gone * (objects - self._classes))

    def _hand_over(self, worker: int, accuracy: float) -> None:
        for column, fresh in ((self._accuracy, accuracy), (self._seen, 0), (self._right, 0)):
            column[worker + 1], column[worker] = column[worker], fresh
        for matrices in (self._matrices, self._cells):
            matrices.pop(worker + 1, None)
            if worker in matrices:
                matrices[worker + 1] = matrices.pop(worker)

    def _adopt(self, sample: Sample, estimate: Estimate) -> None:
        workers, fitted, published = sample.workers, estimate.after, self._published
        self._crowd, self._accuracy[workers] = fitted, rounded(fitted.accuracy)
        self._mistake_counts = estimate.counts.mistakes.sum(axis=1)
        self._matrices.update(
            zip(workers[fitted.own != NONE].tolist(), fitted.matrices, strict=True)
        )
        newcomers = list(self._numbering)[len(published) + 1 :]
        published += [WorkerConfusion(id, round(fitted.newcomer, 6), 0, 0) for id in newcomers]
        for worker in self._matrices.keys() - set(self._owners(sample).tolist()):
            del self._matrices[worker]
            self._cells.pop(worker, None)
            if worker % 2 == 0:
                place = worker // 2 - 1
                published[place] = msgspec.structs.replace(published[place], confusion=None)

        workers = workers[workers % 2 == 0]
        for (place, id, labels, checked), accuracy in zip(
            self._counted(workers),
            self._accuracy[workers].tolist(),
            strict=True,
        ):
            matrix = self._matrices.get(2 * place + 2)
            confusion = None if matrix is None else _rows(matrix)
            published[place] = WorkerConfusion(id, accuracy, labels, checked, confusion)


def _rows(matrix: Floats) -> tuple[tuple[float, ...], ...]:
    return tuple(map(tuple, matrix.round(6).tolist()))
