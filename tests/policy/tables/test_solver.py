import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adasprt.policy.tables.solver import Experiment, solve, stop_risk, two_coin
from tests.policy.tables.exact import exact_risk

THREE = [two_coin(0.9, 0.6), two_coin(0.6, 0.9), two_coin(0.75, 0.75)]

rates = st.one_of(st.floats(0.02, 0.98), st.sampled_from([0.0, 0.5, 1.0]))
workers = st.lists(
    st.builds(two_coin, rates, rates, st.sampled_from([0, 0.5, 1, 4])), min_size=1, max_size=3
)
costs = st.sampled_from([2**-3, 2**-6, 2**-10])
weights = st.sampled_from([(1, 1), (1, 4), (3, 0.5)])
seeded = settings(derandomize=True, deadline=None, max_examples=60, database=None)


def risk_at(tables, prior=0.5, error_weights=(1, 1)):
    log_odds = math.log(prior / (1 - prior))
    inside = np.interp(log_odds, tables.grid, tables.value(0), np.inf, np.inf)
    return min(inside, stop_risk(log_odds, error_weights))


@seeded
@given(workers, costs, st.integers(1, 4), st.floats(0.02, 0.98), weights)
def test_matches_the_recursion_over_all_histories(pool, cost, length, prior, error_weights):
    tables = solve(pool, cost=cost, error_weights=error_weights, max_labels=length, step=0.002)
    exact = exact_risk(pool, cost, length, prior, error_weights)
    assert risk_at(tables, prior, error_weights) == pytest.approx(exact, abs=0.001)


@seeded
@given(workers, costs, st.integers(1, 25), weights)
def test_boundaries_close_in_on_the_threshold(pool, cost, length, error_weights):
    """Theorem 1."""
    pool = [worker._replace(price=max(worker.price, 1)) for worker in pool]
    tables = solve(pool, cost=cost, error_weights=error_weights, max_labels=length, step=0.01)
    lower, upper = np.transpose([tables.boundaries(n) for n in range(length + 1)])
    threshold = math.log(error_weights[0] / error_weights[1])
    assert lower[-1] == upper[-1] == pytest.approx(threshold)
    assert (np.diff(upper) <= 1e-9).all()
    assert (np.diff(lower) >= -1e-9).all()
    assert upper[0] <= math.log((error_weights[0] - cost) / cost) + 1e-4
    assert lower[0] >= math.log(cost / (error_weights[1] - cost)) - 1e-4


def test_asks_exactly_between_the_boundaries():
    tables = solve(THREE, cost=2**-8, error_weights=(1, 3), max_labels=8)
    for n in range(9):
        lower, upper = tables.boundaries(n)
        between = (lower < tables.grid) & (tables.grid < upper)
        assert ((tables.choice(n) >= 0) == between).all()
        saved = stop_risk(tables.grid, (1, 3)) - tables.value(n)
        assert ((saved > 1e-12) == between).all()


def test_a_large_alphabet_is_worth_what_its_likelihood_ratios_are():
    """Splitting each response into a thousand equal parts adds no information."""
    answers = ((0.7, 0.2, 0.1), (0.1, 0.3, 0.6))
    split = tuple(tuple(p / 1000 for p in row for _ in range(1000)) for row in answers)
    tables = solve([Experiment(split)], cost=2**-7, max_labels=5, step=0.005)
    assert risk_at(tables) == pytest.approx(exact_risk([(answers, 1)], 2**-7, 5), abs=1e-4)


def test_a_response_that_never_comes_is_ignored():
    padded = Experiment(((0.8, 0.2, 0.0), (0.3, 0.7, 0.0)))
    values = [solve([e], cost=0.01, max_labels=4).value(0) for e in (padded, two_coin(0.8, 0.7))]
    assert values[0] == pytest.approx(values[1])


def test_longer_tests_converge_to_the_non_truncated_one():
    """Theorem 2, and the flat boundaries of Proposition 1."""
    limit = solve(THREE, cost=2**-8, max_labels=0)
    gaps = [
        risk_at(solve(THREE, cost=2**-8, max_labels=length)) - risk_at(limit)
        for length in (5, 10, 20, 40, 1000)
    ]
    assert gaps == sorted(gaps, reverse=True)
    assert gaps[0] > 0.01
    assert abs(gaps[-1]) < 1e-8
    assert limit.boundaries(0) == limit.boundaries(5000)
    assert limit.boundaries(0) == pytest.approx(
        solve(THREE, cost=2**-8, max_labels=1000).boundaries(0)
    )


@pytest.mark.parametrize(("rate", "cost"), [(0.8, 2**-6), (0.52, 2**-16)])
def test_the_non_truncated_test_of_one_worker_is_the_best_gamblers_ruin(rate, cost):
    def ruin(lead):
        error = 1 / (1 + (rate / (1 - rate)) ** lead)
        return error + cost * lead * (1 - 2 * error) / (2 * rate - 1)

    step = math.log(rate / (1 - rate))
    tables = solve([two_coin(rate, rate)], cost=cost, max_labels=0, step=step)
    assert risk_at(tables) == pytest.approx(min(map(ruin, range(200))), rel=1e-6)


@pytest.mark.parametrize("length", [0, 6])
@pytest.mark.parametrize(
    ("pool", "risk"),
    [
        ([], 0.5),
        ([two_coin(0.5, 0.5)], 0.5),
        ([two_coin(0.3, 0.7, price=0)], 0.5),
        ([two_coin(1, 0)], 0.5),
        ([two_coin(0.9, 0.9, price=1000)], 0.5),
        ([two_coin(1, 1)], 0.01),
        ([two_coin(0, 0)], 0.01),
        ([two_coin(1, 1, price=0), two_coin(0.9, 0.9)], 0),
    ],
)
def test_extreme_workers(pool, risk, length):
    tables = solve(pool, cost=0.01, max_labels=length)
    assert risk_at(tables) == pytest.approx(risk)
    assert (tables.boundaries(0) == (0, 0)) == (risk == 0.5)


def test_free_labels_end_once_the_risk_is_negligible():
    tables = solve([two_coin(0.7, 0.7, price=0)], cost=2**-6, max_labels=0)
    assert risk_at(tables) < 1e-5
    assert tables.boundaries(0)[1] < 20


def test_the_risk_of_stopping_takes_any_log_odds():
    risks = stop_risk([-np.inf, -1e4, 0, math.log(3), 1e4, np.inf], (2, 5))
    assert risks == pytest.approx([0, 0, 1, 0.5, 0, 0])
