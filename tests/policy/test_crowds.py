"""The engine and its refits on simulated crowds, with a backlog and limited capacity."""

import pytest

from tests.policy import crowds


@pytest.mark.parametrize("roster", [10, 100])
def test_coin_flippers_get_little_work(roster):
    assert crowds.coin_flippers(0, roster) < 0.1


def test_a_favourite_who_turns_to_coin_flips_loses_the_work():
    before, after = crowds.careless_favourite(0)
    assert before > 0.2
    assert after < before / 5


def test_an_excellent_newcomer_becomes_the_busiest_worker():
    assert crowds.newcomer(0) > 1


def test_a_rare_class_does_not_stop_the_learning():
    prior, found, accuracy, flippers_share = crowds.rare_class(0)
    assert prior == pytest.approx(0.02, abs=0.015)
    assert found > 0.7
    assert accuracy > 0.99
    assert flippers_share < 0.1
