"""The class prior, which is not left to EM: with weak workers it would confirm itself.

Workers who give one answer whatever they see make it look common, and a prior that says so makes
them look right. So votes count by their workers' kappa, and the shares are flattened as far as
workers differ on them.
"""

import numpy as np

from adasprt.policy.learning.confusion.matrices import normalised
from adasprt.policy.learning.em import UNKNOWN, Floats, Votes, total
from adasprt.policy.learning.history import OBJECTS_BEFORE_ANY
from adasprt.policy.learning.sample import Sample

#: The labels for which the crowd's kappa counts in a worker's, and the least kappa of anyone.
_CROWD_LABELS, _LEAST_KAPPA = 2.0, 0.02


def class_prior(sample: Sample, carried: Floats, last: Floats) -> Floats:
    """Each object counts once: for its true class, or else shared among its labels.

    `carried` counts the objects of each class that have left the window. One that has come back
    counts by the `last` prior, and by how far its new labels move its shares.
    """
    votes, gold, earlier, classes = sample.votes, sample.gold, sample.earlier, len(carried)
    verified = np.bincount(gold[(gold != UNKNOWN) & (votes.overlap > 0)], minlength=classes)
    say = _kappas(votes, classes) ** 2
    shares = _shares(votes, say, (gold == UNKNOWN).astype(float), classes)
    accord = _accord(votes, normalised(shares + OBJECTS_BEFORE_ANY))
    flattened = normalised((shares + 1e-9) ** accord) * shares.sum()
    counts = flattened + verified + carried
    if earlier is not None:
        before = _shares(earlier, say, np.ones(len(gold)), classes)
        counts += before.sum() * (last - normalised((before + 1e-9) ** accord))
    return normalised(np.maximum(counts, 0) + OBJECTS_BEFORE_ANY)


def _shares(votes: Votes, say: Floats, weights: Floats, classes: int) -> Floats:
    """The objects' `weights` by class, each shared among its labels by their workers' `say`."""
    says = say[votes.workers]
    scale = weights / (total(votes.objects, says, votes.object_count) + 1e-300)
    return total(votes.labels, says * scale[votes.objects], classes)


def _kappas(votes: Votes, classes: int) -> Floats:
    """Each worker's agreement with others beyond chance. A constant or random answer has none."""
    codes, others = votes.objects * classes + votes.labels, votes.overlap[votes.objects] - 1
    agreement = (np.bincount(codes)[codes] - 1) / np.maximum(others, 1)
    met = (others > 0).astype(float)
    chance = met * normalised(total(votes.labels, met, classes) + 1e-9)[votes.labels]
    gained = total(votes.workers, agreement - chance, votes.worker_count)
    possible = total(votes.workers, met - chance, votes.worker_count)
    crowd = gained.sum() / (possible.sum() + _CROWD_LABELS)
    kappas: Floats = (gained + _CROWD_LABELS * crowd) / (possible + _CROWD_LABELS)
    return np.maximum(kappas, _LEAST_KAPPA)


def _accord(votes: Votes, shares: Floats) -> float:
    """The skew of `shares`, as a part of that plus the variance of the shares between workers."""
    classes = len(shares)
    counts = np.bincount(votes.workers * classes + votes.labels, None, votes.worker_count * classes)
    counts = counts.reshape(-1, classes)
    counts = counts[counts.sum(axis=1) > 1]
    if not len(counts):
        return 1.0
    # The chance that two labels are the same: if one worker gave both, and if any two did.
    given, answers, labels = counts.sum(axis=1), counts.sum(axis=0), counts.sum()
    within = ((np.einsum("wa,wa->w", counts, counts) - given) / (given - 1)).sum() / labels
    across = (answers @ answers - labels) / (labels * (labels - 1))
    skew = ((shares - 1 / classes) ** 2).sum() + 1e-12
    return float(skew / (skew + max(within - across, 0)))
