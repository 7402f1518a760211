"""Beliefs, decisions and choices among more than two classes."""

import math
import random

import msgspec
import numpy as np
import pytest

from adasprt import api
from adasprt.policy.open_object import labelled
from adasprt.policy.statistics.factory import statistics_for
from adasprt.policy.statistics.kinds import price_kind
from adasprt.schemas.classes import Classes
from adasprt.schemas.rules import Rules
from tests.policy import workplace
from tests.policy.confused import known, matrix, names
from tests.support import events

COSTS = ((0, 1, 1), (1, 0, 1), (8, 4, 0))
#: Each tells one class from the rest, and no more.
SPECIALISTS = {
    f"s{i}": np.roll([[0.96, 0.02, 0.02], [0.02, 0.49, 0.49], [0.02, 0.49, 0.49]], (i, i), (0, 1))
    for i in range(3)
}


def judge(workers, labels, prior=None, classes=3, **rules):
    statistics = statistics_for(Rules(classes=names(classes), **rules), known(classes, workers))
    prior = prior and Classes(names(classes)).prior(prior)
    return statistics.judge(labelled(labels, prior=prior))


def engine(workers, classes=3, **settings):
    model = msgspec.to_builtins(known(classes, workers))
    started = api.Engine(model, audit_share=0, **settings)
    for id in workers:
        started.handle(events.worker(id))
    return started


def test_the_posterior_is_bayes_rule():
    verdict = judge({"a": 0.8} | SPECIALISTS, {"a": 1, "s0": 2, "new": 1}, {"0": 0.6, "1": 0.1})
    joint = [0.6, 0.1, 0.3] * matrix(3, 0.8)[:, 1] * SPECIALISTS["s0"][:, 2] * matrix(3, 0.75)[:, 1]
    assert verdict.probabilities == pytest.approx(joint / joint.sum(), rel=1e-3)
    assert (verdict.label, verdict.confidence, verdict.tie) == (1, verdict.probabilities[1], False)
    assert verdict.weights[0] / 1000 == pytest.approx(math.log(1 / 9), abs=0.002)
    log_odds = math.log(verdict.confidence / (1 - verdict.confidence))
    assert sum(verdict.weights) / 1000 == pytest.approx(log_odds, abs=0.002)


def test_a_costly_class_is_decided_though_it_is_not_the_likeliest():
    verdict = judge({"a": 0.6}, {"a": 0}, error_costs=COSTS)
    assert (verdict.label, verdict.confidence) == (2, pytest.approx(0.2))
    assert judge({"a": 0.6}, {"a": 0}, error_weights=(1, 4, 1)).label == 1


def test_a_tie_is_marked_and_goes_to_the_first_class_in_any_order():
    for labels in ({"a": 2, "b": 1}, {"b": 1, "a": 2}):
        verdict = judge({"a": 0.8, "b": 0.8}, labels)
        assert (verdict.label, verdict.tie) == (1, True)


def test_a_thousand_labels_do_not_underflow():
    labels = {f"w{i}": 7 if i < 499 else 3 for i in range(1000)}
    verdict = judge({}, labels, classes=100)
    assert (verdict.label, round(verdict.confidence, 4)) == (3, 1)


@pytest.mark.parametrize(("classes", "within"), [(50, 0.001), (51, 0.05), (100, 0.05)])
def test_an_objects_prior_is_kept_in_about_100_bytes(classes, within):
    shares = np.random.default_rng(0).dirichlet(np.ones(classes))
    prior = dict(zip(names(classes), shares, strict=True))
    assert len(Classes(names(classes)).prior(prior)) <= 104
    assert judge({}, {}, prior, classes).probabilities == pytest.approx(shares, rel=within)
    assert judge({}, {}, {"7": 0.9}, classes).confidence == pytest.approx(0.9, abs=1e-4)
    assert judge({}, {}, dict.fromkeys(prior, 1 / classes), classes).tie


