"""What a sample holds, and moving its Kafka records between a broker and a file."""

import base64
import json
from collections import defaultdict
from pathlib import Path

from adasprt.daemon.log.opening import open_log
from adasprt.daemon.log.port import Topic, Write
from adasprt.daemon.settings import load_settings
from tests.faults.collect import read_topic

SAMPLES = Path(__file__).with_name("samples")
#: The sample job's settings. Nothing is forgotten, however old the sample gets.
JOB = {"job": "sample", "classes": "ham,spam", "partitions": 2, "retention": 3_000_000_000}
#: With one partition no two transactions interleave, so `load_topics` can restore each offset.
KAFKA_JOB = JOB | {"partitions": 1}

_TOTALS = ["events", "dead_letters", "objects", "open", "decided", "cancelled", "corrections"]
_TOTALS += ["labels", "spend", "declined"]


def facts(daemon, objects):
    """What a daemon knows of its job, leaving out all that a better method could change."""
    status = daemon.status()
    views = {id: daemon.get("/v1/objects", id=id) for id in objects}
    return {
        "totals": {name: status[name] for name in _TOTALS},
        "labels": {
            id: [[answer["worker"], answer["label"]] for answer in view["labels"]]
            for id, view in views.items()
        },
        "workers": {
            worker["worker"]: [worker[name] for name in ("active", "price", "capacity", "labels")]
            for worker in daemon.get("/v1/workers")["workers"]
        },
        "outputs": {
            feed: sorted(daemon.read_all(feed), key=json.dumps)
            for feed in ("requests", "decisions", "dead-letters")
        },
    }


async def dump_topics(log_settings):
    """Every committed record as a line of JSON, with its bytes in base64."""
    log = await open_log(load_settings(log_settings), read_only=True)
    try:
        lines = [
            json.dumps([topic.value, partition, offset, _text(key), _text(value)]) + "\n"
            for topic in Topic
            if topic is not Topic.PEERS
            for partition, records in enumerate(await read_topic(log, topic))
            for offset, key, value in records
        ]
        return "".join(lines)
    finally:
        await log.close()


async def load_topics(log_settings, lines):
    """Put the records back at their offsets. Each gap was the marker of one transaction.

    Before the first may stand an aborted record and its marker for each time a daemon caught up.
    """
    runs = defaultdict(list)
    for topic, partition, offset, key, value in map(json.loads, lines.splitlines()):
        stream = runs[Topic(topic), partition]
        if not stream or offset != stream[-1][-1][0] + 1:
            stream.append([])
        stream[-1].append((offset, _bytes(key), _bytes(value)))
    log = await open_log(load_settings(log_settings))
    try:
        writer = await log.writer("sample")
        for where, stream in runs.items():
            for _ in range(stream[0][0][0] // 2):
                await writer.catch_up(*where)
        for turn in range(max(map(len, runs.values()))):
            writes = [
                Write(*where, [record[1:] for record in stream[turn]])
                for where, stream in runs.items()
                if turn < len(stream)
            ]
            await writer.commit(writes)
    finally:
        await log.close()


def _text(data):
    return None if data is None else base64.b64encode(data).decode()


def _bytes(text):
    return None if text is None else base64.b64decode(text)
