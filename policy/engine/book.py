"""A partition's objects, and the acts that change them and produce output."""

import math

import msgspec

from adasprt.policy.engine.calendar import Deadlines, Memory
from adasprt.policy.engine.chooser import Chooser
from adasprt.policy.engine.exploration import Exploration
from adasprt.policy.engine.roster import Roster, Worker
from adasprt.policy.engine.waiting import WaitingRoom
from adasprt.policy.learning.scorer import Scorer
from adasprt.schemas import limits
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.evidence import Evidence
from adasprt.schemas.stored.state import ClosedObject, OpenObject, Outcome, Totals, encode
from adasprt.schemas.wire.outputs import (
    Answer,
    DecisionReason,
    LabelRequested,
    LabelWithdrawn,
    ObjectDecided,
    Output,
    WithdrawalReason,
)
from adasprt.schemas.wire.times import format_seconds

_decode_closed = msgspec.msgpack.Decoder(ClosedObject).decode


def _encode_closed(closed: ClosedObject) -> bytes:
    """A copy, since the encoder leaves unused room behind its bytes."""
    return bytes(memoryview(encode(closed)))


class Book:
    """All that an engine knows. `Engine` says what happens when; this class does it."""

    def __init__(self, rules: Rules, partition: int, partitions: int, scorer: Scorer) -> None:
        self.rules = rules
        self.roster = Roster(rules, partition, partitions, scorer)
        self.exploration = Exploration(rules, partitions, scorer)
        self.chooser = Chooser(rules, self.roster, self.exploration, scorer)
        self.waiting = WaitingRoom()
        self.deadlines = Deadlines()
        self.memory = Memory(rules.retention)
        self.open: dict[str, OpenObject] = {}
        self.totals = Totals()
        self.outputs: list[Output] = []
        self.evidence = Evidence()
        #: Objects to store: open, closed (as bytes), or forgotten (None).
        self.changed: dict[str, OpenObject | bytes | None] = {}
        self.request_prefix = f"{rules.job}-{partition}-"
        #: The log-odds above which the second class is the cheaper decision. The margin gives a
        #: tie to the first class, in whichever order its weights were summed.
        self._threshold = math.log(rules.error_weights[0] / rules.error_weights[1]) + 1e-9
        self.set_time(0)

    def set_time(self, now: int) -> None:
        """Stamp what follows with `now`, in milliseconds. Times are rounded up to seconds."""
        self.now = now
        self.second = -(-now // 1000)
        self._expires = math.ceil(now / 1000 + self.rules.request_timeout)
        self._expires_at = format_seconds(self._expires)

    def start_clock(self, now: int) -> None:
        """Count what was requested or closed before any time was known as done at `now`."""
        self.set_time(now)
        self.memory.postpone(self.second)
        for object in self.open.values():
            if object.request:
                self.deadlines.remove(object)
                object.expires = self._expires
                self.deadlines.add(object)

    def has_room(self) -> bool:
        """Whether another object may start. Only a young model limits that."""
        return not self.exploration.young or self.exploration.has_room(
            self.deadlines.count + self.waiting.reasons["busy"]
        )

    def request(self, object: OpenObject, worker: Worker | None) -> None:
        """Ask a free worker, or under open routing anyone."""
        totals = self.totals
        totals.requests = object.request = totals.requests + 1
        object.expires = self._expires
        exclude = None
        if worker is None:
            exclude = [*object.labels, *(id for id in object.passed if id not in object.labels)]
        else:
            object.asked = worker.id
            self.roster.assign(worker, object)
        self.deadlines.add(object)
        self.changed[object.id] = object
        self.outputs.append(
            LabelRequested(
                object.id,
                f"{self.request_prefix}{object.request}",
                object.asked,
                self._expires_at,
                self.chooser.scorer.version,
                exclude,
            )
        )

    def close_request(self, object: OpenObject) -> None:
        """End the open request, which was answered, declined or withdrawn."""
        self.deadlines.remove(object)
        if object.asked is not None:
            self.roster.release(self.roster.workers[object.asked], object)
        object.request, object.asked, object.expires = 0, None, 0
        self.changed[object.id] = object

    def withdraw(self, object: OpenObject, reason: WithdrawalReason) -> None:
        """Take the open request back. Its worker is not asked about this object again."""
        request = f"{self.request_prefix}{object.request}"
        self.outputs.append(LabelWithdrawn(object.id, request, object.asked, reason))
        if object.asked is not None:
            object.passed += (object.asked,)
        self.close_request(object)

    def decide(self, object: OpenObject, reason: DecisionReason, truth: int | None = None) -> None:
        """Close an object with its true label, or else the label that risks least."""
        if object.request:
            self.withdraw(object, "decided")
        log_odds, weights = self.chooser.weigh(object)
        if truth is None:
            label = 1 if log_odds > self._threshold else 0
            confidence = self.chooser.scorer.confidence(log_odds)
            if label != (log_odds > 0):
                confidence = 1 - confidence
            confidence = int(1e6 * confidence + 0.5) / 1e6
        else:
            label, confidence = truth, 1.0
        self.totals.decided_labels += len(object.labels)
        closed = self._close(object, reason, label, confidence, weights, truth)
        self._publish(object.id, closed, reason)

    def cancel(self, object: OpenObject) -> None:
        """Close an object without a decision."""
        if object.request:
            self.withdraw(object, "cancelled")
        self._close(object, "cancelled", None, 0.0, self.chooser.weigh(object)[1], None)

    def correct(self, id: str, closed: ClosedObject, truth: int) -> None:
        """Record a closed object's true label, and publish it if the decision was another."""
        closed.truth = truth
        if closed.label is not None and closed.label != truth:
            closed.outcome, closed.label, closed.confidence = "verified", truth, 1.0
            self.totals.corrections += 1
            self._publish(id, closed, "verified")
        self.rewrite(id, closed)

    def recall(self, id: str) -> ClosedObject | None:
        """A closed object, if it is remembered."""
        record = self.memory.records.get(id)
        return None if record is None else _decode_closed(record)

    def rewrite(self, id: str, closed: ClosedObject) -> None:
        """Store a change to a remembered object."""
        self.memory.records[id] = self.changed[id] = _encode_closed(closed)

    def _close(
        self,
        object: OpenObject,
        outcome: Outcome,
        label: int | None,
        confidence: float,
        weights: list[int],
        truth: int | None,
    ) -> ClosedObject:
        closed = ClosedObject(
            self.second,
            outcome,
            label,
            confidence,
            self.chooser.scorer.version,
            object.labels,
            weights,
            truth,
        )
        del self.open[object.id]
        record = self.changed[object.id] = _encode_closed(closed)
        self.memory.add(object.id, record, self.second)
        outcomes = self.totals.outcomes
        outcomes[outcome] = outcomes.get(outcome, 0) + 1
        return closed

    def _publish(self, id: str, closed: ClosedObject, reason: DecisionReason) -> None:
        names = self.rules.classes
        answers = list(map(Answer, closed.labels, map(names.__getitem__, closed.labels.values())))
        del answers[limits.WORKERS_PER_OPEN_OBJECT :]
        self.outputs.append(
            ObjectDecided(
                id,
                names[closed.label or 0],
                closed.confidence,
                reason,
                answers,
                self.chooser.scorer.version,
            )
        )
