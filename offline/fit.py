"""One fit to all of a label file."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from msgspec import to_builtins

from adasprt.policy.learning.learner import Learner
from adasprt.policy.open_object import labelled
from adasprt.policy.statistics.factory import statistics_for
from adasprt.schemas.decision import Decision
from adasprt.schemas.labelset import LabelSet
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.evidence import Evidence
from adasprt.schemas.stored.model import ManyClassModel, Model
from adasprt.schemas.unchecked import is_checked
from adasprt.schemas.wire.outputs import Doubt


@dataclass(frozen=True)
class Fit:
    """A model, and under it each object's class position and confidence."""

    model: Model
    decisions: dict[str, tuple[int, float]]
    #: The objects on which another class would risk no more.
    ties: frozenset[str] = frozenset()

    def summary(self) -> dict[str, Any]:
        """The class prior, the correction of confidence, and each worker's rates."""
        model = self.model
        crowd = {"mistakes": model.mistakes} if isinstance(model, ManyClassModel) else {}
        return {
            "prior": dict(zip(model.classes, model.prior, strict=True)),
            "calibration": {"slope": model.calibration.slope, "reach": model.calibration.reach},
            "checked": is_checked(model),
            "ties": len(self.ties),
            "workers": to_builtins(list(model.workers)),
            **crowd,
        }

    def rows(self) -> Iterator[Decision]:
        """Each object's decision."""
        for name, (label, confidence) in self.decisions.items():
            doubt: Doubt | None = "tie" if name in self.ties else None
            yield Decision(name, self.model.classes[label], round(confidence, 6), doubt)


def fit(labels: LabelSet, rules: Rules | None = None) -> Fit:
    """Fit a model for a job with these rules. True labels teach it and decide their objects."""
    rules, truth = rules or Rules(), labels.truth
    evidence = Evidence(gold=list(truth.items()))
    for name, answers in labels.labels.items():
        if strengths := labels.strengths.get(name):
            places = enumerate(answers, len(evidence.labels))
            evidence.strengths += [(at, strengths[id]) for at, id in places if id in strengths]
        evidence.objects += [name] * len(answers)
        evidence.workers += answers
        evidence.labels += answers.values()
    rules = rules.changed(classes=labels.classes, refit_window=max(100, len(evidence)))
    learner = Learner(rules)
    learner.add(evidence)
    statistics = statistics_for(rules, model := learner.fit())
    decisions, ties = {}, set()
    for name, answers in labels.labels.items():
        verdict = statistics.judge(labelled(answers, strengths=labels.strengths.get(name)))
        decisions[name] = (verdict.label, verdict.confidence)
        if verdict.tie and name not in truth:
            ties.add(name)
    decisions |= {name: (label, 1.0) for name, label in truth.items()}
    return Fit(model, decisions, frozenset(ties))
