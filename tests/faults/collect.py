"""Reading a finished run from its log, and replaying it, for the checker."""

import json
from bisect import bisect_left
from collections import defaultdict

import msgspec

from adasprt.daemon.log.opening import open_log
from adasprt.daemon.log.port import Topic
from adasprt.daemon.log.scan import scan
from adasprt.daemon.recording import Recording
from adasprt.daemon.runtime.models import read_models
from adasprt.daemon.settings import load_settings
from adasprt.policy.replay import Replay
from adasprt.schemas.rules import Rules
from tests.faults.checker import Run, Step


async def collect_from(log_settings, **known):
    """The run on the log that these settings name."""
    log = await open_log(load_settings(log_settings), read_only=True)
    try:
        return await collect(log, **known)
    finally:
        await log.close()


async def collect(log, evidence=None, **known):
    """`evidence` holds (offset, value) records, for a run so long that the log has trimmed some."""
    committed = {
        (topic.value, partition): [value for _, _, value in records]
        for topic in (Topic.REQUESTS, Topic.DECISIONS, Topic.DEAD_LETTERS)
        for partition, records in enumerate(await read_topic(log, topic))
    }
    replayed = await _replay(log)
    journals, inputs = await read_topic(log, Topic.JOURNAL), await read_topic(log, Topic.EVENTS)
    steps = [_steps(journals[p], inputs[p], replayed[p]) for p in range(log.partitions)]
    (stored,) = await read_topic(log, Topic.EVIDENCE)
    evidence = dict(evidence or ()) | {offset: value for offset, _, value in stored}
    labels = [
        (offset, *entry)
        for offset in sorted(evidence)
        for entry in zip(*msgspec.msgpack.decode(evidence[offset])[1:4], strict=True)
    ]
    (end,) = await log.ends(Topic.MODELS, committed=True)
    models = [
        (model.head.version, json.loads(model.file())["labels"], model.head.window_end)
        async for model in read_models(log, 0, end)
    ]
    return Run(steps, committed, labels, models, **known)


async def read_topic(log, topic):
    """For each partition, its committed records as (offset, key, value)."""
    starts, ends = await log.starts(topic), await log.ends(topic, committed=True)
    return [
        [
            (record.offset, record.key, record.value)
            async for records in scan(log, topic, partition, start, end)
            for record in records
        ]
        for partition, (start, end) in enumerate(zip(starts, ends, strict=True))
    ]


async def _replay(log):
    """For each partition, the outputs of each step."""
    lines = [line async for line in Recording(log).lines()]
    markers = [json.loads(line) for line in lines if line.startswith(b'{"type":"adasprt.step"')]
    replayed = defaultdict(list)
    for marker, outputs in zip(markers, Replay(Rules()).run(enumerate(lines, 1)), strict=True):
        replayed[marker["partition"]].append([msgspec.json.encode(output) for output in outputs])
    return replayed


def _steps(journal, records, replayed):
    steps, rules = [], None
    for (_, _, value), outputs in zip(journal, replayed, strict=True):
        entry = msgspec.msgpack.decode(value)
        start, end, rules = entry["start"], entry["end"], entry.get("rules", rules)
        covered = records[bisect_left(records, (start,)) : bisect_left(records, (end,))]
        steps.append(Step(start, end, entry["at"] / 1000, rules, covered, outputs))
    return steps
