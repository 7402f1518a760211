"""Refitting over a bounded window of evidence."""

import numpy as np

from adasprt.policy.learning.em import UNKNOWN, Estimate, Votes, em
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.evidence import Evidence
from adasprt.schemas.stored.model import Model, WorkerRates


class Learner:
    """Takes evidence, says when a refit is due, and fits the next model."""

    def __init__(self, rules: Rules, previous: Model | None = None) -> None:
        self._rules = rules
        self._model = previous
        self._window = Evidence()
        self._new_labels = self._new_gold = 0

    def add(self, evidence: Evidence, *, fitted: bool = False) -> None:
        """Take evidence. `fitted` says that the previous model has counted it already."""
        self._window.objects += evidence.objects
        self._window.workers += evidence.workers
        self._window.labels += evidence.labels
        self._window.gold += evidence.gold
        if not fitted:
            self._new_labels += len(evidence.labels)
            self._new_gold += len(evidence.gold)

    def due(self, seconds_since_fit: float) -> bool:
        """Whether to fit now."""
        new, rules = self._new_labels + self._new_gold, self._rules
        known = self._model.labels if self._model else 0
        young = known < rules.refit_labels or self._new_gold
        return new > 0 and (
            new >= min(rules.refit_labels, max(20, known // 8))
            or seconds_since_fit >= min(rules.refit_interval, 1 if young else rules.refit_interval)
        )

    def fit(self) -> Model:
        """The next model."""
        window, previous = self._window, self._model
        for column in (window.objects, window.workers, window.labels, window.gold):
            del column[: -self._rules.refit_window]
        objects = {name: i for i, name in enumerate(dict.fromkeys(window.objects))}
        workers = {name: i for i, name in enumerate(dict.fromkeys(window.workers))}
        votes = Votes(
            np.array([objects[name] for name in window.objects], np.intp),
            np.array([workers[name] for name in window.workers], np.intp),
            np.array(window.labels, np.intp),
            len(objects),
            len(workers),
        )
        gold = np.full(len(objects), UNKNOWN)
        for name, label in window.gold:
            if name in objects:
                gold[objects[name]] = label
        rates = {w.worker: w for w in previous.workers} if previous else {}
        start = Estimate(
            previous.prior[1] if previous else 0.5,
            np.array([rates[w].specificity if w in rates else 0.75 for w in workers]),
            np.array([rates[w].sensitivity if w in rates else 0.75 for w in workers]),
            np.zeros(0),
        )
        found = em(votes, gold=gold, start=start, iterations=20, tolerance=1e-3)
        counts = np.bincount(votes.workers, minlength=len(workers))
        columns = found.specificity.tolist(), found.sensitivity.tolist(), counts.tolist()
        rates.update(zip(workers, map(WorkerRates, workers, *columns), strict=True))
        self._model = Model(
            version=previous.version + 1 if previous else 1,
            classes=self._rules.classes,
            prior=(1 - found.prior, found.prior),
            labels=self._new_labels + (previous.labels if previous else 0),
            workers=tuple(rates.values()),
        )
        self._new_labels = self._new_gold = 0
        return self._model
