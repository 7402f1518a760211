"""Exactly-once loops on aiokafka alone: for each event, one output and one state change.

Usage: python -m tests.benchmarks.peers.loops bare|tuned|prompt ADDRESS JOB EVENTS
It prints a line once it is connected, and then the `Times` that the events took.
"""

import asyncio
import json
import logging
import sys
from collections import defaultdict
from contextlib import AsyncExitStack
from functools import partial

import msgspec
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.producer import sender

from tests.benchmarks.peers import PARTITIONS, Times, weight


async def bare(address, job, events):
    """The standard library's JSON, one producer, and two keyed sends an event."""
    sums = defaultdict(float)
    async with (
        _consumer(address) as consumer,
        AIOKafkaProducer(bootstrap_servers=address, transactional_id=job) as producer,
    ):
        consumer.assign([TopicPartition(f"{job}.events", p) for p in range(PARTITIONS)])
        began = _begin()
        while events > 0:
            batches = await consumer.getmany(timeout_ms=1000, max_records=10_000)
            if not batches:
                continue
            async with producer.transaction():
                for records in batches.values():
                    for record in records:
                        sums[record.key] += weight(json.loads(record.value))
                        total = sums[record.key]
                        output = json.dumps({"object": record.key.decode(), "sum": total})
                        await producer.send(f"{job}.requests", output.encode(), record.key)
                        await producer.send(f"{job}.state", json.dumps(total).encode(), record.key)
                    events -= len(records)
                offsets = {at: records[-1].offset + 1 for at, records in batches.items()}
                await producer.send_offsets_to_transaction(offsets, job)
        return Times.now().since(began)


async def tuned(address, job, events, *, prompt=False):
    """The client's limit: msgspec, and for each partition a producer, large batches and a loop.

    `prompt` tunes it for latency. Each partition has a consumer too, so that none waits out
    another's fetch. The position goes into the state topic, which saves the group's two requests.
    """
    # Or a transaction that comes while the last is still being closed waits 20 ms.
    sender.BACKOFF_OVERRIDE = 0.002
    options = {"max_batch_size": 16_384 if prompt else 500_000, "bootstrap_servers": address}
    decode, encode = msgspec.json.decode, msgspec.json.encode

    async def work(at, consumer, producer):
        nonlocal events
        sums = defaultdict(float)
        while events > 0:
            wait = 1000 if prompt else 20
            records = (await consumer.getmany(at, timeout_ms=wait, max_records=10_000)).get(at)
            if not records:
                continue
            outputs, changes = [], {}
            for record in records:
                key = record.key
                total = changes[key] = sums[key] = sums[key] + weight(decode(record.value))
                outputs.append((key, encode({"object": key.decode(), "sum": total})))
            position = records[-1].offset + 1
            if prompt:
                changes[b"position"] = position
            states = [(key, encode(total)) for key, total in changes.items()]
            async with producer.transaction():
                await _send(producer, f"{job}.requests", at.partition, outputs)
                await _send(producer, f"{job}.state", at.partition, states)
                if not prompt:
                    await producer.send_offsets_to_transaction({at: position}, job)
            events -= len(records)

    partitions = [TopicPartition(f"{job}.events", p) for p in range(PARTITIONS)]
    async with AsyncExitStack() as stack:
        consumers, producers = [], []
        for at in partitions:
            if prompt or not consumers:
                consumer = await stack.enter_async_context(_consumer(address))
                consumer.assign([at] if prompt else partitions)
            consumers.append(consumer)
            producer = AIOKafkaProducer(
                transactional_id=f"{job}-{at.partition}",
                retry_backoff_ms=5,
                **options,
            )
            producers.append(await stack.enter_async_context(producer))
        began = _begin()
        await asyncio.gather(*map(work, partitions, consumers, producers))
        return Times.now().since(began)


async def _send(producer, topic, partition, records):
    batch = producer.create_batch()
    for key, value in records:
        if batch.append(key=key, value=value, timestamp=None) is None:
            await producer.send_batch(batch, topic, partition=partition)
            batch = producer.create_batch()
            batch.append(key=key, value=value, timestamp=None)
    await producer.send_batch(batch, topic, partition=partition)


def _consumer(address):
    return AIOKafkaConsumer(
        bootstrap_servers=address, isolation_level="read_committed", auto_offset_reset="earliest"
    )


def _begin():
    print("connected", flush=True)
    return Times.now()


if __name__ == "__main__":
    logging.basicConfig(level=logging.ERROR)  # The client warns of each harmless retry.
    name, address, job, events = sys.argv[1:]
    loop = {"bare": bare, "tuned": tuned, "prompt": partial(tuned, prompt=True)}[name]
    print(*asyncio.run(loop(address, job, int(events))))