@pytest.mark.parametrize("ruled_out", range(3))
def test_the_specialist_is_asked_who_can_tell_the_classes_in_doubt_apart(ruled_out):
    prior = {str(i): 0.5 * (i != ruled_out) for i in range(3)}
    (request,) = engine(SPECIALISTS).handle(events.created("o", prior=prior))
    assert request["worker"] != f"s{ruled_out}"


def test_a_decision_has_the_probability_of_every_class():
    started = engine({"a": 0.995, "b": 0.6})
    (request,) = started.handle(events.created("o"))
    (decision,) = started.handle(events.label("o", request["worker"], 2))
    assert decision["probabilities"] == {"0": 0.0025, "1": 0.0025, "2": 0.995}
    (corrected,) = started.handle(events.verified("o", "1"))
    assert corrected["probabilities"] == {"0": 0, "1": 1, "2": 0}


def test_a_strong_prior_decides_unasked_and_a_flat_one_does_not():
    started = engine({"a": 0.8}, classes=100, min_labels=0)
    assert started.handle(events.created("sure", prior={"7": 0.999}))[0]["label"] == "7"
    assert started.handle(events.created("flat"))[0]["type"] == "label.requested"


@pytest.mark.parametrize("rules", [{}, {"error_costs": COSTS}, {"max_labels": 0}])
@pytest.mark.parametrize("workers", [{"a": 0.6, "b": 0.9}, {"a": 0.6} | SPECIALISTS])
def test_an_outlook_does_not_depend_on_what_was_asked_before(workers, rules):
    luck = random.Random(0)
    asked = [
        {id: luck.randrange(3) for id in luck.sample([*workers, "x", "y"], luck.randrange(4))}
        for _ in range(60)
    ]

    def outlooks(order):
        statistics = statistics_for(Rules(classes=names(3), **rules), known(3, workers))
        kinds = frozenset(quality + price_kind(1) for quality in statistics.qualities.values())
        planner = statistics.for_roster(kinds)
        beliefs = (statistics.believe(labelled(labels)) for labels in order)
        return [
            (planner.settled(0, each), [*map(planner.outlook(0, each).risk, sorted(kinds))])
            for each in beliefs
        ]

    assert outlooks(asked) == outlooks(asked[::-1])[::-1]


@pytest.mark.parametrize("routing", ["assign", "open"])
def test_the_engine_risks_what_the_plan_says(routing):
    workers, luck, loss = {f"w{i}": 0.7 for i in range(12)}, random.Random(0), 0.0
    settings = {"max_labels": 8, "error_costs": COSTS, "refit_labels": 10**9}
    started = engine(workers, routing=routing, **settings)
    for number in range(objects := 900):
        truth, unasked = number % 3, list(workers)
        (output,) = started.handle(events.created(number))
        while output["type"] == "label.requested":
            label = truth if luck.random() < 0.7 else (truth + luck.choice((1, 2))) % 3
            (output,) = started.handle(
                events.label(number, output["worker"] or unasked.pop(), label)
            )
            loss += 2**-6
        loss += (
            np.array([*output["probabilities"].values()]) @ np.array(COSTS)[:, int(output["label"])]
        )
    assert loss / objects == pytest.approx(0.1749, abs=0.008)


def test_a_budget_and_a_deadline_are_kept_and_used():
    people, settings = workplace.crowd(0, 20, low=0.4), {"classes": names(30)}
    outcome = workplace.run(people, 250, budget=500, expected_objects=250, **settings)
    assert 450 <= outcome.spend <= 500
    assert (outcome.unlabelled, outcome.accuracy > 0.75) == (0, True)
    outcome = workplace.run(people, 250, decide_within=750, routing="pull", **settings)
    assert outcome.seconds <= 750 + workplace.ROUND
    assert (outcome.unlabelled, outcome.labels > 400) == (0, True)
