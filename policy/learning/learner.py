"""Refitting over a bounded window of evidence."""

from typing import Any

from msgspec import UNSET
from msgspec.structs import replace

from adasprt.policy.learning import mistakes
from adasprt.policy.learning.calibration import recalibrate
from adasprt.policy.learning.confusion.history import ConfusionHistory
from adasprt.policy.learning.em import UNKNOWN
from adasprt.policy.learning.history import MATURE_LABELS as MATURE_LABELS
from adasprt.policy.learning.history import History
from adasprt.policy.learning.sample import Sample
from adasprt.policy.learning.strengths import learn_strengths
from adasprt.policy.learning.two_coin import TwoCoinHistory
from adasprt.policy.learning.window import Window
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.evidence import Evidence, Trial
from adasprt.schemas.stored.model import Calibration, Model

#: A young model is refitted when its labels have grown by this share, and by this many at least.
_GROWTH, _FEWEST = 0.2, 10
#: Seconds after which anything new is fitted while the model is young, and new gold at any age.
_YOUNG_SECONDS, _GOLD_SECONDS = 1.0, 5.0
#: A busy job waits for new labels: this share of what a fit reads, and from `_SETTLED` labels on,
#: the second. It waits no longer than these seconds for each label that a fit reads.
_SPARED, _SPARED_LATER, _SETTLED, _SPARED_SECONDS = 0.2, 0.5, 100_000, 50e-6


class Learner:
    """Takes evidence, says when a refit is due, and fits the next model.

    To carry on after a restart it needs only the last model and the last `refit_window` entries.
    """

    def __init__(self, rules: Rules, previous: Model | None = None) -> None:
        self._rules = rules
        kind = TwoCoinHistory if len(rules.classes) == 2 else ConfusionHistory
        self._history: History[Any] = kind(rules, previous)
        self._window = Window(rules.refit_window, self._history.numbers)
        self._version, self._labels = (previous.version, previous.labels) if previous else (0, 0)
        self._calibration = previous.calibration if previous else Calibration()
        self._new_labels = self._new_gold = self._gold = 0
        #: Whether no label has been fitted yet.
        self._cold = not self._labels
        self._workers = len(previous.workers) if previous else 0
        self._correction = (previous and previous.correction) or None
        self._trials: list[Trial] = []
        self._strengths = {each.worker: each for each in (previous and previous.strengths) or ()}

    @property
    def full(self) -> bool:
        """Whether a whole window of evidence waits, so that `add` has to `digest` it first."""
        return self._window.full

    def add(self, evidence: Evidence, *, fitted: bool = False) -> None:
        """Take evidence. What the previous model has counted is `fitted`, and comes first."""
        if self.full and not fitted:
            self.digest()
        self._window.add(evidence, fitted=fitted)
        self._gold += len(evidence.gold)
        if not fitted:
            self._new_labels += len(evidence.labels)
            self._new_gold += len(evidence.gold)
            self._trials += evidence.trials

    def take_rules(self, rules: Rules) -> None:
        """Refit by other rules from here on."""
        self._rules, self._window.size = rules, rules.refit_window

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

    def spared(self) -> int:
        """How many labels should pass between fits, for their time to be a small part of all."""
        return int(self._fit_size() * (_SPARED if self._labels < _SETTLED else _SPARED_LATER))

    def rested(self, seconds_since_fit: float) -> bool:
        """Whether a fit that is `due` has waited long enough for `spared` labels."""
        longest = min(self._rules.refit_interval, _SPARED_SECONDS * self._fit_size())
        if self._new_gold:
            longest = min(longest, _GOLD_SECONDS)
        enough = self._new_labels >= self.spared()
        return self._labels < MATURE_LABELS or enough or seconds_since_fit >= longest

    def fit(self) -> Model:
        """The next model."""
        self.digest()
        self._version += 1
        self._labels += self._new_labels
        self._new_labels = self._new_gold = 0
        model = self._history.model(self._version, self._labels, self._calibration)
        self._workers = len(model.workers)
        if self._correction or self._strengths:
            correction, strengths = self._correction or UNSET, tuple(self._strengths.values())
            model = replace(model, format=2, correction=correction, strengths=strengths or UNSET)
        return model

    def skip(self) -> None:
        """Let the waiting evidence go unread."""
        self._window.drop_queue()

    def digest(self) -> None:
        """Learn from the waiting evidence, without making a model."""
        window, history = self._window, self._history
        if self._trials:
            self._correction, self._trials = mistakes.updated(self._correction, self._trials), []
        window.trusted = self._correction is not None
        window.advance()
        history.take_back(window.taken_back)
        sample = window.sample()
        if outlived := history.outlived(sample):
            for worker, labels in outlived:
                window.reassign(worker, worker + 1, labels)
            sample = window.sample()
        history.take_in(sample)

        # Labels that meet no other say nothing about who gave them.
        if sample.checked.any():
            estimate = self._estimate(sample)
            if self._follow_changes(sample, estimate):
                sample = window.sample()
                estimate = self._estimate(sample)
            self._calibrate(sample, estimate)
            self._learn_strengths(sample, estimate)
        else:
            estimate = history.start(sample)
        history.settle(sample, estimate)
        window.mark_fitted()
        self._cold &= not self._new_labels

    def _fit_size(self) -> int:
        """The labels that a fit reads. A worker takes as long as two."""
        return min(self._labels, self._rules.refit_window) + 2 * self._workers

    def _estimate(self, sample: Sample) -> object:
        calibrated = bool(self._calibration.margins or self._correction)
        return self._history.estimate(sample, cold=self._cold, calibrated=calibrated)

    def _follow_changes(self, sample: Sample, estimate: object) -> bool:
        """Measure afresh each worker who has changed. Returns whether there was any."""
        found = self._history.changes(sample, estimate)
        changes = [change for change in found if sample.workers[change.worker] % 2 == 0]
        if changes:
            self._history.settle(sample, estimate)
        for change in changes:
            worker = int(sample.workers[change.worker])
            self._window.reassign(worker, worker + 1, change.labels)
            self._history.start_afresh(worker, change.labels, change.accuracy)
        return bool(changes)

    def _calibrate(self, sample: Sample, estimate: object) -> None:
        """Trusted workers get the doubtful objects, which are no sample of the decisions."""
        if not self._correction and (sample.gold != UNKNOWN).any():
            margins = self._history.margins(sample, estimate)
            self._calibration = recalibrate(
                self._calibration, margins, sample.fitted_gold, len(self._rules.classes)
            )

    def _learn_strengths(self, sample: Sample, estimate: object) -> None:
        if sample.strengths is not None:
            history, classes = self._history, len(self._rules.classes)
            chances, carried = history.chances(sample, estimate), history.carried(sample.workers)
            found = learn_strengths(
                sample, chances, classes, history.ids(), self._strengths, carried
            )
            self._strengths |= {each.worker: each for each in found}
