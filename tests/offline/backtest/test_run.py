from dataclasses import replace

import numpy as np
import pytest

from adasprt.offline.backtest.policies import RIVALS, parse_policies
from adasprt.offline.backtest.run import backtest
from adasprt.offline.backtest.supply import LabelSupply, NumberedLabels, Ordering
from adasprt.schemas.errors import InputError
from adasprt.schemas.labelset import LabelSet
from adasprt.schemas.rules import Rules
from tests.offline.backtest.crowds import simulated

RULES = Rules(max_labels=6, warmup_objects=8)
EVERY = ["ada-sprt", "majority-of-3", "lead-by-2", "dawid-skene-0.9", "all-labels", *RIVALS]


def rows(labels, rules=RULES, **options):
    found = backtest(labels, rules, **{"policies": EVERY, "orderings": 2} | options)
    return {result.policy.name: result.summary() for result in found.results}


@pytest.fixture
def purchases(monkeypatch):
    """The labels bought from each supply, in order."""
    bought, buy = {}, LabelSupply.buy

    def watched(supply, item, worker):
        bought.setdefault(supply, []).append((item, worker))
        return buy(supply, item, worker)

    monkeypatch.setattr(LabelSupply, "buy", watched)
    return bought


@pytest.mark.parametrize("paper", [False, True])
def test_no_policy_sees_the_truth(paper):
    labels = simulated()
    inverted = replace(labels, truth={name: 1 - label for name, label in labels.truth.items()})
    straight, crooked = (rows(each, paper=paper, orderings=1) for each in (labels, inverted))
    for name, row in straight.items():
        assert crooked[name]["accuracy"] == pytest.approx(1 - row["accuracy"])
        assert crooked[name]["labels"] == row["labels"]
        assert crooked[name]["confidence"] == row["confidence"]


@pytest.mark.parametrize(("policy", "paper"), [*((p, False) for p in EVERY), ("ada-sprt", True)])
def test_no_policy_sees_a_label_that_it_has_not_bought(policy, paper, purchases):
    labels = simulated()
    options = {"policies": [policy], "orderings": 1, "paper": paper}
    before = rows(labels, **options)
    bought = {pair for pairs in purchases.values() for pair in pairs}
    assert len(list(purchases.values())[-1]) == before[policy]["labels"]
    flipped = {
        name: {
            worker: label if (item, int(worker[1:])) in bought else 1 - label
            for worker, label in labels.labels[name].items()
        }
        for item, name in enumerate(sorted(labels.labels))
    }
    assert (flipped == labels.labels) == (policy == "all-labels")
    assert rows(replace(labels, labels=flipped), **options) == before


def test_a_label_is_sold_once():
    crowd = NumberedLabels.of(simulated())
    supply = LabelSupply(crowd, Ordering.draw(crowd, np.zeros(80, int), 0, seed=0, index=0))
    supply.buy(0, supply.workers[0][0])
    with pytest.raises(KeyError):
        supply.buy(0, supply.workers[0][0])


def test_the_seed_matters_and_the_order_of_rows_does_not():
    labels = simulated()
    backwards = {o: dict(reversed(row.items())) for o, row in reversed(labels.labels.items())}
    found = rows(labels, orderings=1)
    assert rows(replace(labels, labels=backwards), orderings=1) == found
    assert rows(labels, Rules(max_labels=6, warmup_objects=8, seed=-1), orderings=1) != found


def test_counts_and_loss_of_the_vote_rules():
    answers = {"a": [1, 1, 1, 1], "b": [0, 0, 0, 0], "c": [0, 0, 0, 0], "d": [1]}
    labels = {o: {f"w{i}": label for i, label in enumerate(row)} for o, row in answers.items()}
    crowd = LabelSet("csv", ("0", "1"), labels, {"a": 1, "b": 1})
    rules = Rules(cost=0.1, error_weights=(1, 3))
    found = rows(crowd, rules, policies=["majority-of-3", "lead-by-2"])
    assert [row["labels"] for row in found.values()] == [10, 7]
    assert found["lead-by-2"]["accuracy"] == 0.5
    assert found["lead-by-2"]["loss"] == pytest.approx(3 / 2 + 0.1 * 7 / 4)


