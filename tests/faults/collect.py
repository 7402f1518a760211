"""Reading a finished run from its log, and replaying it, for the checker."""

import json
from bisect import bisect_left
from collections import defaultdict

import msgspec

from adasprt.daemon.log.opening import open_log
from adasprt.daemon.log.port import Topic
from adasprt.daemon.log.scan import scan
from adasprt.daemon.recording import Recording
from adasprt.daemon.runtime.published import read_models
from adasprt.daemon.settings import load_settings
from adasprt.policy.replay import Replay
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored import state
from adasprt.schemas.stored.evidence import Evidence
from adasprt.schemas.wire.markers import PREFIX
from tests.faults.checker import GUARANTEES
from tests.faults.runs import Run, Step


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
    evidence = {offset: state.decode(evidence[offset], Evidence) for offset in sorted(evidence)}
    labels = [
        (offset, *entry)
        for offset, piece in evidence.items()
        for entry in zip(piece.objects, piece.workers, piece.labels, strict=True)
    ]
    retracted = [entry[:2] for piece in evidence.values() for entry in piece.retracted]
    (end,) = await log.ends(Topic.MODELS, committed=True)
    models = [
        (model.head.version, json.loads(model.file())["labels"], model.head.window_end)
        async for model in read_models(log, 0, end)
    ]
    return Run(steps, committed, labels, models, retracted=retracted, **known)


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
    """For each partition and commit, the outputs by the offset that they followed, or None."""
    recording = Recording(log)
    lines = [line async for line in recording.lines()]
    assert recording.whole, f"{GUARANTEES['events']} The journal's steps do not join up."
    replayed, replay = defaultdict(list), Replay(Rules())

    def taking_outputs():
        """Replay asks for a line once it has handled the one before."""
        for number, line in enumerate(lines, 1):
            yield number, line
            marker = json.loads(line) if line.startswith(PREFIX) else {}
            kind, followed = marker.get("type"), None
            if kind == "adasprt.unread":
                return
            if kind == "adasprt.step":
                replayed[marker["partition"]].append(outputs := {})
            if kind in ("adasprt.step", "adasprt.offset"):
                offset = marker["offset"]
            elif kind not in ("adasprt.log", "adasprt.model"):
                followed, offset = offset, offset + 1
            if replay.engine and (taken := replay.engine.take_outputs()):
                outputs[followed] = list(map(msgspec.json.encode, taken))

    assert not any(replay.run(taking_outputs()))
    return replayed


def _steps(journal, records, replayed):
    steps, rules = [], None
    for (_, _, value), outputs in zip(journal, replayed, strict=True):
        entry = msgspec.msgpack.decode(value)
        start, end, at = entry["start"], entry["end"], entry["at"] / 1000
        rules = entry.get("changed") or entry.get("rules", rules)
        clock = entry["clock"] / 1000 if "clock" in entry else None
        steps.append(Step(start, start, at, rules, [], outputs.get(None, []), clock))
        for record in records[bisect_left(records, (start,)) : bisect_left(records, (end,))]:
            offset = record[0]
            steps.append(Step(start, offset + 1, at, rules, [record], outputs.get(offset, [])))
            start = offset + 1
        steps[-1].end = end
    return steps
