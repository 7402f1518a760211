"""More than two classes in `plan`, `fit` and `backtest`."""

import pytest

from adasprt import api
from adasprt.offline.recommendation import recommend
from adasprt.offline.reports.backtest_page import render
from adasprt.offline.study import study
from adasprt.schemas.rules import Rules
from tests.policy.confused import labelled, spread
from tests.support import events

ABC = ["a", "b", "c"]
COSTS = [[0, 1, 1], [1, 0, 1], [8, 4, 0]]
LABELS = labelled(spread(8, 3, 0.4, 0.95), 120, 5)
ROWS = [(o, w, ABC[label]) for o, row in LABELS.labels.items() for w, label in row.items()]
TRUTH = [(o, ABC[label]) for o, label in LABELS.truth.items()]
SPECIALIST = [[0.9, 0.05, 0.05], [0.1, 0.5, 0.4], [0.1, 0.4, 0.5]]


def matrix_rows(worker, shift):
    return [
        {"worker": worker, "truth": ABC[t]} | {ABC[a]: row[a - shift] for a in range(3)}
        for t in range(3)
        for row in [SPECIALIST[t - shift]]
    ]


@pytest.mark.parametrize("costs", [COSTS, "0,1,1;1,0,1;8,4,0"])
def test_a_plan_from_accuracies(costs):
    found = api.plan([("ann", 0.7)], classes=ABC, max_labels=8, error_costs=costs)
    assert found["risk"] == pytest.approx(0.1749, abs=1e-5)


@pytest.mark.parametrize("prior", [[0.7, 0.1, 0.1, 0.1], {"a": 0.7}])
def test_a_plan_with_a_prior(prior):
    found = api.plan([("ann", 0.6, 1)], classes=[*ABC, "d"], prior=prior, cost=2**-8, max_labels=8)
    assert found["risk"] == pytest.approx(0.088342, rel=0.01)


def test_a_plan_from_matrices():
    rows = [row for shift in range(3) for row in matrix_rows(f"s{shift}", shift)]
    found = api.plan(rows, classes=ABC, max_labels=6)
    assert (found["risk"], found["workers"]) == (
        pytest.approx(0.085566, rel=0.01),
        ["s0", "s1", "s2"],
    )


def test_an_accuracy_stands_for_both_rates_of_two_classes():
    assert api.plan([{"worker": "ann", "accuracy": 0.8}]) == api.plan([("ann", 0.8, 0.8)])


@pytest.mark.parametrize(
    ("workers", "options", "cause"),
    [
        ([{"worker": "ann", "specificity": 0.9, "sensitivity": 0.9}], {}, "worker and accuracy"),
        (matrix_rows("ann", 0)[:2], {}, "'ann' has no row for the truth 'c'"),
        (matrix_rows("ann", 0) * 2, {}, "has a row for this truth already"),
        ([row | {"c": 0.9} for row in matrix_rows("ann", 0)], {}, "add up to 1.85"),
        ([("ann", 0.7)], {"prior": 0.7}, "prior: needs one number for each of 3"),
        ([("ann", 0.7)], {"prior": {"z": 0.7}}, "prior: 'z' is not one of the classes"),
        ([("ann", 0.7)], {"error_weights": [1, 2]}, "error_weights: .* for 3 classes"),
    ],
)
def test_a_bad_plan_is_refused_with_its_cause(workers, options, cause):
    with pytest.raises(api.InputError, match=cause):
        api.plan(workers, classes=ABC, **options)


def test_a_fit_decides_and_starts_an_engine():
    found = api.fit(ROWS)
    assert sum((d["object"], d["label"]) in TRUTH for d in found["decisions"]) > 110
    assert max(found["workers"], key=lambda worker: worker["accuracy"])["worker"] in ("w6", "w7")
    outputs = api.Engine(found["model"], routing="open", max_labels=1).handle(
        events.label(1, "w7", "C")
    )
    assert [(each["label"], len(each["probabilities"])) for each in outputs] == [("c", 3)]
    with pytest.raises(api.InputError, match="the model has a,b,c, but the setting is a,b,d"):
        api.Engine(found["model"], classes=["a", "b", "d"])


def test_costs_are_held_against_the_classes_of_the_file():
    plain, costly = (
        [d["label"] for d in api.fit(ROWS, error_costs=c)["decisions"]] for c in (None, COSTS)
    )
    assert costly.count("c") > plain.count("c")
    with pytest.raises(api.InputError, match="error_costs: 3 classes need 3 rows"):
        api.fit(ROWS, error_costs="0,1;1,0")


def test_classes_with_no_example_or_one_are_named():
    found = api.fit([*ROWS, ("x", "w0", "bb")], classes=[*ABC, "bb", "d"])
    unseen, single = found["input"]["notes"]
    assert unseen.startswith("Never seen in a label: the class 'd'.")
    assert single.startswith("Only one example: the class 'bb'.")


def test_free_text_is_refused_by_name():
    with pytest.raises(api.InputError, match="limit of 100"):
        api.fit([(n, "ann", f"text {n}") for n in range(101)])


def test_a_backtest_scores_by_the_matrix():
    rows = [("x", "ann", "a"), ("y", "ann", "b"), ("z", "ann", "c")]
    truth = [("x", "c"), ("y", "c"), ("z", "c")]
    found = api.backtest(rows, truth, policies=["majority-of-1"], orderings=1, error_costs=COSTS)
    assert found["results"][0]["loss"] == pytest.approx((8 + 4) / 3 + 2**-6)


@pytest.mark.parametrize("options", [{"paper": True}, {"policies": ["kl"]}, {"policies": ["kg"]}])
def test_the_papers_two_class_rivals_are_refused(options):
    with pytest.raises(api.InputError, match="is for two classes, and the labels have 3"):
        api.backtest(ROWS, TRUTH, **options)


def test_a_backtest_runs_every_other_policy_and_reports():
    rules = Rules(classes=LABELS.classes, error_costs=tuple(map(tuple, COSTS)))
    done = study(LABELS, rules, keep_max_labels=False, orderings=1)
    accuracy = {row["policy"]: row["accuracy"] for row in done.document()["results"]}
    assert min(accuracy[name] for name in ("all-labels", "dawid-skene-0.99", "ada-sprt")) > 0.85
    page = render(LABELS, done.found, done.advice)
    assert "confusion matrix" in page
    assert "commonest mistake" in page


def test_a_backtest_says_when_a_vote_is_as_good():
    equals = labelled(spread(300, 4, 0.9, 0.9), 100, 5)
    policies = ["ada-sprt", "lead-by-2", "all-labels"]
    done = study(equals, Rules(), keep_max_labels=False, orderings=2, policies=policies)
    assert done.document()["recommendation"]["as_good"] == "lead-by-2"
    headline, details, _ = recommend(done.found, done.advice)
    assert "Use lead-by-2" in headline or any("lead-by-2 is as good" in text for text in details)
