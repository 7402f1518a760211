"""Decisions set against the true labels, which no policy sees."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adasprt.offline.backtest.policies import Policy
from adasprt.offline.backtest.supply import LabelSupply
from adasprt.policy.learning.em import UNKNOWN, Floats, Ints, total
from adasprt.schemas.errors import AdasprtError
from adasprt.schemas.rules import Rules

#: Where the bands of stated confidence meet.
_BANDS = (0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 0.995)


@dataclass(frozen=True)
class Run:
    """One policy on one ordering."""

    #: For each object: its labels, and whether it was decided rightly (UNKNOWN if not scored).
    bought: NDArray[np.int32]
    right: NDArray[np.int8]
    accuracy: float
    #: The mean cost of wrong decisions, by `error_weights` or `error_costs`.
    error: float
    confidence: float
    #: For each band of confidence: decisions, the sum of their confidence, and right ones.
    bands: Floats


def score(supply: LabelSupply, truth: Ints, rules: Rules) -> Run:
    """Score the objects that have a true label and were not revealed."""
    undecided = np.count_nonzero(supply.decisions[supply.objects] == UNKNOWN)
    if undecided:
        raise AdasprtError(f"a policy left {undecided} objects of the backtest undecided")
    scored = (truth != UNKNOWN) & (supply.gold == UNKNOWN)
    right = (supply.decisions == truth)[scored]
    confidence = supply.confidence[scored]
    band = np.searchsorted(_BANDS, confidence)
    columns = (np.ones(len(right)), confidence, right.astype(float))
    return Run(
        bought=np.bincount(supply.votes().objects, minlength=len(truth)).astype(np.int32),
        right=np.where(scored, supply.decisions == truth, UNKNOWN).astype(np.int8),
        accuracy=float(right.mean()),
        error=float(np.mean(np.array(rules.cost_matrix)[truth, supply.decisions][scored])),
        confidence=float(confidence.mean()),
        bands=np.array([total(band, column, len(_BANDS) + 1) for column in columns]),
    )


@dataclass(frozen=True)
class Result:
    """One policy at one cost. The first four arrays have an entry for each ordering."""

    policy: Policy
    cost: float
    labels: Floats
    accuracy: Floats
    loss: Floats
    confidence: Floats
    #: For each object, the share of orderings that decided it rightly; NaN if never scored.
    right: Floats
    #: As in `Run`, for an average ordering.
    bands: Floats

    @classmethod
    def of(cls, policy: Policy, cost: float, runs: list[Run]) -> "Result":
        labels = np.array([run.bought.sum() for run in runs], dtype=float)
        right = np.array([run.right for run in runs])
        times_scored = (right != UNKNOWN).sum(axis=0)
        return cls(
            policy,
            cost,
            labels,
            accuracy=np.array([run.accuracy for run in runs]),
            loss=np.array([run.error for run in runs]) + cost * labels / right.shape[1],
            confidence=np.array([run.confidence for run in runs]),
            right=(right == 1).sum(axis=0) / np.where(times_scored, times_scored, np.nan),
            bands=np.mean([run.bands for run in runs], axis=0),
        )

    def summary(self) -> dict[str, Any]:
        """Means over the orderings, and standard deviations between them."""
        figures = {"labels": self.labels, "accuracy": self.accuracy, "loss": self.loss}
        return {
            "policy": self.policy.name,
            "cost": self.cost,
            **{name: float(values.mean()) for name, values in figures.items()},
            "confidence": float(self.confidence.mean()),
            **{f"{name}_sd": spread(values) for name, values in figures.items()},
        }


def spread(values: Floats) -> float:
    """The sample standard deviation, or 0 for a single value."""
    return float(values.std(ddof=1)) if len(values) > 1 else 0.0
