"""Keeping the brokers' time."""

import time

import pytest

from adasprt.daemon.clock import Clock
from adasprt.daemon.log.kafka.timekeeping import BrokerClock
from adasprt.daemon.log.opening import open_log
from adasprt.daemon.log.port import Topic
from adasprt.daemon.settings import load_settings
from tests.daemon.log.helpers import write


class Stopped(Clock):
    wall = 5000.0

    def time(self):
        return self.wall

    def monotonic(self):
        return 100.0


def told(*times, took=0.0):
    own = Stopped()
    clock = BrokerClock(own)
    for broker, at in enumerate(times):
        clock.observe(broker, round(1000 * at), own.monotonic() - took)
    return own, clock


@pytest.mark.parametrize(
    ("brokers", "kept"),
    [([], 5000), ([-1], 5000), ([6200], 6200), ([6200, 5000], 5000), ([6200, 1, 6200], 6200)],
)
def test_the_median_is_kept_and_the_machine_breaks_a_tie(brokers, kept):
    assert told(*brokers)[1].time() == pytest.approx(kept, abs=0.002)


def test_a_slow_reply_is_no_sign_of_skew():
    assert told(4993, took=8)[1].skew == 0


def test_a_jump_of_the_machines_clock_moves_nothing():
    own, clock = told(5000)
    own.wall += 1200
    assert (clock.time(), clock.skew) == (5000, 1200)


async def test_no_time_is_settled_until_a_broker_has_given_its_own(where):
    class Fast(Clock):
        def time(self):
            return super().time() + 1200

    log = await open_log(load_settings(where | {"partitions": 1}), Fast())
    try:
        assert log.settled_time() is None
        began = time.time()
        await log.append([write(Topic.PEERS, 0, b"")])
        took = time.time() - began
        assert log.clock_skew == pytest.approx(1200, abs=took + 0.01)
        assert log.settled_time() < log.clock.time()
    finally:
        await log.close()
