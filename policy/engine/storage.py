"""An engine's state as keyed records, and back."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from operator import attrgetter

import msgspec

from adasprt.policy.engine.book import Book
from adasprt.policy.engine.engine import Engine
from adasprt.schemas.stored import state
from adasprt.schemas.stored.state import ClosedAt, Ledger, OpenObject, WorkerRecord, encode

_decode_object = msgspec.msgpack.Decoder(OpenObject | ClosedAt).decode
#: Records between two pauses of `restore`.
_PORTION = 10_000


def take_changes(engine: Engine) -> list[tuple[bytes, bytes | None]]:
    """The records that changed since the last call. None deletes a key."""
    book = engine.book
    object_key, worker_key = state.OBJECT_KEY, state.WORKER_KEY
    changes = [
        (object_key + id.encode(), encode(record) if isinstance(record, OpenObject) else record)
        for id, record in book.changed.items()
    ]
    changes += [(worker_key + id.encode(), encode(r)) for id, r in book.roster.changed.items()]
    changes.append((state.LEDGER_KEY, encode(Ledger(book.totals, book.exploration.warmed_up))))
    drop_changes(engine)
    return changes


def drop_changes(engine: Engine) -> None:
    """Forget what changed, for a caller that stores nothing."""
    engine.book.changed = {}
    engine.book.roster.changed = {}


def snapshot(engine: Engine) -> dict[bytes, bytes]:
    """All records: what a store holds that has received every `take_changes`."""
    book = engine.book
    book.changed = {**book.open, **book.memory.records}
    book.roster.changed = {id: worker.record for id, worker in book.roster.workers.items()}
    return {key: value for key, value in take_changes(engine) if value is not None}


def restore(engine: Engine, records: Mapping[bytes, bytes]) -> Iterator[None]:
    """Fill a new engine from stored records, pausing now and then. Run it to its end.

    The result does not depend on the order of `records`. Which of several equal workers is next
    is not stored, so a replay rebuilds its engine wherever the daemon did.
    """
    book = engine.book
    objects: list[OpenObject] = []
    workers: list[WorkerRecord] = []
    items = iter(records.items())
    for _ in range(0, len(records), _PORTION):
        _decode(book, islice(items, _PORTION), objects, workers)
        yield
    book.memory.sort()
    for record in sorted(workers, key=attrgetter("id")):
        book.roster.restore(record)
    objects.sort(key=attrgetter("sequence"))
    unstarted: list[OpenObject] = []
    for start in range(0, len(objects), _PORTION):
        unstarted += _reopen(book, objects[start : start + _PORTION])
        yield
    for object in unstarted:
        book.waiting.park_unweighed(object)


def _decode(
    book: Book,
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
                book.memory.add(key[1:].decode(), value, object.closed)
        elif key[:1] == state.WORKER_KEY:
            workers.append(state.decode(value, WorkerRecord))
        elif key == state.LEDGER_KEY:
            ledger = state.decode(value, Ledger)
            book.totals, book.exploration.warmed_up = ledger.totals, ledger.warmed_up


def _reopen(book: Book, objects: list[OpenObject]) -> list[OpenObject]:
    """Put objects where they stood. Returns those that were weighed but never asked about."""
    started: list[OpenObject] = []
    unstarted: list[OpenObject] = []
    new: list[OpenObject] = []
    for object in objects:
        book.open[object.id] = object
        if object.workers is not None:
            object.workers = tuple(map(sys.intern, object.workers))
        if object.request:
            book.deadlines.add(object)
            if object.asked is not None:
                book.roster.restore_request(object.asked, object)
        elif object.labels or (object.purpose and object.passed):
            started.append(object)
        else:
            (unstarted if object.purpose else new).append(object)
    book.waiting.restore(started, new)
    return unstarted
