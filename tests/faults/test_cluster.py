"""Three real brokers, one of which is cut off from the controllers, frozen or killed."""

import asyncio
from collections import Counter

import pytest

from adasprt.daemon.log.kafka import connections, failures
from adasprt.daemon.log.kafka.metadata import Survey
from adasprt.daemon.log.kafka.topics import topic_config
from adasprt.daemon.log.opening import open_log
from adasprt.daemon.log.port import UNPARTITIONED, LogError, Topic
from adasprt.daemon.settings import load_settings
from adasprt.schemas.stored import state
from adasprt.schemas.stored.state import Checkpoint
from tests.daemon.log.helpers import drain, write
from tests.daemon.log.kafka import outside
from tests.support import events
from tests.support.broker import HAS_ZOOKEEPER
from tests.support.cluster import NODES, Cluster
from tests.support.daemon import DaemonProcess, eventually

pytestmark = pytest.mark.slow

VICTIM = 1


@pytest.fixture(scope="module")
def cluster():
    # Kafka's own defaults, which the daemon must not lean on.
    with Cluster({"default.replication.factor": 1, "min.insync.replicas": 1}) as running:
        yield running


def lay_out(cluster, job, led_by_victim):
    """A job of one partition. The victim leads these topics and no others."""
    for topic in Topic:
        leader = VICTIM if topic in led_by_victim else VICTIM + 1
        cluster.create_topic(f"{job}.{topic}", [leader], topic_config(topic, 0, 3))
    cluster.wait_until_whole()
    return {"job": job, "kafka_bootstrap_servers": cluster.address}


def verify(daemon, objects):
    """Each of these is decided at once."""
    daemon.post([events.verified(f"object-{number}", 1) for number in objects])


def decisions(daemon):
    return Counter(decision["object"] for decision in daemon.read_all("decisions"))


async def test_new_topics_are_safe_whichever_broker_is_listed_and_unsafe_ones_are_named(
    cluster, job
):
    async def risks(job, node, **settings):
        given = {"job": job, "kafka_bootstrap_servers": cluster.brokers[node].address}
        log = await open_log(load_settings(given | {"partitions": 1} | settings))
        await log.close()
        assert log.advice == []
        return log.risks

    for node in NODES:
        assert await risks(f"{job}-{node}", node) == []
    topics = cluster.admin(1).list_topics(timeout=30).topics
    assert len(topics[f"{job}-1.state"].partitions[0].replicas) == 3
    assert outside.config_of(cluster.brokers[1], f"{job}-1.state")["min.insync.replicas"] == "2"
    few, in_sync = await risks(job, 1, kafka_replication_factor=2)
    assert "have only 2 replicas" in few
    assert "have min.insync.replicas=1" in in_sync


async def test_long_polls_open_no_connections_of_their_own(cluster, job, monkeypatch):
    for topic in Topic:
        leaders = [1] if topic in UNPARTITIONED else NODES
        cluster.create_topic(f"{job}.{topic}", leaders, topic_config(topic, 0, 3))
    log = await open_log(load_settings({"job": job, "kafka_bootstrap_servers": cluster.address}))
    opened, connect = [], connections.create_conn

    def counting(*address, **options):
        opened.append(address)
        return connect(*address, **options)

    monkeypatch.setattr(connections, "create_conn", counting)
    positions = {0: 0, 1: 0, 2: 0}
    try:
        for poll in range(30):
            reader = await log.reader(Topic.REQUESTS, positions)
            waiting = asyncio.create_task(drain(reader, 1))
            await log.append([write(Topic.REQUESTS, poll % 3, b"request")])
            await waiting
            positions = reader.positions
            await reader.close()
    finally:
        await log.close()
    assert len(opened) <= 12


async def take_over_knowing_only_the_victim(cluster, job):
    """With nobody to contradict the deposed leader, its old state is read, and is not proven."""
    victim = cluster.brokers[VICTIM].address
    take = Survey.take

    async def from_the_victim(self, known, among):
        return await take(self, known, [address for address in among if str(address) == victim])

    async def prove():
        writer = await log.writer("partition-0")
        await writer.catch_up(Topic.STATE, 0)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Survey, "take", from_the_victim)
        log = await open_log(load_settings({"job": job, "kafka_bootstrap_servers": victim}))
        try:
            assert state.decode((await log.state(0))[state.CHECKPOINT_KEY], Checkpoint).events == 10
            patch.setattr(failures, "DEADLINE", 3)
            with pytest.raises(LogError):
                await prove()
        finally:
            await log.close()


@pytest.mark.skipif(HAS_ZOOKEEPER, reason="the cut is made before KRaft controllers")
def test_a_broker_that_is_cut_off_neither_doubles_work_nor_stalls_it(cluster, job):
    """It is listed first. It leads the state of one job, and the input of another."""
    doubling = DaemonProcess(**lay_out(cluster, job, {Topic.STATE, Topic.MODELS}))
    stalling = DaemonProcess(**lay_out(cluster, f"{job}-input", {Topic.EVENTS}))
    with doubling, stalling:
        verify(doubling, range(10))
        eventually(lambda: len(decisions(doubling)) == 10)
        with cluster.cut_off(VICTIM):
            cluster.wait_until_failed_over(VICTIM)
            accepted = [events.verified("after the cut", 1)]
            outside.send(cluster.brokers[VICTIM + 1], f"{job}-input.events", accepted)
            verify(doubling, range(10, 30))
            eventually(lambda: len(decisions(doubling)) == 30, 90)
            doubling.kill()
            doubling.start()
            verify(doubling, [30])
            eventually(lambda: len(decisions(doubling)) == 31, 90)
            assert decisions(doubling).total() == 31
            eventually(lambda: stalling.status()["decided"], what="the input is followed")
            asyncio.run(take_over_knowing_only_the_victim(cluster, job))
    cluster.wait_until_whole()


@pytest.mark.parametrize("fault", ["frozen", "killed"])
def test_work_goes_on_without_a_broker_and_no_daemon_loses_its_place(cluster, job, fault):
    settings = {"job": job, "kafka_bootstrap_servers": cluster.address, "partitions": 3}
    with DaemonProcess(**settings) as daemon:
        verify(daemon, range(20))
        eventually(lambda: len(decisions(daemon)) == 20)
        with getattr(cluster, fault)(VICTIM):
            verify(daemon, range(20, 40))
            eventually(lambda: len(decisions(daemon)) == 40, 90)
            assert decisions(daemon).total() == 40
            assert [line["partitions"] for line in daemon.logged("partitions assigned")] == [
                [0, 1, 2]
            ]
    cluster.wait_until_whole()
