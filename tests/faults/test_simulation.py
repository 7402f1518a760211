"""Real daemons on a simulated log and clock. A failing test is named for its seed.

`SCHEDULES=5000 pytest tests/faults/test_simulation.py` tries more of them.
"""

import asyncio
import json
import os
from collections import Counter
from functools import cache
from itertools import cycle
from random import Random

import pytest

from adasprt.daemon.log.port import Topic
from adasprt.daemon.runtime.published import Publisher
from adasprt.daemon.settings import Settings
from adasprt.schemas.stored.model import Model, WorkerRates
from tests.faults.checker import check
from tests.faults.collect import collect
from tests.faults.simulation import clock, log
from tests.faults.simulation.schedule import FAULTS, Node, Schedule, simulated_daemons
from tests.support import events

SCHEDULES = int(os.environ.get("SCHEDULES", 160))
SMALL = {"objects": 4, "seconds": 1, "partitions": 2, "max_labels": 3, "routing": "assign"}
SMALL |= {"budget": None, "decide_within": None}


@cache
def checked(seed):
    """What happened in a schedule, once the checker has passed it."""
    schedule = Schedule(seed)
    return check(schedule.run()) + schedule.faults


@pytest.mark.parametrize("seed", range(SCHEDULES), ids="seed-{}".format)
def test_the_guarantees_hold_under_random_faults(seed):
    assert checked(seed)


@pytest.mark.parametrize("moment", ["before", "during", "after"])
def test_the_guarantees_hold_with_a_crash_at_every_commit(moment):
    strike_every_commit(0, [("crash", moment)])


def test_the_guarantees_hold_with_a_lost_connection_or_a_zombie_at_every_commit():
    strike_every_commit(2, [fault for fault in FAULTS if fault[0] != "crash"])


def test_a_budget_and_asks_hold_across_partitions_with_a_crash_at_every_fourth_commit():
    crashes = [fault for fault in FAULTS if fault[0] == "crash"]
    counts = strike_every_commit(1, crashes, every=4, routing="pull", budget=5, min_labels=2)
    assert counts["decided: budget"]
    assert counts["adasprt.answered"]


def strike_every_commit(seed, faults, every=1, **settings):
    """One run for each commit of a small job. Up to its fault, each goes as the unharmed run."""
    unharmed = Schedule(seed, plan={}, **SMALL | settings)
    counts = check(unharmed.run())
    assert unharmed.commits > 15
    for commit, fault in zip(range(1, unharmed.commits + 1, every), cycle(faults)):
        print(f"seed {seed}, commit {commit}: {fault}")
        schedule = Schedule(seed, plan={commit: fault}, **SMALL | settings)
        check(schedule.run())
        assert schedule.faults == {fault: 1}
    return counts


def test_a_schedule_depends_on_its_seed_alone():
    assert Schedule(7).run() == Schedule(7).run()


def test_the_schedules_hold_every_fault_and_every_turn_of_events():
    seen = Counter()
    wanted = {*FAULTS, "forwarded", "event.rejected", "models"}
    wanted |= {"too_few_workers", "no_active_worker", "away", "unanswered"}
    reasons = ["expired", "decided", "cancelled", "worker_inactive", "not_eligible", "worker_away"]
    wanted |= {f"withdrawn: {reason}" for reason in reasons}
    wanted |= {f"decided: {reason}" for reason in ("deadline", "budget", "exhausted")}
    wanted |= {f"refused: {reason}" for reason in ("paused", "budget", "at_capacity", "no_work")}
    wanted |= {"reopened", "revised", "asked again", "adasprt.ask", "adasprt.budget"}
    for seed in range(160):
        seen += checked(seed)
        if wanted <= seen.keys():
            break
    assert wanted <= seen.keys()


def test_the_simulation_finds_a_log_whose_commits_are_not_atomic(monkeypatch):
    put = log.Broker.put

    def requests_first(self, writes, transaction=log.PLAIN):
        for write in writes:
            leaks = write[0] is Topic.REQUESTS and transaction.outcome == "open"
            put(self, [write], log.PLAIN if leaks else transaction)

    monkeypatch.setattr(log.Broker, "put", requests_first)
    assert any(is_caught(seed, "replays to the committed bytes") for seed in range(40))


def test_the_simulation_finds_a_log_that_does_not_fence(monkeypatch):
    monkeypatch.setattr(log.Broker, "is_current", lambda self, name, writer: True)
    assert any(is_caught(seed, "no offset twice") for seed in range(40))


def is_caught(seed, breach):
    try:
        check(Schedule(seed).run())
    except AssertionError as error:
        return breach in str(error)
    return False


def test_replay_holds_when_a_model_arrives_during_a_takeover():
    """The second model makes three workers equal, so only their order says who is asked."""

    async def no_fault(*_):
        pass

    broker = log.Broker(1, Random(0), no_fault)

    def publish(version, *rates):
        workers = tuple(WorkerRates(id, r, r, 9000) for id, r in zip("abc", rates, strict=True))
        model = Model(
            version=version, classes=("0", "1"), prior=(0.5, 0.5), labels=9000, workers=workers
        )
        broker.put([Publisher().write(model, 0, (0, 0), "")])

    async def run_with(node, *sent):
        await asyncio.sleep(3)
        broker.put([(Topic.EVENTS, 0, [(None, json.dumps(event).encode()) for event in sent])])
        await asyncio.sleep(3)
        node.stop()
        await node.task

    async def play():
        publish(1, 0.7, 0.9, 0.9)
        await run_with(Node(broker, Settings.model_construct()), *map(events.worker, "abc"))
        node = Node(broker, Settings.model_construct())
        reader = node.log.reader

        async def publish_first(topic, positions):
            if topic is Topic.EVENTS:
                publish(2, 0.9, 0.9, 0.9)
                await asyncio.sleep(1)
            return await reader(topic, positions)

        node.log.reader = publish_first
        await run_with(node, events.created("o"))
        return await collect(log.Connection(broker), accepted={})

    with simulated_daemons():
        assert check(clock.run(play()), only=["replay"])["label.requested"] == 1
