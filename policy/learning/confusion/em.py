"""EM for confusion matrices (Dawid and Skene 1979), with each level shrunk to the one above.

A worker's matrix is shrunk to that of a worker who is as accurate and errs as the crowd does.
Their accuracy is shrunk to the crowd's, and the crowd's mistakes to an even spread. Plain EM needs
hundreds of labels a worker at ten classes; this starts from one number each.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from adasprt.policy.learning.confusion.matrices import (
    NONE,
    Confusions,
    crowd_like,
    even_mistakes,
    normalised,
)
from adasprt.policy.learning.em import UNKNOWN, Floats, Ints, Votes, total
from adasprt.policy.learning.history import UNMEASURED

#: The labels for which the crowd's accuracy counts in a worker's, and the workers for whom
#: `UNMEASURED` counts in the crowd's.
_CROWD_LABELS, _ASSUMED_WORKERS = 4.0, 5.0
#: For each class, the labels that a row of a worker's matrix starts from.
_ROW_LABELS = 2.5
#: The same for a row of the crowd's mistakes.
_ROW_MISTAKES = 2.0
#: A label counts in a worker's accuracy by its truth's prior to minus this power. Otherwise always
#: naming the commonest class would pass for skill.
_BALANCE = 0.5
#: Truths are worked on together, up to about this many numbers at a time.
_BLOCK = 250_000


@dataclass(frozen=True)
class Counts:
    """Expected numbers of labels: all that the M-step reads. The fields follow `Confusions`."""

    seen: Floats
    right: Floats
    mistakes: Floats
    matrices: Floats

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(*(a + b for a, b in zip(self._fields(), other._fields(), strict=True)))

    def __sub__(self, other: "Counts") -> "Counts":
        pairs = zip(self._fields(), other._fields(), strict=True)
        return Counts(*(np.maximum(a - b, 0) for a, b in pairs))

    def bounded(self) -> "Counts":
        """The nearest counts that labels could have given."""
        right = np.clip(self.right, 0, self.seen)
        return Counts(self.seen, right, np.maximum(self.mistakes, 0), np.maximum(self.matrices, 0))

    def _fields(self) -> tuple[Floats, ...]:
        return self.seen, self.right, self.mistakes, self.matrices


class Responses:
    """Labels, arranged for the two steps. A *cell* is a worker with one of their answers."""

    def __init__(self, votes: Votes, classes: int) -> None:
        self.votes, self._classes = votes, classes
        codes = votes.workers * classes + votes.labels
        present = np.zeros(votes.worker_count * classes, bool)
        present[codes] = True
        #: Each label's cell, and each cell's worker and answer.
        self.cells = (np.cumsum(present) - 1)[codes]
        self.workers, self.answers = np.divmod(np.flatnonzero(present), classes)
        self._height = min(max(1, _BLOCK // max(len(codes), 1)), classes)

    def posterior(self, confusions: Confusions) -> Floats:
        """The E-step: the chance of each class (rows) for each object (columns)."""
        sums = np.empty((self._classes, self.votes.object_count))
        for truths in self._blocks():
            logs = np.log(confusions.likelihoods(self.workers, self.answers, truths))
            each = logs.take(self.cells, axis=1)
            sums[truths.start : truths.stop] = _totals(self._by_object, each, sums.shape[1])
        sums += np.log(confusions.prior)[:, None]
        sums -= sums.max(axis=0)
        np.exp(sums, out=sums)
        sums /= sums.sum(axis=0)
        return sums

    def tally(self, truth: Floats, own: Ints, say: Floats, prior: Floats) -> Counts:
        """The counts under a soft `truth`. A worker's mistake counts `say` among the crowd's."""
        votes, classes, answers = self.votes, self._classes, self.answers
        mistakes = np.empty((classes, classes))
        matrices = np.zeros((np.count_nonzero(own != NONE), classes, classes))
        places, says = own[self.workers], say[self.workers]
        theirs = np.flatnonzero(places != NONE)
        balance = prior**-_BALANCE / (prior ** (1 - _BALANCE)).sum()
        seen, right = np.zeros(len(answers)), np.zeros(len(answers))
        for truths in self._blocks():
            rows = slice(truths.start, truths.stop)
            counts = _totals(self._by_cell, truth[rows].take(votes.objects, axis=1), len(answers))
            seen += balance[rows] @ counts
            hits = np.flatnonzero((truths.start <= answers) & (answers < truths.stop))
            right[hits] = counts[answers[hits] - truths.start, hits] * balance[answers[hits]]
            matrices[places[theirs], rows, answers[theirs]] = counts[:, theirs].T
            mistakes[rows] = _totals(self._by_answer, counts * says, classes)
        np.fill_diagonal(mistakes, 0)
        seen, right = (total(self.workers, each, len(own)) for each in (seen, right))
        return Counts(seen, right, mistakes, matrices)

    def _blocks(self) -> Iterator[range]:
        for start in range(0, self._classes, self._height):
            yield range(start, min(start + self._height, self._classes))

    @cached_property
    def _by_object(self) -> Ints:
        return self._stacked(self.votes.objects, self.votes.object_count)

    @cached_property
    def _by_cell(self) -> Ints:
        return self._stacked(self.cells, len(self.answers))

    @cached_property
    def _by_answer(self) -> Ints:
        return self._stacked(self.answers, self._classes)

    def _stacked(self, groups: Ints, count: int) -> Ints:
        """`groups` once for each row of a block, with no group shared between rows."""
        return (groups + count * np.arange(self._height)[:, None]).ravel()


@dataclass(frozen=True)
class Estimate:
    """The last iteration: from `before` came `posterior`, then `counts`, then `after`.

    `posterior` is by class and object. It comes from the labels alone, gold or not.
    """

    responses: Responses
    before: Confusions
    posterior: Floats
    counts: Counts
    after: Confusions


def em(
    responses: Responses,
    start: Confusions,
    *,
    gold: Ints,
    pseudo: Counts,
    iterations: int,
    tolerance: float,
) -> Estimate:
    """Iterate from `start`, whose prior and `own` stay, until no accuracy moves by `tolerance`.

    `gold` holds each object's true class or UNKNOWN. `pseudo` is believed apart from the labels.
    """
    votes, after = responses.votes, start
    prior, say = start.prior, says(votes, pseudo, len(start.prior))
    while True:
        before, posterior = after, responses.posterior(after)
        truth = soft_truth(posterior, gold)
        weighed = truth if votes.weights is None else truth * votes.weights
        counts = (responses.tally(weighed, start.own, say, prior) + pseudo).bounded()
        after = maximise(counts, prior, start.own)
        iterations -= 1
        if iterations < 1 or np.abs(after.accuracy - before.accuracy).max(initial=0) < tolerance:
            return Estimate(responses, before, posterior, counts, after)


def offsetting(votes: Votes, confusions: Confusions, say: Floats) -> Counts:
    """Counts, some negative, together with which the labels would leave `confusions` as it is."""
    responses = Responses(votes, len(confusions.prior))
    truth = responses.posterior(confusions)
    weighed = truth if votes.weights is None else truth * votes.weights
    counted = responses.tally(weighed, confusions.own, say, confusions.prior)
    return Counts(
        np.zeros_like(counted.seen),
        confusions.accuracy * counted.seen - counted.right,
        confusions.mistakes * counted.mistakes.sum(axis=-1, keepdims=True) - counted.mistakes,
        confusions.matrices * counted.matrices.sum(axis=-1, keepdims=True) - counted.matrices,
    )


def soft_truth(posterior: Floats, gold: Ints) -> Floats:
    """What workers are measured against: the posterior, or the true class where it is known."""
    known = np.flatnonzero(gold != UNKNOWN)
    if not len(known):
        return posterior
    truth = posterior.copy()
    truth[:, known] = 0
    truth[gold[known], known] = 1
    return truth


def says(votes: Votes, pseudo: Counts, classes: int) -> Floats:
    """What each worker's mistakes count among the crowd's. A busy worker is still one worker."""
    seen = np.bincount(votes.workers, minlength=votes.worker_count) + pseudo.seen
    return 1 / (1 + seen / (2 * _ROW_LABELS * classes**2))


def maximise(counts: Counts, prior: Floats, own: Ints) -> Confusions:
    """The M-step."""
    classes, weight = len(prior), counts.seen + _CROWD_LABELS
    crowd = float(
        ((counts.right / weight).sum() + _ASSUMED_WORKERS * UNMEASURED)
        / ((counts.seen / weight).sum() + _ASSUMED_WORKERS)
    )
    accuracy = (counts.right + _CROWD_LABELS * crowd) / weight
    mistakes = normalised(counts.mistakes + mistakes_before_any(classes))
    usual = crowd_like(mistakes, accuracy[own != NONE])
    matrices = normalised(counts.matrices + _ROW_LABELS * classes * usual)
    return Confusions(prior, crowd, mistakes, accuracy, own, matrices)


def implied(confusions: Confusions, seen: Floats, mistakes: Floats) -> Counts:
    """The M-step backwards, given each worker's labels and the crowd's mistakes on each class."""
    classes, own = len(confusions.prior), confusions.own != NONE
    right = confusions.accuracy * (seen + _CROWD_LABELS) - _CROWD_LABELS * confusions.newcomer
    assumed = mistakes_before_any(classes)
    erred = confusions.mistakes * (mistakes + assumed.sum(axis=1))[:, None] - assumed
    usual = _ROW_LABELS * classes * crowd_like(confusions.mistakes, confusions.accuracy[own])
    rows = np.outer(seen[own], confusions.prior)[..., None] + _ROW_LABELS * classes
    matrices = confusions.matrices * rows - usual
    return Counts(seen, right, erred, matrices).bounded()


def mistakes_before_any(classes: int) -> Floats:
    """The pseudo-counts of the crowd's mistakes."""
    return _ROW_MISTAKES * classes * even_mistakes(classes)


def _totals(stacked: Ints, values: Floats, count: int) -> Floats:
    """For each row of `values`, its sum in each of `count` groups."""
    rows = len(values)
    return total(stacked[: values.size], values.ravel(), rows * count).reshape(rows, count)
