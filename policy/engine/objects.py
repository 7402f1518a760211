"""A partition's objects, and the acts that change them and produce output."""

import math
import sys
from collections.abc import Container
from itertools import islice
from typing import Any, Final, cast

import msgspec

from adasprt.policy.engine.deadlines import GRAIN, Deadlines
from adasprt.policy.engine.expiries import Expiries
from adasprt.policy.engine.remembered import Remembered
from adasprt.policy.engine.roster import Roster
from adasprt.policy.engine.shelf import Shelf
from adasprt.policy.engine.worker import Worker
from adasprt.policy.open_object import OpenObject, Request, details_of, labels_of, request_of
from adasprt.policy.statistics.base import Statistics, Verdict
from adasprt.schemas import limits
from adasprt.schemas.errors import InputError
from adasprt.schemas.stored.evidence import MOST_EARLIER, Earlier, Evidence
from adasprt.schemas.stored.purpose import Purpose
from adasprt.schemas.stored.state import ClosedObject, Outcome, Totals, encode
from adasprt.schemas.wire.notes import Note
from adasprt.schemas.wire.outputs import (
    Answer,
    DecisionReason,
    Doubt,
    LabelRequested,
    LabelWithdrawn,
    ObjectDecided,
    Output,
    WithdrawalReason,
)
from adasprt.schemas.wire.times import format_seconds

_decode_closed: Final = msgspec.msgpack.Decoder(ClosedObject).decode


def _leading(verdict: Verdict) -> int | None:
    return None if verdict.probabilities is None else verdict.label


