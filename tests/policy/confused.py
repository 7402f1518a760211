"""Simulated workers among more than two classes, and models that know them."""

import numpy as np

from adasprt.schemas.labelset import LabelSet
from adasprt.schemas.stored.evidence import Evidence
from adasprt.schemas.stored.model import ManyClassModel, WorkerConfusion


def names(classes):
    return tuple(map(str, range(classes)))


def matrix(classes, accuracy, neighbour=0.0):
    """The share `neighbour` of the mistakes goes to the next class, and the rest anywhere."""
    right = np.eye(classes)
    wrong = neighbour * np.roll(right, 1, axis=1) + (1 - neighbour) * (1 - right) / (classes - 1)
    return accuracy * right + (1 - accuracy) * wrong


def lazy(classes, answer=0):
    """Someone who gives one answer nine times in ten, whatever they see."""
    return 0.9 * np.eye(classes)[[answer] * classes] + 0.1 * matrix(classes, 0.8)


def spread(workers, classes, low, high, neighbour=0.0):
    accuracies = np.linspace(low, high, workers)
    return {f"w{i}": matrix(classes, each, neighbour) for i, each in enumerate(accuracies)}


def labelled(crowd, objects, overlap, seed=0, *, prior=None, traps=0.0):
    """On the share `traps` of the objects, every worker takes the next class for the truth."""
    random, ids = np.random.default_rng(seed), list(crowd)
    classes = len(crowd[ids[0]])
    edges = np.cumsum(list(crowd.values()), axis=2)
    truths = random.choice(classes, objects, p=prior)
    seems = (truths + (random.random(objects) < traps)) % classes
    labels = {}
    for number, seen in enumerate(seems):
        asked = random.choice(len(ids), overlap, replace=False)
        answers = (edges[asked, seen, :-1] < random.random((overlap, 1))).sum(axis=1).tolist()
        labels[f"o{seed}-{number}"] = {ids[w]: a for w, a in zip(asked, answers, strict=True)}
    return LabelSet("csv", names(classes), labels, dict(zip(labels, truths.tolist(), strict=True)))


def evidence(labels, gold=0):
    rows = [(o, w, label) for o, answers in labels.labels.items() for w, label in answers.items()]
    return Evidence(*map(list, zip(*rows, strict=True)), list(labels.truth.items())[:gold])


def known(classes, workers, **fields):
    """A mature model. Each of `workers` is an accuracy or a matrix."""

    def rows(chances):
        return tuple(map(tuple, np.asarray(chances).tolist()))

    listed = (
        WorkerConfusion(id, float(np.diag(each).mean()), 1000, 1000, rows(each))
        if np.ndim(each)
        else WorkerConfusion(id, each, 1000, 1000)
        for id, each in workers.items()
    )
    usual = {"version": 1, "prior": (1 / classes,) * classes, "labels": 100_000, "accuracy": 0.75}
    return ManyClassModel(
        classes=names(classes),
        workers=tuple(listed),
        mistakes=rows(matrix(classes, 0)),
        mistake_counts=(100,) * classes,
        **usual | fields,
    )
