"""A broker that freezes, dies or forgets."""

import asyncio
import signal

import pytest

from adasprt.daemon.log.kafka import failures
from adasprt.daemon.log.port import LogError, Topic, Write
from adasprt.schemas.errors import InputError
from tests.daemon.log.helpers import descriptors, drain, read_all, until, values, write
from tests.daemon.log.kafka import outside

EVENTS, REQUESTS, STATE = Topic.EVENTS, Topic.REQUESTS, Topic.STATE


@pytest.fixture
def where(strict_broker, job):
    return {"job": job, "kafka_bootstrap_servers": strict_broker.address}


def step(value):
    return [write(REQUESTS, 0, value), Write(STATE, 0, [(value, b"")])]


async def every_call_fails(log, writer, reader, membership):
    calls = [
        writer.commit(step(b"in the outage")),
        log.append([write(EVENTS, 1, b"in the outage")]),
        log.writer("1"),
        reader.read(1, 0),
        log.state(0),
        log.starts(EVENTS),
        log.ends(EVENTS),
        log.offset_at(EVENTS, 0, 0),
        log.trim(Topic.EVIDENCE, 0, 1),
    ]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(failures, "DEADLINE", 0.5)
        patch.setattr(failures, "FAREWELL", 0.3)
        async with asyncio.timeout(30):
            outcomes = await asyncio.gather(*calls, return_exceptions=True)
            await membership.report({0: 0})
    assert [type(outcome) for outcome in outcomes] == [LogError] * len(calls), outcomes


async def at_work(log):
    membership = await log.join()
    await membership.changed()
    writer, reader = await log.writer("0"), await log.reader(EVENTS, {0: 0})
    await writer.commit(step(b"before"))
    await log.append([write(EVENTS, 0, b"before")])
    assert values(await drain(reader, 1)) == [b"before"]
    return writer, reader, membership


async def test_nothing_hangs_on_a_frozen_broker_and_closing_leaves_nothing(opened, strict_broker):
    before = descriptors()
    log = await opened(partitions=2)
    writer, reader, membership = await at_work(log)
    strict_broker.process.send_signal(signal.SIGSTOP)
    try:
        await every_call_fails(log, writer, reader, membership)
        await asyncio.wait_for(log.close(), 30)
        await asyncio.sleep(0.05)
        assert descriptors() <= before
        assert asyncio.all_tasks() == {asyncio.current_task()}
    finally:
        strict_broker.process.send_signal(signal.SIGCONT)


async def test_work_goes_on_after_the_broker_is_killed_and_restarted(
    opened, strict_broker, monkeypatch
):
    log = await opened(partitions=2, kafka_session_timeout=2)
    writer, reader, membership = await at_work(log)
    strict_broker.kill()
    try:
        await every_call_fails(log, writer, reader, membership)
        newcomer = await log.join()
        with monkeypatch.context() as patch:
            patch.setattr(failures, "DEADLINE", 0.1)
            with pytest.raises(LogError, match="cannot join the group"):
                await newcomer.changed()
    finally:
        await asyncio.to_thread(strict_broker.start)
    await log.append([write(EVENTS, 0, b"after")])
    assert values(await drain(reader, 1)) == [b"after"]
    writer = await log.writer("0")
    assert await log.state(0) == {b"before": b""}
    await writer.commit(step(b"after"))
    assert values(await read_all(log, REQUESTS)) == [b"before", b"after"]
    async with asyncio.timeout(60):
        while len(await newcomer.changed()) != 1:
            pass


async def test_a_writer_whose_id_has_expired_fails_and_can_be_taken_over(log):
    writer = await log.writer("0")

    async def expired():
        await asyncio.sleep(4)
        try:
            await writer.commit([write(EVENTS, 0, b"after a long rest")])
        except LogError as error:
            return type(error) is LogError
        return False

    await until(expired)
    await (await log.writer("0")).commit(step(b"after"))
    assert values(await read_all(log, REQUESTS)) == [b"after"]


async def test_looking_for_a_job_creates_nothing_on_a_broker_that_would(opened, strict_broker, job):
    with pytest.raises(InputError, match="there is no job"):
        await opened(read_only=True)
    await opened(job=f"later-{job}", partitions=1)
    names = outside.admin(strict_broker).list_topics(timeout=30).topics
    assert f"later-{job}.events" in names
    assert not [name for name in names if name.startswith(job)]
