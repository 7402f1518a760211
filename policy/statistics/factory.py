"""Which statistics a job gets."""

from typing import Any, cast

from adasprt.policy.statistics.base import Statistics
from adasprt.policy.statistics.many_classes import ManyClasses
from adasprt.policy.statistics.shared_mistakes import corrected
from adasprt.policy.statistics.two_classes import TwoClasses
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.model import ManyClassModel, Model


def statistics_for(rules: Rules, model: Model | None) -> Statistics[Any]:
    """The statistics of a model, or of none before the first fit."""
    plain: Statistics[Any]
    if len(rules.classes) == 2:
        plain = TwoClasses(rules, model)
    else:
        plain = ManyClasses(rules, cast(ManyClassModel | None, model))
    return corrected(plain) if model and model.correction else plain
