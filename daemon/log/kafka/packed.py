"""The four requests of every step, written and read with `struct`.

aiokafka makes a call for each field, which would be a large part of a step's cost. These versions
are the newest that Kafka 2.1 knows, except that the transactions' never changed their layout.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from functools import lru_cache
from struct import Struct
from typing import Any, NamedTuple

_FETCH, _PRODUCE, _ADD_PARTITIONS, _END_TRANSACTION = (1, 10), (0, 7), (24, 0), (26, 0)
_READ_COMMITTED, _ALL_REPLICAS, _NONE = 1, -1, -1

_INT16, _INT32 = Struct(">h"), Struct(">i")
#: Id and epoch.
_PRODUCER = Struct(">qh")
#: Replica, wait, least and most bytes, isolation, session and its epoch, and the count of topics.
_FETCH_HEAD = Struct(">iiiibiii")
#: Partition, leader's epoch, offset, start of the log, and most bytes.
_FETCH_ROW = Struct(">iiqqi")
#: Partition, code, and after three offsets the count of aborted transactions.
_FETCHED_ROW = Struct(">ih24xi")
_ABORTED = Struct(">qq")
#: Acknowledgements, and the milliseconds to wait for them.
_PRODUCE_HEAD = Struct(">hi")
#: Partition, and the size of its batch.
_PRODUCE_ROW = Struct(">ii")
#: Partition, code, offset, and time of appending.
_PRODUCED_ROW = Struct(">ihqq8x")
_ADDED_ROW = Struct(">ih")


class Packed(NamedTuple):
    """A request's key and version, its body, and what reads the body of its reply."""

    api: tuple[int, int]
    body: bytes
    read: Callable[[bytes], Any]


class Fetched(NamedTuple):
    """One partition's part of a reply. `aborted` gives producers and their first offsets."""

    partition: int
    code: int
    aborted: list[tuple[int, int]]
    batches: bytes


def fetch(topic: str, offsets: Mapping[int, int], most_bytes: int, wait_ms: int) -> Packed:
    """Committed records, outside any fetch session. The reply is a code and a list of `Fetched`."""
    head = _FETCH_HEAD.pack(_NONE, wait_ms, 1, most_bytes, _READ_COMMITTED, 0, _NONE, 1)
    rows = [_FETCH_ROW.pack(p, _NONE, offset, _NONE, most_bytes) for p, offset in offsets.items()]
    body = b"".join((head, _string(topic), _INT32.pack(len(rows)), *rows, _INT32.pack(0)))
    return Packed(_FETCH, body, _read_fetched)


def _read_fetched(reply: bytes) -> tuple[int, list[Fetched]]:
    (error,), (topics,) = _INT16.unpack_from(reply, 4), _INT32.unpack_from(reply, 10)
    at, found = 14, []
    for _ in range(topics):
        _, rows, at = _read_topic(reply, at)
        for _ in range(rows):
            partition, code, count = _FETCHED_ROW.unpack_from(reply, at)
            start = at + _FETCHED_ROW.size
            at = start + max(count, 0) * _ABORTED.size
            aborted = list(_ABORTED.iter_unpack(reply[start:at]))
            start = at + _INT32.size
            at = start + max(_INT32.unpack_from(reply, at)[0], 0)
            found.append(Fetched(partition, code, aborted, reply[start:at]))
    return error, found


def produce(
    transaction: str | None, topics: Mapping[str, Collection[tuple[int, bytes]]], wait_ms: int
) -> Packed:
    """A batch for each partition, stored on all in-sync replicas.

    The reply gives each topic with a partition, its code, its batch's offset and the broker's time.
    """
    head = _PRODUCE_HEAD.pack(_ALL_REPLICAS, wait_ms)
    parts = [_string(transaction), head, _INT32.pack(len(topics))]
    for topic, batches in topics.items():
        parts += _string(topic), _INT32.pack(len(batches))
        for partition, batch in batches:
            parts += _PRODUCE_ROW.pack(partition, len(batch)), batch
    return Packed(_PRODUCE, b"".join(parts), lambda reply: list(_rows(reply, 0, _PRODUCED_ROW)))


def add_partitions(
    transaction: str, id: int, epoch: int, topics: Mapping[str, Collection[int]]
) -> Packed:
    """The reply gives each topic with a partition and its code."""
    parts = [_string(transaction), _PRODUCER.pack(id, epoch), _INT32.pack(len(topics))]
    for topic, partitions in topics.items():
        parts += _string(topic), _INT32.pack(len(partitions)), *map(_INT32.pack, partitions)
    return Packed(_ADD_PARTITIONS, b"".join(parts), lambda reply: list(_rows(reply, 4, _ADDED_ROW)))


def end_transaction(transaction: str, id: int, epoch: int, *, commit: bool) -> Packed:
    """The reply is a code."""
    body = _string(transaction) + _PRODUCER.pack(id, epoch) + bytes([commit])
    return Packed(_END_TRANSACTION, body, lambda reply: _INT16.unpack_from(reply, 4)[0])


@lru_cache(4096)
def _string(text: str | None) -> bytes:
    if text is None:
        return _INT16.pack(_NONE)
    data = text.encode()
    return _INT16.pack(len(data)) + data


def _read_topic(reply: bytes, at: int) -> tuple[str, int, int]:
    """A topic's name, the count of its rows, and where they begin."""
    start = at + _INT16.size
    stop = start + _INT16.unpack_from(reply, at)[0]
    return reply[start:stop].decode(), _INT32.unpack_from(reply, stop)[0], stop + _INT32.size


def _rows(reply: bytes, at: int, row: Struct) -> Iterator[tuple[str, tuple[int, ...]]]:
    """Out of an array of topics, each with an array of rows that have one size."""
    (topics,) = _INT32.unpack_from(reply, at)
    at += _INT32.size
    for _ in range(topics):
        name, rows, at = _read_topic(reply, at)
        for _ in range(rows):
            yield name, row.unpack_from(reply, at)
            at += row.size
