"""Jobs in which an object's labels lie far apart. Run this file for their errors."""

from collections import deque

import numpy as np

from adasprt.policy.job import Job
from adasprt.policy.learning.confusion.matrices import Confusions
from adasprt.schemas.rules import Rules
from adasprt.schemas.wire.events import LabelSubmitted
from tests.policy.confused import labelled, names, spread


def by_worker(labels):
    """A file that is sorted by worker."""
    return sorted(in_rounds(labels), key=lambda row: row[1])


def in_rounds(labels):
    """Every object's first label, then every second one, and so on."""
    columns = zip(*(answers.items() for answers in labels.labels.values()), strict=True)
    return [(id, *given) for each in columns for id, given in zip(labels.labels, each, strict=True)]


def until_agreed(labels, in_progress=3000):
    """Objects take turns, and each gets labels until a class leads by two."""
    waiting = deque((id, list(answers.items()), []) for id, answers in labels.labels.items())
    turns, rows = deque(), []
    while turns or waiting:
        if waiting and len(turns) < in_progress:
            turns.append(waiting.popleft())
            continue
        id, left, given = turns.popleft()
        worker, label = left.pop(0)
        rows.append((id, worker, label))
        given.append(label)
        second, first = sorted([0, *map(given.count, set(given))])[-2:]
        if left and first - second < 2:
            turns.append((id, left, given))
    return rows


def accuracies(model):
    """Each worker's mean chance of being right over the classes."""
    if len(model.classes) == 2:
        return {w.worker: (w.specificity + w.sensitivity) / 2 for w in model.workers}
    confusions = Confusions.of(model)
    return {w.worker: np.diag(confusions.matrix(i)).mean() for i, w in enumerate(model.workers)}


def errors(model, crowd):
    """How far each worker's learned accuracy lies above their real one."""
    found = accuracies(model)
    return np.array([found[id] - np.diag(matrix).mean() for id, matrix in crowd.items()])


def run(rows, classes, window):
    """The model after a job has taken the labels, unasked."""
    job = Job(Rules(classes=names(classes), refit_window=window, refit_labels=1000))
    for id, worker, label in rows:
        job.handle(LabelSubmitted(object=id, worker=worker, label=str(label)))
    return job.model


def main():
    print("order, classes, prior, workers: mean / worst error in points, by refit_window")
    for order in (by_worker, in_rounds, until_agreed):
        for prior, workers in (([0.5] * 2, 5), ([0.8, 0.2], 20), ([0.4, 0.3, 0.2, 0.1], 20)):
            crowd = spread(workers, len(prior), 0.6, 0.95)
            rows = order(labelled(crowd, 6000, 5, prior=prior))
            line = f"{order.__name__:13}{len(prior)} {prior[0]} {workers:2}"
            for window in (600, 3000, 200_000):
                model = run(rows, len(prior), window)
                off = 100 * errors(model, crowd)
                line += f" | {window}: {np.abs(off).mean():4.1f} / {np.abs(off).max():4.1f}"
                line += f" bias {off.mean():4.1f} prior {model.prior[0]:.2f}"
            print(line)


if __name__ == "__main__":
    main()
