"""When an object stops, and with which label."""

import math

import pytest

from adasprt.schemas.errors import InputError
from tests.policy.engine.desk import Desk, brief, equals
from tests.support.events import cancelled, created, declined, label, verified, worker


def test_agreeing_labels_reach_the_boundary_with_bayes_confidence():
    desk = Desk(equals(10))
    desk.send(created("o"))
    while not desk.decisions():
        desk.answer("o", 1)
    (decision,) = desk.decisions()
    count = len(decision["labels"])
    assert (decision["label"], decision["reason"], decision["model"]) == ("1", "boundary", 1)
    assert 2 <= count <= 3
    assert decision["confidence"] == pytest.approx(4**count / (1 + 4**count), abs=0.01)


@pytest.mark.parametrize("votes", [(0, 1), (1, 0)])
def test_a_tie_asks_again_and_at_the_cap_gives_one_decision_either_way(votes):
    sent = [label("o", "w1", votes[0]), label("o", "w2", votes[1])]
    desk = Desk(equals(5))
    desk.send(*sent)
    assert list(desk.open_requests()) == ["o"]
    capped = Desk(equals(5), announce=False, max_labels=2, min_labels=2)
    (decision,) = capped.send(*sent)
    assert (decision["label"], decision["confidence"]) == ("0", 0.5)
    assert decision["reason"] == "max_labels"


def test_labels_and_open_requests_never_pass_the_cap():
    desk = Desk(equals(10), max_labels=3, cost=1e-4)
    desk.send(created("o"))
    for vote in (0, 1, 0):
        desk.answer("o", vote)
    assert len(desk.requests()) == 3
    assert brief(desk.outputs[-1:]) == [("decided", "o", "0", "max_labels")]


def test_min_labels_keeps_a_confident_object_open():
    desk = Desk(equals(5, 0.999), min_labels=3)
    desk.send(created("o"))
    desk.answer("o", 1)
    desk.answer("o", 1)
    assert not desk.decisions()
    assert brief(desk.answer("o", 1)) == [("decided", "o", "1", "boundary")]


def test_with_no_minimum_a_strong_prior_decides_without_a_label():
    desk = Desk(equals(5), min_labels=0)
    (decision,) = desk.send(created("o", prior={"1": 0.999}))
    assert (decision["label"], decision["labels"], decision["confidence"]) == ("1", [], 0.999)


def test_error_weights_move_the_decision_and_confidence_follows_the_label():
    desk = Desk(equals(1, 0.7), max_labels=1, error_weights=(1, 9))
    (decision,) = desk.send(label("o", "w1", 0))
    assert decision["label"] == "1"
    assert decision["confidence"] == pytest.approx(0.3, abs=0.01)


def test_without_a_cap_an_object_goes_on_until_the_flat_boundary():
    desk = Desk(equals(40), max_labels=0)
    desk.send(created("o"))
    for vote in (0, 1) * 12:
        desk.answer("o", vote)
    while not desk.decisions():
        desk.answer("o", 1)
    assert brief(desk.decisions()) == [("decided", "o", "1", "boundary")]
    assert 26 <= len(desk.requests()) <= 27


def test_a_worker_below_chance_counts_against_their_answer():
    desk = Desk({"liar": 0.01})
    desk.send(created("o"))
    assert desk.answer("o", 0)[0]["label"] == "1"


def test_one_worker_in_all_decides_by_that_vote():
    desk = Desk()
    desk.send(worker("w1"), created("o"))
    assert brief(desk.answer("o", 1)) == [("decided", "o", "1", "exhausted")]


def test_a_list_whose_workers_all_decline_ends_exhausted_without_labels():
    desk = Desk(equals(5))
    desk.send(created("o", workers=["w1", "w2"]))
    for _ in range(2):
        desk.send(declined("o", desk.open_requests()["o"]))
    assert sorted(desk.requests()) == [("o", "w1"), ("o", "w2")]
    assert [(d["reason"], d["labels"]) for d in desk.decisions()] == [("exhausted", [])]


def test_too_few_labels_wait_for_another_worker():
    desk = Desk(equals(1), min_labels=2)
    desk.send(created("o"))
    assert desk.answer("o", 1) == []
    assert desk.summary().waiting == {"too_few_workers": 1}
    assert brief(desk.send(worker("new"))) == [("requested", "o", "new")]


