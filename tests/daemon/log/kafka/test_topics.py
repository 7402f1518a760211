"""Creating a job's topics, and refusing unfit ones."""

import asyncio

import pytest
from confluent_kafka.admin import NewPartitions

from adasprt.daemon.log.kafka import cluster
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


async def test_a_job_whose_state_was_deleted_does_not_start_over(opened, broker, job):
    log = await opened(partitions=1)
    await log.append([write(Topic.JOURNAL, 0, b"step")])
    client = outside.admin(broker)
    outside.wait(client.delete_topics([f"{job}.state"]))

    async def gone():
        return f"{job}.state" not in client.list_topics(timeout=30).topics

    await until(gone)
    with pytest.raises(InputError, match="state has been deleted"):
        await opened()


async def test_partitions_added_in_mid_run_are_noticed(opened, broker, job, monkeypatch):
    monkeypatch.setattr(cluster, "_METADATA_SECONDS", 0)
    log = await opened(partitions=1)
    client = outside.admin(broker)
    outside.wait(client.create_partitions([NewPartitions(f"{job}.events", 2)]))

    async def never():
        return not await log.ends(Topic.EVENTS)

    with pytest.raises(BrokenLogError, match="events has grown from 1 partitions to 2"):
        await until(never)
