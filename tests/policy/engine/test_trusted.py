import pytest

from tests.policy.engine.harness import Harness, brief, equals
from tests.support.events import (
    cancelled,
    created,
    declined,
    label,
    reopened,
    verified,
    wanted,
    worker,
)

EXPERT = worker("expert", trusted=True, price=10)


def team(count=2, accuracy=0.9, expert=EXPERT, **rules):
    """The expert's label costs a tenth of a mistake, and has had its lessons."""
    harness = Harness(
        equals(count, accuracy), **{"cost": 0.01, "min_labels": 2, "trusted_checks": 0} | rules
    )
    harness.parts.escalation.lessons = 1000
    if expert:
        harness.send(expert)
    return harness


def disputed(harness, object="o", **fields):
    """Both ordinary workers have answered, and disagree."""
    harness.send(created(object, **fields))
    harness.answer(object, 0)
    return harness.answer(object, 1)


def test_a_doubtful_object_goes_to_the_trusted_worker_whose_label_decides():
    harness = team(max_labels=2)
    assert brief(disputed(harness)) == [("requested", "o", "expert")]
    [decision] = harness.answer("o", 1)
    assert (decision["label"], decision["reason"]) == ("1", "trusted")
    assert (decision["confidence"], decision["checked"]) == (1, True)
    assert [answer["worker"] for answer in decision["labels"]] == ["w1", "w2", "expert"]
    assert [each.weight is None for each in harness.view("o").labels] == [False, False, True]
    evidence = harness.engine.take_evidence()
    assert (evidence.workers, evidence.gold, len(evidence.trials)) == (["w1", "w2"], [("o", 1)], 1)
    assert {id: row.spend for id, row in harness.engine.workers()} == {
        "w1": 1,
        "w2": 1,
        "expert": 10,
    }


def test_a_trusted_worker_is_not_asked_where_the_risk_is_below_their_price():
    harness = team(expert=worker("expert", trusted=True, price=60))
    [decision] = disputed(harness)
    assert (decision["doubt"], decision["checked"]) == ("tie", False)


def test_a_trusted_label_that_costs_little_more_is_the_only_one_bought():
    harness = team(accuracy=0.7, expert=worker("expert", trusted=True, price=1.5), min_labels=1)
    assert brief(harness.send(created("o"))) == [("requested", "o", "expert")]


def test_trusted_workers_alone_do_the_job():
    harness = Harness(trusted_checks=0)
    assert brief(harness.send(EXPERT, created("o"))) == [("requested", "o", "expert")]


def test_the_first_objects_are_checked_however_sure_they_seem():
    harness = team(6, 0.99, trusted_checks=1)
    harness.send(created("o"))
    while (asked := harness.open_requests()["o"]) != "expert":
        harness.send(label("o", asked, 1))
    assert harness.view("o").purpose == "check"
    assert len(harness.view("o").labels) == 3


def test_an_object_keeps_to_its_list_of_workers():
    [decision] = disputed(team(), workers=["w1", "w2"])
    assert decision["reason"] == "exhausted"


def test_an_open_request_is_not_for_them_and_theirs_has_their_name():
    harness = team(routing="open")
    [request] = harness.send(created("o"))
    assert (request["worker"], request["exclude"]) == (None, ["expert"])
    outputs = harness.send(label("o", "w1", 0), label("o", "w2", 1))
    assert brief(outputs)[-1] == ("requested", "o", "expert")


def test_open_routing_does_not_take_the_expert_for_the_whole_team():
    harness = Harness(routing="open", trusted_checks=0)
    assert brief(harness.send(worker("expert", trusted=True, price=20), created("o"))) == [
        ("requested", "o", None)
    ]


def test_under_pull_they_get_only_what_needs_them():
    harness = team(routing="pull")
    [refusal] = harness.send(created("o"), wanted("expert"))
    assert (refusal["type"], refusal["final"]) == ("work.refused", False)
    harness.send(wanted("w1"), label("o", "w1", 0), wanted("w2"), label("o", "w2", 1))
    assert harness.view("o").reason == "needs_trusted"
    assert brief(harness.send(wanted("expert"))) == [("requested", "o", "expert")]


def test_objects_wait_while_they_are_busy_or_away_and_not_once_they_are_gone():
    harness = team(expert=EXPERT | {"capacity": 1})
    disputed(harness, "a")
    assert disputed(harness, "b") == disputed(harness, "c") == []
    assert harness.summary().waiting == {"needs_trusted": 2}
    assert brief(harness.answer("a", 0))[-1] == ("requested", "b", "expert")
    assert brief(harness.send(worker("expert", away=True))) == [
        ("withdrawn", "b", "expert", "worker_away")
    ]
    assert harness.restart() == harness.wait(3600) == []
    assert brief(harness.send(worker("expert", away=False))) == [("requested", "b", "expert")]
    harness.send(worker("expert", active=False))
    assert [decision["reason"] for decision in harness.decisions()[1:]] == ["exhausted"] * 2


