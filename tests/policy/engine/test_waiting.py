"""The waiting room's shortcuts, against weighing every object afresh."""

import gc
import random
import sys
from collections import Counter

import pytest

from adasprt.policy.engine.lines import Wait
from tests.policy.engine.harness import Harness, equals
from tests.support import events


def _rates(luck):
    return {f"w{i}": (luck.uniform(0.5, 0.95), luck.uniform(0.5, 0.95)) for i in range(8)}


def _act(harness, luck, workers):
    object, worker = f"o{luck.randrange(150)}", luck.choice(workers)
    asked = harness.open_requests()
    match luck.choices(range(8), (30, 8, 10, 40, 3, 2, 1, 1))[0]:
        case 0:
            harness.send(events.created(object))
        case 1:
            harness.send(events.created(object, workers=luck.sample(workers, 4)))
        case 2:
            harness.send(events.label(object, worker, luck.randrange(2)))
        case 3 if asked:
            harness.answer(luck.choice(list(asked)), luck.randrange(2))
        case 4:
            harness.send(events.declined(object, worker))
        case 5:
            harness.send(events.worker(worker, active=luck.random() < 0.7))
        case 6:
            harness.refit(_rates(luck))
        case 7:
            harness.restart()


@pytest.mark.parametrize("seed", range(10))
def test_no_object_waits_that_could_move(seed):
    luck = random.Random(seed)
    rates = _rates(luck)
    harness = Harness(rates, capacity=2)
    waited = 0
    for _ in range(300):
        _act(harness, luck, list(rates))
        parts = harness.parts
        parked = list(parts.waiting.parked_objects())
        steps = [parts.routing.choose(object) for object in parked]
        assert all(isinstance(step, Wait) for step in steps)
        assert +Counter(parts.waiting.reasons) == Counter(step.reason for step in steps)
        assert len(parked) + parts.waiting.held + parts.objects.expiries.count == len(
            parts.objects.open
        )
        waited += len(parked)
    assert waited > 300


def test_a_dropped_engine_frees_its_waiting_objects():
    """Their cycles are hidden from the garbage collector, and a partition may move many times."""

    def blocks_after_a_job():
        job = Harness(equals(3), capacity=1, min_labels=3)
        job.send(*(events.label(f"started{n}", "w1", 1) for n in range(2000)))
        job.send(*(events.created(f"new{n}") for n in range(2000)))
        del job
        gc.collect()
        return sys.getallocatedblocks()

    before = blocks_after_a_job()
    assert blocks_after_a_job() - before < 1000
