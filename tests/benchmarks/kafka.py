"""Draining a backlog, and restoring state, on a real broker."""

import asyncio
import json
import os
import signal
import time
from datetime import datetime
from functools import partial

from aiokafka import AIOKafkaConsumer, TopicPartition

from adasprt.schemas.wire.events import ObjectCreated
from tests.benchmarks import jobs, workloads
from tests.benchmarks.measuring import Figure, nameless_bytes, peak_bytes, resident_bytes
from tests.benchmarks.peers import PARTITIONS


def backlog(bench):
    """Each contender gets the same labels, which nobody asked for. Start-up is not counted."""
    writes = jobs.keyed(workloads.past_labels(bench.size(80_000)))
    # The bare loop keeps one pace throughout, so a part of the backlog shows it.
    part = [write._replace(records=write.records[: len(write.records) // 4]) for write in writes]

    def peer(writes, *name):
        return jobs.length(writes) / jobs.run_peer(bench, writes, *name).clock

    quix, one, tuned, bare, two = bench.in_turns(
        partial(peer, writes, "quix"),
        partial(_drain, bench, 1, writes),
        partial(peer, writes, "loops", "tuned"),
        partial(peer, part, "loops", "bare"),
        partial(_drain, bench, 2, writes),
    )
    what, unit = "One daemon draining a backlog of unrequested labels", "events a second"
    yield Figure(what, unit, one, "Quix Streams", quix, at_least=4)
    yield Figure("The same", unit, one, "the bare loop", bare, at_least=2)
    yield Figure("The same", unit, one, "the tuned loop", tuned)
    yield Figure("Two daemons", unit, two, "one", one)


def _drain(bench, count, writes):
    """The daemons share out the partitions, and are held still while the backlog is written."""
    settings = jobs.new_job(bench) | {"kafka_session_timeout": 120}
    with jobs.daemons(count, settings) as daemons:
        jobs.wait_for(
            daemons[0], lambda s: len({p["daemon"] for p in s["partitions"]} - {None}) == count
        )
        jobs.wait_for(daemons[0], lambda s: all(p["daemon"] for p in s["partitions"]))
        _signal(daemons, signal.SIGSTOP)
        jobs.append(settings, writes)
        _signal(daemons, signal.SIGCONT)
        began, events = time.monotonic(), jobs.length(writes)
        status = jobs.wait_for(daemons[0], lambda s: s["events"] >= events and not s["lag"])
        took = time.monotonic() - began
    assert status["model"], "there was no refit"
    assert not status["requests"] + status["dead_letters"], status
    return events / took


def _signal(daemons, number):
    for daemon in daemons:
        os.kill(daemon.process.pid, number)


def restore(bench):
    """From the assignment of the partitions until all are at work, fencing included."""
    objects, crowd = bench.size(1_000_000), workloads.Crowd(100)
    events = crowd.roster()
    for id in map(workloads.object_id, range(objects)):
        # Half of them have started, and half wait their turn.
        started = int(id[-2]) % 2
        worker = crowd.random.choice(crowd.ids)
        events.append(crowd.answer(id, worker) if started else ObjectCreated(object=id))
    settings = jobs.new_job(bench, jobs.keyed(events)) | {"min_labels": 2}
    with jobs.daemons(1, settings) as (daemon,):
        jobs.wait_for(daemon, lambda status: status["open"] == objects and not status["lag"])
        daemon.stop()
    ours, peer = bench.in_turns(
        partial(_take_over, settings, objects), lambda: asyncio.run(_read_state(settings))
    )
    what = f"Restoring {objects:,} objects from Kafka"
    yield Figure(what, "s", ours, "reading them with aiokafka", peer, 2)


def _take_over(settings, objects):
    with jobs.daemons(1, settings) as (daemon,):
        assert daemon.status()["open"] == objects
        daemon.stop()
        lines = map(json.loads, daemon.stderr.splitlines())
        times = {line["event"]: datetime.fromisoformat(line["timestamp"]) for line in lines}
    return (times["partition taken over"] - times["partitions assigned"]).total_seconds()


async def _read_state(settings):
    partitions = [TopicPartition(f"{settings['job']}.state", p) for p in range(PARTITIONS)]
    state, began = {}, time.monotonic()
    async with AIOKafkaConsumer(
        bootstrap_servers=settings["kafka_bootstrap_servers"],
        isolation_level="read_committed",
        auto_offset_reset="earliest",
    ) as consumer:
        consumer.assign(partitions)
        ends = await consumer.end_offsets(partitions)
        while any([await consumer.position(at) < ends[at] for at in partitions]):
            for records in (await consumer.getmany(timeout_ms=20)).values():
                for record in records:
                    state[record.key] = record.value
        return time.monotonic() - began


def remembering(bench):
    """What a real daemon holds for each further object that it has decided, on two labels.

    Buffers and the refit take the first million objects to reach their size, and vary by 50 MB.
    """
    first, more, crowd = bench.size(1_000_000), bench.size(4_000_000), workloads.Crowd(100)
    settings = jobs.new_job(bench) | {"min_labels": 2, "max_labels": 2}

    def resident_after(daemon, numbers):
        for start in numbers[::100_000]:
            ids = map(workloads.object_id, range(start, min(start + 100_000, numbers.stop)))
            labels = [crowd.answer(id, w) for id in ids for w in crowd.random.sample(crowd.ids, 2)]
            jobs.append(settings, jobs.keyed(labels))
        jobs.wait_for(daemon, lambda status: status["decided"] == numbers.stop)
        return resident_bytes(daemon.process.pid)

    with jobs.daemons(1, settings) as (daemon,):
        empty = resident_bytes(daemon.process.pid)
        before = resident_after(daemon, range(first))
        after = resident_after(daemon, range(first, first + more))
        disk = nameless_bytes(daemon.process.pid)
        daemon.stop()
    with jobs.daemons(1, settings) as (daemon,):
        peak = peak_bytes(daemon.process.pid)
    what = f"Memory for a remembered object in a daemon, over {more:,}"
    yield Figure(what, "bytes", (after - before) / more, at_most=50)
    yield Figure("Its part of the scratch files", "bytes", disk / (first + more))
    yield Figure("Its part of the peak of a restart", "bytes", (peak - empty) / (first + more))
