import numpy as np
import pytest

from adasprt.policy.tables.frontier import frontier
from adasprt.policy.tables.solver import solve, two_coin


def values(rows):
    tables = solve([two_coin(*row) for row in rows], cost=2**-7, max_labels=8, step=0.02)
    return np.interp(np.linspace(-3, 3, 61), tables.grid, tables.value(0))


def test_keeps_the_upper_hull():
    rates = [(0.9, 0.6), (0.7, 0.7), (0.6, 0.9), (0.74, 0.74), (0.8, 0.8), (0.5, 0.5)]
    assert frontier(*np.transpose(rates)).tolist() == [0, 2, 4]


def test_a_worker_below_chance_counts_as_their_mirror_image():
    assert frontier([0.8, 0.1], [0.7, 0.2]).tolist() == [1]


def test_a_worse_worker_stays_only_if_cheaper():
    assert frontier([0.9, 0.7, 0.8, 0.6], [0.9, 0.7, 0.8, 0.6], [2, 1, 3, 0]).tolist() == [0, 1, 3]


def test_equal_workers_count_once():
    assert len(frontier([0.8] * 5, [0.7] * 5)) == 1


def test_nobody_is_left_of_coin_flippers_or_of_nobody():
    assert frontier([0.5, 1, 0], [0.5, 0, 1]).tolist() == []
    assert frontier([], [], []).tolist() == []


@pytest.mark.parametrize(("prices", "tolerance"), [(1, 1e-4), (4, 1e-4), (300, 1e-3)])
@pytest.mark.parametrize("seed", range(3))
def test_pruning_leaves_the_risk_as_it_was(seed, prices, tolerance):
    random = np.random.default_rng(seed)
    rates = random.uniform(0.1, 0.95, (300, 2))
    rows = np.column_stack([rates, random.choice(random.uniform(0.5, 4, prices), 300)])
    kept = frontier(*rows.T)
    assert len(kept) < 60
    assert values(rows[kept]) == pytest.approx(values(rows), abs=tolerance)


def test_stays_small_when_everyone_is_on_the_hull():
    angles = np.linspace(0, np.pi / 2, 100_000)
    assert len(frontier(np.sin(angles), np.cos(angles))) < 150
