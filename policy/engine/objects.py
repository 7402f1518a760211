"""A partition's objects, and the acts that change them and produce output."""

import math
from typing import Any

import msgspec

from adasprt.policy.engine.calendar import Expiries, Remembered
from adasprt.policy.engine.roster import Roster, Worker
from adasprt.policy.statistics.base import Statistics
from adasprt.schemas import limits
from adasprt.schemas.errors import InputError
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


class Objects:
    """The open and remembered objects. `Dispatcher` and `Handlers` say what happens when."""

    def __init__(
        self, roster: Roster, statistics: Statistics[Any], partition: int, partitions: int
    ) -> None:
        self.roster, self.statistics, self.rules = roster, statistics, statistics.rules
        self._partitions = partitions
        self.expiries = Expiries()
        self.remembered = Remembered(self.rules.retention)
        self.open: dict[str, OpenObject] = {}
        self.totals = Totals()
        self.outputs: list[Output] = []
        self.evidence = Evidence()
        #: Objects to store: open, closed (as bytes), or forgotten (None).
        self.changed: dict[str, OpenObject | bytes | None] = {}
        self.request_prefix = f"{self.rules.job}-{partition}-"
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
        self.remembered.postpone(self.second)
        for object in self.open.values():
            if object.request:
                self.expiries.remove(object)
                object.expires = self._expires
                self.expiries.add(object)

    def add(self, id: str, *, to_close: bool = False) -> OpenObject:
        """Open an unknown object."""
        most = self.rules.max_open_objects
        if len(self.open) * self._partitions >= most and not to_close:
            raise InputError(
                f"object: the backlog is full (max_open_objects is {most}); "
                "send the event again later"
            )
        self.totals.objects += 1
        object = self.open[id] = OpenObject(id, self.totals.objects, {})
        return object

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
        self.expiries.add(object)
        self.changed[object.id] = object
        self.outputs.append(
            LabelRequested(
                object.id,
                f"{self.request_prefix}{object.request}",
                object.asked,
                self._expires_at,
                self.statistics.version,
                exclude,
            )
        )

    def close_request(self, object: OpenObject) -> None:
        """End the open request, which was answered, declined or withdrawn."""
        self.expiries.remove(object)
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
        verdict = self.statistics.judge(object)
        if truth is None:
            label, confidence = verdict.label, int(1e6 * verdict.confidence + 0.5) / 1e6
        else:
            label, confidence = truth, 1.0
        self.totals.decided_labels += len(object.labels)
        closed = self._close(object, reason, label, confidence, verdict.weights, truth)
        self._publish(object.id, closed, reason)

    def cancel(self, object: OpenObject) -> None:
        """Close an object without a decision."""
        if object.request:
            self.withdraw(object, "cancelled")
        self._close(object, "cancelled", None, 0.0, self.statistics.judge(object).weights, None)

    def correct(self, id: str, closed: ClosedObject, truth: int) -> None:
        """Record a closed object's true label, and publish it if the decision was another."""
        closed.truth = truth
        if closed.label is not None and closed.label != truth:
            closed.outcome, closed.label, closed.confidence = "verified", truth, 1.0
            self.totals.corrections += 1
            self._publish(id, closed, "verified")
        self.rewrite(id, closed)

    def next_due(self) -> float:
        """The second in which a request next expires, or an object is to be forgotten."""
        return min(self.expiries.next(), self.remembered.next())

    def forget(self, now: float, most: int) -> None:
        """Forget up to `most` closed objects whose time is up."""
        self.changed.update(dict.fromkeys(self.remembered.forget(now, most)))

    def recall(self, id: str) -> ClosedObject | None:
        """A closed object, if it is remembered."""
        record = self.remembered.records.get(id)
        return None if record is None else _decode_closed(record)

    def rewrite(self, id: str, closed: ClosedObject) -> None:
        """Store a change to a remembered object."""
        self.remembered.records[id] = self.changed[id] = _encode_closed(closed)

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
            self.statistics.version,
            object.labels,
            weights,
            truth,
        )
        del self.open[object.id]
        record = self.changed[object.id] = _encode_closed(closed)
        self.remembered.add(object.id, record, self.second)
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
                self.statistics.version,
            )
        )
