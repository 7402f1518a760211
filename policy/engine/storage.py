"""An engine's state as keyed records, and back."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from operator import attrgetter

import msgspec

from adasprt.policy.engine.asks import Asks
from adasprt.policy.engine.dispatch import Dispatcher
from adasprt.schemas.stored import state
from adasprt.schemas.stored.state import ClosedAt, Ledger, OpenObject, WorkerRecord, encode

_decode_object = msgspec.msgpack.Decoder(OpenObject | ClosedAt).decode
#: Records between two pauses of `restore`.
_PORTION = 10_000


def take_changes(parts: Dispatcher, asks: Asks) -> list[tuple[bytes, bytes | None]]:
    """The records that changed since the last call. None deletes a key."""
    objects, object_key, worker_key = parts.objects, state.OBJECT_KEY, state.WORKER_KEY
    changes = [
        (object_key + id.encode(), encode(record) if isinstance(record, OpenObject) else record)
        for id, record in objects.changed.items()
    ]
    changes += [(worker_key + id.encode(), encode(r)) for id, r in parts.roster.changed.items()]
    changes += [(state.WANT_KEY + key.encode(), record) for key, record in asks.changed.items()]
    ledger = Ledger(
        objects.totals,
        parts.exploration.warmed_up,
        objects.deadlines.since,
        parts.purse.share,
        parts.escalation.lessons,
        parts.escalation.record,
    )
    changes.append((state.LEDGER_KEY, encode(ledger)))
    drop_changes(parts, asks)
    return changes


def drop_changes(parts: Dispatcher, asks: Asks) -> None:
    """Forget what changed, for a caller that stores nothing."""
    parts.objects.changed, parts.roster.changed, asks.changed = {}, {}, {}


def snapshot(parts: Dispatcher, asks: Asks) -> dict[bytes, bytes]:
    """All records: what a store holds that has received every `take_changes`."""
    parts.objects.changed = {**parts.objects.open, **parts.objects.remembered.records}
    parts.roster.changed = {id: worker.record for id, worker in parts.roster.workers.items()}
    asks.changed = {**asks.taken.records, **asks.refused.records, **asks.pending}
    return {key: value for key, value in take_changes(parts, asks) if value is not None}


def restore(parts: Dispatcher, asks: Asks, records: Mapping[bytes, bytes]) -> Iterator[None]:
    """Fill a new engine from stored records, pausing now and then. Run it to its end.

    The result does not depend on the order of `records`. Which of several equal workers is next
    is not stored, so a replay rebuilds its engine wherever the daemon did.
    """
    parts.escalation.record = None
    objects: list[OpenObject] = []
    workers: list[WorkerRecord] = []
    items = iter(records.items())
    for _ in range(0, len(records), _PORTION):
        _decode(parts, asks, islice(items, _PORTION), objects, workers)
        yield
    for remembered in (parts.objects.remembered, asks.taken, asks.refused):
        remembered.sort()
    for record in sorted(workers, key=attrgetter("id")):
        parts.roster.restore(record)
    objects.sort(key=attrgetter("sequence"))
    unstarted: list[OpenObject] = []
    for start in range(0, len(objects), _PORTION):
        unstarted += _reopen(parts, objects[start : start + _PORTION])
        yield
    for object in unstarted:
        parts.waiting.park_unweighed(object)
    parts.follow_trusted()


def _decode(
    parts: Dispatcher,
    asks: Asks,
    records: Iterable[tuple[bytes, bytes]],
    objects: list[OpenObject],
    workers: list[WorkerRecord],
) -> None:
    """Open objects and workers are collected, since their order matters. The rest is taken in."""
    for key, value in records:
        if key[:1] == state.OBJECT_KEY:
            try:
                object = _decode_object(value)
            except msgspec.DecodeError as error:
                raise state.unreadable(value, error) from None
            if isinstance(object, OpenObject):
                objects.append(object)
            else:
                parts.objects.remembered.add(key[1:].decode(), value, object.closed)
        elif key[:1] == state.WORKER_KEY:
            workers.append(state.decode(value, WorkerRecord))
        elif key[:1] == state.WANT_KEY:
            asks.restore(key[1:].decode(), value)
        elif key == state.LEDGER_KEY:
            ledger = state.decode(value, Ledger)
            parts.objects.totals, parts.exploration.warmed_up = ledger.totals, ledger.warmed_up
            parts.objects.deadlines.since, parts.purse.share = ledger.since, ledger.share
            parts.escalation.lessons, parts.escalation.record = ledger.lessons, ledger.promise
            parts.purse.take_rules()


def _reopen(parts: Dispatcher, objects: list[OpenObject]) -> list[OpenObject]:
    """Put objects where they stood. Returns those that were weighed but never asked about."""
    started: list[OpenObject] = []
    unstarted: list[OpenObject] = []
    new: list[OpenObject] = []
    for object in objects:
        parts.objects.open[object.id] = object
        parts.objects.deadlines.add(object)
        parts.objects.paced |= object.due > 0
        parts.objects.open_labels += len(object.labels)
        if object.workers is not None:
            object.workers = tuple(map(sys.intern, object.workers))
        if object.request:
            parts.objects.expiries.add(object)
            if object.asked is not None:
                parts.roster.restore_request(object.asked, object)
            else:
                object.price = object.price or parts.roster.highest_price()
            parts.objects.reserved += object.price
        elif object.labels or (object.purpose and object.passed):
            started.append(object)
        else:
            (unstarted if object.purpose else new).append(object)
    parts.waiting.restore(started, new)
    return unstarted
