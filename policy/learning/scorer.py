"""A model in the form that the engine reads."""

from math import tanh

import numpy as np

from adasprt.policy.learning.em import answer_weights, logit
from adasprt.policy.learning.history import UNMEASURED
from adasprt.schemas.stored.model import Calibration, Model


class Scorer:
    """What each answer is worth under one model, or before any. It never changes."""

    def __init__(self, model: Model | None) -> None:
        workers = model.workers if model else ()
        self.model = model
        self.version = model.version if model else 0
        self.labels = model.labels if model else 0
        self.prior_log_odds = logit(model.prior[1]) if model else 0.0
        weights = answer_weights(
            np.array([w.specificity for w in workers]), np.array([w.sensitivity for w in workers])
        )
        #: The log-likelihood ratio of a worker's answer 0, and of their answer 1.
        self.weights: dict[str, tuple[float, float]] = {
            w.worker: (first, second)
            for w, (first, second) in zip(workers, weights.tolist(), strict=True)
        }
        unmeasured = logit(UNMEASURED)
        self.default_weights = (-unmeasured, unmeasured)
        #: The labels behind each worker's rates.
        self.counts = {w.worker: w.labels for w in workers}
        calibration = model.calibration if model else Calibration()
        self._half_slope, self._half_reach = calibration.slope / 2, calibration.reach / 2

    def confidence(self, log_odds: float) -> float:
        """The probability that the side to which `log_odds` leans is right."""
        return 0.5 + self._half_reach * tanh(self._half_slope * abs(log_odds))
