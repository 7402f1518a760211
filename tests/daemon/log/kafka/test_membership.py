"""Daemons that share a job."""

import asyncio
import json
import signal

import pytest
from confluent_kafka import ConsumerGroupTopicPartitions
from hypothesis import given, settings
from hypothesis import strategies as st

from adasprt.daemon.log.kafka.membership import share
from adasprt.daemon.log.port import BrokenLogError, Topic
from tests.daemon.log.helpers import child, write
from tests.daemon.log.kafka import outside

ALL = frozenset(range(4))
PRINT_CHANGES = """
    membership = await log.join()
    while True:
        print(sorted(await membership.changed()))
"""


@pytest.fixture
def where(where):
    return where | {"partitions": 4, "kafka_session_timeout": 2}


async def changed(membership):
    return await asyncio.wait_for(membership.changed(), 30)


@settings(derandomize=True, deadline=None)
@given(st.integers(1, 20), st.lists(st.sets(st.integers(0, 25)), min_size=1, max_size=8))
def test_shares_are_complete_even_and_stable(partitions, claims):
    shares = share(partitions, {str(n): claim for n, claim in enumerate(claims)})
    assert sorted(p for held in shares.values() for p in held) == list(range(partitions))
    assert max(map(len, shares.values())) - min(map(len, shares.values())) <= 1
    assert share(partitions, shares) == {member: sorted(held) for member, held in shares.items()}
    joined = share(partitions, shares | {"new": []})
    assert all(set(joined[member]) <= set(shares[member]) for member in shares)


async def test_partitions_move_only_as_far_as_they_must(opened, broker, job):
    log = await opened(kafka_session_timeout=6)
    first = await log.join()
    assert await changed(first) == ALL
    await log.append([write(Topic.EVENTS, 1, b"a", b"b")])
    await first.report({1: 2})
    client = outside.admin(broker)
    (group,) = outside.wait(client.list_consumer_group_offsets([ConsumerGroupTopicPartitions(job)]))
    assert [(p.partition, p.offset) for p in group.topic_partitions] == [(1, 2)]

    second = await (await opened(kafka_session_timeout=300)).join()
    kept, taken = await changed(first), await changed(second)
    assert (len(kept), kept | taken) == (2, ALL)
    await first.report(dict.fromkeys(ALL, 0))
    await second.close()  # Were it not to say so, its session would outlast the test.
    assert await changed(first) == ALL


async def test_a_frozen_daemon_learns_of_its_loss_and_a_dead_one_is_replaced(opened, where):
    process = await child(PRINT_CHANGES, **where)

    async def theirs():
        return frozenset(json.loads(await asyncio.wait_for(process.stdout.readline(), 30)))

    try:
        assert await theirs() == ALL
        ours = await (await opened()).join()
        assert await changed(ours) == ALL - await theirs()
        process.send_signal(signal.SIGSTOP)
        assert await changed(ours) == ALL
        process.send_signal(signal.SIGCONT)
        assert await theirs() == frozenset()
        assert await changed(ours) == ALL - await theirs() != ALL
    finally:
        process.kill()
        await process.communicate()
    assert await changed(ours) == ALL


async def test_a_session_timeout_that_the_broker_refuses_is_named(opened, monkeypatch):
    log = await opened()
    monkeypatch.setitem(vars(log._cluster.settings), "kafka_session_timeout", 0.5)
    with pytest.raises(BrokenLogError, match="kafka_session_timeout must lie between"):
        await changed(await log.join())
