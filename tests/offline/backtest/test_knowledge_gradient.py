import math

import numpy as np
import pytest

from adasprt.offline.backtest.knowledge_gradient import above_half, knowledge_gradient, matched
from adasprt.offline.backtest.supply import LabelSupply, NumberedLabels, Ordering
from tests.offline.backtest.crowds import simulated


@pytest.mark.parametrize(
    ("label", "soft", "reliability", "gain"),
    [
        (1, (2.49315, 0.95890), (4.32787, 0.98361), 0.08128),
        (0, (1.79070, 1.27907), (3.70588, 1.05882), -0.11845),
    ],
)
def test_one_update_agrees_with_quadrature(label, soft, reliability, gain):
    a, b, c, d = np.array([2.0, 1.0, 4.0, 1.0])
    after = matched(a, b, (c if label else d) / (c + d))
    assert after == pytest.approx(soft, abs=1e-5)
    assert matched(c, d, (a if label else b) / (a + b)) == pytest.approx(reliability, abs=1e-5)
    assert above_half(*after) - above_half(a, b) == pytest.approx(gain, abs=1e-5)


@pytest.mark.parametrize(("a", "b"), [(1, 1), (2, 1), (3, 9), (40, 35), (1, 60), (240, 250)])
def test_the_beta_tail_is_a_binomial_one(a, b):
    tail = sum(math.comb(a + b - 1, k) for k in range(a)) / 2 ** (a + b - 1)
    assert above_half(np.array([a], float), np.array([b], float)) == pytest.approx(tail, abs=1e-7)


@pytest.mark.parametrize("optimistic", [False, True])
def test_shops_side_by_side_do_what_each_does_alone(optimistic):
    crowd = NumberedLabels.of(simulated(30))
    orderings = [Ordering.draw(crowd, np.zeros(30, int), 0, 0, index) for index in range(3)]
    budgets = list(np.random.default_rng(0).integers(0, 8, (3, 30)))
    together = [LabelSupply(crowd, ordering) for ordering in orderings]
    knowledge_gradient(together, budgets, optimistic)
    for supply, ordering, budget in zip(together, orderings, budgets, strict=True):
        alone = LabelSupply(crowd, ordering)
        knowledge_gradient([alone], [budget], optimistic)
        assert supply.spent == np.minimum(budget, 6).sum()
        assert supply.confidence == pytest.approx(alone.confidence)
