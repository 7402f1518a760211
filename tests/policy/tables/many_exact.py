"""The least risk with many classes, by recursion over all histories of labels."""

from functools import cache

import numpy as np

from adasprt.schemas.rules import Rules
from adasprt.schemas.worker_row import WorkerMatrix


def names(classes):
    return tuple(f"c{number}" for number in range(classes))


def with_matrix(name, rows, price=1.0):
    return WorkerMatrix(name, float(np.diag(rows).mean()), price, tuple(map(tuple, rows)))


def matrix_of(worker, classes):
    if worker.confusion:
        return np.array(worker.confusion)
    wrong = (1 - worker.accuracy) / (classes - 1)
    return wrong + (worker.accuracy - wrong) * np.eye(classes)


def least_risk(workers, rules, prior):
    """A history is how often each worker gave each answer. Risks are weighted by its chance."""
    classes, losses = len(prior), np.array(rules.cost_matrix)
    columns = np.concatenate([matrix_of(worker, classes).T for worker in workers])

    @cache
    def risk(history):
        joint = prior * columns[list(history)].prod(axis=0)
        best = (joint @ losses).min()
        for number, worker in enumerate(workers if len(history) < rules.max_labels else ()):
            price = rules.cost * worker.price * joint.sum()
            if price < best:
                answers = range(number * classes, (number + 1) * classes)
                best = min(best, price + sum(risk(tuple(sorted((*history, a)))) for a in answers))
        return best

    return risk(())


def random_pool(seed, *, matrices, costs):
    """Two or three priced workers, rules and a prior, for three or four classes."""
    random = np.random.default_rng(seed)
    classes, workers = int(random.integers(3, 5)), []
    for number in range(random.integers(2, 4)):
        accuracy, price = random.uniform(0.45, 0.95), 2 ** random.uniform(-1, 3)
        rows = [np.insert(random.dirichlet(np.ones(classes - 1)), t, 0) for t in range(classes)]
        right = np.clip(accuracy + random.normal(0, 0.1, classes), 0.3, 0.98)
        rows = np.diag(right) + (1 - right)[:, None] * rows
        plain = WorkerMatrix(f"w{number}", accuracy, price)
        workers.append(with_matrix(plain.worker, rows, price) if matrices else plain)
    losses = 2 ** random.uniform(-1, 3, (classes, classes)) * (1 - np.eye(classes))
    rules = Rules(
        classes=names(classes),
        cost=2.0 ** -random.integers(5, 9),
        max_labels=5,
        error_costs=tuple(map(tuple, losses.tolist())) if costs else (),
    )
    return workers, rules, random.dirichlet(np.full(classes, 4.0))
