"""Refitting over a bounded window of evidence."""

import numpy as np

from adasprt.policy.learning.calibration import held_out_margins, recalibrate
from adasprt.policy.learning.changes import find_changes
from adasprt.policy.learning.em import UNKNOWN, Estimate, em, rates
from adasprt.policy.learning.history import History
from adasprt.policy.learning.window import Sample, Window
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.evidence import Evidence
from adasprt.schemas.stored.model import Calibration, Model

#: A model of fewer labels is young.
MATURE_LABELS = 5000
#: A young model is refitted when its labels have grown by this share, and by this many at least.
_GROWTH, _FEWEST = 0.2, 10
#: Seconds after which anything new is fitted while the model is young, and new gold at any age.
_YOUNG_SECONDS, _GOLD_SECONDS = 1.0, 5.0
#: Iterations, and the movement of a rate below which they end early.
_WARM, _COLD = (10, 2e-3), (200, 1e-4)


class Learner:
    """Takes evidence, says when a refit is due, and fits the next model.

    To carry on after a restart it needs only the last model and the last `refit_window` entries.
    """

    def __init__(self, rules: Rules, previous: Model | None = None) -> None:
        self._rules = rules
        self._history = History(previous)
        self._window = Window(rules.refit_window, self._history.numbers)
        self._version, self._labels = (previous.version, previous.labels) if previous else (0, 0)
        self._calibration = previous.calibration if previous else Calibration()
        self._new_labels = self._new_gold = self._gold = 0

    def add(self, evidence: Evidence, *, fitted: bool = False) -> None:
        """Take evidence. What the previous model has counted is `fitted`, and comes first."""
        self._window.add(evidence, fitted=fitted)
        self._gold += len(evidence.gold)
        if not fitted:
            self._new_labels += len(evidence.labels)
            self._new_gold += len(evidence.gold)

    def due(self, seconds_since_fit: float) -> bool:
        """Whether to fit now."""
        new, rules = self._new_labels + self._new_gold, self._rules
        if not new:
            return False
        if new >= rules.refit_labels or seconds_since_fit >= rules.refit_interval:
            return True
        if self._new_gold and (
            seconds_since_fit >= _GOLD_SECONDS or self._new_gold >= _GROWTH * self._gold
        ):
            return True
        if self._labels < MATURE_LABELS and seconds_since_fit >= _YOUNG_SECONDS:
            return True
        return new >= max(_FEWEST, _GROWTH * self._labels)

    def fit(self) -> Model:
        """The next model."""
        window, history = self._window, self._history
        window.advance()
        sample = window.sample()
        if outlived := history.outlived(sample):
            for worker, labels in outlived:
                window.reassign(worker, worker + 1, labels)
            sample = window.sample()
        history.take_in(sample)

        estimate = history.start(sample)
        # Labels that meet no other say nothing about who gave them.
        if sample.checked.any():
            estimate = self._estimate(sample)
            if self._follow_changes(sample, estimate):
                sample = window.sample()
                estimate = self._estimate(sample)
            self._calibrate(sample, estimate)
        history.settle(sample, estimate)

        window.mark_fitted()
        self._version += 1
        self._labels += self._new_labels
        self._new_labels = self._new_gold = 0
        return Model(
            version=self._version,
            classes=self._rules.classes,
            prior=history.prior,
            labels=self._labels,
            objects=history.objects,
            calibration=self._calibration,
            workers=history.workers,
        )

    def _estimate(self, sample: Sample) -> Estimate:
        votes, gold, pseudo = sample.votes, sample.gold, self._history.pseudo_counts(sample)
        iterations, tolerance = _WARM if self._labels else _COLD

        def run(start: Estimate | None) -> Estimate:
            return em(
                votes,
                gold=gold,
                start=start,
                iterations=iterations,
                tolerance=tolerance,
                pseudo=pseudo,
                guarded=True,
                hold_out=len(votes.labels) < MATURE_LABELS,
            )

        start = self._history.start(sample)
        has_gold = bool((gold != UNKNOWN).any())
        if has_gold and not self._labels:
            # Let the true labels alone say who is to be believed at first.
            first, second = (votes.tally((gold == truth).astype(float))[1] for truth in (0, 1))
            by_gold = rates(np.array([first, second]) + pseudo.answers)
            start = Estimate(start.prior, *by_gold, start.log_odds)
        estimate = run(start)
        if has_gold or self._calibration.margins:
            return estimate
        # Labels alone fit the mirror image as well. Take the one in which most of them are right.
        agreement = (2 * votes.labels - 1) @ np.sign(estimate.log_odds)[votes.objects]
        return estimate if agreement >= 0 else run(None)

    def _follow_changes(self, sample: Sample, estimate: Estimate) -> bool:
        """Measure afresh each worker who has changed. Returns whether there was any."""
        changes = [c for c in find_changes(sample, estimate) if sample.workers[c.worker] % 2 == 0]
        if changes:
            self._history.settle(sample, estimate)
        for change in changes:
            worker = int(sample.workers[change.worker])
            self._window.reassign(worker, worker + 1, change.labels)
            self._history.start_afresh(worker, change.labels, change.accuracy)
        return bool(changes)

    def _calibrate(self, sample: Sample, estimate: Estimate) -> None:
        if (sample.gold != UNKNOWN).any():
            margins = held_out_margins(
                sample, estimate, self._history.pseudo_counts(sample), self._rules
            )
            self._calibration = recalibrate(self._calibration, margins, sample.fitted_gold)
