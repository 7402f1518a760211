"""One fit to all of a label file."""

from dataclasses import dataclass

from adasprt.policy.learning.learner import Learner
from adasprt.policy.learning.scorer import Scorer
from adasprt.schemas.files.labelset import LabelSet
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.evidence import Evidence
from adasprt.schemas.stored.model import Model


@dataclass(frozen=True)
class Fit:
    """A model, and under it each object's class position and confidence."""

    model: Model
    decisions: dict[str, tuple[int, float]]


def fit(labels: LabelSet, *, use_truth: bool = True) -> Fit:
    """Fit a model. With `use_truth`, true labels teach it and decide their objects."""
    truth = labels.truth if use_truth else {}
    evidence = Evidence(gold=list(truth.items()))
    for name, answers in labels.labels.items():
        evidence.objects += [name] * len(answers)
        evidence.workers += answers
        evidence.labels += answers.values()
    learner = Learner(Rules(classes=labels.classes, refit_window=max(100, len(evidence))))
    learner.add(evidence)
    scorer = Scorer(model := learner.fit())
    decisions = {}
    for name, answers in labels.labels.items():
        odds = scorer.prior_log_odds + sum(scorer.weights[w][a] for w, a in answers.items())
        decisions[name] = (int(odds > 0), scorer.confidence(odds, len(answers)))
    return Fit(model, decisions | {name: (label, 1.0) for name, label in truth.items()})
