"""The guarantees, checked against a run's input and committed output.

This imports nothing from adasprt. It reads events and outputs as plain JSON and keeps its own
books, step by step, since a step's outputs become visible together. The replay says which outputs
belong to which step, and the `replay` guarantee makes them the committed bytes.

It assumes that `retention` is longer than the run.
"""

import json
import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache

from aiokafka.partitioner import murmur2

GUARANTEES = {
    "events": "Every accepted event is handled by its partition, and no offset twice.",
    "labels": "Every accepted label is evidence once, and in the decision if it came before it.",
    "decisions": "An object has one decision, unless a true label corrects it.",
    "asked once": "No worker is asked twice about an object, or after answering.",
    "request ids": "Request ids are unique, and a request is withdrawn at most once.",
    "closed": "No request follows a decision or a cancellation, or outlives it.",
    "caps": "max_labels and max_open_objects hold, and an object has one request at a time.",
    "capacity": "Only active, eligible workers are asked, within their capacity.",
    "expiry": "A request gets its full timeout, and does not expire if answered in time.",
    "dead letters": "Each unusable event has one dead letter, and no other event has any.",
    "models": "Versions rise by one, and each model has counted each label once.",
    "delivery": "All that the marketplace read was committed.",
    "replay": "The recorded log replays to the committed bytes.",
    "liveness": "In the end each object is closed, or waits for a reason that is true.",
}
TOPICS = {
    "label.requested": "requests",
    "label.withdrawn": "requests",
    "object.decided": "decisions",
    "event.rejected": "dead-letters",
}
_FIELDS = {
    "worker.updated": ["worker"],
    "object.created": ["object"],
    "label.submitted": ["object", "worker", "label"],
    "label.declined": ["object", "worker"],
    "object.verified": ["object", "label"],
    "object.cancelled": ["object"],
}
_ROSTER_COPY = b"\xffroster"


@dataclass
class Step:
    """One commit: its offsets, its time in seconds, its settings, and what went in and out."""

    start: int
    end: int
    at: float
    rules: dict
    #: (offset, key, value)
    records: list
    outputs: list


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
    #: The requests and withdrawals that the marketplace read, as (type, request, object, worker).
    delivered: set = field(default_factory=set)
    #: The reason that the daemon gives for each object that is still open.
    waiting: dict = field(default_factory=dict)


@dataclass
class _Object:
    labels: dict = field(default_factory=dict)
    declined: set = field(default_factory=set)
    asked: set = field(default_factory=set)
    created: bool = False
    eligible: set | None = None
    request: dict | None = None
    decision: str | None = None
    truth: str | None = None
    cancelled: bool = False

    @property
    def closed(self):
        return self.cancelled or self.decision is not None


def check(run, only=GUARANTEES):
    """Assert the guarantees, and return counts of what the run held."""
    audit = Audit(run)
    broken = {name: found for name, found in audit.broken.items() if name in only}
    assert not broken, "\n".join(
        f"{GUARANTEES[name]} Broken {len(found)} times: {found[:3]}"
        for name, found in broken.items()
    )
    return audit.counts


@lru_cache(maxsize=2**18)
def home(id, partitions):
    """The partition of an object or a worker."""
    return (murmur2(id.encode()) & 0x7FFFFFFF) % partitions


def parse(value):
    """The event, with its ids and label as text, or None if it is no event."""
    try:
        event = json.loads(value.decode("utf-8-sig"))
        return event | {name: str(event[name]) for name in _FIELDS[event["type"]]}
    except (AttributeError, LookupError, TypeError, ValueError):
        return None


