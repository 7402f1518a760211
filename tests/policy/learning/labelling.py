"""Labels from simulated workers, and learners that have read them."""

import random

from adasprt.policy.learning.learner import Learner
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.evidence import Evidence

#: Simulated workers and their accuracy.
CROWD = {"a": 0.95, "b": 0.9, "c": 0.85, "d": 0.8, "e": 0.75, "f": 0.7, "g": 0.5}


def simulated(accuracies, objects, seed=0, *, overlap=None, prior=0.5, gold=0, traps=0.0):
    """Evidence on new objects, with the first `gold` true labels, and all the true labels.

    On the share `traps` of the objects, every worker takes the wrong class for the right one.
    """
    luck, evidence, truth = random.Random(seed), Evidence(), {}
    for number in range(objects):
        name = f"o{seed}-{number}"
        truth[name] = int(luck.random() < prior)
        seems = truth[name] ^ (luck.random() < traps)
        for worker in luck.sample(list(accuracies), overlap or len(accuracies)):
            evidence.objects.append(name)
            evidence.workers.append(worker)
            evidence.labels.append(seems ^ (luck.random() > accuracies[worker]))
    evidence.gold = list(truth.items())[:gold]
    return evidence, truth


def learn(*batches, previous=None, **settings):
    """The model after a fit to each batch of evidence in turn."""
    learner = Learner(Rules(**settings), previous)
    for evidence in batches:
        learner.add(evidence)
        model = learner.fit()
    return model


def accuracies(model):
    return {w.worker: (w.specificity + w.sensitivity) / 2 for w in model.workers}


def figures(model):
    """The prior and every rate, by name."""
    rates = {(w.worker, 0): w.specificity for w in model.workers}
    return rates | {(w.worker, 1): w.sensitivity for w in model.workers} | {"prior": model.prior[1]}
