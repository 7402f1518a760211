"""The workers in a few pools, for planning a deadline or a budget."""

import math
from collections import Counter, defaultdict
from itertools import groupby
from typing import Any

from adasprt.policy.engine.worker import Worker
from adasprt.policy.statistics.base import Statistics
from adasprt.policy.statistics.kinds import Kind, quality_of
from adasprt.policy.tables.solver import Experiment

_MOST = 32


def pool_workers(
    statistics: Statistics[Any], workers: list[Worker]
) -> tuple[list[Experiment], list[list[int]]]:
    """Each pool's stand-in, and its workers' positions. A pool has like prices and skills."""
    alike: defaultdict[tuple[Kind, float], list[int]] = defaultdict(list)
    for position, worker in enumerate(workers):
        alike[quality_of(worker.kind), worker.record.price].append(position)
    keys = sorted(alike, key=lambda key: (_band(key[1]), statistics.skill(key[0]), key))
    size = math.ceil(len(keys) / _MOST)
    experiments, pools = [], []
    for _, band in groupby(keys, lambda key: _band(key[1])):
        banded = list(band)
        # From the top, so that the best workers are never the remainder.
        for end in range(len(banded), 0, -size):
            part = banded[max(0, end - size) : end]
            pools.append([position for key in part for position in alike[key]])
            price = math.fsum(workers[at].record.price for at in pools[-1]) / len(pools[-1])
            experiments.append(statistics.stand_in(part[len(part) // 2][0])._replace(price=price))
    return experiments, pools


def anyone(statistics: Statistics[Any], price: float) -> Experiment:
    """A label from whoever comes, as one experiment."""
    shares = Counter({statistics.newcomer: 1})
    for worker, quality in statistics.qualities.items():
        shares[quality] += statistics.counts[worker]
    commonest = shares.most_common(4 * _MOST)
    total = sum(count for _, count in commonest)
    rows: tuple[list[float], list[float]] = ([], [])
    for quality, count in commonest:
        for row, chances in zip(rows, statistics.stand_in(quality).likelihoods, strict=True):
            row += (chance * count / total for chance in chances)
    return Experiment(tuple(map(tuple, rows)), price)


def _band(price: float) -> int:
    return math.frexp(price)[1] if price else -2000
