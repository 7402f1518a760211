"""A plan for the workers in a file."""

from collections.abc import Mapping, Sequence

from adasprt.offline.files.confusions import read_confusions
from adasprt.offline.files.workers import read_workers
from adasprt.policy.tables import plan as two_classes
from adasprt.policy.tables import rival_plan
from adasprt.schemas.classes import Classes
from adasprt.schemas.errors import InputError
from adasprt.schemas.rules import Rules
from adasprt.schemas.text import Source, quote

#: The second of two classes' probability; or each class's, in their order or by name.
Prior = float | Sequence[float] | Mapping[str, float]


def plan(
    workers: Source, rules: Rules, prior: Prior | None, encoding: str | None
) -> two_classes.Plan:
    """Without a prior, the classes are equally likely."""
    classes = Classes(rules.classes)
    shares = _shares(prior, classes)
    if len(shares) > 2:
        return rival_plan.plan(read_confusions(workers, classes, encoding), rules, shares)
    return two_classes.plan(
        read_workers(workers, encoding),
        cost=rules.cost,
        max_labels=rules.max_labels,
        prior=shares[1],
        error_weights=rules.error_weights,
    )


def parse_prior(text: str) -> Prior:
    """From `0.8`, `0.7,0.2,0.1` or `cat=0.7,dog=0.2`."""
    items = [item.rpartition("=") for item in text.split(",")]
    try:
        shares = [float(share) for _, _, share in items]
    except ValueError:
        raise InputError(f"prior: needs numbers, as in 0.7,0.2,0.1, got {quote(text)}") from None
    if any(named for _, named, _ in items):
        if len({name for name, _, _ in items}) < len(items):
            raise InputError("prior: give each class's probability once")
        return {name: share for (name, _, _), share in zip(items, shares, strict=True)}
    return shares if shares[1:] else shares[0]


def _shares(prior: Prior | None, classes: Classes) -> Sequence[float]:
    count = len(classes.names)
    if prior is None:
        return [1 / count] * count
    if not isinstance(prior, Sequence | Mapping):
        if count == 2:
            return 1 - prior, prior
        prior = [prior]
    if isinstance(prior, Sequence):
        if len(prior) != count:
            raise InputError(f"prior: needs one number for each of {count} classes, got {prior}")
        prior = dict(zip(classes.names, prior, strict=True))
    if odd := [share for share in prior.values() if not 0 <= share <= 1]:
        raise InputError(f"prior: a probability is between 0 and 1, got {odd[0]}")
    return classes.probabilities(prior)
