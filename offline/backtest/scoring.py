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
    #: The trusted worker's labels, which `bought` leaves out, and the price of all labels.
    trusted: int
    spend: float
    #: Whether accuracy fell short of `target_accuracy`, where that was promised.
    missed: bool
    seconds: float
    unlabelled: int


def score(supply: LabelSupply, truth: Ints, rules: Rules, label_seconds: float) -> Run:
    """Score the objects that have a true label and were not revealed.

    A policy without a clock takes as long as its busiest worker needs for their labels.
    """
    undecided = np.count_nonzero(supply.decisions[supply.objects] == UNKNOWN)
    if undecided:
        raise AdasprtError(f"a policy left {undecided} objects of the backtest undecided")
    scored = (truth != UNKNOWN) & (supply.gold == UNKNOWN)
    right = (supply.decisions == truth)[scored]
    confidence = supply.confidence[scored]
    band = np.searchsorted(_BANDS, confidence)
    columns = (np.ones(len(right)), confidence, right.astype(float))
    votes = supply.votes()
    busiest = max(int(np.bincount(votes.workers, minlength=1).max()), supply.trusted)
    return Run(
        seconds=label_seconds * busiest if supply.seconds is None else supply.seconds,
        unlabelled=supply.unlabelled,
        bought=np.bincount(votes.objects, minlength=len(truth)).astype(np.int32),
        right=np.where(scored, supply.decisions == truth, UNKNOWN).astype(np.int8),
        accuracy=float(right.mean()),
        error=float(np.mean(np.array(rules.cost_matrix)[truth, supply.decisions][scored])),
        confidence=float(confidence.mean()),
        bands=np.array([total(band, column, len(_BANDS) + 1) for column in columns]),
        trusted=supply.trusted,
        spend=supply.spend,
        missed=_missed(
            (supply.decisions == truth)[supply.revealed + supply.objects], supply, rules
        ),
    )


def _missed(right: NDArray[np.bool_], supply: LabelSupply, rules: Rules) -> bool:
    """At any count of decisions, or at any from `expected_objects` on and in all before that."""
    if rules.target_accuracy is None:
        return False
    right[: len(supply.revealed)] = True
    counts = np.maximum(np.arange(1, len(right) + 1), rules.expected_objects or 0)
    return bool((np.cumsum(~right) > (1 - rules.target_accuracy) * counts + 1e-6).any())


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
    #: For each ordering, the price of all labels.
    spend: Floats
    #: The mean of the trusted worker's labels, which `labels` includes.
    trusted: float = 0.0
    #: The share of orderings that missed `target_accuracy`.
    missed: float = 0.0
    #: The means of the time taken, and of the objects that were decided without a label.
    seconds: float = 0.0
    unlabelled: float = 0.0

    @classmethod
    def of(cls, policy: Policy, cost: float, runs: list[Run]) -> "Result":
        labels = np.array([run.bought.sum() + run.trusted for run in runs], dtype=float)
        spend = np.array([run.spend for run in runs])
        right = np.array([run.right for run in runs])
        times_scored = (right != UNKNOWN).sum(axis=0)
        return cls(
            policy,
            cost,
            labels,
            accuracy=np.array([run.accuracy for run in runs]),
            loss=np.array([run.error for run in runs]) + cost * spend / right.shape[1],
            confidence=np.array([run.confidence for run in runs]),
            right=(right == 1).sum(axis=0) / np.where(times_scored, times_scored, np.nan),
            bands=np.mean([run.bands for run in runs], axis=0),
            spend=spend,
            trusted=float(np.mean([run.trusted for run in runs])),
            missed=float(np.mean([run.missed for run in runs])),
            seconds=float(np.mean([run.seconds for run in runs])),
            unlabelled=float(np.mean([run.unlabelled for run in runs])),
        )

    def summary(self) -> dict[str, Any]:
        """Means over the orderings, and standard deviations between them."""
        figures = {"labels": self.labels, "accuracy": self.accuracy, "loss": self.loss}
        figures["spend"] = self.spend
        return {
            "policy": self.policy.name,
            "cost": self.cost,
            **{name: float(values.mean()) for name, values in figures.items()},
            "confidence": float(self.confidence.mean()),
            "trusted_labels": self.trusted,
            "missed": self.missed,
            "seconds": self.seconds,
            "unlabelled": self.unlabelled,
            **{f"{name}_sd": spread(values) for name, values in figures.items()},
        }


def spread(values: Floats) -> float:
    """The sample standard deviation, or 0 for a single value."""
    return float(values.std(ddof=1)) if len(values) > 1 else 0.0
