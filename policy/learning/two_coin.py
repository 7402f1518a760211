"""Learning two classes: each worker's specificity and sensitivity."""

import numpy as np

from adasprt.policy.learning.calibration import held_out_margins
from adasprt.policy.learning.changes import Change, find_changes
from adasprt.policy.learning.em import (
    UNKNOWN,
    Estimate,
    Floats,
    Ints,
    PseudoCounts,
    SoftTruth,
    em,
    expit,
    rates,
)
from adasprt.policy.learning.history import (
    MATURE_LABELS,
    OBJECTS_BEFORE_ANY,
    UNMEASURED,
    History,
    carry,
    rounded,
)
from adasprt.policy.learning.sample import Sample
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.model import Calibration, Model, WorkerRates

#: Each rate starts from Beta(2.5, 1.5): the mode of the paper's Beta(4, 2), at half its weight.
_RIGHT, _WRONG = 2 * UNMEASURED, 2 * (1 - UNMEASURED)
_BEFORE_ANY = np.array([[[_RIGHT, _WRONG]], [[_WRONG, _RIGHT]]])
#: Iterations, and the movement of a rate below which they end early.
_WARM, _COLD = (10, 2e-3), (200, 1e-4)


class TwoCoinHistory(History[Estimate]):
    """The two-coin model from one fit to the next."""

    def __init__(self, rules: Rules, model: Model | None) -> None:
        self._published = list(model.workers if model else ())
        self._specificity, self._sensitivity = np.zeros(0), np.zeros(0)
        self._pseudo = np.zeros((2, 0, 2))
        super().__init__(rules, model)
        self._specificity[2::2] = [each.specificity for each in self._published]
        self._sensitivity[2::2] = [each.sensitivity for each in self._published]
        self._prior = model.prior[1] if model else 0.5
        self._classes = np.full(2, OBJECTS_BEFORE_ANY)

    def start(self, sample: Sample) -> Estimate:
        workers = sample.workers
        return Estimate(
            self._prior, self._specificity[workers], self._sensitivity[workers], np.zeros(0)
        )

    def estimate(self, sample: Sample, *, cold: bool, calibrated: bool) -> Estimate:
        votes, gold, pseudo = sample.votes, sample.gold, self._pseudo_counts(sample)
        iterations, tolerance = _COLD if cold else _WARM

        def run(start: Estimate | None) -> Estimate:
            return em(
                votes,
                gold=gold,
                start=start,
                iterations=iterations,
                tolerance=tolerance,
                pseudo=pseudo,
                guarded=True,
                hold_out=len(votes.labels) < MATURE_LABELS and sample.earlier is None,
            )

        start = self.start(sample)
        has_gold = bool((gold != UNKNOWN).any())
        if has_gold and cold:
            # Let the true labels alone say who is to be believed at first.
            first, second = (votes.tally((gold == truth).astype(float))[1] for truth in (0, 1))
            by_gold = rates(np.array([first, second]) + pseudo.answers)
            start = Estimate(start.prior, *by_gold, start.log_odds)
        estimate = run(start)
        if has_gold or calibrated:
            return estimate
        # Labels alone fit the mirror image as well. Take the one in which most of them are right.
        agreement = (2 * votes.labels - 1) @ np.sign(estimate.log_odds)[votes.objects]
        return estimate if agreement >= 0 else run(None)

    def chances(self, sample: Sample, estimate: Estimate) -> Floats:
        votes = sample.votes
        return expit(estimate.log_odds[votes.objects] * (2 * votes.labels - 1))

    def changes(self, sample: Sample, estimate: Estimate) -> list[Change]:
        return find_changes(sample, estimate)

    def margins(self, sample: Sample, estimate: Estimate) -> Floats:
        return held_out_margins(sample, estimate, self._pseudo_counts(sample), self._rules)

    def carried(self, workers: Ints) -> Floats:
        weights: Floats = self._pseudo[:, workers].sum(axis=(0, 2)) - _BEFORE_ANY.sum()
        return weights

    def model(self, version: int, labels: int, calibration: Calibration) -> Model:
        objects = self._objects + float(self._classes.sum()) - 2 * OBJECTS_BEFORE_ANY
        return Model(
            version=version,
            classes=self._rules.classes,
            prior=(round(1 - self._prior, 6), self._prior),
            labels=labels,
            objects=max(0, round(objects)),
            calibration=calibration,
            workers=tuple(self._published),
        )

    def _pseudo_counts(self, sample: Sample) -> PseudoCounts:
        """What is believed apart from the sample.

        Returned labels are set against their own counts, so that alone they would move no rate.
        """
        answers, earlier = self._pseudo[:, sample.workers], sample.earlier
        if earlier is None:
            return PseudoCounts(answers, self._classes)
        prior, last = self._prior, self.start(sample)
        soft_truth = SoftTruth(earlier, None, (last.specificity + last.sensitivity) / 2)
        log_odds = earlier.log_odds(prior, last.specificity, last.sensitivity)
        second = soft_truth.given(log_odds, prior)
        counted = earlier.tally(second)
        neutral = self._shares(sample.workers) * counted.sum(axis=-1, keepdims=True)
        excess = second.sum() - prior * np.count_nonzero(earlier.overlap)
        classes = self._classes + np.array([excess, -excess])
        return PseudoCounts(answers + neutral - counted, classes, _WRONG)

    def _shares(self, workers: Ints) -> Floats:
        """The chance of each answer, by true class, worker and answer."""
        first, second = self._specificity[workers], self._sensitivity[workers]
        return np.array([[first, 1 - first], [1 - second, second]]).transpose(0, 2, 1)

    def _grow(self, more: int) -> None:
        self._specificity = np.append(self._specificity, np.full(more, UNMEASURED))
        self._sensitivity = np.append(self._sensitivity, np.full(more, UNMEASURED))
        self._pseudo = np.append(self._pseudo, _BEFORE_ANY.repeat(more, axis=1), axis=1)

    def _carry_workers(self, workers: Ints, gone: Floats) -> None:
        shares = self._shares(workers)
        seen = np.outer((1 - self._prior, self._prior), self._checked[workers])[..., None]
        self._pseudo[:, workers] = carry(self._pseudo[:, workers], shares, seen, gone[:, None])

    def _fade(self, workers: Ints, kept: Floats) -> None:
        older = self._pseudo[:, workers] - _BEFORE_ANY
        self._pseudo[:, workers] = _BEFORE_ANY + kept[:, None] * older

    def _carry_classes(self, gone: float) -> None:
        prior = np.array([1 - self._prior, self._prior])
        self._classes = carry(self._classes, prior, self._objects, gone)

    def _hand_over(self, worker: int, accuracy: float) -> None:
        former = worker + 1
        self._specificity[former] = self._specificity[worker]
        self._sensitivity[former] = self._sensitivity[worker]
        self._pseudo[:, former] = self._pseudo[:, worker]
        self._specificity[worker] = self._sensitivity[worker] = accuracy
        self._pseudo[:, worker] = _BEFORE_ANY[:, 0]

    def _adopt(self, sample: Sample, estimate: Estimate) -> None:
        workers, published = sample.workers, self._published
        self._specificity[workers] = rounded(estimate.specificity)
        self._sensitivity[workers] = rounded(estimate.sensitivity)
        self._prior = float(rounded(np.array(estimate.prior)))

        newcomers = list(self._numbering)[len(published) + 1 :]
        published += [WorkerRates(id, UNMEASURED, UNMEASURED) for id in newcomers]
        workers = workers[workers % 2 == 0]
        for (place, id, labels, checked), specificity, sensitivity in zip(
            self._counted(workers),
            self._specificity[workers].tolist(),
            self._sensitivity[workers].tolist(),
            strict=True,
        ):
            published[place] = WorkerRates(id, specificity, sensitivity, labels, checked)