class Audit:
    """`broken` lists the breaches of each guarantee."""

    def __init__(self, run):
        self.run, self.partitions = run, len(run.steps)
        self.broken, self.counts = defaultdict(list), Counter()
        self.requests, self.withdrawn, self.published = {}, set(), set()
        #: (object, worker) to the class position of the label that counts.
        self.labels = {}
        #: (object, worker) to the bytes of the label or decline that counts.
        self.answers = {}
        #: (worker, capacity) to the most requests held on each partition.
        self.peaks = defaultdict(Counter)
        self.expired = []
        self._replay()
        books = [_Partition(self, number) for number in range(self.partitions)]
        self._accepted(books)
        self._evidence()
        self._expiries()
        for (worker, capacity), peaks in self.peaks.items():
            self.require("capacity", peaks.total() <= max(capacity, self.partitions), worker, peaks)
        for output in run.delivered - self.published:
            self.require("delivery", False, output)

    def require(self, guarantee, holds, *details):
        if not holds:
            self.broken[guarantee].append(details)

    def _replay(self):
        replayed = defaultdict(list)
        for number, steps in enumerate(self.run.steps):
            for output in (output for step in steps for output in step.outputs):
                replayed[TOPICS[json.loads(output)["type"]], number].append(output)
        for stream in replayed.keys() | self.run.committed.keys():
            live, again = self.run.committed.get(stream, []), replayed[stream]
            first = next(
                (pair for pair in zip(live, again, strict=False) if len({*pair}) > 1), None
            )
            self.require("replay", live == again, stream, len(live), len(again), first)

    def _accepted(self, books):
        for value in self.run.accepted:
            event = parse(value)
            if event is None:
                handled = any(value in book.handled for book in books)
            elif event["type"] == "worker.updated":
                handled = all(value in book.handled for book in books)
            else:
                handled = value in books[home(event["object"], self.partitions)].handled
            self.require("events", handled, "lost", value)

    def _evidence(self):
        found = Counter((object, worker, label) for _, object, worker, label in self.run.evidence)
        expected = Counter((*pair, label) for pair, label in self.labels.items())
        for entry in (found - expected) + (expected - found):
            self.require("labels", False, entry, f"is evidence {found[entry]} times")
        counted = 0
        for version, (stated, labels, end) in enumerate(self.run.models, 1):
            while counted < len(self.run.evidence) and self.run.evidence[counted][0] < end:
                counted += 1
            self.require("models", (stated, labels) == (version, counted), stated, labels, counted)
        self.counts.update(labels=len(self.labels), models=len(self.run.models))

    def _expiries(self):
        by_request = defaultdict(list)
        if any(request["worker"] is None for request in self.expired):
            for value in self.answers.values():
                by_request[parse(value).get("request")].append(value)
        for request in self.expired:
            answers = filter(None, [self.answers.get((request["object"], request["worker"]))])
            for value in by_request[request["request"]] if request["worker"] is None else answers:
                stored = self.run.accepted.get(value, math.inf)
                self.require("expiry", stored >= request["expires"], request, value, stored)


