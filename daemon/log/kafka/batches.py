"""Picking the committed records out of a fetched run of record batches.

aiokafka's consumer does this too, but it raises for ever on a transaction marker that compaction
has emptied, which any compacted topic holds a day after a crash.
"""

import struct
from collections.abc import Iterable
from typing import Any

from aiokafka.errors import CorruptRecordException
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord
from aiokafka.record.memory_records import MemoryRecords

from adasprt.daemon.log.kafka import patches
from adasprt.daemon.log.port import Record

_BATCH_HEADER = struct.Struct(">qi")
#: Compressed batches are unpacked until they hold this much. The rest is fetched again.
_UNPACKED_BYTES = 16 * 1024 * 1024


def committed_records(
    data: bytes, aborted: Iterable[tuple[int, int]], offset: int
) -> tuple[list[Record], int]:
    """The committed records from `offset` on, and the offset after the last whole batch.

    `aborted` is the broker's list of aborted transactions, each as its producer and first offset.
    A producer's batches are skipped from there to its next abort marker.
    """
    upcoming = sorted(aborted, key=lambda transaction: transaction[1], reverse=True)
    aborting = set()
    records: list[Record] = []
    batches = MemoryRecords(data)
    unpacked = 0
    while batches.has_next() and unpacked < _UNPACKED_BYTES:
        batch = batches.next_batch()
        if not batch.validate_crc():
            raise CorruptRecordException(f"the batch at offset {offset} fails its checksum")
        while upcoming and upcoming[-1][1] < batch.next_offset:
            aborting.add(upcoming.pop()[0])
        if batch.is_control_batch:
            if _is_abort_marker(batch):
                aborting.discard(batch.producer_id)
        elif not (batch.is_transactional and batch.producer_id in aborting):
            try:
                found = list(batch)
            except UnicodeDecodeError:
                found = patches.decode_leniently(_cut_out(data, batch.base_offset))
            if found and found[0].offset < offset:
                found = [record for record in found if record.offset >= offset]
            records += found
            if batch.compression_type:
                unpacked += sum(len(record.value or b"") for record in found)
        offset = max(offset, batch.next_offset)
    return records, offset


def _cut_out(data: bytes, base_offset: int) -> bytes:
    """The bytes of the batch that begins at an offset."""
    start = 0
    while True:
        base, length = _BATCH_HEADER.unpack_from(data, start)
        stop = start + _BATCH_HEADER.size + length
        if base == base_offset:
            return data[start:stop]
        start = stop


def _is_abort_marker(batch: Any) -> bool:
    """An emptied marker is none: its transaction's records were removed before it was."""
    return any(ControlRecord.parse(record.key) == ABORT_MARKER for record in batch)
