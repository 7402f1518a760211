"""A finished run, as the checker reads it. This imports nothing from adasprt."""

import json
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache

from aiokafka.partitioner import murmur2

_IDS = {
    "worker.updated": ["worker"],
    "work.wanted": ["worker"],
    "object.created": ["object"],
    "label.submitted": ["object", "worker"],
    "label.declined": ["object", "worker"],
    "object.verified": ["object"],
    "object.cancelled": ["object"],
    "object.reopened": ["object"],
}


@dataclass(slots=True)
class Step:
    """The start of a commit, or one of its records, with the outputs that followed."""

    start: int
    end: int
    #: Seconds.
    at: float
    rules: dict
    #: (offset, key, value)
    records: list
    outputs: list
    #: Set where time passed: every event sent before it had been handled.
    clock: float | None = None


@dataclass
class Run:
    """All that is known of a run once it has come to rest."""

    #: The steps of each partition.
    steps: list
    #: The values of each (topic, partition) of the output.
    committed: dict
    #: (offset, object, worker, class position)
    evidence: list
    #: (version, labels counted, the offset that its evidence reached)
    models: list
    #: The bytes of each accepted event, with the time of its first acknowledgement.
    accepted: dict
    #: The (object, worker) of each label that was taken out of the evidence.
    retracted: list = field(default_factory=list)
    #: The `identity` of each request, withdrawal and refusal that the marketplace read.
    delivered: set = field(default_factory=set)
    #: The reason that the daemon gives for each object that is still open.
    waiting: dict = field(default_factory=dict)
    #: The last value of each live setting whose change was acknowledged.
    settings: dict = field(default_factory=dict)
    #: The `spend` of the last status, where it is known.
    spend: float | None = None


@lru_cache(maxsize=2**18)
def home(id, partitions):
    """The partition of an object or a worker."""
    return (murmur2(id.encode()) & 0x7FFFFFFF) % partitions


def parse(value):
    """The event, with its ids and label as text, or None if it is no event."""
    try:
        event = json.loads(value.decode("utf-8-sig"))
        event |= {name: str(event[name]) for name in _IDS[event["type"]]}
        if event["type"] in ("label.submitted", "object.verified"):
            if event["label"] is not None:
                event["label"] = str(event["label"])
            elif "revision" not in event:
                return None
    except (AttributeError, LookupError, TypeError, ValueError):
        return None
    return event


def identity(output):
    """What `Run.delivered` holds of an output."""
    if output["type"] == "work.refused":
        return output["type"], output.get("want"), output["reason"], output["worker"]
    return output["type"], output["request"], output["object"], output["worker"]


def seconds(time):
    """A time in RFC 3339, as seconds since the epoch."""
    return datetime.fromisoformat(time).timestamp()
