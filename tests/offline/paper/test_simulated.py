import pytest

from adasprt.offline.paper import published, simulated
from adasprt.offline.paper.simulation import Pool
from adasprt.offline.tasks import in_turn
from adasprt.policy.tables.plan import plan
from adasprt.schemas.worker_row import WorkerRow

POOL = Pool.on_quarter_circle(0)


def test_table_1_agrees_with_the_paper_and_with_the_tables():
    workers = [WorkerRow("w", *row) for row in zip(POOL.specificity, POOL.sensitivity, strict=True)]
    outcomes = simulated.truncation(POOL, 50_000, 0, in_turn)
    assert [outcome.max_labels for outcome in outcomes] == [5, 10, 15, 20]
    for outcome in outcomes:
        labels, accuracy, _ = published.TABLE_1[outcome.max_labels]
        assert outcome.labels == pytest.approx(labels, abs=0.15)
        assert outcome.accuracy == pytest.approx(accuracy, abs=0.004)
        exact = plan(workers, cost=simulated.COST, max_labels=outcome.max_labels)
        assert exact.expected_labels == pytest.approx(outcome.labels, abs=0.06)
        assert exact.accuracy == pytest.approx(accuracy, abs=0.002)


def test_the_loss_is_below_the_kl_rules_at_every_length_and_prior():
    outcomes = simulated.against_kl(POOL, 30_000, 0, in_turn)
    ours, theirs = ([o for o in outcomes if o.method == name] for name in ("ada-sprt", "kl"))
    assert len(ours) == 15
    assert all(a.loss < b.loss for a, b in zip(ours, theirs, strict=True))


def test_a_learned_prior_is_near_the_true_one_and_beats_a_wrong_one():
    outcomes = simulated.class_prior(POOL, 100, 0, in_turn)
    true, learned, wrong = (
        sum(o.loss for o in outcomes if (o.method, o.prior) == (source, 0.8)) / 6
        for source in simulated.PRIOR_SOURCES
    )
    assert learned == pytest.approx(true, abs=0.007)
    assert learned < wrong - 0.012
