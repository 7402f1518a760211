"""Confusion matrices for many workers, of whom only the busiest need one of their own."""

from dataclasses import dataclass

import numpy as np

from adasprt.policy.learning.em import Floats, Ints
from adasprt.policy.learning.history import UNMEASURED
from adasprt.schemas.stored.model import SMALLEST, ManyClassModel

#: In `own`, a worker without a matrix of their own.
NONE = -1


@dataclass(frozen=True)
class Confusions:
    """The chance of each answer under each truth, for workers who are known by their position.

    A worker is right with their `accuracy`, and otherwise errs as the crowd does: by `mistakes`,
    whose rows are truths and whose diagonal is 0. That holds unless `own` names one of `matrices`.
    """

    prior: Floats
    #: The accuracy of a worker who has given no label.
    newcomer: float
    mistakes: Floats
    accuracy: Floats
    own: Ints
    matrices: Floats

    @classmethod
    def unmeasured(cls, classes: int, accuracy: Floats) -> "Confusions":
        """Workers who spread their mistakes evenly, over classes that are equally likely."""
        return cls(
            np.full(classes, 1 / classes),
            UNMEASURED,
            even_mistakes(classes),
            accuracy,
            np.full(len(accuracy), NONE),
            np.zeros((0, classes, classes)),
        )

    @classmethod
    def of(cls, model: ManyClassModel) -> "Confusions":
        """A model's workers in their order, and after them a newcomer."""
        classes = len(model.classes)
        has_own = np.array([*(w.confusion is not None for w in model.workers), False])
        matrices = np.array([w.confusion for w in model.workers if w.confusion is not None], float)
        return cls(
            np.array(model.prior) / sum(model.prior),
            model.accuracy,
            normalised(np.maximum(model.mistakes, SMALLEST) * (1 - np.eye(classes))),
            np.array([*(w.accuracy for w in model.workers), model.accuracy]),
            np.where(has_own, np.cumsum(has_own) - 1, NONE),
            normalised(np.maximum(matrices.reshape(-1, classes, classes), SMALLEST)),
        )

    def likelihoods(self, workers: Ints, answers: Ints, truths: range | None = None) -> Floats:
        """The chance of each of these workers' answers (columns) under each truth (rows)."""
        truths = truths or range(len(self.prior))
        rows, accuracy = slice(truths.start, truths.stop), self.accuracy[workers]
        chances: Floats = self.mistakes[rows].take(answers, axis=1) * (1 - accuracy)
        right = np.flatnonzero((truths.start <= answers) & (answers < truths.stop))
        chances[answers[right] - truths.start, right] = accuracy[right]
        own = self.own[workers]
        theirs = np.flatnonzero(own != NONE)
        chances[:, theirs] = self.matrices[own[theirs], rows, answers[theirs]].T
        return chances

    def column(self, worker: int, answer: int) -> Floats:
        """The chance of one worker's answer under each truth."""
        own, accuracy = self.own.item(worker), self.accuracy.item(worker)
        if own != NONE:
            return self.matrices[own, :, answer].copy()
        column = self.mistakes[:, answer] * (1 - accuracy)
        column[answer] = accuracy
        return column

    def matrix(self, worker: int) -> Floats:
        """One worker's matrix."""
        own = self.own[worker]
        matrix: Floats = (
            crowd_like(self.mistakes, self.accuracy[[worker]])[0]
            if own == NONE
            else self.matrices[own]
        )
        return matrix


def crowd_like(mistakes: Floats, accuracy: Floats) -> Floats:
    """The matrices of workers who have these accuracies, and err as the crowd does."""
    right = accuracy[:, None, None]
    return right * np.eye(len(mistakes)) + (1 - right) * mistakes


def even_mistakes(classes: int) -> Floats:
    """The `mistakes` of a crowd to whom every wrong answer is alike."""
    return (1 - np.eye(classes)) / (classes - 1)


def normalised(counts: Floats) -> Floats:
    """Each row as shares."""
    shares: Floats = counts / counts.sum(axis=-1, keepdims=True)
    return shares
