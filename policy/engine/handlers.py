"""What each event does."""

import sys
from collections.abc import Callable
from typing import Any, Final

from adasprt.policy.engine.dispatch import Dispatcher
from adasprt.policy.engine.lifecycle import ON_EVENT
from adasprt.policy.engine.size import require_room
from adasprt.policy.learning.em import UNKNOWN
from adasprt.policy.open_object import Details, OpenObject, details_of, labelled, request_of
from adasprt.schemas.classes import Classes
from adasprt.schemas.stored.state import ClosedObject
from adasprt.schemas.wire.decoding import check_classes, label_of
from adasprt.schemas.wire.events import (
    LabelDeclined,
    LabelSubmitted,
    ObjectCancelled,
    ObjectCreated,
    ObjectEvent,
    ObjectReopened,
    ObjectVerified,
)
from adasprt.schemas.wire.times import to_milliseconds


class Handlers:
    """The acts that `lifecycle.py` names. Each takes the event, the id and the object if open."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher
        self._objects, self._waiting = dispatcher.objects, dispatcher.waiting
        self._purse = dispatcher.purse
        self._classes = Classes(dispatcher.objects.rules.classes)

    def handle(self, event: ObjectEvent) -> None:
        """Apply an event. One that cannot be used raises `InputError` and changes nothing."""
        id = str(event.object)
        object = self._objects.open.get(id)
        if object is not None:
            acts = _ACTS["requested" if object.request else "waiting"]
        else:
            # Decided and cancelled objects have the same acts, so the record need not be decoded.
            acts = _ACTS["decided" if self._objects.remembered.has(id) else "unknown"]
        acts[type(event)](self, event, id, object)

    def ignore(self, event: ObjectEvent, id: str, object: OpenObject | None) -> None:
        """Count an event that changes nothing."""
        check_classes(event, self._classes)
        self._objects.totals.repeats += 1

    def describe(self, event: ObjectCreated, id: str, object: OpenObject | None) -> None:
        """Take what `object.created` says, once."""
        objects = self._objects
        prior = None if event.prior is None else self._classes.prior(event.prior)
        new = object is None
        if object is None:
            object = objects.add(id)
        elif object.created:
            objects.totals.repeats += 1
            return
        object.created = True
        if prior is not None:
            object.own_details().prior = prior
        if event.due is not None:
            objects.set_due(object, to_milliseconds(event.due))
        if event.workers is not None:
            workers = object.own_details().workers = tuple(
                {sys.intern(str(each)): None for each in event.workers}
            )
            if object.asked is not None and object.asked not in workers:
                objects.withdraw(object, "not_eligible")
        objects.changed[id] = object
        if new and not self._waiting.is_next(object):
            self._waiting.hold(object)
        else:
            if not new:
                self._waiting.leave(object)  # Its place in line may have changed.
            self._dispatcher.advance(object)

    def take_label(self, event: LabelSubmitted, id: str, object: OpenObject | None) -> None:
        """Count a worker's answer, and go on."""
        objects, worker = self._objects, str(event.worker)
        label = None if event.label is None else self._classes.index(event.label)
        if object is None:
            object = objects.add(id)
        # Under a budget, a label costs what its request was allowed at.
        agreed = (
            request_of(object).price if self._purse.limited and object.asked == worker else None
        )
        revised, before = event.revision and worker in object.voters, len(object.voters)
        if not self._accept(event, id, object, worker, label, agreed):
            return
        objects.open_labels += len(object.voters) - before
        objects.changed[id] = object
        roster = objects.roster
        if roster.announced_trusted and label is not None and roster.workers[worker].record.trusted:
            self._close_request(object, worker, event.request)
            self._dispatcher.take_trusted_label(object, sys.intern(worker))
            return
        if (object.request or object.details.lapsed) and not revised:
            self._close_request(object, worker, event.request)
        self._dispatcher.advance(object)

    def take_late_label(self, event: LabelSubmitted, id: str, _: None) -> None:
        """Count an answer for the model. Only a trusted one can change the decision."""
        objects, worker = self._objects, str(event.worker)
        label, closed = label_of(event, self._classes), objects.recall(id)
        assert closed is not None
        counted: list[str] = []
        if worker in closed.labels:
            counted = list(closed.labels)[: len(closed.weights) - 1]
        else:
            require_room(closed.labels)
        if not self._accept(event, id, closed, worker, label, None):
            return
        if worker in counted:
            del closed.weights[1 + counted.index(worker)]
        if worker == closed.trusted or (
            closed.truth is None and objects.roster.workers[worker].record.trusted
        ):
            self._take_late_truth(id, closed, worker, label)
        objects.rewrite(id, closed)
        if closed.truth is not None:
            # The true label may have left the refit's window long ago.
            objects.report_truth(id, closed, closed.truth)

    def _take_late_truth(
        self, id: str, closed: ClosedObject, worker: str, label: int | None
    ) -> None:
        """A trusted worker's first label, a revision of it, or its withdrawal."""
        if label is None:
            closed.truth = closed.trusted = None
            self._objects.report_truth(id, closed, UNKNOWN)
            return
        if closed.truth is None:
            others = {other: given for other, given in closed.labels.items() if other != worker}
            before = labelled(others, prior=closed.prior, strengths=closed.strengths)
            self._dispatcher.escalation.learn(before, label)
        self._objects.correct(id, closed, label, worker)

    def take_decline(self, event: LabelDeclined, id: str, object: OpenObject) -> None:
        """Never ask this worker about the object, and go on."""
        objects, worker = self._objects, str(event.worker)
        if worker in object.voters or (
            worker in object.details.passed and worker not in object.details.lapsed
        ):
            objects.totals.repeats += 1
            return
        objects.totals.declined += 1
        if worker not in object.details.passed:
            object.own_details().passed += (sys.intern(worker),)
        objects.changed[id] = object
        self._close_request(object, worker, event.request)
        self._dispatcher.advance(object)

    def reopen(self, event: ObjectReopened, id: str, _: None) -> None:
        """Weigh a decided object afresh. One with a true label is decided by that again."""
        objects = self._objects
        closed = objects.recall(id)
        if closed is None or closed.label is None or not _is_new(event, closed):
            objects.totals.repeats += 1
            return
        object = objects.reopen(id, closed, event.revision)
        if closed.truth is None:
            self._dispatcher.advance(object)
        elif closed.trusted is None:
            objects.decide(object, "verified", closed.truth, None, None)
        else:
            object.remove_label(closed.trusted)
            objects.decide(object, "trusted", closed.truth, None, closed.trusted)

    def note_reopening(self, event: ObjectReopened, id: str, object: OpenObject) -> None:
        """The object is open already. The same revision must not open it after its decision."""
        if _is_new(event, object.details):
            object.own_details().reopened = event.revision
            self._objects.changed[id] = object
        else:
            self._objects.totals.repeats += 1

    def verify(self, event: ObjectVerified, id: str, object: OpenObject | None) -> None:
        """Decide by the true label."""
        truth = self._classes.index(event.label)
        object = self._take(id, object)
        self._objects.report_truth(id, object, truth)
        self._dispatcher.decide(object, "verified", truth)

    def correct(self, event: ObjectVerified, id: str, _: None) -> None:
        """Record a closed object's true label."""
        objects, truth = self._objects, self._classes.index(event.label)
        closed = objects.recall(id)
        if closed is None or (closed.truth == truth and closed.trusted is None):
            objects.totals.repeats += 1
            return
        objects.totals.overruled += closed.trusted is not None and closed.truth != truth
        objects.correct(id, closed, truth, None)
        objects.report_truth(id, closed, truth)

    def cancel(self, event: ObjectCancelled, id: str, object: OpenObject | None) -> None:
        """Close without a decision."""
        self._dispatcher.cancel(self._take(id, object))

    def _take(self, id: str, object: OpenObject | None) -> OpenObject:
        """The object, known or not, ready to be closed."""
        return object or self._objects.add(id, to_close=True)

    def _accept(
        self,
        event: LabelSubmitted,
        id: str,
        object: OpenObject | ClosedObject,
        worker: str,
        label: int | None,
        price: float | None,
    ) -> bool:
        """Enter an answer, and pass it to the refit. False if the worker has given a newer one.

        A worker's first answer on an object is paid for, and its revisions are not.
        """
        objects, exploration = self._objects, self._dispatcher.exploration
        totals, evidence, revisions = objects.totals, objects.evidence, details_of(object).revisions
        has_label = worker in (object.voters if isinstance(object, OpenObject) else object.labels)
        if has_label or (revisions and worker in revisions):
            if (event.revision or 0) <= (revisions or {}).get(worker, 0):
                totals.repeats += 1
                return False
            worker = sys.intern(worker)
            if has_label:
                _remove_label(object, worker)
                evidence.retracted.append((id, worker, len(evidence.labels)))
        else:
            record = objects.roster.worker(worker).record
            worker = record.id
            paid = record.price if price is None else price
            record.spend = (record.spend or record.paid) + paid
            record.labels += 1
            totals.labels += 1
            totals.spend += paid
        if event.revision is not None and (event.revision or label is None):
            details_of(object, own=True).revisions = (revisions or {}) | {worker: event.revision}
        if label is None:
            if worker not in details_of(object).passed:
                details_of(object, own=True).passed += (worker,)
            return True
        if objects.roster.announced_trusted and objects.roster.workers[worker].record.trusted:
            _add_label(object, worker, label)
            return True  # It reaches the refit as a true label.
        evidence.before_labels.append(objects.earlier(object))
        _add_label(object, worker, label)
        if event.strength is not None:
            details = details_of(object, own=True)
            details.strengths = (details.strengths or {}) | {worker: event.strength}
            evidence.strengths.append((len(evidence.labels), event.strength))
        evidence.objects.append(id)
        evidence.workers.append(worker)
        evidence.labels.append(label)
        if exploration.young:
            exploration.note_label(objects.now)
        return True

    def _close_request(self, object: OpenObject, worker: str, request: str | int | None) -> None:
        """After a label or a decline, which may answer the open request."""
        objects = self._objects
        if object.details.lapsed:
            object.own_details().lapsed = tuple(id for id in object.details.lapsed if id != worker)
        if object.asked == worker or (
            object.request
            and object.asked is None
            and request in (None, objects.request_id(object.request))
        ):
            objects.close_request(object, True)


def _add_label(object: OpenObject | ClosedObject, worker: str, label: int) -> None:
    if isinstance(object, OpenObject):
        object.add_label(worker, label)
    else:
        object.labels[worker] = label


def _remove_label(object: OpenObject | ClosedObject, worker: str) -> None:
    if isinstance(object, OpenObject):
        object.remove_label(worker)
    else:
        del object.labels[worker]
    if strengths := details_of(object).strengths:
        strengths.pop(worker, None)


def _is_new(event: ObjectReopened, details: Details | ClosedObject) -> bool:
    return details.reopened is None or event.revision > details.reopened


_ACTS: Final[dict[str, dict[type, Callable[[Handlers, Any, str, Any], None]]]] = {
    state: {event: getattr(Handlers, transition.act) for event, transition in row.items()}
    for state, row in ON_EVENT.items()
}
