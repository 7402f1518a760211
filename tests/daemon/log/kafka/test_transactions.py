"""Transactions, compaction and other clients' records."""

import asyncio

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.errors import KafkaError
from aiokafka.producer.message_accumulator import BatchBuilder
from aiokafka.record.util import calc_crc32c

from adasprt.daemon.log.port import BrokenLogError, FencedError, Topic, Write
from tests.daemon.log.helpers import drain, read_all, until, values, write
from tests.daemon.log.kafka import outside

EVENTS, REQUESTS, STATE = Topic.EVENTS, Topic.REQUESTS, Topic.STATE


async def test_a_writer_in_another_daemon_is_fenced(log, opened):
    old = await log.writer("0")
    await (await opened()).writer("0")
    with pytest.raises(FencedError):
        await old.commit([write(REQUESTS, 0, b"stale")])
    assert await read_all(log, REQUESTS) == []


async def test_one_refused_batch_fails_the_whole_commit(log):
    writer = await log.writer("0")
    step = [write(REQUESTS, 0, b"small"), Write(STATE, 0, [(b"large", bytes(1_100_000))])]
    with pytest.raises(BrokenLogError, match=r"max\.message\.bytes"):
        await writer.commit(step)
    # If the small batch was still unanswered, it is the next writer who aborts.
    successor = await log.writer("0")
    assert await read_all(log, REQUESTS) == []
    await successor.commit([write(REQUESTS, 0, b"next")])
    assert values(await read_all(log, REQUESTS)) == [b"next"]


async def test_appending_goes_on_after_a_refused_batch(log):
    with pytest.raises(BrokenLogError):
        await log.append([write(EVENTS, 0, bytes(1_100_000))])
    await log.append([write(EVENTS, 0, b"next")])
    assert values(await read_all(log)) == [b"next"]


async def test_a_dead_daemons_transaction_is_passed_over_once_fenced(log, broker, job):
    outside.leave_transaction_open(broker, f"{job}.0", f"{job}.requests", b"k", b"dead")
    await (await log.writer("1")).commit([write(REQUESTS, 0, b"behind it")])
    reader = await log.reader(REQUESTS, {0: 0})
    assert await reader.read(10, 0.1) == {}
    assert (await log.ends(REQUESTS, committed=True))[0] == reader.positions[0] == 0
    assert (await log.ends(REQUESTS))[0] >= 2

    await (await log.writer("0")).commit([write(REQUESTS, 0, b"same id, next epoch")])
    assert values(await drain(reader, 2)) == [b"behind it", b"same id, next epoch"]
    assert await reader.read(10, 0) == {}
    assert reader.positions[0] == (await log.ends(REQUESTS))[0] == 6


async def test_large_states_are_read_one_at_a_time_and_a_small_one_does_not_wait(log):
    records = [(b"%d" % number, b"v") for number in range(25_000)]
    await (await log.writer("0")).commit([Write(STATE, 0, records), Write(STATE, 1, records[:9])])
    async with log._large_state:
        large = asyncio.create_task(log.state(0))
        assert await log.state(1) == dict(records[:9])
        assert not (await asyncio.wait([large], timeout=1))[0]
    assert await large == dict(records)


async def test_restoring_waits_for_commits_behind_an_open_transaction(log, opened, broker, job):
    outside.leave_transaction_open(broker, f"{job}.refit", f"{job}.state", b"dead", b"")
    await (await log.writer("0")).commit([Write(STATE, 0, [(b"k", b"v")])])
    await log.writer("0")
    restoring = asyncio.create_task(log.state(0))
    assert await (await opened(read_only=True)).state(0) == {}
    await asyncio.sleep(0.2)
    assert not restoring.done()
    await log.writer("refit")
    assert await restoring == {b"k": b"v"}


async def test_state_is_restored_past_a_marker_that_compaction_has_emptied(opened, broker, job):
    eager = {"segment.ms": "100", "min.cleanable.dirty.ratio": "0.001", "delete.retention.ms": "50"}
    outside.create_topic(broker, f"{job}.state", 1, {"cleanup.policy": "compact", **eager})
    log = await opened()
    outside.leave_transaction_open(broker, f"{job}.0", f"{job}.state", b"dead", b"")
    await log.writer("0")
    writer = await log.writer("1")
    await writer.commit([Write(STATE, 0, [(b"kept", b"v"), (b"deleted", b"v")])])

    async def aiokafka_is_stuck():
        await writer.commit([Write(STATE, 0, [(b"busy", b"v"), (b"deleted", None)])])
        async with AIOKafkaConsumer(
            bootstrap_servers=broker.address,
            isolation_level="read_committed",
            auto_offset_reset="earliest",
        ) as consumer:
            consumer.assign([TopicPartition(f"{job}.state", 0)])
            try:
                await consumer.getmany(timeout_ms=2000)
            except KafkaError as error:
                return "Control batch did not contain any records" in str(error)
        return False

    await until(aiokafka_is_stuck, 60)
    await log.writer("1")
    assert await log.state(0) == {b"kept": b"v", b"busy": b"v"}


async def test_every_codec_is_read(log, broker, job):
    sent = []
    for codec in ("gzip", "snappy", "lz4", "zstd", "none"):
        producer = outside.producer(broker, compression_type=codec)
        for n, headers in enumerate([[], [("trace", b"\xff")]]):
            sent.append(f"{codec} {n} ".encode() * 100)
            producer.produce(f"{job}.events", sent[-1], partition=0, headers=headers)
        assert producer.flush(30) == 0
    assert values(await read_all(log)) == sent


async def test_a_header_name_that_is_not_utf8_stops_nothing(log, broker, job):
    class Spoiled(BatchBuilder):
        def _build(self):
            data = bytearray(super()._build()).replace(b"NAME", b"\xff" * 4)
            data[17:21] = calc_crc32c(bytes(data[21:])).to_bytes(4)
            return data

    batch = Spoiled(1000, 0)
    batch.append(timestamp=None, key=None, value=b"neighbour")
    batch.append(timestamp=None, key=None, value=b"odd", headers=[("NAME", b"")])
    await log.append([write(EVENTS, 0, b"before")])
    async with AIOKafkaProducer(bootstrap_servers=broker.address) as producer:
        await (await producer.send_batch(batch, f"{job}.events", partition=0))
    await log.append([write(EVENTS, 0, b"after")])
    assert values(await read_all(log)) == [b"before", b"neighbour", b"odd", b"after"]
    assert values(await read_all(log, start=2)) == [b"odd", b"after"]


async def test_sequence_numbers_wrap_to_zero(log):
    await log.append([write(EVENTS, 1, b"starts the producer")])
    log._appender._producer._sequences[EVENTS, 0] = 2**31 - 2
    await log.append([write(EVENTS, 0, b"before")])
    await log.append([write(EVENTS, 0, b"last", b"first")])
    await log.append([write(EVENTS, 0, b"after")])
    assert values(await read_all(log)) == [b"before", b"last", b"first", b"after"]


async def test_catching_up_leaves_nothing_to_read(log):
    writer = await log.writer("0")
    await writer.commit([Write(STATE, 0, [(b"k", b"v")])])
    await writer.catch_up(STATE, 0)
    await writer.commit([Write(STATE, 0, [(b"later", b"v")])])
    assert [record.key for record in await read_all(log, STATE)] == [b"k", b"later"]