class _Partition:
    """Goes through one partition's steps."""

    def __init__(self, audit, number):
        self.audit, self.require, self.number = audit, audit.require, number
        self.objects = defaultdict(_Object)
        self.roster, self.load = {}, Counter()
        self.handled = set()
        self.open = position = 0
        for step in audit.run.steps[number]:
            self.require("events", step.start == position <= step.end, number, position, step.start)
            self.rules, position = step.rules, step.end
            self._step(step)
        for id, object in self.objects.items():
            self._at_rest(id, object)

    def _step(self, step):
        outputs = [json.loads(output) for output in step.outputs]
        letters = [output for output in outputs if output["type"] == "event.rejected"]
        #: For each object that the step touches, how it stood before.
        self.before = {}
        #: The step's first answers, true labels and cancellations, by object.
        self.news = defaultdict(list)
        #: For each worker whom the step changes, each way that they stood during it.
        self.standings = {}
        self.asked, was_open = set(), self.open
        for event, value in self._usable(step, letters):
            self._event(event, value)
        for output in outputs:
            if output["type"] == "object.decided":
                self._decided(output)
            elif output["type"] != "event.rejected":
                self.audit.published.add(identity(output))
                act = self._requested if output["type"] == "label.requested" else self._withdrawn
                act(output, step.at)
            withdrawn = output["type"] == "label.withdrawn"
            self.audit.counts[
                f"withdrawn: {output['reason']}" if withdrawn else output["type"]
            ] += 1
        for id, before in self.before.items():
            self._settle(id, self.objects[id], before)
        for worker in self.asked:
            self._within_capacity(worker)
        most = math.ceil(self.rules["max_open_objects"] / self.audit.partitions)
        self.require("caps", self.open <= max(most, was_open), "open objects", self.open)

    def _usable(self, step, letters):
        """The events that the step had to apply. The others must be forwarded or dead letters."""
        reasons = {letter["offset"]: letter["reason"] for letter in letters}
        self.require("dead letters", len(reasons) == len(letters), letters)
        for offset, key, value in step.records:
            event = parse(value)
            if event is not None:
                roster = event["type"] == "worker.updated"
                at = home(event["worker" if roster else "object"], self.audit.partitions)
                if at != self.number and not (roster and key == _ROSTER_COPY):
                    self.audit.counts["forwarded"] += 1
                    continue
            self.handled.add(value)
            classes, reason = self.rules["classes"], reasons.pop(offset, None)
            if event is None or event.get("label", classes[0]) not in classes:
                self.require("dead letters", reason is not None, "none for", value)
            elif reason is None:
                yield event, value
            else:
                self.require("dead letters", "max_open_objects" in reason, value, reason)
        self.require("dead letters", not reasons, "for no event", reasons)

    def _touch(self, id):
        known, object = id in self.objects, self.objects[id]
        if id not in self.before:
            heard = {*object.labels, *object.declined}
            self.before[id] = _Before(object.closed, len(object.labels), heard, object.eligible)
            self.open += not known
        return object

    def _event(self, event, value):
        kind, id, worker = event["type"], event.get("object"), event.get("worker")
        if kind == "worker.updated":
            old = self.roster.get(worker, {"active": False})
            given = {name: event[name] for name in ("active", "capacity") if name in event}
            self.roster[worker] = self.roster.get(worker, {"active": True}) | given
            self.standings.setdefault(worker, [old]).append(self.roster[worker])
            return
        if kind == "label.declined" and id not in self.objects:
            return
        object = self._touch(id)
        if kind == "object.created":
            if not object.created and "workers" in event:
                object.eligible = set(map(str, event["workers"]))
            object.created = True
        elif kind in ("object.verified", "object.cancelled"):
            self.news[id].append(event)
        elif worker not in object.labels:
            if kind == "label.submitted":
                object.labels[worker] = event["label"]
                self.audit.labels[id, worker] = self.rules["classes"].index(event["label"])
            elif worker in object.declined:
                return
            else:
                object.declined.add(worker)
            self.audit.answers.setdefault((id, worker), value)
            self.news[id].append(event)

    def _requested(self, request, at):
        id, worker, audit = request["object"], request["worker"], self.audit
        self.require("closed", id in self.objects, "no such object", request)
        object, before = self._touch(id), self.before[id]
        self.require("request ids", request["request"] not in audit.requests, request)
        audit.requests[request["request"]] = request
        self.require("closed", not object.closed, request)
        self.require("caps", self._answered(id, object), "two at a time", object.request, request)
        self.require("caps", before.labels < (self.rules["max_labels"] or math.inf), request)
        request["expires"] = datetime.fromisoformat(request["expires_at"]).timestamp()
        timeout = self.rules["request_timeout"]
        self.require("expiry", request["expires"] >= at + timeout - 1e-3, request, at)
        if worker is None:
            excluded = set(request["exclude"])
            self.require("asked once", before.heard | object.asked <= excluded, request)
        else:
            self.require("asked once", worker not in before.heard | object.asked, request)
            self.require("capacity", before.eligible is None or worker in before.eligible, request)
            object.asked.add(worker)
            self.asked.add(worker)
        self._release(object)
        object.request = request
        self.load[worker] += 1

    def _withdrawn(self, withdrawal, at):
        name, audit = withdrawal["request"], self.audit
        request = audit.requests.get(name)
        self.require("request ids", request and name not in audit.withdrawn, withdrawal)
        audit.withdrawn.add(name)
        object = self._touch(withdrawal["object"])
        if request is object.request:
            self._release(object)
        if request and withdrawal["reason"] == "expired":
            self.require("expiry", at >= request["expires"], "early", request, at)
            audit.expired.append(request)

    def _decided(self, decision):
        id = decision["object"]
        self.require("decisions", id in self.objects, "no such object", decision)
        object = self._touch(id)
        self.require("decisions", not object.cancelled, "cancelled", decision)
        if decision["reason"] == "verified":
            gold = [event["label"] for event in self.news[id] if event["type"] == "object.verified"]
            given = decision["label"] in gold and decision["label"] != object.decision
            self.require("decisions", given, "no true label says so", decision)
        else:
            self.require("decisions", object.decision is None, "again", decision)
        listed = [(answer["worker"], answer["label"]) for answer in decision["labels"]]
        least = max(len(listed), self.before[id].labels)
        self.require("labels", listed == list(object.labels.items())[:least], decision)
        self.require("closed", self._answered(id, object), "still open", object.request)
        self._release(object)
        object.decision = decision["label"]

    def _answered(self, id, object):
        """Whether the object's request is over. Each of the step's answers can end one."""
        request = object.request
        for event in self.news[id] if request else ():
            if request["worker"] is None:
                ends = "worker" in event and event.get("request") in (None, request["request"])
            else:
                ends = event.get("worker") == request["worker"]
            if ends:
                self.news[id].remove(event)
                self._release(object)
                break
        return object.request is None

    def _release(self, object):
        if object.request:
            self.load[object.request["worker"]] -= 1
        object.request = None

    def _settle(self, id, object, before):
        over = self._answered(id, object)
        for event in self.news[id]:
            if event["type"] == "object.verified":
                object.truth = event["label"]
            object.cancelled |= event["type"] == "object.cancelled" and object.decision is None
        self.require("closed", over or not object.closed, "still open", object.request)
        if object.truth is not None and not object.cancelled:
            self.require("decisions", object.decision == object.truth, id, "ignores its true label")
        self.open -= object.closed and not before.closed

    def _capacity(self, standing):
        return standing.get("capacity", self.rules["capacity"]) if standing["active"] else 0

    def _within_capacity(self, worker):
        standings = self.standings.get(worker, [self.roster.get(worker, {"active": False})])
        capacity, load = max(map(self._capacity, standings)), self.load[worker]
        share = math.ceil(capacity / self.audit.partitions)
        self.require("capacity", capacity and load <= share, worker, load, capacity)
        if len(standings) == 1:
            peaks = self.audit.peaks[worker, capacity]
            peaks[self.number] = max(peaks[self.number], load)

    def _at_rest(self, id, object):
        self.audit.counts["objects"] += 1
        if object.closed:
            return
        active = {worker for worker, standing in self.roster.items() if self._capacity(standing)}
        active &= active if object.eligible is None else object.eligible
        unasked = active - {*object.labels, *object.declined, *object.asked}
        reason = self.audit.run.waiting.get(id)
        true = {
            "no_active_worker": not active,
            "too_few_workers": not unasked and len(object.labels) < self.rules["min_labels"],
        }
        waits = self.rules["routing"] == "assign" and object.request is None and true.get(reason)
        self.require("liveness", waits, id, reason, object, active)
        self.audit.counts[reason] += 1


@dataclass
class _Before:
    closed: bool
    labels: int
    heard: set
    eligible: set | None


def identity(output):
    """What `Run.delivered` holds of a request or a withdrawal."""
    return output["type"], output["request"], output["object"], output["worker"]
