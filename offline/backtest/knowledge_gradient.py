"""KG and Opt-KG (Chen, Lin and Zhou, JMLR 16, 2015): they choose workers, but never stop.

An object has a soft label ~ Beta(a, b) and a worker a reliability ~ Beta(c, d). After a label,
each is replaced by the Beta with the posterior's first two moments. With I = P(soft label >= 1/2),
a label gains the change in max(I, 1 - I). KG asks for the best expected gain, Opt-KG for the
best of the two possible gains.
"""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from adasprt.offline.backtest.supply import LabelSupply
from adasprt.policy.learning.em import Floats, Ints

_OBJECT_PRIOR, _WORKER_PRIOR = (1.0, 1.0), (4.0, 1.0)
#: Gains this close are a tie, which goes to the worker who is first in the random order.
_TIE = 1e-9
#: Ratios of the series that are computed in one array, which then fits the cache.
_TERMS_AT_A_TIME = 8192


def matched(a: Floats, b: Floats, agrees: Floats) -> tuple[Floats, Floats]:
    """Beta(a, b) after a label that has probability `agrees` if the variable's coin fell 1.

    For an object that is the worker's mean reliability after the label 1, and its complement
    after 0. For a worker it is the object's mean soft label, likewise.
    """
    ones, zeros = a * agrees, b * (1 - agrees)
    share = ones / (ones + zeros)
    mean = (a + share) / (a + b + 1)
    square = (a + 1) * (a + 2 * share) / ((a + b + 1) * (a + b + 2))
    size = (mean - square) / (square - mean * mean)
    return mean * size, (1 - mean) * size


def above_half(a: Floats, b: Floats) -> Floats:
    """P(Beta(a, b) >= 1/2).

    The masses below and above 1/2 are one constant times 2F1(a + b, 1; x + 1; 1/2) / x, for
    x = a and x = b, so their ratio needs the two series and no gamma function.
    """
    both = np.array([a, b])
    total = np.minimum(a + b, 500)
    both *= total / (a + b)
    term = 1 / both
    mass = term.copy()
    steps = np.arange(24 + int(1.5 * total.max()), dtype=float).reshape(-1, *[1] * both.ndim)
    at_a_time = max(1, _TERMS_AT_A_TIME // both.size)
    for start in range(0, len(steps), at_a_time):
        k = steps[start : start + at_a_time]
        for ratio in (total + k) / (2 * both + (2 + 2 * k)):
            term *= ratio
            mass += term
    share: Floats = mass[1] / (mass[0] + mass[1])
    return share


def knowledge_gradient(
    supplies: Sequence[LabelSupply], budgets: Sequence[Ints], optimistic: bool
) -> None:
    """Buy `budgets[supply][object]` labels for each object, or all there are.

    The supplies advance together, one label a step, so that each array operation serves them all.
    """
    reliability = np.tile(_WORKER_PRIOR, (len(supplies), supplies[0].worker_count, 1))
    soft = np.tile(_OBJECT_PRIOR, (len(supplies), len(supplies[0].workers), 1))
    queues = {lane: _purchases(supply, budgets[lane]) for lane, supply in enumerate(supplies)}
    while turns := {lane: turn for lane, queue in queues.items() if (turn := next(queue, None))}:
        lanes = np.array(list(turns))
        items = np.array([item for item, _ in turns.values()])
        sizes = [len(unasked) for _, unasked in turns.values()]
        owner = np.repeat(np.arange(len(lanes)), sizes)
        workers = np.array(list(chain.from_iterable(unasked for _, unasked in turns.values())))
        a, b = soft[lanes, items].T
        c, d = reliability[lanes[owner], workers].T
        scores = _scores(a[owner], b[owner], c / (c + d), optimistic)

        starts = np.cumsum(sizes) - sizes
        tops = np.flatnonzero(scores >= np.maximum.reduceat(scores, starts)[owner] - _TIE)
        best = tops[np.searchsorted(tops, starts)]
        places = (best - starts).tolist()
        second = np.array(
            [
                supplies[lane].buy(item, unasked.pop(place))
                for (lane, (item, unasked)), place in zip(turns.items(), places, strict=True)
            ],
            dtype=bool,
        )
        c, d = c[best], d[best]
        soft[lanes, items] = np.transpose(matched(a, b, np.where(second, c, d) / (c + d)))
        reliability[lanes, workers[best]] = np.transpose(
            matched(c, d, np.where(second, a, b) / (a + b))
        )
    for supply, (a, b) in zip(supplies, soft.transpose(0, 2, 1), strict=True):
        shares = above_half(a, b).tolist()
        for item in supply.objects:
            supply.decide(item, int(shares[item] > 0.5), max(shares[item], 1 - shares[item]))


def _purchases(supply: LabelSupply, budget: Ints) -> Iterator[tuple[int, list[int]]]:
    """For each label to buy, its object and the workers not yet asked."""
    for item in supply.objects:
        unasked = supply.workers[item].copy()
        for _ in range(min(budget[item], len(unasked))):
            yield item, unasked


def _scores(a: Floats, b: Floats, reliability: Floats, optimistic: bool) -> Floats:
    """Each worker's gain, plus the object's present certainty, which is the same for all."""
    after = above_half(*matched(a, b, np.array([1 - reliability, reliability])))
    certainty = np.maximum(after, 1 - after)
    says_second = (a * reliability + b * (1 - reliability)) / (a + b)
    expected = (1 - says_second) * certainty[0] + says_second * certainty[1]
    scores: Floats = certainty.max(axis=0) if optimistic else expected
    return scores
