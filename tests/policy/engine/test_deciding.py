"""When an object stops, and with which label."""

import math

import pytest

from adasprt.schemas.errors import InputError
from tests.policy.engine.harness import Harness, brief, equals
from tests.support.events import cancelled, created, declined, label, verified, worker


def test_agreeing_labels_reach_the_boundary_with_bayes_confidence():
    harness = Harness(equals(10))
    harness.send(created("o"))
    while not harness.decisions():
        harness.answer("o", 1)
    (decision,) = harness.decisions()
    count = len(decision["labels"])
    assert (decision["label"], decision["reason"], decision["model"]) == ("1", "boundary", 1)
    assert 2 <= count <= 3
    assert decision["confidence"] == pytest.approx(4**count / (1 + 4**count), abs=0.01)


@pytest.mark.parametrize("votes", [(0, 1), (1, 0)])
def test_a_tie_asks_again_and_at_the_cap_gives_one_decision_either_way(votes):
    sent = [label("o", "w1", votes[0]), label("o", "w2", votes[1])]
    harness = Harness(equals(5))
    harness.send(*sent)
    assert list(harness.open_requests()) == ["o"]
    capped = Harness(equals(5), announce=False, max_labels=2, min_labels=2)
    (decision,) = capped.send(*sent)
    assert (decision["label"], decision["confidence"]) == ("0", 0.5)
    assert decision["reason"] == "max_labels"


def test_labels_and_open_requests_never_pass_the_cap():
    harness = Harness(equals(10), max_labels=3, cost=1e-4)
    harness.send(created("o"))
    for vote in (0, 1, 0):
        harness.answer("o", vote)
    assert len(harness.requests()) == 3
    assert brief(harness.outputs[-1:]) == [("decided", "o", "0", "max_labels")]


def test_min_labels_keeps_a_confident_object_open():
    harness = Harness(equals(5, 0.999), min_labels=3)
    harness.send(created("o"))
    harness.answer("o", 1)
    harness.answer("o", 1)
    assert not harness.decisions()
    assert brief(harness.answer("o", 1)) == [("decided", "o", "1", "boundary")]


def test_with_no_minimum_a_strong_prior_decides_without_a_label():
    harness = Harness(equals(5), min_labels=0)
    (decision,) = harness.send(created("o", prior={"1": 0.999}))
    assert (decision["label"], decision["labels"], decision["confidence"]) == ("1", [], 0.999)


def test_error_weights_move_the_decision_and_confidence_follows_the_label():
    harness = Harness(equals(1, 0.7), max_labels=1, error_weights=(1, 9))
    (decision,) = harness.send(label("o", "w1", 0))
    assert decision["label"] == "1"
    assert decision["confidence"] == pytest.approx(0.3, abs=0.01)


def test_without_a_cap_an_object_goes_on_until_the_flat_boundary():
    harness = Harness(equals(40), max_labels=0)
    harness.send(created("o"))
    for vote in (0, 1) * 12:
        harness.answer("o", vote)
    while not harness.decisions():
        harness.answer("o", 1)
    assert brief(harness.decisions()) == [("decided", "o", "1", "boundary")]
    assert 26 <= len(harness.requests()) <= 27


def test_a_worker_below_chance_counts_against_their_answer():
    harness = Harness({"liar": 0.01})
    harness.send(created("o"))
    assert harness.answer("o", 0)[0]["label"] == "1"


def test_one_worker_in_all_decides_by_that_vote():
    harness = Harness()
    harness.send(worker("w1"), created("o"))
    assert brief(harness.answer("o", 1)) == [("decided", "o", "1", "exhausted")]


def test_a_list_whose_workers_all_decline_ends_exhausted_without_labels():
    harness = Harness(equals(5))
    harness.send(created("o", workers=["w1", "w2"]))
    for _ in range(2):
        harness.send(declined("o", harness.open_requests()["o"]))
    assert sorted(harness.requests()) == [("o", "w1"), ("o", "w2")]
    assert [(d["reason"], d["labels"]) for d in harness.decisions()] == [("exhausted", [])]


def test_too_few_labels_wait_for_another_worker():
    harness = Harness(equals(1), min_labels=2)
    harness.send(created("o"))
    assert harness.answer("o", 1) == []
    assert harness.summary().waiting == {"too_few_workers": 1}
    assert brief(harness.send(worker("new"))) == [("requested", "o", "new")]


