"""An engine's state as keyed records, and back."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from operator import attrgetter
from typing import Final

import msgspec

from adasprt.policy.engine.asks import Asks
from adasprt.policy.engine.dispatch import Dispatcher
from adasprt.policy.open_object import OpenObject, from_record
from adasprt.schemas.stored import state
from adasprt.schemas.stored.state import (
    ClosedAt,
    Ledger,
    OpenRecord,
    WantRecord,
    WorkerRecord,
    encode,
)

_decode_object: Final = msgspec.msgpack.Decoder(OpenRecord | ClosedAt).decode
#: Records between two pauses of `restore`.
_PORTION: Final = 10_000


def take_changes(parts: Dispatcher, asks: Asks) -> list[tuple[bytes, bytes | None]]:
    """The records that changed since the last call. None deletes a key."""
    objects, object_key, worker_key = parts.objects, state.OBJECT_KEY, state.WORKER_KEY
    changes = [
        (object_key + id.encode(), encode(held.record()) if isinstance(held, OpenObject) else held)
        for id, held in objects.changed.items()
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
    parts.objects.changed = {**parts.objects.open, **dict(parts.objects.remembered.items())}
    parts.roster.changed = {id: worker.record for id, worker in parts.roster.workers.items()}
    asks.changed = {**dict(asks.taken.items()), **dict(asks.refused.items()), **asks.pending}
    return {key: value for key, value in take_changes(parts, asks) if value is not None}


def restore(parts: Dispatcher, asks: Asks, records: Mapping[bytes, bytes]) -> Iterator[None]:
    """Fill a new engine from stored records, pausing now and then. Run it to its end.

    The result does not depend on the order of `records`. Which of several equal workers is next
    is not stored, so a replay rebuilds its engine wherever the daemon did.
    """
    parts.escalation.record = None
    objects: list[OpenObject] = []
    workers: list[WorkerRecord] = []
    #: The keys of what is only remembered, by second.
    closed: defaultdict[int, list[bytes]] = defaultdict(list)
    items, done = iter(records.items()), 0
    for _ in range(0, len(records), _PORTION):
        _decode(parts, islice(items, _PORTION), objects, workers, closed)
        yield
    for second in sorted(closed):
        for key in sorted(closed.pop(second)):
            if key[:1] == state.OBJECT_KEY:
                parts.objects.remembered.add(key[1:].decode(), records[key], second)
            else:
                asks.restore(key[1:].decode(), records[key])
            done += 1
            if not done % _PORTION:
                yield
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
    records: Iterable[tuple[bytes, bytes]],
    objects: list[OpenObject],
    workers: list[WorkerRecord],
    closed: defaultdict[int, list[bytes]],
) -> None:
    """The ledger is taken in. The rest is collected, since its order matters."""
    for key, value in records:
        if key[:1] == state.OBJECT_KEY:
            try:
                object = _decode_object(value)
            except msgspec.DecodeError as error:
                raise state.unreadable(value, error) from None
            if isinstance(object, OpenRecord):
                objects.append(from_record(object))
            else:
                closed[object.closed].append(key)
        elif key[:1] == state.WORKER_KEY:
            workers.append(state.decode(value, WorkerRecord))
        elif key[:1] == state.WANT_KEY:
            closed[state.decode(value, WantRecord).second].append(key)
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
        parts.objects.paced |= object.details.due > 0
        parts.objects.open_labels += len(object.voters)
        if request := object.request:
            parts.objects.expiries.add(object, request)
            if request.worker is not None:
                parts.roster.restore_request(request.worker, object, request)
            else:
                request.price = request.price or parts.roster.highest_price()
            parts.objects.reserved += request.price
        elif object.voters or (object.purpose and object.details.passed):
            started.append(object)
        else:
            (unstarted if object.purpose else new).append(object)
    parts.waiting.restore(started, new)
    return unstarted
