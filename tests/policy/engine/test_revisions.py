"""Answers that change, and decisions that are opened again."""

from itertools import permutations

import pytest

from adasprt.policy.learning.learner import Learner
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.evidence import Evidence
from tests.policy.engine.harness import Harness, brief, equals
from tests.support import events


def labels(harness, id="o"):
    return {label.worker: label.label for label in harness.view(id).labels}


@pytest.mark.parametrize("last", [0, None])
@pytest.mark.parametrize("closed", [False, True])
def test_the_highest_revision_counts_in_any_order_and_is_paid_once(last, closed):
    answers = [(0, {}), (1, {"revision": 1}), (last, {"revision": 2})]
    for order in permutations(answers):
        harness = Harness(equals(4))
        harness.send(events.cancelled("o") if closed else events.created("o"))
        for label, fields in order * 2:
            harness.send(events.label("o", "w4", label, **fields))
            harness.restart()
        assert labels(harness) == ({} if last is None else {"w4": "0"})
        assert harness.summary().totals.spend == 1


def test_one_who_takes_their_answer_back_is_not_asked_again():
    harness = Harness(equals(2), min_labels=2)
    harness.send(events.created("o"))
    harness.answer("o", 1)
    harness.send(events.label("o", "w1", None, revision=1))
    harness.answer("o", 0)
    assert harness.requests() == [("o", "w1"), ("o", "w2")]
    assert labels(harness) == {"w2": "0"}


def test_a_reopened_object_keeps_its_labels_and_workers_and_opens_once_a_revision():
    harness = Harness(equals(6, 0.9), retention=100)
    harness.send(events.created("o", workers=["w1", "w2", "w3", "w6"]), events.declined("o", "w3"))
    harness.send(events.label("o", "w1", 1), events.label("o", "w2", 1))
    assert harness.send(events.label("o", "w2", 0, revision=1)) == []
    harness.wait(90)
    assert brief(harness.send(events.reopened("o", 1))) == [("requested", "o", "w6")]
    harness.wait(20)
    [decision] = harness.answer("o", 0)
    assert (decision["label"], decision["revision"], len(decision["labels"])) == ("0", 1, 3)
    harness.wait(90)
    assert harness.send(events.reopened("o", 1), events.reopened("o", 0)) == []
    assert [decision["revision"] for decision in harness.send(events.reopened("o", 2))] == [2]
    harness.wait(101)
    assert harness.view("o") is None


def test_a_reopening_that_finds_the_object_open_does_not_open_it_later():
    harness = Harness(equals(1))
    harness.send(events.created("o"), events.reopened("o", 3))
    assert harness.answer("o", 1)[0]["revision"] == 3
    assert harness.send(events.reopened("o", 3)) == []


def test_a_reopened_object_may_ask_again_one_who_only_let_it_expire():
    harness = Harness(equals(1), request_timeout=10, decide_within=15)
    harness.send(events.created("o"))
    harness.wait(11)
    harness.wait(5)
    harness.update(ask_again=True)
    assert brief(harness.send(events.reopened("o", 1))) == [("requested", "o", "w1")]


def test_a_true_label_outlasts_a_reopening_and_a_cancellation_is_final():
    harness = Harness(equals(3))
    harness.send(events.verified("a", 1), events.cancelled("b"))
    assert brief(harness.send(*(events.reopened(id, 1) for id in "abc"))) == [
        ("decided", "a", "1", "verified")
    ]


def test_an_object_without_a_label_is_in_doubt_until_its_true_label_comes():
    harness = Harness(equals(1))
    [_, decision] = harness.send(events.created("o", workers=["w1"]), events.declined("o", "w1"))
    assert (decision["reason"], decision["doubt"]) == ("exhausted", "no_labels")
    [correction] = harness.send(events.verified("o", decision["label"]))
    assert "doubt" not in correction


@pytest.mark.parametrize("fits_between", [False, True])
@pytest.mark.parametrize("split", [False, True])
def test_the_refit_forgets_answers_that_were_revised(fits_between, split):
    harness, learner = Harness(equals(1)), Learner(Rules())

    def learn():
        evidence = harness.engine.take_evidence()
        for part in evidence.halves() if split else [evidence]:
            learner.add(part)

    for number in range(60):
        harness.send(
            events.verified(number, number % 2), events.label(number, "w1", 1 - number % 2)
        )
    if fits_between:
        learn()
        learner.fit()
    for number in range(60):
        harness.send(events.label(number, "w1", number % 2, revision=1))
    learn()
    [rates] = learner.fit().workers
    assert min(rates.specificity, rates.sensitivity) > 0.9


def test_evidence_of_retractions_alone_is_not_empty_and_can_be_halved():
    evidence = Evidence(retracted=[("a", "w", 0), ("b", "w", 0)])
    assert evidence
    assert [half.retracted for half in evidence.halves()] == [[("a", "w", 0)], [("b", "w", 0)]]
