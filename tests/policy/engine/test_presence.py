"""Workers who are away, silent or of no use."""

import random

import pytest

from adasprt.policy.job import Job
from adasprt.schemas.rules import Rules
from adasprt.schemas.wire.events import ObjectCreated, WorkerUpdated
from adasprt.schemas.wire.outputs import LabelRequested, LabelWithdrawn
from tests.benchmarks.workloads import Crowd
from tests.policy.engine.harness import Harness, brief, equals
from tests.support import events


def test_a_worker_who_is_away_hands_their_requests_back_and_may_get_them_again():
    harness = Harness({"a": 0.8})
    harness.send(events.created("o"))
    assert brief(harness.send(events.worker("a", away=True))) == [
        ("withdrawn", "o", "a", "worker_away")
    ]
    assert harness.view("o").reason == "away"
    assert brief(harness.send(events.worker("a", away=False))) == [("requested", "o", "a")]


@pytest.mark.parametrize("leave", [{"away": True}, {"capacity": 0}])
@pytest.mark.parametrize("listed", [None, ["w1", "w2", "w3"]])
@pytest.mark.parametrize("routing", ["assign", "open"])
def test_an_object_counts_on_those_who_are_not_here(leave, listed, routing):
    harness = Harness(equals(3), routing=routing)
    harness.send(events.worker("w2", **leave), events.worker("w3", **leave))
    harness.send(events.created("o", workers=listed), events.label("o", "w1", 1))
    assert not harness.decisions()
    assert harness.summary().waiting == {"away": 1}
    [request] = harness.send(events.worker("w2", away=False, capacity=1))
    assert request["worker"] == ("w2" if routing == "assign" else None)


def test_work_goes_on_with_weaker_workers_while_the_best_is_away():
    harness = Harness({"best": 0.97} | equals(6, 0.75))
    harness.send(events.worker("best", away=True), events.created("o"))
    assert harness.open_requests() == {"o": "w1"}


@pytest.mark.parametrize("listed", [None, ["w1", "w2", "w3"]])
def test_a_silent_night_exhausts_nothing_and_ask_again_finishes_the_job(listed):
    harness = Harness(equals(3), request_timeout=900)
    harness.send(*(events.created(f"o{i}", workers=listed) for i in range(20)))
    for _ in range(100):
        harness.wait(900)
    assert not harness.decisions()
    assert harness.summary().waiting == {"unanswered": 20}
    assert len(set(harness.requests())) == len(harness.requests())
    harness.update(ask_again=True)
    for _ in range(100):
        for id in harness.open_requests():
            harness.answer(id, 1)
        harness.wait(600)
    assert len(harness.decisions()) == 20
    assert all(len(decision["labels"]) >= 2 for decision in harness.decisions())


def test_ask_again_tries_the_others_first_and_never_one_who_answered_or_declined():
    harness = Harness(equals(3), ask_again=True, request_timeout=10, min_labels=2)
    harness.send(events.created("o"))
    harness.wait(11)
    harness.answer("o", 1)
    harness.send(events.declined("o", "w3"))
    assert harness.requests() == [("o", "w1"), ("o", "w2"), ("o", "w3"), ("o", "w1")]
    harness.wait(11)
    harness.send(events.declined("o", "w1"))
    harness.wait(10_000)
    assert harness.view("o").reason == "too_few_workers"


def test_one_who_let_a_request_expire_and_then_left_is_not_waited_for():
    harness = Harness(equals(2), request_timeout=10)
    harness.send(events.created("o"))
    harness.wait(11)
    harness.answer("o", 1)
    assert harness.view("o").reason == "unanswered"
    harness.send(events.worker("w1", active=False))
    assert harness.view("o").reason == "exhausted"


def test_open_routing_stops_once_the_whole_team_has_answered():
    harness = Harness(equals(2), routing="open")
    harness.send(events.created("o"), events.label("o", "w1", 1))
    assert brief(harness.send(events.label("o", "w2", 0))) == [("decided", "o", "0", "exhausted")]
    assert harness.decisions()[0]["doubt"] == "tie"


@pytest.mark.parametrize("early", [False, True])
def test_open_routing_does_not_wait_for_a_member_who_has_left(early):
    """`early` is within the second in which the roster may still be arriving."""
    harness = Harness(equals(3), routing="open", partitions=2 if early else 1)
    harness.send(events.created("o"), events.label("o", "w1", 1), events.label("o", "w2", 0))
    assert harness.open_requests() == {"o": None}
    harness.send(events.worker("w3", active=False))
    harness.wait(2)
    assert harness.view("o").reason == "exhausted"


def test_open_routing_keeps_asking_where_most_workers_are_strangers():
    harness = Harness(equals(1), routing="open")
    harness.send(events.label("x", "s1", 1), events.label("y", "s2", 1), events.label("o", "w1", 1))
    assert "o" in harness.open_requests()


@pytest.mark.parametrize("settings", [{}, {"slack": 1}, {"routing": "pull"}, {"decide_within": 1}])
@pytest.mark.parametrize("rates", [0.5, 0.35, (0.98, 0.03)])
def test_a_worker_who_adds_nothing_gets_no_work_while_the_others_are_busy(settings, rates):
    harness = Harness({"bad": rates, "good": 0.8}, capacity=1, **settings)
    harness.send(*map(events.created, "abcde"))
    if settings.get("routing") == "pull":
        refusal, _ = harness.send(events.wanted("bad"), events.wanted("good"))
        assert refusal["reason"] == "unqualified"
    assert harness.requests() == [("a", "good")]


def test_open_routing_excludes_a_worker_who_adds_nothing():
    harness = Harness({"bad": 0.5} | equals(3), routing="open")
    [request] = harness.send(events.created("o"))
    assert request["exclude"] == ["bad"]


def test_a_worker_who_adds_nothing_is_still_audited_and_can_make_up_min_labels():
    harness = Harness({"bad": 0.5} | equals(2), audit_share=1)
    harness.send(*(events.label(f"o{i}", "w1", 1) for i in range(10)))
    assert "bad" in harness.open_requests().values()
    harness = Harness({"bad": 0.5, "good": 0.8}, min_labels=2)
    harness.send(events.created("o"))
    harness.answer("o", 1)
    assert harness.requests() == [("o", "good"), ("o", "bad")]


@pytest.mark.parametrize("classes", [2, 4])
def test_a_large_roster_that_keeps_changing_leaves_no_object_stuck(classes):
    """Such a roster keeps its plan while workers come and go."""
    job, chance = Job(Rules(classes=tuple(map(str, range(classes))))), random.Random(classes)
    crowd = Crowd(300, seed=classes)
    active, open_requests, decided = set(crowd.ids), {}, set()

    def send(event):
        for output in job.handle(event) + job.settle():
            if isinstance(output, LabelRequested):
                assert output.worker in active
                assert open_requests.setdefault(output.object, output) is output
            elif isinstance(output, LabelWithdrawn):
                del open_requests[output.object]
            else:
                decided.add(output.object)

    for event in (*crowd.roster(), *(ObjectCreated(object=f"o{n}") for n in range(2000))):
        send(event)
    while open_requests:
        request = open_requests.pop(next(iter(open_requests)))
        send(crowd.answer(request.object, request.worker, request.request))
        if chance.random() < 0.1:
            active ^= {worker := chance.choice(crowd.ids)}
            send(WorkerUpdated(worker=worker, active=worker in active))
    assert len(decided) == 2000
