"""Whole jobs in which the ordinary workers share their mistakes."""

import pytest

from tests.policy.experts import EXPERT, PRICE, run


@pytest.mark.parametrize(
    "settings",
    [{}, {"routing": "pull"}, {"routing": "open"}, {"classes": tuple("0123"), "partitions": 2}],
)
def test_an_expert_cuts_the_loss_and_the_overconfidence(settings):
    alone = run(300, expert=False, cost=0.006, **settings)
    helped = run(300, cost=0.006, **settings)
    assert helped.loss < 0.75 * alone.loss
    assert helped.overconfidence < 0.05 < alone.overconfidence
    assert not any(decision.checked for decision, _ in alone.decisions)
    assert all(decision.checked for decision, _ in helped.decisions[-100:])


@pytest.mark.parametrize("expected", [None, 500])
def test_the_promise_holds_over_partitions_and_restarts_when_the_workers_turn_bad(expected):
    outcome = run(
        500,
        hard=lambda number: 0.05 if number < 250 else 1,
        partitions=2,
        restart_every=40,
        target_accuracy=0.85,
        expected_objects=expected,
    )
    promises = [engine.summary().promise for engine in outcome.job.engines]
    assert outcome.wrong <= sum(promise.most_wrong for promise in promises) <= 75
    assert sum(promise.decided for promise in promises) == 500
    assert sum(promise.pending + promise.forced for promise in promises) == 0
    assert outcome.labels[EXPERT] < 480


def test_a_budget_is_spread_over_ordinary_and_trusted_labels():
    small, large = (run(400, budget=budget) for budget in (1200, 4000))
    assert 1100 < small.spend <= 1200
    assert 3600 < large.spend <= 4000
    assert large.labels[EXPERT] * PRICE > 2000
    assert large.wrong < 0.7 * small.wrong
    assert small.reasons["budget"] + large.reasons["budget"] < 40


def test_a_deadline_gives_a_slow_expert_only_what_they_can_finish():
    outcome = run(400, cost=0.006, expert_rounds=3, decide_within=30 * 150, request_timeout=1e5)
    assert 35 <= outcome.labels[EXPERT] <= 50
    assert outcome.reasons["deadline"] < 20
