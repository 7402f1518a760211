"""Which statistics a job gets."""

from typing import Any

from adasprt.policy.statistics.base import Statistics
from adasprt.policy.statistics.two_classes import TwoClasses
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.model import Model


def statistics_for(rules: Rules, model: Model | None) -> Statistics[Any]:
    """The statistics of a model, or of none before the first fit."""
    return TwoClasses(rules, model)