def test_the_cheaper_trusted_worker_is_preferred_and_a_decline_moves_on():
    harness = team()
    harness.send(worker("dear", trusted=True, price=30))
    assert brief(disputed(harness)) == [("requested", "o", "expert")]
    assert brief(harness.send(declined("o", "expert"))) == [("requested", "o", "dear")]
    assert harness.send(declined("o", "dear"))[0]["reason"] == "exhausted"


@pytest.mark.parametrize(
    ("rules", "then"),
    [
        ({}, "decided"),
        ({"ask_again": True}, "requested"),
        ({"target_accuracy": 0.9}, "waiting"),
    ],
)
def test_a_request_that_they_let_expire(rules, then):
    harness = team(**rules)
    disputed(harness)
    harness.wait(1000)
    assert harness.view("o").state == then


def test_a_late_trusted_label_corrects_and_a_true_one_corrects_that():
    harness = team(expert=worker("expert", trusted=True, price=60))
    disputed(harness)
    assert brief(harness.send(label("o", "expert", 1))) == [("decided", "o", "1", "trusted")]
    assert brief(harness.send(label("o", "expert", 0, revision=1))) == [
        ("decided", "o", "0", "trusted")
    ]
    assert brief(harness.send(reopened("o", 1))) == [("decided", "o", "0", "trusted")]
    assert brief(harness.send(verified("o", 1))) == [("decided", "o", "1", "verified")]
    assert harness.send(label("o", "expert", 0, revision=2)) == []
    assert harness.summary().totals.overruled == 1
    assert harness.engine.take_evidence().gold[-1] == ("o", 1)


def test_a_trusted_label_that_is_taken_back_is_true_no_longer():
    harness = team()
    disputed(harness)
    harness.answer("o", 1)
    [decision] = harness.send(label("o", "expert", None, revision=1), reopened("o", 1))
    assert (decision["reason"], decision["doubt"]) == ("exhausted", "tie")
    assert harness.engine.take_evidence().gold == [("o", 1), ("o", -1)]


def test_a_label_decides_once_its_worker_turns_out_to_be_trusted():
    harness = team(expert=None)
    harness.send(worker("w1", capacity=0), worker("w2", capacity=0), label("o", "expert", 1))
    assert brief(harness.send(EXPERT)) == [("decided", "o", "1", "trusted")]


def test_fast_workers_do_not_finish_the_job_before_any_truth_is_in():
    harness = team(expert=EXPERT | {"capacity": 1})
    for number in range(20):
        disputed(harness, f"o{number}")
    assert harness.send(created("next")) == []
    assert harness.view("next").reason == "learning"
    assert ("requested", "next", "w1") in brief(harness.send(worker("expert", away=True)))


def test_a_target_buys_nothing_until_a_trusted_worker_may_label_the_object():
    harness = team(expert=None, target_accuracy=0.9)
    assert harness.send(created("a"), created("b"), created("c", workers=["w1"])) == []
    assert harness.summary().waiting == {"no_trusted_worker": 3}
    assert [request["object"] for request in harness.send(EXPERT)] == ["a", "b"]
    assert harness.summary().waiting == {"no_trusted_worker": 1}


def sure_objects(harness, count):
    """Objects on which everyone agrees. The expert has yet to answer."""
    harness.send(*(label(f"o{n}", f"w{w}", 1) for n in range(count) for w in (1, 2, 3, 4)))
    while ordinary := [(o, w) for o, w in harness.open_requests().items() if w != "expert"]:
        harness.send(*(label(object, who, 1) for object, who in ordinary))


def promising(**rules):
    expert = worker("expert", trusted=True, price=40, capacity=1000)
    return team(4, 0.99, expert, target_accuracy=0.8, expected_objects=200, **rules)


def test_decisions_wait_for_open_audits_across_a_restart_and_catches_end_them():
    harness = promising()
    sure_objects(harness, 200)
    promise = harness.summary().promise
    assert len(harness.decisions()) == promise.most_wrong == 40
    assert harness.summary().waiting == {"awaiting_audits": 160 - promise.pending}
    assert harness.restart() == harness.wait(2) == []
    assert harness.summary().promise == promise
    while harness.open_requests():
        harness.answer(next(iter(harness.open_requests())), 0)
    assert [d["reason"] for d in harness.decisions()].count("trusted") == 160


def test_audits_that_agree_let_the_waiting_decisions_through():
    harness = promising()
    sure_objects(harness, 200)
    while harness.open_requests():
        harness.answer(next(iter(harness.open_requests())), 1)
    promise = harness.summary().promise
    assert (promise.decided, promise.caught, promise.pending, promise.forced) == (200, 0, 0, 0)
    assert 40 < promise.audits == harness.summary().totals.outcomes["trusted"] < 90


def test_what_escapes_an_audit_counts_against_the_promise():
    harness = promising(decide_within=60)
    sure_objects(harness, 20)
    first, second, *others = harness.open_requests()
    harness.send(cancelled(first), declined(second, "expert"))
    harness.wait(120)
    promise = harness.summary().promise
    assert promise.round.caught == promise.audits == 2 + len(others)
    assert (promise.forced, promise.most_wrong, promise.caught) == (1 + len(others), 19, 0)
