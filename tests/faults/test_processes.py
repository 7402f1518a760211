"""Real daemons on a real broker, under each kind of fault once. `make soak` is the long form."""

import asyncio
from contextlib import suppress

import pytest
import pytest_asyncio

from adasprt.daemon.log.opening import open_log
from adasprt.daemon.log.port import LogError, Topic, Write
from adasprt.daemon.settings import load_settings
from tests.faults.collect import read_topic
from tests.faults.processes.faults import CLUSTER_KINDS, KINDS
from tests.faults.processes.proxy import END_TRANSACTION, PRODUCE, Proxy
from tests.faults.processes.trial import TIMED_DEATH, Trial

pytestmark = pytest.mark.asyncio(loop_scope="module")

ROUNDS = [
    ["late_commit", "cut_in_commit", "join"],
    ["freeze", "clock_jump"],
    TIMED_DEATH,
    ["kill_in_commit", "kill_refit", "compact_and_kill", "wrong_clock"],
    ["kill_broker", "downtime", "kill", "leave"],
]


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def proxy():
    async with Proxy() as running:
        yield running


async def test_a_commit_that_arrives_late_does_not_commit_half_of_the_next(proxy):
    given = {"job": "late", "kafka_bootstrap_servers": proxy.address, "partitions": 1}
    log = await open_log(load_settings(given))
    writer = await log.writer("0")

    def commit(*keys):
        records = [(key, bytes(900_000)) for key in keys]  # Each takes a request of its own.
        return asyncio.create_task(writer.commit([Write(Topic.REQUESTS, 0, records)]))

    first = commit(b"first")
    late = await proxy.catch(END_TRANSACTION, "late.0")
    late.cut()
    try:
        await first
    except LogError:
        writer = await log.writer("0")

    second = commit(b"one half", b"other half")
    (await proxy.catch(PRODUCE, "late.0")).release()
    other_half = await proxy.catch(PRODUCE, "late.0")
    late.release()
    await asyncio.sleep(0.5)
    other_half.release()
    with suppress(LogError):
        await second

    await log.writer("0")
    (records,) = await read_topic(log, Topic.REQUESTS)
    await log.close()
    assert [key for _, key, _ in records if key != b"first"] == [b"one half", b"other half"]


@pytest.mark.timeout(600)
async def test_the_guarantees_hold_through_every_kind_of_fault(proxy, tmp_path):
    quick = {"kafka_session_timeout": 2, "request_timeout": 2, "refit_interval": 1}
    trial = Trial(0, 2, tmp_path, partitions=3, **quick)
    result = await trial.run(proxy, ROUNDS, objects=1000, rate=40)
    assert result.faults.keys() == {*KINDS, *TIMED_DEATH} - {*CLUSTER_KINDS}
    assert result.errors_logged == []
    assert result.counts["objects"] >= 1000
    for name in ("librdkafka, keyed", "librdkafka, no key", "HTTP", "forwarded"):
        assert result.counts[name], name
    assert result.counts["models"] >= 3