def test_ada_sprt_beats_the_vote_rules_where_workers_differ():
    found = rows(simulated(400), policies=["ada-sprt", "majority", "lead"])
    ours = found.pop("ada-sprt")
    assert ours["loss"] < min(row["loss"] for row in found.values()) - 0.03


def test_kg_spends_what_ada_sprt_did():
    found = rows(simulated())
    assert found["kg"]["labels"] == found["opt-kg"]["labels"] == found["ada-sprt"]["labels"]
    assert 0 <= found["kg-avg"]["labels"] - found["ada-sprt"]["labels"] < 80
    assert rows(simulated(), policies=["kg"]) == {"kg": found["kg"]}


def test_revealed_objects_are_paid_for_and_not_scored(purchases):
    found = backtest(simulated(), RULES, orderings=1, gold=30)
    ((supply, bought),) = purchases.items()
    assert {item for item, _ in bought[: 30 * 6]} == set(supply.revealed)
    (result,) = found.results
    assert result.labels == [len(bought)]
    assert found.scored == result.bands[0].sum() == 50
    assert set(np.flatnonzero(np.isnan(result.right))) == set(supply.revealed)


def test_without_truth_it_scores_agreement_with_a_fit():
    labels = replace(simulated(200), truth={})
    found = backtest(labels, RULES, policies=["all-labels", "majority-of-1"], orderings=1)
    assert (found.has_truth, found.scored) == (False, 200)
    assert found.results[0].accuracy > 0.95 > 0.85 > found.results[1].accuracy


@pytest.mark.parametrize(
    "rules",
    [
        Rules(max_labels=0),
        Rules(routing="open"),
        Rules(min_labels=8),
        Rules(min_labels=0, cost=5, warmup_objects=0, audit_share=0),
        Rules(error_weights=(1, 1000), cost=1e-9),
    ],
)
@pytest.mark.parametrize("labels", [simulated(30), simulated(1, overlap=1)])
def test_every_policy_decides_everything_under_any_rules(labels, rules):
    for row in rows(labels, rules, orderings=1).values():
        assert 0 <= row["accuracy"] <= 1
        assert 0 <= row["confidence"] <= 1
        assert row["labels"] <= labels.summary()["labels"]


def test_max_labels_binds_all_but_all_labels():
    found = rows(simulated(), Rules(max_labels=2))
    assert found.pop("all-labels")["labels"] == 480
    assert max(row["labels"] for row in found.values()) == 160


def test_a_sweep_runs_ada_sprt_alone():
    policies = ["ada-sprt", "lead-by-2"]
    found = backtest(simulated(), RULES, policies=policies, sweep=[0.2, 2**-6], orderings=1)
    assert [(r.policy.name, r.cost) for r in found.results] == [
        ("ada-sprt", 2**-6),
        ("lead-by-2", 2**-6),
        ("ada-sprt", 0.2),
    ]
    assert found.results[2].labels < found.results[0].labels


def test_policy_names():
    found = parse_policies(["Majority_3", "majority", "lead by 2", "dawid-skene:.95", "KG"], 4)
    assert [policy.name for policy in found] == [
        *("majority-of-3", "majority-of-1", "majority-of-4"),
        *("lead-by-2", "dawid-skene-0.95", "kg"),
    ]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"policies": ["best"]}, "policy: 'best' is not one of"),
        ({"policies": ["majority-of-0"]}, "whole number"),
        ({"policies": ["lead-by-1.5"]}, "whole number"),
        ({"policies": ["dawid-skene-95"]}, "confidence"),
        ({"costs": [0]}, "cost"),
        ({"costs": [float("nan")]}, "cost"),
        ({"orderings": 0}, "orderings"),
        ({"gold": 80}, "gold"),
        ({"gold": -1}, "gold"),
    ],
)
def test_refusals_name_the_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        rows(simulated(), **options)
