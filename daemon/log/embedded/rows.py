"""What the file's rows hold. Each has a CRC-32 of all its columns, checked when it is read."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple
from zlib import crc32

import msgspec

#: A topic and one of its partitions.
Stream = tuple[str, int]
Pair = tuple[bytes | None, bytes | None]

#: A reader decodes a whole batch to reach one record of it, so batches are kept small.
_BATCH_RECORDS = 1024
_BATCH_BYTES = 1024 * 1024

_encode = msgspec.msgpack.Encoder().encode
_decode_pairs = msgspec.msgpack.Decoder(list[Pair]).decode


class DamageError(Exception):
    """The file does not hold what was written to it."""


class Span(NamedTuple):
    """The offsets that a partition holds: from `start` to just before `stop`."""

    start: int
    stop: int


class StoredRecord(msgspec.Struct, frozen=True, gc=False):
    """A record as readers get it."""

    offset: int
    key: bytes | None
    value: bytes | None


def span_row(stream: Stream, span: Span) -> tuple[object, ...]:
    """A row of `spans`."""
    return (*stream, *span, crc32(_encode((*stream, *span))))


def read_span(row: tuple[Any, ...]) -> tuple[Stream, Span]:
    """The inverse of `span_row`."""
    stream, span = (row[0], row[1]), Span(row[2], row[3])
    if span_row(stream, span) != row:
        raise DamageError("a partition's offsets fail their checksum")
    return stream, span


def pack(records: Sequence[Pair]) -> Iterator[tuple[int, bytes]]:
    """Encode records in batches, and give each with its number of records."""
    for first in range(0, len(records), _BATCH_RECORDS):
        batch = list(records[first : first + _BATCH_RECORDS])
        data = _encode(batch)
        if len(data) <= _BATCH_BYTES or len(batch) == 1:
            yield len(batch), data
        else:
            yield from pack(batch[: len(batch) // 2])
            yield from pack(batch[len(batch) // 2 :])


def batch_row(stream: Stream, stop: int, time: float, data: bytes) -> tuple[object, ...]:
    """A row of `batches`."""
    return (*stream, stop, time, crc32(data, crc32(_encode((*stream, stop, time)))), data)


def read_batch(stream: Stream, row: tuple[Any, ...] | None, offset: int) -> list[StoredRecord]:
    """The records from `offset` on, out of the row of `batches` that should hold that offset."""
    where = f"offset {offset} of {stream[0]}, partition {stream[1]},"
    if row is not None:
        _, _, stop, time, _, data = row
        if not isinstance(data, bytes) or batch_row(stream, stop, time, data) != row:
            raise DamageError(f"{where} fails its checksum")
        pairs = _decode_pairs(data)
        if 0 < stop - offset <= len(pairs):
            wanted = enumerate(pairs[offset - stop :], offset)
            return [StoredRecord(at, key, value) for at, (key, value) in wanted]
    raise DamageError(f"{where} is missing")


def state_checksum(key: bytes, value: bytes) -> int:
    """The checksum of a row of `state`. It starts from the key's length, to fix where that ends."""
    return crc32(value, crc32(key, len(key)))
