"""A daemon never hangs: it recovers, or fails its probe and exits."""

import asyncio
from random import Random

import pytest

from adasprt.daemon.log.port import LogError, Topic
from adasprt.daemon.runtime import retry, watchdog
from adasprt.daemon.settings import Settings
from adasprt.schemas.errors import AdasprtError
from tests.faults.simulation import clock
from tests.faults.simulation.log import Broker
from tests.faults.simulation.schedule import Node, simulated_daemons
from tests.support import events
from tests.support.daemon import DaemonProcess, eventually

IMPATIENT = """
    from adasprt.daemon.runtime import watchdog
    watchdog.ROUND, watchdog.UNHEALTHY_AFTER_ROUNDS, watchdog.EXIT_AFTER_ROUNDS = 0.05, 10, 60
"""
COMMITS_HANG = """
    import asyncio
    from adasprt.daemon.log.embedded import log
    commit = log._Writer.commit
    async def hang(self, writes):
        await (asyncio.Event().wait() if "doomed" in repr(writes) else commit(self, writes))
    log._Writer.commit = hang
"""
ENGINE_BLOCKS = """
    import time
    from adasprt.daemon.runtime import partition
    handle = partition.handle_records
    def never_returns(*arguments):
        return time.sleep(600) if arguments[-1] else handle(*arguments)
    partition.handle_records = never_returns
"""


def test_a_stalled_partition_fails_the_probe_and_then_the_daemon_exits(tmp_path):
    with DaemonProcess(IMPATIENT + COMMITS_HANG, data_dir=tmp_path) as daemon:
        assert daemon.call("/healthz")[0] == 200
        daemon.post(events.created("doomed"))
        eventually(lambda: daemon.call("/healthz")[0] == 503)
        assert daemon.process.wait(60) == 1
        assert "adasprt: partition 0 has stood still for 3 s" in daemon.stderr


def test_a_daemon_whose_event_loop_is_blocked_exits_and_says_where(tmp_path):
    with DaemonProcess(IMPATIENT + ENGINE_BLOCKS, data_dir=tmp_path) as daemon:
        daemon.call("/v1/events", events.created("doomed"))
        assert daemon.process.wait(60) == 1
        assert "never_returns" in daemon.logged("the event loop is blocked; exiting")[0]["at"]


@pytest.fixture
def within_30_seconds(monkeypatch):
    monkeypatch.setattr(retry, "GIVE_UP_AFTER", 30)
    monkeypatch.setattr(watchdog, "EXIT_AFTER_ROUNDS", 30 / watchdog.ROUND)


def simulate(strike):
    """Let `strike(node)` loose on a working daemon. Returns its error and when that came."""

    async def no_fault(*_):
        pass

    async def play():
        broker = Broker(1, Random(0), no_fault)
        node = Node(broker, Settings.model_construct())
        await asyncio.sleep(1)
        strike(node)
        broker.put([(Topic.EVENTS, 0, [(None, b'{"type": "object.created", "object": "o"}')])])
        began = clock.now()
        await asyncio.wait([node.task], timeout=80)
        node.stop()
        try:
            await node.task
        except AdasprtError as error:
            return str(error), clock.now() - began
        return None, None

    with simulated_daemons():
        return clock.run(play())


def log_is_down(node):
    node.log.dead = True


def steps_fail_and_takeovers_do_not(node):
    put = node.log.broker.put

    def refuse_the_object(writes, *transaction):
        if any(key == b"oo" for _, _, records in writes for key, _ in records):
            raise LogError("no room for this step")
        put(writes, *transaction)

    node.log.broker.put = refuse_the_object


def clock_hangs(node):
    ends = node.log.ends

    async def hang(topic, *, committed=False):
        return await (ends(topic, committed=True) if committed else asyncio.Event().wait())

    node.log.ends = hang


@pytest.mark.parametrize(
    ("strike", "cause"),
    [
        (log_is_down, "has failed for 30 s"),
        (steps_fail_and_takeovers_do_not, "partition 0 has stood still for 30 s"),
        (clock_hangs, "reading the log's end has stood still for 30 s"),
    ],
)
def test_a_daemon_that_gets_nowhere_exits(within_30_seconds, strike, cause):
    error, seconds = simulate(strike)
    assert cause in error
    assert 30 <= seconds < 40


def test_a_daemon_that_is_idle_or_was_cut_off_for_a_while_does_not_exit(within_30_seconds):
    assert simulate(lambda node: None) == (None, None)
    assert simulate(lambda node: node.log.freeze(20)) == (None, None)