class Objects:
    """The open and remembered objects. `Dispatcher` and `Handlers` say what happens when."""

    def __init__(
        self,
        roster: Roster,
        statistics: Statistics[Any],
        partition: int,
        partitions: int,
        shelf: Shelf,
    ) -> None:
        self.shelf = shelf
        self.roster, self._partitions = roster, partitions
        self.open: dict[str, OpenObject] = {}
        self.expiries = Expiries()
        self.deadlines = Deadlines(self.open)
        self.remembered = Remembered(statistics.rules.retention, shelf)
        self.totals = Totals()
        #: The money that the open requests hold.
        self.reserved = 0.0
        #: The labels that the open objects have.
        self.open_labels = 0
        self.outputs: list[Output] = []
        #: For other partitions, each with its number.
        self.notes: list[tuple[int, Note]] = []
        self.evidence = Evidence()
        #: Objects to store: open, closed (as bytes), or forgotten (None).
        self.changed: dict[str, OpenObject | bytes | None] = {}
        self._request_prefix = f"{statistics.rules.job}-{partition}-"
        self.now = self._opening = 0
        #: Whether there has been a deadline or a budget since this engine started.
        self.paced = False
        self.rescore(statistics)

    def rescore(self, statistics: Statistics[Any]) -> None:
        """Take a new model, or new rules, into account."""
        self.statistics, self.rules = statistics, statistics.rules
        self.remembered.retention = self.rules.retention
        self.deadlines.allowed = 1000 * (self.rules.decide_within or math.inf)
        self.paced |= self.rules.decide_within is not None or self.rules.budget is not None
        self.set_time(self.now)

    def set_time(self, now: int) -> None:
        """Stamp what follows with `now`, in milliseconds. Times are rounded up to seconds."""
        self.now = now
        self.second = -(-now // 1000)
        self.roster.now = now / 1000
        self._opening = -(-now // GRAIN) * GRAIN
        self.deadlines.since = self.deadlines.since or self._opening
        self._expires = math.ceil(now / 1000 + self.rules.request_timeout)
        self._expires_at = format_seconds(self._expires)

    def start_clock(self, now: int) -> None:
        """Count what was requested or closed before any time was known as done at `now`."""
        self.set_time(now)
        self.remembered.postpone(self.second)
        for object in self.open.values():
            if request := object.request:
                self.expiries.remove(object, request)
                request.expires = self._expires
                self.expiries.add(object, request)

    def add(self, id: str, *, to_close: bool = False) -> OpenObject:
        """Open an unknown object."""
        most = self.rules.max_open_objects
        if len(self.open) * self._partitions >= most and not to_close:
            raise InputError(
                f"object: the backlog is full (max_open_objects is {most}); "
                "send the event again later"
            )
        self.totals.objects += 1
        return self._open(id)

    def reopen(self, id: str, closed: ClosedObject, revision: int) -> OpenObject:
        """Open a decided object again, with what it has heard."""
        self.remembered.drop(id)
        self.totals.reopened += 1
        object = self._open(id)
        self.changed[id] = object
        for worker, label in closed.labels.items():
            object.add_label(sys.intern(worker), label)
        self.open_labels += len(closed.labels)
        details = object.own_details()
        object.created, object.purpose, details.reopened = True, Purpose.ORDINARY, revision
        details.workers, details.passed, details.prior = closed.workers, closed.passed, closed.prior
        details.strengths, details.revisions = closed.strengths, closed.revisions
        details.lapsed = tuple(id for id in closed.lapsed if id not in closed.labels)
        return object

    def set_due(self, object: OpenObject, due: int) -> None:
        """Give an object a deadline of its own, in milliseconds."""
        self.deadlines.remove(object)
        object.own_details().due, self.paced = max(1, due), True
        self.deadlines.add(object)

    def request(
        self, object: OpenObject, worker: Worker | None, price: float, exclude: list[str] | None
    ) -> None:
        """Ask a free worker, or under open routing anyone but those in `exclude`."""
        number = self.totals.requests = self.totals.requests + 1
        request = Request(number, None if worker is None else worker.id, self._expires, price)
        object.request = request
        self.reserved += price
        if worker is not None:
            self.roster.assign(worker, object)
        self.expiries.add(object, request)
        self.changed[object.id] = object
        self.outputs.append(
            LabelRequested(
                object.id,
                self.request_id(request),
                request.worker,
                self._expires_at,
                self.statistics.version,
                exclude,
            )
        )

    def request_id(self, request: Request) -> str:
        """As it is published."""
        return self._request_prefix + str(request.number)

    def close_request(self, object: OpenObject, answered: bool) -> None:
        """End the open request, which was withdrawn, or `answered` with a label or a decline."""
        request = request_of(object)
        self.expiries.remove(object, request)
        self.reserved = self.reserved - request.price if self.expiries.count else 0.0
        if request.worker is not None:
            self.roster.release(self.roster.workers[request.worker], object, answered)
        object.request = None
        self.changed[object.id] = object

    def withdraw(self, object: OpenObject, reason: WithdrawalReason) -> None:
        """Take the open request back. Unless its worker is away, they are not asked again."""
        request = self.request_id(request_of(object))
        self.outputs.append(LabelWithdrawn(object.id, request, object.asked, reason))
        if object.asked is not None and reason not in ("worker_away", "decided"):
            object.own_details().passed += (object.asked,)
            if reason == "expired":
                object.own_details().lapsed += (object.asked,)
        self.close_request(object, False)

    def ask_again(self, object: OpenObject, workers: Container[str]) -> None:
        """Make candidates again of those among `workers` who let a request expire."""
        again = [id for id in object.details.lapsed if id in workers]
        object.own_details().passed = tuple(id for id in object.details.passed if id not in again)
        object.own_details().lapsed = tuple(id for id in object.details.lapsed if id not in again)
        self.changed[object.id] = object

    def decide(
        self,
        object: OpenObject,
        reason: DecisionReason,
        truth: int | None,
        verdict: Verdict | None,
        trusted: str | None,
    ) -> None:
        """Close an object with its true label, or else the label that risks least.

        The truth may be from a `trusted` worker, whose label the object does not hold yet.
        """
        if object.request:
            self.withdraw(object, "decided")
        verdict = verdict or self.statistics.judge(object)
        leading = _leading(verdict)
        doubt: Doubt | None = None
        if truth is not None:
            verdict = self._certain(truth, verdict.weights)
            if trusted is not None:
                object.add_label(trusted, truth)
        elif verdict.tie or not object.voters:
            doubt = "tie" if object.voters else "no_labels"
            self.totals.doubts[doubt] = self.totals.doubts.get(doubt, 0) + 1
        self.totals.decided_labels += len(object.voters)
        closed = self._close(object, reason, verdict, truth, doubt, leading, trusted)
        self._publish(object.id, closed, reason, verdict)

    def cancel(self, object: OpenObject) -> None:
        """Close an object without a decision."""
        if object.request:
            self.withdraw(object, "cancelled")
        verdict = self.statistics.judge(object)
        self._close(object, "cancelled", verdict, None, None, _leading(verdict))

    def correct(self, id: str, closed: ClosedObject, truth: int, trusted: str | None) -> None:
        """Record a closed object's true label. Publish it if the decision was wrong or in doubt."""
        closed.truth, closed.trusted = truth, trusted
        reason: DecisionReason = "verified" if trusted is None else "trusted"
        if closed.label is not None and (closed.label != truth or closed.doubt):
            closed.outcome, closed.label, closed.confidence = reason, truth, 1.0
            closed.doubt, closed.checked = None, True
            self.totals.corrections += 1
            self._publish(id, closed, reason, self._certain(truth, closed.weights))
        self.rewrite(id, closed)

    def report_truth(self, id: str, object: OpenObject | ClosedObject, truth: int) -> None:
        """Pass a true label to the refit."""
        self.evidence.gold.append((id, truth))
        self.evidence.before_gold.append(self.earlier(object))

    def earlier(self, object: OpenObject | ClosedObject) -> Earlier:
        """An object's labels so far, as the refit takes them. A trusted one is no such label."""
        labels, roster = labels_of(object), self.roster
        strengths = details_of(object).strengths
        if len(labels) <= MOST_EARLIER and not strengths and not roster.announced_trusted:
            return cast(Earlier, labels if isinstance(object, OpenObject) else dict(labels))
        return {
            id: (label, strengths[id]) if strengths and id in strengths else label
            for id, label in islice(reversed(labels.items()), MOST_EARLIER)
            if id not in roster.workers or not roster.workers[id].record.trusted
        }

    def next_due(self) -> float:
        """The second in which a request next expires, or an object is to be forgotten."""
        return min(self.expiries.next(), self.remembered.next())

    def forget(self, now: float, most: int) -> None:
        """Forget up to `most` closed objects whose time is up."""
        self.changed.update(dict.fromkeys(self.remembered.forget(now, most)))

    def recall(self, id: str) -> ClosedObject | None:
        """A closed object, if it is remembered."""
        record = self.remembered.get(id)
        return None if record is None else _decode_closed(record)

    def rewrite(self, id: str, closed: ClosedObject) -> None:
        """Store a change to a remembered object."""
        self.changed[id] = record = encode(closed)
        self.remembered.replace(id, record)

    def _open(self, id: str) -> OpenObject:
        totals = self.totals
        object = self.open[id] = OpenObject(id, totals.objects + totals.reopened)
        object.opened = self._opening
        self.deadlines.add(object)
        return object

    def _certain(self, truth: int, weights: list[int]) -> Verdict:
        count = len(self.rules.classes)
        shares = [float(index == truth) for index in range(count)] if count > 2 else None
        return Verdict(truth, 1.0, weights, probabilities=shares)

    def _close(
        self,
        object: OpenObject,
        outcome: Outcome,
        verdict: Verdict,
        truth: int | None,
        doubt: Doubt | None,
        leading: int | None,
        trusted: str | None = None,
    ) -> ClosedObject:
        decided = outcome != "cancelled"
        closed = ClosedObject(
            self.second,
            outcome,
            verdict.label if decided else None,
            int(1e6 * verdict.confidence + 0.5) / 1e6 if decided else 0.0,
            self.statistics.version,
            object.labels(),
            verdict.weights,
            truth,
            doubt,
            leading,
            truth is not None or self.statistics.checked,
            trusted,
            object.details.workers,
            object.details.passed,
            object.details.prior,
            object.details.strengths,
            object.details.revisions,
            object.details.reopened,
            object.details.lapsed,
        )
        self.deadlines.remove(object)
        del self.open[object.id]
        self.open_labels = self.open_labels - len(object.voters) if self.open else 0
        self.changed[object.id] = record = encode(closed)
        self.remembered.add(object.id, record, self.second)
        outcomes = self.totals.outcomes
        outcomes[outcome] = outcomes.get(outcome, 0) + 1
        return closed

    def _publish(
        self, id: str, closed: ClosedObject, reason: DecisionReason, verdict: Verdict
    ) -> None:
        names = self.rules.classes
        answers = [Answer(worker, names[label]) for worker, label in closed.labels.items()]
        if len(answers) > limits.WORKERS_PER_OPEN_OBJECT:
            del answers[limits.WORKERS_PER_OPEN_OBJECT :]
        self.outputs.append(
            ObjectDecided(
                id,
                names[closed.label or 0],
                closed.confidence,
                reason,
                answers,
                self.statistics.version,
                closed.doubt,
                closed.reopened,
                verdict.by_name(names) if verdict.probabilities else None,
                closed.checked,
            )
        )
