"""What each event does."""

import sys
from collections.abc import Callable
from typing import Any

from adasprt.policy.engine.dispatch import Dispatcher
from adasprt.policy.engine.lifecycle import ON_EVENT
from adasprt.policy.engine.size import require_room
from adasprt.schemas.classes import Classes
from adasprt.schemas.stored.state import OpenObject
from adasprt.schemas.wire.decoding import check_classes
from adasprt.schemas.wire.events import (
    LabelDeclined,
    LabelSubmitted,
    ObjectCancelled,
    ObjectCreated,
    ObjectEvent,
    ObjectVerified,
)


class Handlers:
    """The acts that `lifecycle.py` names. Each takes the event, the id and the object if open."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher
        self._objects, self._waiting = dispatcher.objects, dispatcher.waiting
        self._classes = Classes(dispatcher.objects.rules.classes)

    def handle(self, event: ObjectEvent) -> None:
        """Apply an event. One that cannot be used raises `InputError` and changes nothing."""
        id = str(event.object)
        object = self._objects.open.get(id)
        if object is not None:
            acts = _ACTS["requested" if object.request else "waiting"]
        else:
            # Decided and cancelled objects have the same acts, so the record need not be decoded.
            acts = _ACTS["decided" if id in self._objects.remembered.records else "unknown"]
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
        object.created, object.prior = True, prior
        if event.workers is not None:
            object.workers = tuple(dict.fromkeys(map(sys.intern, map(str, event.workers))))
            if object.asked is not None and object.asked not in object.workers:
                objects.withdraw(object, "not_eligible")
        objects.changed[id] = object
        if new and not self._waiting.is_next(object):
            self._waiting.hold(object)
        else:
            self._dispatcher.advance(object)

    def take_label(self, event: LabelSubmitted, id: str, object: OpenObject | None) -> None:
        """Count a worker's first label, and go on."""
        objects, worker = self._objects, str(event.worker)
        label = self._classes.index(event.label)
        if object is None:
            object = objects.add(id)
        elif worker in object.labels:
            objects.totals.repeats += 1
            return
        worker = self._accept(id, worker, label)
        object.labels[worker] = label
        objects.changed[id] = object
        self._heard_from(object, worker, event.request)

    def take_late_label(self, event: LabelSubmitted, id: str, _: None) -> None:
        """Count a label for the model, and leave the decision alone."""
        objects, worker = self._objects, str(event.worker)
        label = self._classes.index(event.label)
        closed = objects.recall(id)
        if closed is None or worker in closed.labels:
            objects.totals.repeats += 1
            return
        require_room(closed.labels)
        closed.labels[self._accept(id, worker, label)] = label
        objects.rewrite(id, closed)
        if closed.truth is not None:
            # The true label may have left the refit's window long ago.
            objects.evidence.gold.append((id, closed.truth))

    def take_decline(self, event: LabelDeclined, id: str, object: OpenObject) -> None:
        """Never ask this worker about the object, and go on."""
        objects, worker = self._objects, str(event.worker)
        if worker in object.labels or worker in object.passed:
            objects.totals.repeats += 1
            return
        objects.totals.declined += 1
        object.passed += (sys.intern(worker),)
        objects.changed[id] = object
        self._heard_from(object, worker, event.request)

    def verify(self, event: ObjectVerified, id: str, object: OpenObject | None) -> None:
        """Decide by the true label."""
        truth = self._classes.index(event.label)
        self._objects.decide(self._take(id, object), "verified", truth)
        self._objects.evidence.gold.append((id, truth))

    def correct(self, event: ObjectVerified, id: str, _: None) -> None:
        """Record a closed object's true label."""
        objects, truth = self._objects, self._classes.index(event.label)
        closed = objects.recall(id)
        if closed is None or closed.truth == truth:
            objects.totals.repeats += 1
            return
        objects.correct(id, closed, truth)
        objects.evidence.gold.append((id, truth))

    def cancel(self, event: ObjectCancelled, id: str, object: OpenObject | None) -> None:
        """Close without a decision."""
        self._objects.cancel(self._take(id, object))

    def _take(self, id: str, object: OpenObject | None) -> OpenObject:
        """The object, known or not, ready to be closed."""
        object = object or self._objects.add(id, to_close=True)
        self._waiting.leave(object)
        return object

    def _accept(self, id: str, worker_id: str, label: int) -> str:
        """Count a new label and pass it to the refit. Returns the one copy of the worker's id."""
        objects, exploration = self._objects, self._dispatcher.exploration
        record = objects.roster.worker(worker_id).record
        record.labels += 1
        totals, evidence = objects.totals, objects.evidence
        totals.labels += 1
        totals.spend += record.price
        evidence.objects.append(id)
        evidence.workers.append(record.id)
        evidence.labels.append(label)
        if exploration.young:
            exploration.note_label(objects.now)
        return record.id

    def _heard_from(self, object: OpenObject, worker: str, request: str | int | None) -> None:
        """Go on after a label or a decline, which may answer the open request."""
        objects = self._objects
        if object.asked == worker:
            objects.close_request(object)
            objects.roster.answered_in_time(worker)
        elif (
            object.request
            and object.asked is None
            and request in (None, f"{objects.request_prefix}{object.request}")
        ):
            objects.close_request(object)
        self._dispatcher.advance(object)


_ACTS: dict[str, dict[type, Callable[[Handlers, Any, str, Any], None]]] = {
    state: {event: getattr(Handlers, transition.act) for event, transition in row.items()}
    for state, row in ON_EVENT.items()
}
