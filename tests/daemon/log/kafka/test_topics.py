"""Creating a job's topics, and refusing unfit ones."""

import asyncio
from types import SimpleNamespace

import pytest
from aiokafka.protocol.admin import CreateTopicsRequest
from confluent_kafka.admin import NewPartitions

from adasprt.daemon.log.kafka import cluster, protocol, safety
from adasprt.daemon.log.port import BrokenLogError, Topic
from adasprt.schemas.errors import InputError
from tests.daemon.log.helpers import read_all, until, values, write
from tests.daemon.log.kafka import outside


async def test_topics_get_their_configs(opened, broker, job):
    log = await opened(partitions=1, retention=30 * 86400)
    await opened(partitions=1, retention=60, job=f"{job}-brief")

    def config(name):
        found = outside.config_of(broker, name)
        return found["cleanup.policy"], int(found["retention.ms"]) / 86_400_000

    assert config(f"{job}.state")[0] == "compact"
    assert config(f"{job}.events") == config(f"{job}.journal") == ("delete", 30)
    assert config(f"{job}-brief.decisions") == ("delete", 7)
    assert config(f"{job}.models")[1] == config(f"{job}.evidence")[1] < 0
    assert 0 < config(f"{job}.peers")[1] < 1 / 24

    await log.append([write(Topic.EVENTS, 0, b"left to retention")])
    await log.trim(Topic.EVENTS, 0, 1)
    assert values(await read_all(log)) == [b"left to retention"]


async def test_daemons_that_start_together_agree(opened):
    logs = await asyncio.gather(*(opened(partitions=2) for _ in range(4)))
    assert [await log.ends(Topic.STATE) for log in logs] == [[0, 0]] * 4


async def test_the_count_of_a_users_input_topic_is_adopted(opened, broker, job):
    outside.create_topic(broker, f"{job}.events", 3)
    log = await opened()
    assert (log.partitions, await log.ends(Topic.DECISIONS)) == (3, [0, 0, 0])


@pytest.mark.parametrize(
    ("topic", "partitions", "config", "message"),
    [
        ("requests", 2, {}, r"events has 1 partitions and \S+requests has 2"),
        ("peers", 2, {}, "peers has 2 partitions, and must have 1"),
        ("events", 1, {"cleanup.policy": "compact"}, "events has cleanup.policy=compact"),
        ("state", 1, {}, "state has cleanup.policy=delete, and must have cleanup.policy=compact"),
        ("state", 1, {"cleanup.policy": "compact,delete"}, "must have cleanup.policy=compact"),
        (
            "state",
            1,
            {"cleanup.policy": "compact", "max.message.bytes": "100000"},
            "at least 1000000",
        ),
        ("models", 1, {}, "models has retention.ms=604800000"),
    ],
)
async def test_an_unfit_topic_is_refused_by_name(
    opened, broker, job, topic, partitions, config, message
):
    outside.create_topic(broker, f"{job}.{topic}", partitions, config)
    if topic == "requests":
        outside.create_topic(broker, f"{job}.events", 1)
    with pytest.raises(InputError, match=message):
        await opened()


async def test_the_brokers_refusal_to_create_a_topic_is_passed_on(opened, broker, job):
    outside.create_topic(broker, f"{job}_events", 1)
    with pytest.raises(BrokenLogError, match=rf"cannot create {job}\.events: .*collides"):
        await opened()


@pytest.mark.parametrize("topic", ["state", "events"])
async def test_a_job_that_has_lost_a_topic_does_not_start_over(opened, broker, job, topic):
    log = await opened(partitions=1)
    await log.append([write(Topic.JOURNAL, 0, b"step")])
    outside.delete_topic(broker, f"{job}.{topic}")
    with pytest.raises(InputError, match=f"{topic} has been deleted"):
        await opened()
    assert f"{job}.{topic}" not in outside.admin(broker).list_topics(timeout=30).topics


