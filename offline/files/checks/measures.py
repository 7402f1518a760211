"""How the rows of a table group together. Each argument has a code for every row."""

import math
from typing import NamedTuple

import numpy as np

from adasprt.offline.files.tables.column import Numbers, group_codes


class Agreement(NamedTuple):
    """How often two labels in one group are equal: 0 as by chance, and 1 always."""

    kappa: float
    #: Its standard error, were the labels unrelated.
    error: float


def distinct(codes: Numbers) -> int:
    """How many different codes there are."""
    return int(np.count_nonzero(np.bincount(codes)))


def determines(first: Numbers, second: Numbers) -> bool:
    """Whether rows that are equal in `first` are always equal in `second`."""
    seen = np.zeros(int(first.max(initial=0)) + 1, second.dtype)
    seen[first] = second
    return bool((seen[first] == second).all())


def alike(first: Numbers, second: Numbers) -> bool:
    """Whether both group the rows in the same way."""
    return determines(first, second) and determines(second, first)


def repeats(first: Numbers, second: Numbers) -> int:
    """How many rows have the same pair as an earlier one."""
    pairs = first.astype(np.int64) * (int(second.max(initial=0)) + 1) + second
    pairs.sort()
    return int(np.count_nonzero(pairs[1:] == pairs[:-1]))


def group_sizes(codes: Numbers) -> Numbers:
    """For each row, how many rows have its code."""
    return np.asarray(np.bincount(codes)[codes])


def pairs_within(*codes: Numbers) -> float:
    """How many pairs of rows are equal in all of `codes`."""
    sizes = np.bincount(group_codes(*codes)).astype(float)
    return float(sizes @ (sizes - 1)) / 2


def chance(labels: Numbers) -> float:
    """How often two labels drawn at random are equal."""
    shares = np.bincount(labels) / len(labels)
    return float(shares @ shares)


def agreement(groups: Numbers, labels: Numbers) -> Agreement:
    """Fleiss's kappa, with every pair in a group weighing the same."""
    return kappa(pairs_within(groups, labels), pairs_within(groups), chance(labels))


def agreement_within_and_across(
    groups: Numbers, parts: Numbers, labels: Numbers
) -> tuple[Agreement, Agreement]:
    """Among the pairs in one part of a group, and among those in different parts of one."""
    equal, pairs, by_chance = pairs_within(parts, labels), pairs_within(parts), chance(labels)
    across = pairs_within(groups, labels) - equal, pairs_within(groups) - pairs
    return kappa(equal, pairs, by_chance), kappa(*across, by_chance)


def kappa(equal: float, pairs: float, by_chance: float) -> Agreement:
    """The agreement of `pairs` pairs of labels, of which `equal` are equal."""
    if not pairs or by_chance > 1 - 1e-9:
        return Agreement(0, math.inf)
    beyond = (equal / pairs - by_chance) / (1 - by_chance)
    return Agreement(beyond, math.sqrt(min(1, by_chance / (1 - by_chance)) / pairs))
