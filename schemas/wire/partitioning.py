"""Which partition an event belongs on."""

import struct

from adasprt.schemas.wire.events import Event, WorkerEvent, WorkerUpdated

#: The key of a `worker.updated` that is already a copy for its partition. It is not UTF-8, so it
#: is nobody's id.
ROSTER_COPY = b"\xffroster"

_M = 0x5BD1E995
_WORDS = [struct.Struct(f"<{count}I").unpack_from for count in range(64)]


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
    length = len(key)
    count = length >> 2
    hash = 0x9747B28C ^ length
    for word in _WORDS[count](key) if count < 64 else struct.unpack_from(f"<{count}I", key):
        word = word * _M & 0xFFFFFFFF
        hash = (hash * _M ^ (word ^ word >> 24) * _M) & 0xFFFFFFFF
    if length & 3:
        hash = (hash ^ int.from_bytes(key[count << 2 :], "little")) * _M & 0xFFFFFFFF
    hash = (hash ^ hash >> 13) * _M & 0xFFFFFFFF
    return ((hash ^ hash >> 15) & 0x7FFFFFFF) % partitions
