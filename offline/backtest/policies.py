"""The policies that a backtest can run, by name."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from adasprt.schemas.errors import InputError

ADA_SPRT, ALL_LABELS, KL = "ada-sprt", "all-labels", "kl"
MAJORITY, LEAD, THRESHOLD = "majority-of", "lead-by", "dawid-skene"
BEST_WORKER, CASCADE, TRUSTED_ONLY = "best-worker", "cascade", "trusted-only"
#: These need a trusted worker.
ESCALATING = (CASCADE, TRUSTED_ONLY)
#: With Ada-SPRT's count for each object, or ("avg") its mean rounded up for all of them.
GRADIENTS = ("kg", "opt-kg", "kg-avg", "opt-kg-avg")
#: The paper's rivals, and the rules that teams use today.
RIVALS = (KL, *GRADIENTS)
SIMPLE = (MAJORITY, LEAD, THRESHOLD)

NAMES = (
    "ada-sprt, majority-of-K, lead-by-K, dawid-skene-P, all-labels, kl, kg, opt-kg, kg-avg, "
    "opt-kg-avg, best-worker, cascade-K, trusted-only"
)
_WITH_PARAMETER = re.compile(
    r"(majority|lead|dawid-skene|cascade)(?:-of|-by)?(?:-(\d{0,6}\.?\d{1,9}))?"
)
_FAMILIES = {"majority": MAJORITY, "lead": LEAD, "dawid-skene": THRESHOLD, "cascade": CASCADE}


class Policy(NamedTuple):
    """A family of rules, with its number of votes or its confidence where it takes one."""

    family: str
    parameter: float = 0

    @property
    def name(self) -> str:
        return f"{self.family}-{self.parameter:.9g}" if self.parameter else self.family

    @property
    def reads_cost(self) -> bool:
        """Whether what it buys depends on `cost`."""
        return self.family in (ADA_SPRT, BEST_WORKER, *RIVALS)


def parse_policies(names: Iterable[str], max_labels: int) -> list[Policy]:
    """The policies named, each once. A family without its number stands for the usual ones."""
    return list(dict.fromkeys(policy for name in names for policy in _parse(name, max_labels)))


def _parse(name: str, max_labels: int) -> list[Policy]:
    spelling = re.sub(r"[\s_:=]+", "-", name.strip().lower())
    if spelling in (ADA_SPRT, ALL_LABELS, BEST_WORKER, TRUSTED_ONLY, *RIVALS):
        return [Policy(spelling)]
    match = _WITH_PARAMETER.fullmatch(spelling)
    if not match:
        raise InputError(f"policy: {name[:80]!r} is not one of {NAMES}")
    family = _FAMILIES[match[1]]
    if match[2] is None:
        return [Policy(family, parameter) for parameter in _usual(family, max_labels)]
    parameter = float(match[2])
    if family == THRESHOLD and not 0.5 < parameter < 1:
        raise InputError(f"policy: {name!r} needs a confidence above 0.5 and below 1")
    if family != THRESHOLD and not (parameter >= 1 and parameter.is_integer()):
        raise InputError(f"policy: {name!r} needs a whole number of votes, 1 or more")
    return [Policy(family, parameter)]


def _usual(family: str, max_labels: int) -> list[float]:
    if family == MAJORITY:
        return [*(votes for votes in (1, 3, 5, 7, 15) if votes < max_labels), max_labels]
    if family == LEAD:
        return [2, *(margin for margin in (3, 4) if margin < max_labels)]
    if family == CASCADE:
        return [2, *(votes for votes in (3, 5) if votes <= max_labels)]
    return [0.8, 0.9, 0.99, 0.999]
