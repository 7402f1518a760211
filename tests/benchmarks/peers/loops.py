"""Exactly-once loops on aiokafka alone: for each event, one output and one state change.

Usage: python -m tests.benchmarks.peers.loops bare|tuned ADDRESS JOB EVENTS
It prints a line once it is connected, and then the seconds that the events took.
"""

import asyncio
import json
import logging
import sys
import time
from collections import defaultdict

import msgspec
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from tests.benchmarks.peers import PARTITIONS, weight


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
        return time.monotonic() - began


async def tuned(address, job, events):
    """The client's limit: msgspec, and for each partition a producer, large batches and a loop."""
    options = {"bootstrap_servers": address, "max_batch_size": 500_000, "retry_backoff_ms": 5}
    producers = [
        AIOKafkaProducer(transactional_id=f"{job}-{p}", **options) for p in range(PARTITIONS)
    ]
    decode, encode = msgspec.json.decode, msgspec.json.encode

    async def work(at, producer):
        nonlocal events
        sums = defaultdict(float)
        while events > 0:
            records = (await consumer.getmany(at, timeout_ms=20, max_records=10_000)).get(at)
            if not records:
                continue
            outputs, changes = [], {}
            for record in records:
                key = record.key
                total = changes[key] = sums[key] = sums[key] + weight(decode(record.value))
                outputs.append((key, encode({"object": key.decode(), "sum": total})))
            states = [(key, encode(total)) for key, total in changes.items()]
            async with producer.transaction():
                await _send(producer, f"{job}.requests", at.partition, outputs)
                await _send(producer, f"{job}.state", at.partition, states)
                await producer.send_offsets_to_transaction({at: records[-1].offset + 1}, job)
            events -= len(records)

    async with _consumer(address) as consumer:
        partitions = [TopicPartition(f"{job}.events", p) for p in range(PARTITIONS)]
        consumer.assign(partitions)
        await asyncio.gather(*(producer.start() for producer in producers))
        began = _begin()
        await asyncio.gather(*map(work, partitions, producers))
        took = time.monotonic() - began
        await asyncio.gather(*(producer.stop() for producer in producers))
        return took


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
    return time.monotonic()


if __name__ == "__main__":
    logging.basicConfig(level=logging.ERROR)  # The client warns of each harmless retry.
    name, address, job, events = sys.argv[1:]
    print(asyncio.run({"bare": bare, "tuned": tuned}[name](address, job, int(events))))
