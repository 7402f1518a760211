"""A recorded run replays to the same bytes."""

import asyncio
import json
from collections import Counter, defaultdict

from adasprt.daemon.log.opening import open_log
from adasprt.daemon.log.port import Topic, Write
from adasprt.daemon.log.scan import scan
from adasprt.daemon.settings import load_settings
from adasprt.schemas.wire.partitioning import partition_of
from tests.support import events
from tests.support.cli import adasprt
from tests.support.daemon import DaemonProcess, eventually, flags

OBJECTS = 300
TOPICS = {
    "label.requested": Topic.REQUESTS,
    "label.withdrawn": Topic.REQUESTS,
    "object.decided": Topic.DECISIONS,
    "event.rejected": Topic.DEAD_LETTERS,
}


async def committed_bytes(log_settings):
    log = await open_log(load_settings(log_settings), read_only=True)
    found = defaultdict(list)
    for topic in set(TOPICS.values()):
        for partition, end in enumerate(await log.ends(topic, committed=True)):
            async for records in scan(log, topic, partition, 0, end):
                found[topic, partition] += [record.value for record in records]
    await log.close()
    return found, log.partitions


async def append_junk(log_settings):
    log = await open_log(load_settings(log_settings))
    junk = [
        b"\xff\xfe",
        b'{\n "type": "label.submitted", "object": "o1", "worker": "w1", "label": "maybe"}',
        b'{"type":"adasprt.step","partition":0,"offset":0,"at":"2030-01-01T00:00:00Z","model":0}',
        b'{\n "type": "object.cancelled",\n "object": "never"\n}',
        None,
    ]
    await log.append([Write(Topic.EVENTS, 0, [(None, value) for value in junk])])
    await log.close()


def answer_until(daemon, cursor, done):
    """Answer every request but those to the worker who never answers."""

    def poll():
        nonlocal cursor
        page = daemon.get("/v1/requests", after=cursor, wait=0.2, limit=40)
        requests = events.of_type(page["events"], "label.requested")
        daemon.post([events.answer(r) for r in requests if r["worker"] != "absent"])
        cursor = page["cursor"]
        return done(daemon.status())

    eventually(poll, 120)
    return cursor


def test_a_run_with_refits_expiries_and_a_kill_replays_byte_for_byte(log_settings):
    with DaemonProcess(**log_settings, request_timeout=1.5, kafka_session_timeout=2) as daemon:
        daemon.post([events.worker(id) for id in ["absent", *(f"w{i}" for i in range(12))]])
        daemon.post([events.created(f"o{i}") for i in range(OBJECTS)])
        cursor = answer_until(daemon, "", lambda status: status["decided"] >= OBJECTS // 3)
        daemon.kill()
        asyncio.run(append_junk(log_settings))
        daemon.start()
        answer_until(daemon, cursor, lambda status: status["decided"] == OBJECTS)
        status = daemon.status()
        assert daemon.stop() == 0
    assert status["model"] >= 3
    assert status["expired"] > 0
    assert status["dead_letters"] == 4

    live, partitions = asyncio.run(committed_bytes(log_settings))
    recorded = adasprt("record", *flags(**log_settings)).stdout
    replayed = defaultdict(list)
    for line in adasprt("replay", "-", input=recorded).stdout.splitlines():
        output = json.loads(line)
        partition = output.get("partition") or 0
        if "object" in output:
            partition = partition_of(output["object"].encode(), partitions)
        replayed[TOPICS[output["type"]], partition].append(line.encode())
    assert replayed == live

    outputs = [json.loads(value) for values in live.values() for value in values]
    decisions = Counter(d["object"] for d in events.of_type(outputs, "object.decided"))
    assert decisions == {f"o{i}": 1 for i in range(OBJECTS)}
    asked = Counter((r["object"], r["worker"]) for r in events.of_type(outputs, "label.requested"))
    assert set(asked.values()) == {1}
