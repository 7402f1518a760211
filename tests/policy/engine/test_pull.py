"""Workers who ask for work."""

import pytest

from adasprt.schemas.errors import InputError
from tests.policy.engine.harness import Harness, equals
from tests.support import events


def ask(harness, worker, **fields):
    [answer] = harness.send(events.wanted(worker, **fields))
    assert answer["worker"] == worker
    return answer.get("object") or answer["reason"]


def test_nothing_is_requested_until_someone_asks_and_then_one_object():
    harness = Harness(equals(3), routing="pull")
    assert harness.send(*map(events.created, "ab")) == []
    [request] = harness.send(events.wanted("w2", want=7))
    assert (request["object"], request["worker"], request["want"]) == ("a", "w2", 7)
    assert harness.answer("a", 1) == []


def test_the_same_want_takes_no_second_object_even_after_a_restart():
    harness = Harness(equals(3), routing="pull", retention=5000)
    harness.send(*map(events.created, "abc"))
    assert ask(harness, "w1", want=7) == "a"
    harness.answer("a", 1)
    harness.restart()
    harness.wait(4000)
    assert harness.send(events.wanted("w1", want="7")) == []
    assert harness.engine.answer_to("w1", 7).object == "a"
    assert ask(harness, "w2", want=7) == "a"
    harness.wait(1001)
    assert harness.engine.answer_to("w1", 7) is None
    assert sum(key.startswith(b"a") for key in harness.stored) == 1


def test_each_refusal_says_whether_to_come_back():
    harness = Harness({"best": 0.97, "weak": 0.62}, routing="pull", capacity=1)
    assert ask(harness, "best") == "no_work"
    harness.send(*map(events.created, "ab"))
    assert ask(harness, "weak") == "not_needed"
    assert [ask(harness, "best"), ask(harness, "best")] == ["a", "at_capacity"]
    harness.update(paused=True)
    assert ask(harness, "new") == "paused"
    harness.update(paused=False, budget=1)
    assert ask(harness, "new") == "budget"
    harness.send(events.worker("weak", active=False))
    assert ask(harness, "weak") == "inactive"
    refusals = events.of_type(harness.outputs, "work.refused")
    assert {r["reason"] for r in refusals if r["final"]} == {"budget", "inactive"}


def test_a_better_worker_who_has_stopped_asking_is_not_waited_for():
    harness = Harness({"best": 0.97} | equals(8, 0.7), routing="pull")
    assert ask(harness, "best") == "no_work"
    harness.send(events.created("a"))
    assert ask(harness, "w1") == "not_needed"
    harness.wait(121)
    assert ask(harness, "w1") == "a"


def test_asking_announces_a_worker_and_ends_being_away():
    harness = Harness(routing="pull")
    harness.send(events.worker("ann", away=True), *map(events.created, "ab"))
    assert [ask(harness, "ann"), ask(harness, "bob")] == ["a", "b"]
    workers = dict(harness.engine.workers())
    assert all(worker.announced and not worker.away for worker in workers.values())


def test_the_first_to_turn_up_does_not_exhaust_objects_while_there_is_other_work():
    harness = Harness(routing="pull", warmup_objects=0)
    harness.send(*map(events.created, "abc"))
    for _ in range(2):
        harness.answer(ask(harness, "ann"), 1)
        harness.wait(3600)
    assert not harness.decisions()
    assert ask(harness, "bob") in "abc"


def test_one_worker_alone_finishes_the_job():
    harness = Harness(routing="pull")
    harness.send(*map(events.created, "abc"))
    for _ in range(3):
        harness.answer(ask(harness, "ann"), 1)
    refusal, *decisions = harness.send(events.wanted("ann"))
    assert (refusal["reason"], len(decisions)) == ("no_work", 3)


def test_an_expired_request_goes_to_its_worker_again_when_nobody_else_is_there():
    harness = Harness(equals(2), routing="pull", request_timeout=10)
    harness.send(events.created("a"))
    for _ in range(5):
        assert ask(harness, "w1") == "a"
        harness.wait(11)


def test_each_worker_gets_the_object_that_suits_them():
    """One's yes proves the second class, and the other's no the first."""
    specialists = {f"yes{i}": (0.99, 0.7) for i in range(5)} | {
        f"no{i}": (0.7, 0.99) for i in range(5)
    }
    harness = Harness(specialists, routing="pull", slack=1)
    assert {ask(harness, worker) for worker in specialists} == {"no_work"}
    harness.send(
        events.created("likely-0", prior={"1": 0.15}, workers=None),
        events.label("likely-0", "stranger", 0),
        events.label("likely-1", "stranger", 1),
        events.created("likely-1", prior={"1": 0.85}),
    )
    assert [ask(harness, "yes0"), ask(harness, "no0")] == ["likely-1", "likely-0"]


def test_an_ask_under_another_routing_is_refused_by_name():
    with pytest.raises(InputError, match="needs routing=pull"):
        Harness(equals(1)).send(events.wanted("w1"))
