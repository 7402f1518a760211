"""From a label sent to the next request visible, at 200 events a second."""

import asyncio
import json
import subprocess
import time
from collections import deque
from contextlib import AsyncExitStack, ExitStack, asynccontextmanager, contextmanager
from datetime import datetime

import msgspec
import numpy as np
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from adasprt.schemas.wire.events import ObjectCreated
from tests.benchmarks import jobs, workloads
from tests.benchmarks.measuring import Figure
from tests.benchmarks.peers import PARTITIONS

_RATE, _OBJECTS, _TURNS = 200, 1000, 5
#: No object stops or waits, so every label is followed by a request.
_ALWAYS_ASK = {"min_labels": 50, "max_labels": 50, "capacity": 100_000, "warmup_objects": 0}


def latency(bench):
    """The contenders are all up, and take turns at getting labels. Refits are timed afterwards."""
    labels = bench.size(1000)
    with ExitStack() as stack:
        calm, _ = stack.enter_context(_daemon(bench, past=10_000))
        peers = [stack.enter_context(_peer(bench, name)) for name in ("prompt", "bare")]
        calm, tuned, bare = asyncio.run(_take_turns([calm, *peers], labels))
    with _daemon(bench, past=200_000, refit_labels=20) as (settings, daemon):
        meeting = asyncio.run(_meet_refits(settings, daemon, labels))
    for what, waits, beside, peer, most in (
        ("Label to next request", calm, "the tuned loop", tuned, 1.5),
        ("The same", calm, "the bare loop", bare, 1),
        (f"During a refit ({len(meeting):,} labels)", meeting, "the tuned loop", tuned, None),
    ):
        for name, rank in (("median", 50), ("99th percentile", 99)):
            ours, theirs = (1000 * np.percentile(each[:, 1], rank) for each in (waits, peer))
            yield Figure(f"{what}, {name}", "ms", ours, beside, theirs, most)


def _created():
    return [ObjectCreated(object=f"live-{number}") for number in range(_OBJECTS)]


@contextmanager
def _peer(bench, name):
    settings = jobs.new_job(bench, jobs.keyed(_created()))
    command = jobs.peer_command("loops", name, bench.broker.address, settings["job"], 10**9)
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        try:
            yield settings
        finally:
            process.kill()


@contextmanager
def _daemon(bench, past, **more):
    """A job's settings and its daemon. `past` labels fill the refit's window."""
    history = workloads.past_labels(past // 5)
    settings = jobs.new_job(bench, jobs.keyed(history))
    with jobs.daemons(1, settings | {"max_labels": 5}) as (daemon,):
        jobs.wait_for(daemon, lambda status: status["model_labels"] > past - 2000)
        daemon.stop()
    jobs.append(settings, jobs.keyed([*workloads.Crowd(100).roster(), *_created()]))
    with jobs.daemons(1, settings | _ALWAYS_ASK | more) as (daemon,):
        yield settings, daemon


def _refits(daemon):
    """Each lasts from the start of its fit until the engines have taken the model up."""
    fits = daemon.logged("refitted")
    ends = np.array([datetime.fromisoformat(fit["timestamp"]).timestamp() for fit in fits])
    return np.column_stack((ends - [fit["seconds"] for fit in fits] - 0.02, ends + 0.05))


async def _meet_refits(settings, daemon, labels):
    """The rows of labels that were under way during a refit."""
    async with _marketplace(settings) as answer:
        waits = np.concatenate([await answer(labels) for _ in range(_TURNS)])
        while True:
            refits, sent, seen = _refits(daemon), waits[:, :1], waits.sum(axis=1, keepdims=True)
            meeting = waits[((sent < refits[:, 1]) & (seen > refits[:, 0])).any(axis=1)]
            if len(meeting) >= labels / 5:
                return meeting
            assert len(waits) < 20 * _OBJECTS, "there were too few refits"
            waits = np.concatenate([waits, await answer(labels)])


async def _take_turns(contenders, labels):
    """For each job, rows of the time sent and the wait. The first turn only warms the broker up."""
    async with AsyncExitStack() as stack:
        markets = [await stack.enter_async_context(_marketplace(each)) for each in contenders]
        turns = [[await answer(labels) for answer in markets] for _ in range(1 + _TURNS)]
    return [np.concatenate(waits) for waits in zip(*turns[1:], strict=True)]


@asynccontextmanager
async def _marketplace(settings):
    """A function that answers so many of the oldest requests, at even intervals."""
    job, crowd = settings["job"], workloads.Crowd(100)
    address = {"bootstrap_servers": settings["kafka_bootstrap_servers"]}
    requests, sent, waits = deque(), {}, []

    async def read(until):
        while not until():
            for records in (await consumer.getmany(timeout_ms=100)).values():
                now = time.time()
                for request in (json.loads(record.value) for record in records):
                    if request["object"].startswith("live-"):
                        requests.append(request)
                    if at := sent.pop(request["object"], None):
                        waits.append((at, now - at))

    async def send(labels):
        began = time.monotonic()
        for number in range(labels):
            await asyncio.sleep(began + number / _RATE - time.monotonic())
            request = requests.popleft()
            label = crowd.answer(request["object"], request.get("worker", crowd.ids[0]))
            sent[label.object] = time.time()
            await producer.send(f"{job}.events", msgspec.json.encode(label), label.object.encode())

    async def answer(labels):
        waits.clear()
        async with asyncio.timeout(120 + labels / _RATE):
            await read(lambda: len(requests) == _OBJECTS)
            await asyncio.gather(send(labels), read(lambda: len(waits) == labels))
        return np.array(waits)

    reading = {"isolation_level": "read_committed", "auto_offset_reset": "earliest"}
    async with (
        AIOKafkaConsumer(**address, **reading) as consumer,
        AIOKafkaProducer(**address) as producer,
    ):
        consumer.assign([TopicPartition(f"{job}.requests", p) for p in range(PARTITIONS)])
        yield answer
