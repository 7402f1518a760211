import math

import pytest

from adasprt.policy.tables.plan import plan
from adasprt.policy.tables.solver import two_coin
from adasprt.schemas.errors import InputError
from adasprt.schemas.worker_row import WorkerRow
from tests.policy.tables.exact import exact_risk

THREE = [(0.9, 0.6, 1), (0.6, 0.9, 1), (0.75, 0.75, 1)]


def named(rows):
    return [WorkerRow(f"w{index}", *row) for index, row in enumerate(rows)]


@pytest.mark.parametrize(
    ("rows", "cost", "length", "others", "risk"),
    [
        (THREE, 2**-6, 1, {}, 0.265625),
        (THREE, 2**-6, 6, {}, 0.132382),
        (THREE, 2**-8, 8, {"prior": 0.8}, 0.051162),
        (THREE, 2**-6, 6, {"error_weights": (1, 4)}, 0.187084),
        ([(0.7, 0.7, 1), (0.95, 0.95, 8)], 2**-7, 6, {}, 0.108555),
        ([(0.2, 0.1, 1)], 2**-6, 5, {}, 0.081730),
    ],
)
def test_exact_risks(rows, cost, length, others, risk):
    found = plan(named(rows), cost=cost, max_labels=length, **others)
    assert found.risk == pytest.approx(risk, abs=1e-4)
    if length <= 6:
        pool = [two_coin(*row) for row in rows]
        assert exact_risk(pool, cost, length, **others) == pytest.approx(risk, abs=1e-6)


@pytest.mark.parametrize("length", [0, 1, 7, 300])
@pytest.mark.parametrize("prior", [0.5, 0.15])
def test_risk_is_error_plus_the_cost_of_labels(length, prior):
    found = plan(named(THREE), cost=2**-8, max_labels=length, prior=prior)
    assert found.risk == pytest.approx(1 - found.accuracy + 2**-8 * found.expected_labels)
    assert len(found.upper) == len(found.lower) == length + 1


def test_best_of_three_from_one_worker():
    found = plan(named([(0.8, 0.8, 1)]), cost=0.001, max_labels=3)
    assert found.accuracy == pytest.approx(0.8**3 + 3 * 0.8**2 * 0.2, abs=1e-3)
    assert found.expected_labels == pytest.approx(2 + 2 * 0.8 * 0.2, abs=1e-3)


def test_boundaries_are_on_the_likelihood_ratio():
    even, skewed = (plan(named(THREE), cost=2**-6, max_labels=5, prior=p) for p in (0.5, 0.8))
    assert skewed.upper == pytest.approx([bound - math.log(4) for bound in even.upper])
    assert skewed.upper[-1] == skewed.lower[-1] == pytest.approx(math.log(0.2 / 0.8))


def test_names_who_is_worth_asking():
    found = plan(named([(0.6, 0.6, 1), (0.9, 0.9, 1), (0.99, 0.99, 500)]), cost=0.01, max_labels=4)
    assert (found.first_worker, found.workers) == ("w1", ["w1"])


@pytest.mark.parametrize("rows", [[], [(0.5, 0.5, 1)], THREE])
def test_buys_nothing_when_the_prior_is_enough(rows):
    found = plan(named(rows), cost=0.05, max_labels=5, prior=0.97)
    assert (found.risk, found.accuracy) == pytest.approx((0.03, 0.97))
    assert (found.expected_labels, found.first_worker) == (0, None)


@pytest.mark.parametrize("prior", [0, 1, -0.1, 80, math.nan])
def test_refuses_a_prior_that_is_no_open_probability(prior):
    with pytest.raises(InputError, match="prior"):
        plan(named(THREE), cost=0.01, max_labels=3, prior=prior)
