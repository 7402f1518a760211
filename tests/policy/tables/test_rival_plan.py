"""Plans for more than two classes, against exact recursion."""

import numpy as np
import pytest

from adasprt.policy.tables import rival_plan
from adasprt.policy.tables.rival_plan import plan
from adasprt.policy.tables.rivals import Candidates, Losses, RivalTables
from adasprt.schemas.rules import Rules
from adasprt.schemas.worker_row import WorkerMatrix
from tests.policy.tables.many_exact import least_risk, names, random_pool, with_matrix

FIRST_CLASS = [[0.9, 0.05, 0.05], [0.1, 0.5, 0.4], [0.1, 0.4, 0.5]]
SPECIALISTS = [with_matrix(f"s{i}", np.roll(FIRST_CLASS, (i, i), (0, 1))) for i in range(3)]
COSTS = ((0, 1, 1), (1, 0, 1), (8, 4, 0))
EVEN = [1 / 3] * 3
FAIR, WEAK, DEAR = (
    WorkerMatrix("fair", 0.7),
    WorkerMatrix("weak", 0.6),
    WorkerMatrix("dear", 0.95, 8),
)


@pytest.mark.parametrize(
    ("workers", "power", "most", "prior", "costs", "least", "within"),
    [
        ([FAIR], 6, 8, EVEN, (), 0.130783, 0.01),
        ([WEAK], 8, 8, [0.7, 0.1, 0.1, 0.1], (), 0.088342, 0.01),
        ([WEAK, DEAR], 7, 6, EVEN, (), 0.106824, 0.01),
        (SPECIALISTS, 6, 6, EVEN, (), 0.085566, 0.01),
        ([FAIR], 6, 8, EVEN, COSTS, 0.174900, 0.01),
        (SPECIALISTS, 6, 6, EVEN, COSTS, 0.103464, 0.05),
    ],
)
def test_the_risk_is_near_the_least(workers, power, most, prior, costs, least, within):
    rules = Rules(classes=names(len(prior)), cost=2**-power, max_labels=most, error_costs=costs)
    assert least - 1e-6 <= plan(workers, rules, prior).risk <= least * (1 + within)


@pytest.mark.parametrize("costs", [False, True])
def test_random_priced_pools_are_near_the_least_on_average(costs):
    pools = [random_pool(seed, matrices=seed % 2, costs=costs) for seed in range(100, 116)]
    ratios = [plan(*pool).risk / least_risk(*pool) for pool in pools]
    assert min(ratios) > 1 - 1e-6
    assert np.mean(ratios) <= 1.03


@pytest.mark.parametrize("max_labels", [0, 10])
def test_the_risk_is_the_mistakes_and_the_labels(max_labels):
    found = plan([WEAK], Rules(classes=names(100), max_labels=max_labels), [0.01] * 100)
    assert found.risk == pytest.approx(1 - found.accuracy + found.expected_labels / 64)
    assert (found.first_worker, found.workers) == ("weak", ["weak"])


def test_sampling_the_histories_comes_close_to_following_all(monkeypatch):
    arguments = [WEAK], Rules(classes=names(8), cost=2**-8), np.arange(1, 9) / 36
    whole = plan(*arguments)
    monkeypatch.setattr(rival_plan, "_MOST_STATES", 300)
    sampled = plan(*arguments)
    assert sampled.risk != whole.risk
    assert sampled.risk == pytest.approx(whole.risk, rel=0.03)


def test_nobody_is_asked_who_guesses():
    found = plan([WorkerMatrix("guesser", 0.25)], Rules(classes=names(4)), [0.4, 0.2, 0.2, 0.2])
    assert (found.risk, found.expected_labels, found.first_worker) == (pytest.approx(0.6), 0, None)


@pytest.mark.parametrize("costs", [{}, {"error_weights": (1, 2, 5)}, {"error_costs": COSTS}])
def test_a_worker_who_errs_as_the_crowd_does_is_valued_as_by_their_matrix(costs):
    mistakes = np.array([[0, 0.9, 0.1], [0.5, 0, 0.5], [0.3, 0.7, 0]])
    matrix = 0.7 * np.eye(3) + 0.3 * mistakes
    twins = Candidates(np.full(2, 0.7), np.ones(2), mistakes, np.array([1]), matrix[None])
    losses = Losses(Rules(classes=names(3), **costs).cost_matrix)
    posteriors = np.random.default_rng(0).dirichlet(np.ones(3), 50)
    risks = RivalTables(twins, losses, cost=0.01, max_labels=5).risks(1, posteriors)
    assert risks.ask[:, 0] == pytest.approx(risks.ask[:, 1])
    last = (posteriors[:, None] * matrix.T @ losses.matrix).min(axis=2).sum(axis=1)
    assert risks.alone[:, 0] == pytest.approx(0.01 + last)
