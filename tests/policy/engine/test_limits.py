"""Deadlines, budgets and pausing, case by case. `test_workplace.py` has whole jobs."""

import random
from collections import deque
from datetime import UTC, datetime

import pytest

from adasprt.policy.engine.engine import Engine
from adasprt.policy.statistics.factory import statistics_for
from adasprt.schemas.errors import InputError
from adasprt.schemas.rules import Rules
from adasprt.schemas.wire.events import LabelSubmitted, ObjectCreated, WorkerUpdated
from adasprt.schemas.wire.outputs import LabelRequested, ObjectDecided
from tests.policy.engine.harness import START, Harness, brief, equals, model
from tests.support import events


def at(seconds):
    return datetime.fromtimestamp(START + seconds, UTC).isoformat()


def decided(harness):
    return {d["object"]: d["reason"] for d in harness.decisions()}


def test_what_is_open_at_its_deadline_is_decided_then_and_no_sooner():
    harness = Harness(equals(3), decide_within=100)
    harness.send(events.created("a"), events.created("late", due=at(500)))
    harness.wait(50)
    harness.send(events.created("b"), events.created("soon", due=at(70)))
    harness.answer("a", 1)
    for seconds, expected in ((19, []), (1, ["soon"]), (29, []), (1, ["a"]), (50, ["b"])):
        harness.restart()
        outputs = harness.wait(seconds, grace=True)
        assert [d["object"] for d in events.of_type(outputs, "object.decided")] == expected
    assert set(decided(harness).values()) == {"deadline"}
    assert [d.get("doubt") for d in harness.decisions()] == ["no_labels", None, "no_labels"]
    assert list(harness.open_requests()) == ["late"]


def test_a_deadline_that_is_set_later_counts_from_each_objects_creation():
    harness = Harness(equals(1))
    harness.send(events.created("a"))
    harness.wait(60)
    harness.send(events.created("b"))
    harness.update(decide_within=50)
    assert decided(harness) == {"a": "deadline"}
    harness.update(decide_within=None)
    harness.wait(100)
    assert harness.view("b").state == "requested"


@pytest.mark.parametrize("routing", ["assign", "pull"])
def test_the_object_that_is_due_first_is_served_first(routing):
    harness = Harness(equals(1), announce=False, capacity=1, routing=routing)
    dues = {"none": None, "c": 3000, "a": 1000, "d": 4000, "b": 2000}
    harness.send(*(events.created(id, due=due and at(due)) for id, due in dues.items()))
    harness.send(events.worker("w1"))
    for id in [*"abcd", "none"]:
        if routing == "pull":
            harness.send(events.wanted("w1"))
        harness.answer(id, 1)
    assert len(harness.decisions()) == 5


def test_an_object_that_is_overdue_when_it_comes_buys_nothing():
    harness = Harness(equals(1))
    harness.send(
        events.created("o", due=at(-5)), events.created("p", due="0001-01-01T00:00:00+02:00")
    )
    harness.wait(1)
    assert decided(harness) == {"o": "deadline", "p": "deadline"}
    assert harness.requests() == []


@pytest.mark.parametrize("routing", ["assign", "open"])
def test_open_requests_count_against_the_budget(routing):
    harness = Harness(equals(5), budget=3, routing=routing)
    harness.send(*map(events.created, "abcde"))
    assert len(harness.open_requests()) == 3
    assert decided(harness) == {"d": "budget", "e": "budget"}
    harness.restart()
    for id, worker in harness.open_requests().items():
        harness.send(events.label(id, worker or "w1", 1))
    assert (len(harness.decisions()), harness.summary().totals.spend) == (5, 3)


def test_a_price_that_rises_does_not_take_the_spend_past_the_budget():
    harness = Harness(equals(1), budget=1)
    harness.send(events.created("a"), events.worker("w1", price=5))
    harness.answer("a", 1)
    assert harness.summary().totals.spend == 1


def test_money_is_kept_for_the_objects_that_are_expected_and_a_shortfall_is_said_at_once():
    harness = Harness(equals(5), budget=20, expected_objects=20)
    for number in range(20):
        harness.send(events.created(number))
        harness.answer(str(number), 1)
    assert [len(decision["labels"]) for decision in harness.decisions()] == [1] * 20
    assert Harness(equals(5), budget=20, expected_objects=50).summary().short == 30


def test_a_paused_job_asks_for_nothing_and_still_decides():
    for routing in ("assign", "open"):
        harness = Harness(equals(4, 0.9), routing=routing)
        harness.send(events.created("a"))
        assert harness.update(paused=True) == []
        outputs = harness.send(
            *(events.label("a", w, 1) for w in ("w1", "w2")), events.created("b")
        )
        assert brief(outputs) == [("decided", "a", "1", "boundary")]
        assert harness.summary().waiting == {"paused": 1}
        assert [output["object"] for output in harness.update(paused=False)] == ["b"]


def test_a_budget_is_refused_for_too_many_partitions():
    with pytest.raises(InputError, match="budget: works with up to 100 partitions"):
        Harness(budget=1, partitions=101)


@pytest.mark.parametrize("seed", range(12))
def test_partitions_keep_to_one_budget_however_their_notes_are_delayed(seed):
    """Objects fall unevenly, engines restart, and the budget is set when some is spent."""
    luck, count, rates = random.Random(seed), 4, equals(6, 0.75)
    statistics = statistics_for(Rules(capacity=4), model(rates))
    engines = [Engine(statistics, p, count) for p in range(count)]
    inboxes = [deque(WorkerUpdated(worker=w) for w in rates) for _ in engines]
    budget, posted, requested, decisions, now = None, 0, 0, [], 1000 * START
    for turn in range(20_000):
        p = luck.randrange(count)
        engine, now = engines[p], now + 20
        if posted < 60 and luck.random() < 0.8:
            inboxes[min(p, luck.randrange(count))].append(ObjectCreated(object=posted))
            posted += 1
        if turn == 100:
            budget = requested + 70 + seed * 10
            statistics = statistics_for(Rules(capacity=4, budget=budget), model(rates))
            for each in engines:
                each.activate(statistics)
        if luck.random() < 0.02:
            records, engine = engine.snapshot(), Engine(statistics, p, count)
            list(engine.restore(records))
            engines[p] = engine
        engine.set_time(now)
        engine.pass_time(now)
        for _ in range(min(len(inboxes[p]), luck.randrange(4))):
            item = inboxes[p].popleft()
            (engine.handle if hasattr(item, "at") else engine.receive)(item)
        engine.work(100)
        for other, note in engine.take_notes():
            inboxes[other].append(note)
        for output in engine.take_outputs():
            if isinstance(output, LabelRequested):
                requested += 1
                label = int(luck.random() < 0.75)
                inboxes[p].append(
                    LabelSubmitted(object=output.object, worker=output.worker, label=label)
                )
            elif isinstance(output, ObjectDecided):
                decisions.append(output)
        assert budget is None or requested <= budget
        if len(decisions) == 60:
            break
    assert len(decisions) == 60
    assert all(decision.labels for decision in decisions)