async def test_a_topic_that_is_replaced_in_mid_run_stops_everything(opened, broker, job):
    log = await opened(partitions=1)
    outside.replace_topic(broker, f"{job}.decisions", 1)

    async def never():
        return not await log.ends(Topic.EVENTS)

    with pytest.raises(BrokenLogError, match="decisions has been deleted and made again"):
        await until(never)
    with pytest.raises(BrokenLogError, match="decisions has been deleted and made again"):
        await log.append([write(Topic.EVENTS, 0, b"event")])


async def test_a_slow_failover_is_named_where_there_is_a_broker_to_fail_over_to(opened):
    log = await opened(partitions=1)
    assert log.advice == []
    nodes = log._cluster.view.nodes
    nodes[2] = nodes[1]
    (advice,) = await safety.advise(log._cluster)
    assert advice.startswith("Broker 1 has request.timeout.ms=30000: ")


async def test_unsafe_settings_are_each_named(opened, broker, job):
    risky = {"retention.ms": "6000", "retention.bytes": "9999999"}
    outside.create_topic(broker, f"{job}.events", 1, risky)
    outside.create_topic(broker, f"{job}.journal", 1, {"unclean.leader.election.enable": "true"})
    replicas, *others = (await opened()).risks
    assert "other topics have only 1 replica" in replicas
    assert [risk.partition(":")[0] for risk in others] == [
        f"{job}.journal has unclean.leader.election.enable=true",
        f"{job}.events has retention.ms=6000",
        f"{job}.events has retention.bytes=9999999",
    ]


async def test_more_replicas_than_brokers_are_refused_by_name(opened):
    with pytest.raises(BrokenLogError, match="See kafka_replication_factor"):
        await opened(kafka_replication_factor=2)


@pytest.mark.parametrize(
    ("is_forbidden", "segments"),
    [
        (lambda key, value: key == "segment.bytes" and int(value) < 52_428_800, 64 * 2**20),
        (lambda key, value: key == "segment.ms", 2**30),
        (lambda key, value: key.startswith("unclean."), 2**30),
        (lambda key, value: key == "cleanup.policy", None),
    ],
)
async def test_a_hosted_clusters_policy_is_met_where_it_can_be(
    opened, broker, job, monkeypatch, is_forbidden, segments
):
    """The policy is played here, as a real one is a Java class. The first is Confluent Cloud's."""
    ask = cluster.Cluster.ask

    async def under_policy(self, address, request, *others, **named):
        if isinstance(request, CreateTopicsRequest):
            for name, *_, config in request.prepare(
                {request.API_KEY: (3, 3)}
            ).create_topic_requests:
                if any(is_forbidden(*entry) for entry in config):
                    return SimpleNamespace(topic_errors=[(name, 44, "not on this plan")])
        return await ask(self, address, request, *others, **named)

    monkeypatch.setattr(cluster.Cluster, "ask", under_policy)
    if segments is None:
        with pytest.raises(BrokenLogError, match=r"cannot create .*: not on this plan"):
            await opened(partitions=1)
    else:
        await opened(partitions=1)
        config = outside.config_of(broker, f"{job}.state")
        assert (config["cleanup.policy"], int(config["segment.bytes"])) == ("compact", segments)


async def test_a_broker_without_topic_ids_is_served(opened, monkeypatch):
    oldest = protocol.MetadataRequest._CLASSES[:1]
    monkeypatch.setattr(protocol.MetadataRequest, "_CLASSES", oldest)
    log = await opened(partitions=1)
    await log.append([write(Topic.EVENTS, 0, b"event")])
    assert (log.identity, values(await read_all(log))) == ({}, [b"event"])


async def test_partitions_added_in_mid_run_are_noticed(opened, broker, job):
    log = await opened(partitions=1)
    client = outside.admin(broker)
    outside.wait(client.create_partitions([NewPartitions(f"{job}.events", 2)]))

    async def never():
        return not await log.ends(Topic.EVENTS)

    with pytest.raises(BrokenLogError, match="events has grown from 1 partitions to 2"):
        await until(never)
