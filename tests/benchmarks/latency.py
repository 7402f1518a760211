"""From a label sent to the next request visible, at 200 events a second."""

import asyncio
import json
import subprocess
import time
from collections import deque
from datetime import datetime

import msgspec
import numpy as np
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from adasprt.schemas.wire.events import ObjectCreated
from tests.benchmarks import jobs, workloads
from tests.benchmarks.measuring import Figure
from tests.benchmarks.peers import PARTITIONS

_RATE, _OBJECTS, _UNCOUNTED = 200, 1000, 400
#: No object stops or waits, so every label is followed by a request.
_ALWAYS_ASK = {"min_labels": 50, "max_labels": 50, "capacity": 100_000, "warmup_objects": 0}


def latency(bench):
    labels = _UNCOUNTED + bench.size(6000)
    calm, _ = _daemon(bench, labels, past=10_000)
    busy, refits = _daemon(bench, 2 * labels, past=200_000, refit_labels=20)
    # A broker is slow until its code is compiled, so the peer goes last.
    peer = _bare(bench, labels)[:, 1]
    sent, seen = busy[:, :1], busy.sum(axis=1, keepdims=True)
    meeting = busy[((sent < refits[:, 1]) & (seen > refits[:, 0])).any(axis=1)]
    during = f"The same during a refit ({len(meeting):,} labels)"
    for what, waits, most in (("Label to next request", calm, 1), (during, meeting, 1.5)):
        for name, rank in (("median", 50), ("99th percentile", 99)):
            ours, theirs = (1000 * np.percentile(each, rank) for each in (waits[:, 1], peer))
            yield Figure(f"{what}, {name}", "ms", ours, "the bare loop", theirs, most)


def _created():
    return [ObjectCreated(object=f"live-{number}") for number in range(_OBJECTS)]


def _bare(bench, labels):
    settings = jobs.new_job(bench, jobs.keyed(_created()))
    command = jobs.peer_command("loops", "bare", bench.broker.address, settings["job"], 10**9)
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        try:
            return asyncio.run(_answer(settings, labels))
        finally:
            process.kill()


def _daemon(bench, labels, past, **more):
    """The waits, and when each refit began and ended. `past` labels fill the refit's window."""
    history = workloads.past_labels(past // 5)
    settings = jobs.new_job(bench, jobs.keyed(history))
    with jobs.daemons(1, settings | {"max_labels": 5}) as (daemon,):
        jobs.wait_for(daemon, lambda status: status["model_labels"] > past - 2000)
        daemon.stop()
    jobs.append(settings, jobs.keyed([*workloads.Crowd(100).roster(), *_created()]))
    with jobs.daemons(1, settings | _ALWAYS_ASK | more) as (daemon,):
        waits = asyncio.run(_answer(settings, labels))
        lines = [json.loads(line) for line in daemon.stderr.splitlines()]
    fits = [line for line in lines if line["event"] == "refitted"]
    ends = np.array([datetime.fromisoformat(fit["timestamp"]).timestamp() for fit in fits])
    # A refit lasts from the start of its fit until the engines have taken the model up.
    return waits, np.column_stack((ends - [fit["seconds"] for fit in fits] - 0.02, ends + 0.05))


async def _answer(settings, labels):
    """Answer the oldest request at even intervals. Returns rows of the time sent and the wait."""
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

    async def send():
        began = time.monotonic()
        for number in range(labels):
            await asyncio.sleep(began + number / _RATE - time.monotonic())
            request = requests.popleft()
            label = crowd.answer(request["object"], request.get("worker", crowd.ids[0]))
            sent[label.object] = time.time()
            await producer.send(f"{job}.events", msgspec.json.encode(label), label.object.encode())

    reading = {"isolation_level": "read_committed", "auto_offset_reset": "earliest"}
    async with (
        asyncio.timeout(120 + labels / _RATE),
        AIOKafkaConsumer(**address, **reading) as consumer,
        AIOKafkaProducer(**address) as producer,
    ):
        consumer.assign([TopicPartition(f"{job}.requests", p) for p in range(PARTITIONS)])
        await read(lambda: len(requests) == _OBJECTS)
        await asyncio.gather(send(), read(lambda: len(waits) == labels))
    return np.array(waits[_UNCOUNTED:])
