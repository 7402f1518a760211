"""The engine: events in, outputs and state changes out."""

import math
import sys
from collections.abc import Callable
from typing import Any

from adasprt.policy.engine.book import Book
from adasprt.policy.engine.size import require_room
from adasprt.policy.engine.waiting import Wait
from adasprt.policy.learning.scorer import Scorer
from adasprt.schemas.classes import Classes
from adasprt.schemas.errors import InputError
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.evidence import Evidence
from adasprt.schemas.stored.journal import StepRecord
from adasprt.schemas.stored.state import OpenObject
from adasprt.schemas.wire.events import (
    Event,
    LabelDeclined,
    LabelSubmitted,
    ObjectCancelled,
    ObjectCreated,
    ObjectVerified,
    WorkerUpdated,
)
from adasprt.schemas.wire.outputs import Output

#: The most waiting objects that one event moves. The rest is left for `work`.
_MOVES_PER_EVENT = 64
#: Milliseconds from the first active worker until the roster counts as whole.
_ROSTER_ARRIVES_WITHIN = 1000


class Engine:
    """One partition's state machine.

    It has no clock and does no I/O: the same calls in the same order give the same outputs. No
    call takes time in proportion to the number of objects. What would, such as weighing all
    waiting objects under a new model, is done in portions by `work`.
    """

    def __init__(self, rules: Rules, scorer: Scorer, partition: int = 0, partitions: int = 1):
        self.book = Book(rules, partition, partitions, scorer)
        self._classes = Classes(rules.classes)
        self._most_open = math.ceil(rules.max_open_objects / partitions)
        self._clock = -math.inf
        #: When a partial roster will count as whole.
        self._roster_whole = math.inf

    def handle(self, event: Event) -> None:
        """Apply an event. One that cannot be used raises `InputError` and changes nothing."""
        _HANDLERS[type(event)](self, event)
        book = self.book
        if (book.roster.freed or book.waiting.held) and type(event) is not WorkerUpdated:
            self._hand_out(_MOVES_PER_EVENT)

    def knows(self, id: str) -> bool:
        """Whether the object is open or remembered here."""
        return id in self.book.open or id in self.book.memory.records

    def set_time(self, now: int) -> None:
        """Stamp the coming requests and decisions with `now`, in milliseconds. Nothing expires."""
        self.book.set_time(now)
        self._note_roster()

    def begin_step(self, step: StepRecord, scorer: Scorer) -> None:
        """Do all that comes before a step's events, in the daemon and in `replay` alike."""
        self.set_time(step.at)
        if scorer.version != self.book.chooser.scorer.version:
            self.activate(scorer)
        if step.clock is not None:
            self.pass_time(step.clock, grace=step.grace)
        if step.work:
            self.work(step.work)

    def activate(self, scorer: Scorer) -> None:
        """Switch to a new model."""
        book = self.book
        book.roster.rescore(scorer)
        book.exploration.rescore(scorer)
        book.chooser.rescore(scorer)
        book.waiting.review_all()

    def pass_time(self, clock: int, *, grace: bool = False) -> None:
        """Declare that every event sent before `clock`, to any partition, has been handled.

        `work` then expires and forgets what is due. Under `grace` it does not: the marketplace may
        have been unable to send.
        """
        book = self.book
        if not grace:
            self._clock = clock / 1000
        book.roster.end_rests(clock / 1000)
        if book.exploration.patience_ends <= clock:
            book.exploration.lose_patience()
        if self._roster_whole <= clock:
            self.trust_roster()

    def trust_roster(self) -> None:
        """Declare that the workers who came with the first active one have all arrived."""
        book = self.book
        self._roster_whole = math.inf
        if book.roster.partial and book.roster.active:
            book.roster.partial = False
            book.waiting.review_all()

    def next_due(self, *, grace: bool = False) -> float:
        """The earliest time, in milliseconds, at which `pass_time` has an effect."""
        book = self.book
        second = book.roster.next_rest_end()
        if not grace:
            second = min(second, book.deadlines.next(), book.memory.next())
        return min(1000 * second, book.exploration.patience_ends, self._roster_whole)

    def has_work(self) -> bool:
        """Whether `work` has anything to do."""
        book = self.book
        return bool(
            book.roster.freed
            or (book.waiting.to_review and book.waiting.parked)
            or min(book.deadlines.next(), book.memory.next()) <= self._clock
            or (self.book.has_room() and book.waiting.next_held() is not None)
        )

    def work(self, most: int) -> None:
        """Expire, forget, weigh again and hand out, up to `most` objects of each."""
        book = self.book
        self._expire(most)
        for id in book.memory.forget(self._clock, most):
            book.changed[id] = None
        self._offer_work(most)
        self._review(most)
        self._hand_out(most)

    def take_outputs(self) -> list[Output]:
        """The outputs since the last call."""
        outputs, self.book.outputs = self.book.outputs, []
        return outputs

    def take_evidence(self) -> Evidence:
        """The labels and true labels accepted since the last call."""
        evidence, self.book.evidence = self.book.evidence, Evidence()
        return evidence

    def _worker_updated(self, event: WorkerUpdated) -> None:
        """Workers come and go in groups, so asking anyone is left until the group is through."""
        book, id = self.book, str(event.worker)
        roster = book.roster
        worker = roster.worker(id)
        was_active, kinds = worker.place >= 0, len(roster.members)
        if not roster.update(id, event.active, event.price, event.capacity):
            book.totals.repeats += 1
            return
        self._note_roster()
        if not worker.record.active:
            for object in list(worker.requests.values()):
                book.withdraw(object, "worker_inactive")
                book.waiting.park_unweighed(object)
        if was_active or len(roster.members) != kinds:
            book.waiting.review_all()

    def _note_roster(self) -> None:
        if self.book.roster.partial and self.book.roster.active:
            self._roster_whole = min(self._roster_whole, self.book.now + _ROSTER_ARRIVES_WITHIN)

    def _object_created(self, event: ObjectCreated) -> None:
        book, id = self.book, str(event.object)
        prior = None if event.prior is None else self._classes.probabilities(event.prior)
        object = book.open.get(id)
        if id in book.memory.records or (object is not None and object.created):
            book.totals.repeats += 1
            return
        new = object is None
        if object is None:
            object = self._open(id)
        object.created, object.prior = True, prior
        if event.workers is not None:
            object.workers = tuple(dict.fromkeys(map(sys.intern, map(str, event.workers))))
            if object.asked is not None and object.asked not in object.workers:
                book.withdraw(object, "not_eligible")
        book.changed[id] = object
        if new and not book.waiting.is_next(object):
            book.waiting.hold(object)
        else:
            self._advance(object)

    def _label_submitted(self, event: LabelSubmitted) -> None:
        book, id, worker = self.book, str(event.object), str(event.worker)
        label = self._classes.index(event.label)
        object = book.open.get(id)
        if object is None:
            if id in book.memory.records:
                self._label_after_closing(id, worker, label)
                return
            object = self._open(id)
        elif worker in object.labels:
            book.totals.repeats += 1
            return
        worker = self._accept(id, worker, label)
        object.labels[worker] = label
        book.changed[id] = object
        self._heard_from(object, worker, event.request)

    def _label_after_closing(self, id: str, worker: str, label: int) -> None:
        book = self.book
        closed = book.recall(id)
        if closed is None or worker in closed.labels:
            book.totals.repeats += 1
            return
        require_room(closed.labels)
        closed.labels[self._accept(id, worker, label)] = label
        book.rewrite(id, closed)
        if closed.truth is not None:
            # The true label may have left the refit's window long ago.
            book.evidence.gold.append((id, closed.truth))

    def _label_declined(self, event: LabelDeclined) -> None:
        book, worker = self.book, str(event.worker)
        object = book.open.get(str(event.object))
        if object is None or worker in object.labels or worker in object.passed:
            book.totals.repeats += 1
            return
        book.totals.declined += 1
        object.passed += (sys.intern(worker),)
        book.changed[object.id] = object
        self._heard_from(object, worker, event.request)

    def _object_verified(self, event: ObjectVerified) -> None:
        book, id = self.book, str(event.object)
        truth = self._classes.index(event.label)
        closed = book.recall(id)
        if closed is None:
            book.decide(self._take(id), "verified", truth)
        elif closed.truth != truth:
            book.correct(id, closed, truth)
        else:
            book.totals.repeats += 1
            return
        book.evidence.gold.append((id, truth))

    def _object_cancelled(self, event: ObjectCancelled) -> None:
        id = str(event.object)
        if id in self.book.memory.records:
            self.book.totals.repeats += 1
        else:
            self.book.cancel(self._take(id))

    def _open(self, id: str, *, to_close: bool = False) -> OpenObject:
        book = self.book
        if len(book.open) >= self._most_open and not to_close:
            raise InputError(
                f"object: the backlog is full (max_open_objects is {book.rules.max_open_objects}); "
                "send the event again later"
            )
        book.totals.objects += 1
        object = book.open[id] = OpenObject(id, book.totals.objects, {})
        return object

    def _take(self, id: str) -> OpenObject:
        """The object, known or not, ready to be closed."""
        object = self.book.open.get(id) or self._open(id, to_close=True)
        self.book.waiting.leave(object)
        return object

    def _accept(self, id: str, worker_id: str, label: int) -> str:
        """Count a new label and pass it to the refit. Returns the one copy of the worker's id."""
        book = self.book
        record = book.roster.worker(worker_id).record
        record.labels += 1
        totals, evidence = book.totals, book.evidence
        totals.labels += 1
        totals.spend += record.price
        evidence.objects.append(id)
        evidence.workers.append(record.id)
        evidence.labels.append(label)
        if book.exploration.young:
            book.exploration.note_label(book.now)
        return record.id

    def _heard_from(self, object: OpenObject, worker: str, request: str | int | None) -> None:
        """Go on after a label or a decline, which may answer the open request."""
        book = self.book
        if object.asked == worker:
            book.close_request(object)
            book.roster.answered_in_time(worker)
        elif (
            object.request
            and object.asked is None
            and request in (None, f"{book.request_prefix}{object.request}")
        ):
            book.close_request(object)
        self._advance(object)

    def _advance(self, object: OpenObject) -> None:
        """Take an object's next step."""
        book = self.book
        if not object.purpose and book.chooser.can_ask(object):
            book.waiting.leave(object)
            if not (object.labels or book.has_room()):
                book.waiting.hold(object)
                return
            object.purpose = book.exploration.purpose(object)
            book.changed[object.id] = object
        step = book.chooser.choose(object)
        if isinstance(step, str):
            book.waiting.leave(object)
            book.decide(object, step)
        elif object.request:
            pass
        elif isinstance(step, Wait):
            book.waiting.park(object, step)
        else:
            book.waiting.leave(object)
            book.request(object, step)

    def _hand_out(self, most: int) -> None:
        """Give free workers the parked objects, and then let held ones in."""
        waiting = self.book.waiting
        if self.book.roster.freed:
            most = self._offer_work(most)
        while most and (object := waiting.next_held()) is not None and self.book.has_room():
            self._advance(object)
            most -= 1

    def _offer_work(self, most: int) -> int:
        """Returns how many of the `most` moves are left."""
        book = self.book
        freed, waiting = book.roster.freed, book.waiting
        while freed and most:
            worker = freed[0]
            object = waiting.next_for(worker) if worker.free and waiting.parked else None
            if object is None:
                freed.popleft()
                continue
            most -= 1
            if waiting.leave(object) and len(freed) == 1:
                # Nothing has changed since it was weighed, but that this worker is free.
                book.request(object, worker)
            else:
                self._advance(object)
        return most

    def _review(self, most: int) -> None:
        waiting = self.book.waiting
        while most and (object := waiting.next_to_review()) is not None:
            self._advance(object)
            most -= 1

    def _expire(self, most: int) -> None:
        """Withdraw first and ask afterwards, so that no work goes to someone about to rest."""
        book = self.book
        expired: list[OpenObject] = []
        while overdue := book.deadlines.overdue(self._clock, most - len(expired)):
            for object in overdue:
                if object.asked is not None and book.roster.lapse(object.asked, book.second):
                    book.waiting.review_all()
                book.withdraw(object, "expired")
            expired += overdue
        book.totals.expired += len(expired)
        for object in sorted(expired, key=lambda object: object.sequence):
            self._advance(object)


_HANDLERS: dict[type, Callable[[Engine, Any], None]] = {
    WorkerUpdated: Engine._worker_updated,
    ObjectCreated: Engine._object_created,
    LabelSubmitted: Engine._label_submitted,
    LabelDeclined: Engine._label_declined,
    ObjectVerified: Engine._object_verified,
    ObjectCancelled: Engine._object_cancelled,
}