def test_with_nobody_active_objects_wait_and_say_why():
    harness = Harness(equals(3), announce=False)
    assert harness.send(created("a"), created("b", workers=["w2"]), label("c", "w3", 1)) == []
    assert harness.summary().waiting == {"no_active_worker": 3}
    assert harness.view("a").reason == "no_active_worker"
    harness.send(worker("w2"), worker("w1"))
    harness.wait(1)
    assert sorted(harness.open_requests()) == ["a", "b", "c"]


def test_the_first_worker_of_a_roster_does_not_end_the_objects_that_waited():
    harness = Harness({"coin": 0.5} | equals(6), announce=False)
    harness.send(label("a", "w1", 1), label("b", "coin", 1))
    for _ in range(2):
        harness.send(worker("coin", active=True))
        harness.send(*(worker(id, active=True) for id in equals(6)))
        harness.wait(1)
        assert (sorted(harness.open_requests()), harness.decisions()) == (["a", "b"], [])
        harness.send(*(worker(id, active=False) for id in ["coin", *equals(6)]))


def test_stopping_is_judged_against_the_workers_an_object_can_get():
    harness = Harness({"good": 0.85, "good2": 0.85, "good3": 0.85, "poor": 0.52, "poor2": 0.52})
    harness.send(created("free"), created("bound", workers=["good", "poor", "poor2"]))
    harness.answer("free", 1)
    harness.answer("bound", 1)
    assert brief(harness.decisions()) == [("decided", "bound", "1", "boundary")]


def test_a_new_model_rescores_waiting_and_requested_objects():
    harness = Harness(equals(3), announce=False)
    harness.send(label("o", "w1", 1))
    assert harness.view("o").log_odds == pytest.approx(math.log(4), abs=0.05)
    assert brief(harness.refit({"w1": 0.001})) == [("decided", "o", "0", "boundary")]


def test_a_raised_cap_applies_to_open_objects_and_leaves_decided_ones():
    harness = Harness(equals(10), max_labels=3, cost=1e-4)
    harness.send(created("done"), created("open"))
    for vote in (0, 1, 0):
        harness.answer("done", vote)
    harness.answer("open", 0)
    harness.answer("open", 1)
    assert harness.restart(max_labels=6) == []
    assert brief(harness.answer("open", 0))[0][:2] == ("requested", "open")
    assert harness.view("done").state == "decided"


def test_gold_decides_withdraws_and_corrects_once():
    harness = Harness(equals(3, 0.999))
    harness.send(created("open"), label("done", "w1", 0))
    asked = harness.open_requests()["open"]
    assert brief(harness.send(verified("open", 1), verified("new", 0), verified("done", 1))) == [
        ("withdrawn", "open", asked, "decided"),
        ("decided", "open", "1", "verified"),
        ("decided", "new", "0", "verified"),
        ("decided", "done", "1", "verified"),
    ]
    assert harness.send(verified("done", 1), created("new"), label("new", "w1", 1)) == []
    assert harness.view("new").label == "0"
    assert ("done", 1) in harness.engine.take_evidence().gold


def test_gold_that_agrees_teaches_and_publishes_nothing():
    harness = Harness(equals(3, 0.999))
    harness.send(label("o", "w1", 0))
    assert harness.send(verified("o", 0)) == []
    assert harness.engine.take_evidence().gold == [("o", 0)]


def test_a_cancelled_object_gets_nothing_more_even_if_created_later():
    harness = Harness(equals(3, 0.999))
    harness.send(created("a"))
    assert brief(harness.send(cancelled("a"), cancelled("b"))) == [
        ("withdrawn", "a", "w1", "cancelled")
    ]
    assert harness.send(created("b"), label("a", "w1", 1), verified("a", 1)) == []


def test_a_full_backlog_refuses_new_objects_and_still_drains():
    harness = Harness(equals(3, 0.999), max_open_objects=2)
    harness.send(created("a"), created("b"))
    for event in (created("c"), label("c", "w1", 1)):
        with pytest.raises(InputError, match="backlog is full"):
            harness.send(event)
    harness.answer("a", 1)
    assert brief(harness.send(created("c")))[0][:2] == ("requested", "c")


def test_a_partition_that_may_know_only_part_of_the_roster_does_not_give_up():
    harness = Harness(equals(3), announce=False, partitions=2)
    assert harness.send(worker("w1"), label("a", "w1", 1)) == []
    harness.send(worker("w2"), worker("w3"))
    harness.wait(1, grace=True)
    assert list(harness.open_requests()) == ["a"]

    alone = Harness(equals(1), partitions=2)
    assert alone.send(label("a", "w1", 1)) == []
    assert brief(alone.wait(1, grace=True)) == [("decided", "a", "1", "exhausted")]
