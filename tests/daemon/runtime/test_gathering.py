import asyncio
from random import Random

import pytest

from adasprt.daemon.log.port import Topic
from adasprt.daemon.runtime.gathering import step_interval
from adasprt.daemon.settings import Settings
from tests.faults.simulation import clock
from tests.faults.simulation.log import Broker
from tests.faults.simulation.schedule import Node, simulated_daemons

VERIFIED = b'{"type": "object.verified", "object": %d, "label": 1}'


def settled(rate, partitions, commit=0.005):
    """The seconds between a partition's steps, once they have adapted to the daemon's rate."""
    interval = commit
    for _ in range(200):
        interval = max(commit, step_interval(round(rate / partitions * interval), partitions))
    return interval


@pytest.mark.parametrize("partitions", [1, 6, 24])
def test_a_daemon_that_is_not_busy_never_waits(partitions):
    assert settled(200, partitions) == settled(8000, partitions) == 0.005


def test_a_busy_daemon_makes_a_hundred_steps_a_second():
    assert settled(20_000, 1) == 0.01
    assert settled(20_000, 6) == 0.06


def test_no_wait_is_long_or_slows_a_backlog():
    assert settled(20_000, 100) == 0.1
    assert step_interval(4000, 6) == 0


def test_a_daemon_that_is_never_idle_gathers_events_and_still_forgets_in_time():
    rate, seconds, retention = 11_000, 5, 0.1

    async def no_fault(*_):
        pass

    async def play():
        broker = Broker(1, Random(0), no_fault)
        node = Node(broker, Settings.model_construct(retention=retention, request_timeout=0.1))
        await asyncio.sleep(1)
        for first in range(0, rate * seconds, 11):
            batch = [VERIFIED % number for number in range(first, first + 11)]
            broker.put([(Topic.EVENTS, 0, [(None, event) for event in batch])])
            await asyncio.sleep(0.001)
        changes, steps = (broker.read(topic, 0, 0)[0] for topic in (Topic.STATE, Topic.JOURNAL))
        node.stop()
        return {record.key: record.value for record in changes}, len(steps)

    with simulated_daemons():
        state, steps = clock.run(play())
    assert steps <= 100 * seconds
    # Objects are forgotten by whole seconds, and time passes up to half a second late.
    assert 0 < sum(value is not None for value in state.values()) < 2 * rate
