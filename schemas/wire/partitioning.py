"""Which partition an event belongs on."""

from typing import Final

from mypy_extensions import i64

from adasprt.schemas.wire.events import Event, WorkerEvent, WorkerUpdated

#: The key of a `worker.updated` that is already a copy for its partition. It is not UTF-8, so it
#: is nobody's id.
ROSTER_COPY: Final = b"\xffroster"

_M: Final = 0x5BD1E995
_WORD: Final = 0xFFFFFFFF


def key_of(event: Event) -> bytes:
    """The id of the event's object, or its worker."""
    return str(event.worker if isinstance(event, WorkerEvent) else event.object).encode()


def is_copy(event: Event, key: bytes | None) -> bool:
    """Whether a record is a roster change that was put on its partition on purpose."""
    return key == ROSTER_COPY and isinstance(event, WorkerUpdated)


def partition_of(key: bytes, partitions: int) -> int:
    """Where Java's Kafka client would put a key: by MurmurHash2.

    aiokafka has this function too, but slower, and it runs for every new object.
    """
    if partitions == 1:
        return 0
    length: i64 = len(key)
    hash: i64 = 0x9747B28C ^ length
    at: i64 = 0
    while at + 4 <= length:
        word: i64 = key[at] | key[at + 1] << 8 | key[at + 2] << 16 | key[at + 3] << 24
        word = word * _M & _WORD
        hash = (hash * _M ^ (word ^ word >> 24) * _M) & _WORD
        at += 4
    if at < length:
        hash = (hash ^ int.from_bytes(key[at:], "little")) * _M & _WORD
    hash = (hash ^ hash >> 13) * _M & _WORD
    return int((hash ^ hash >> 15) & 0x7FFFFFFF) % partitions