def test_with_nobody_active_objects_wait_and_say_why():
    desk = Desk(equals(3), announce=False)
    assert desk.send(created("a"), created("b", workers=["w2"]), label("c", "w3", 1)) == []
    assert desk.summary().waiting == {"no_active_worker": 3}
    assert desk.view("a").reason == "no_active_worker"
    desk.send(worker("w2"), worker("w1"))
    desk.wait(1)
    assert sorted(desk.open_requests()) == ["a", "b", "c"]


def test_the_first_worker_of_a_roster_does_not_end_the_objects_that_waited():
    desk = Desk({"coin": 0.5} | equals(6), announce=False)
    desk.send(label("a", "w1", 1), label("b", "coin", 1))
    for _ in range(2):
        desk.send(worker("coin", active=True))
        desk.send(*(worker(id, active=True) for id in equals(6)))
        desk.wait(1)
        assert (sorted(desk.open_requests()), desk.decisions()) == (["a", "b"], [])
        desk.send(*(worker(id, active=False) for id in ["coin", *equals(6)]))


def test_stopping_is_judged_against_the_workers_an_object_can_get():
    desk = Desk({"good": 0.85, "good2": 0.85, "good3": 0.85, "poor": 0.52, "poor2": 0.52})
    desk.send(created("free"), created("bound", workers=["good", "poor", "poor2"]))
    desk.answer("free", 1)
    desk.answer("bound", 1)
    assert brief(desk.decisions()) == [("decided", "bound", "1", "boundary")]


def test_a_new_model_rescores_waiting_and_requested_objects():
    desk = Desk(equals(3), announce=False)
    desk.send(label("o", "w1", 1))
    assert desk.view("o").log_odds == pytest.approx(math.log(4), abs=0.05)
    assert brief(desk.refit({"w1": 0.001})) == [("decided", "o", "0", "boundary")]


def test_a_raised_cap_applies_to_open_objects_and_leaves_decided_ones():
    desk = Desk(equals(10), max_labels=3, cost=1e-4)
    desk.send(created("done"), created("open"))
    for vote in (0, 1, 0):
        desk.answer("done", vote)
    desk.answer("open", 0)
    desk.answer("open", 1)
    assert desk.restart(max_labels=6) == []
    assert brief(desk.answer("open", 0))[0][:2] == ("requested", "open")
    assert desk.view("done").state == "decided"


def test_gold_decides_withdraws_and_corrects_once():
    desk = Desk(equals(3, 0.999))
    desk.send(created("open"), label("done", "w1", 0))
    asked = desk.open_requests()["open"]
    assert brief(desk.send(verified("open", 1), verified("new", 0), verified("done", 1))) == [
        ("withdrawn", "open", asked, "decided"),
        ("decided", "open", "1", "verified"),
        ("decided", "new", "0", "verified"),
        ("decided", "done", "1", "verified"),
    ]
    assert desk.send(verified("done", 1), created("new"), label("new", "w1", 1)) == []
    assert desk.view("new").label == "0"
    assert ("done", 1) in desk.engine.take_evidence().gold


def test_gold_that_agrees_teaches_and_publishes_nothing():
    desk = Desk(equals(3, 0.999))
    desk.send(label("o", "w1", 0))
    assert desk.send(verified("o", 0)) == []
    assert desk.engine.take_evidence().gold == [("o", 0)]


def test_a_cancelled_object_gets_nothing_more_even_if_created_later():
    desk = Desk(equals(3, 0.999))
    desk.send(created("a"))
    assert brief(desk.send(cancelled("a"), cancelled("b"))) == [
        ("withdrawn", "a", "w1", "cancelled")
    ]
    assert desk.send(created("b"), label("a", "w1", 1), verified("a", 1)) == []


def test_a_full_backlog_refuses_new_objects_and_still_drains():
    desk = Desk(equals(3, 0.999), max_open_objects=2)
    desk.send(created("a"), created("b"))
    for event in (created("c"), label("c", "w1", 1)):
        with pytest.raises(InputError, match="backlog is full"):
            desk.send(event)
    desk.answer("a", 1)
    assert brief(desk.send(created("c")))[0][:2] == ("requested", "c")


def test_a_partition_that_may_know_only_part_of_the_roster_does_not_give_up():
    desk = Desk(equals(3), announce=False, partitions=2)
    assert desk.send(worker("w1"), label("a", "w1", 1)) == []
    desk.send(worker("w2"), worker("w3"))
    desk.wait(1, grace=True)
    assert list(desk.open_requests()) == ["a"]

    alone = Desk(equals(1), partitions=2)
    assert alone.send(label("a", "w1", 1)) == []
    assert brief(alone.wait(1, grace=True)) == [("decided", "a", "1", "exhausted")]
