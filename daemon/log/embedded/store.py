"""The queries and transactions of the embedded log. Every call blocks."""

import bisect
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from adasprt.daemon.log.embedded import file, rows
from adasprt.daemon.log.embedded.rows import DamageError, Span, StoredRecord, Stream
from adasprt.daemon.log.port import LogError, Topic, Write

_READ_BYTES = 16 * 1024 * 1024
_BATCHES_FROM = "SELECT * FROM batches WHERE topic = ? AND part = ? AND stop > ? ORDER BY stop"
_SET_SPANS = "REPLACE INTO spans VALUES {}"
_ADD_BATCHES = "INSERT INTO batches VALUES {}"
_SET_STATE = (
    "INSERT INTO state VALUES {} "
    "ON CONFLICT (part, key) DO UPDATE SET checksum = excluded.checksum, value = excluded.value"
)
_DELETE_STATE = "DELETE FROM state WHERE part = {} AND key IN (VALUES {{}})"


class Store:
    """One connection to the file, for the thread that made it."""

    def __init__(self, path: Path, *, writing: bool) -> None:
        self._db = file.connect(path, writing=writing)
        self._spans: dict[Stream, Span] | None = None

    def close(self) -> None:
        self._db.close()

    def spans(self) -> dict[Stream, Span]:
        """The offsets of every partition."""
        spans = dict(map(rows.read_span, self._db.execute("SELECT * FROM spans").fetchall()))
        (partitions,) = self._db.execute("SELECT count(*) FROM state_sums").fetchone()
        if spans.keys() != set(file.streams(partitions)):
            raise DamageError("a partition is missing")
        return spans

    def span(self, stream: Stream) -> Span:
        """The offsets of one partition."""
        query = "SELECT * FROM spans WHERE topic = ? AND part = ?"
        for row in self._db.execute(query, stream).fetchall():
            found, span = rows.read_span(row)
            if found == stream:
                return span
        raise DamageError("a partition is missing")

    def read(self, stream: Stream, offset: int, limit: int) -> tuple[int, list[StoredRecord]]:
        """Whole batches from `offset` until there are `limit` records, and the offset after."""
        records: list[StoredRecord] = []
        size = 0
        with self._transaction("BEGIN"):
            start, stop = self.span(stream)
            if offset > stop:
                raise LogError(f"{stream[0]}, partition {stream[1]}, ends before offset {offset}")
            offset = max(offset, start)
            with closing(self._db.execute(_BATCHES_FROM, (*stream, offset))) as batches:
                while offset < stop and len(records) < limit and size < _READ_BYTES:
                    row = batches.fetchone()
                    records += rows.read_batch(stream, row, offset)
                    offset = records[-1].offset + 1
                    size += len(row[-1])
        return offset, records

    def state(self, partition: int) -> dict[bytes, bytes]:
        """Every key of a partition, with its value."""
        with self._transaction("BEGIN"):
            query = "SELECT key, value FROM state WHERE part = ?"
            state = dict(self._db.execute(query, (partition,)))
            query = "SELECT total FROM state_sums WHERE part = ?"
            expected = self._db.execute(query, (partition,)).fetchone()
        try:
            total = sum(map(rows.state_checksum, state, state.values()))
        except TypeError:
            raise DamageError(f"the state of partition {partition} is not all bytes") from None
        if (total,) != expected:
            raise DamageError(f"the state of partition {partition} fails its checksum")
        return state

    def offset_at(self, stream: Stream, moment: float) -> int:
        """The first offset written at or after `moment`, found by bisection."""

        def written(offset: int) -> float:
            row = self._db.execute(f"{_BATCHES_FROM} LIMIT 1", (*stream, offset)).fetchone()
            rows.read_batch(stream, row, offset)
            return float(row[3])

        with self._transaction("BEGIN"):
            start, stop = self.span(stream)
            return start + bisect.bisect_left(range(start, stop), moment, key=written)

    def write(self, writes: Sequence[Write], now: float) -> Mapping[Stream, Span]:
        """Store all of `writes` or none, and return every partition's offsets."""
        batches = []
        state: dict[int, dict[Any, bytes | None]] = {}
        with self._change() as (spans, moved):
            for topic, partition, records in writes:
                stream = topic.value, partition
                start, stop = moved.get(stream) or spans[stream]
                if topic is Topic.STATE:
                    state.setdefault(partition, {}).update(records)
                    stop += len(records)
                else:
                    for count, data in rows.pack(records):
                        stop += count
                        batches.append(rows.batch_row(stream, stop, now, data))
                moved[stream] = Span(start, stop)
            self._for_rows(_ADD_BATCHES, batches)
            for partition, values in state.items():
                self._write_state(partition, values)
        return spans

    def trim(self, stream: Stream, before: int) -> Mapping[Stream, Span]:
        """Delete the records before an offset, and return every partition's offsets."""
        with self._change() as (spans, moved):
            start, stop = spans[stream]
            moved[stream] = Span(max(start, min(before, stop)), stop)
            query = "DELETE FROM batches WHERE topic = ? AND part = ? AND stop <= ?"
            self._db.execute(query, (*stream, moved[stream].start))
        return spans

    def _write_state(self, partition: int, values: Mapping[bytes, bytes | None]) -> None:
        checksum = rows.state_checksum
        kept = [(partition, k, checksum(k, v), v) for k, v in values.items() if v is not None]
        self._for_rows(_SET_STATE, kept)
        gone = [(key,) for key, value in values.items() if value is None]
        self._for_rows(_DELETE_STATE.format(partition), gone)

    def _for_rows(self, statement: str, table: Sequence[tuple[object, ...]]) -> None:
        """Run a statement on many rows at a time.

        `executemany` gives up the interpreter lock at every row, and waits milliseconds to get it
        back from a busy thread. Sizes are powers of two so that few statements need preparing.
        """
        done = 0
        while left := len(table) - done:
            count = left if left <= 16 else min(1 << left.bit_length() - 1, 2048)
            marks = ",".join(["(" + ",".join("?" * len(table[0])) + ")"] * count)
            values = [value for row in table[done : done + count] for value in row]
            self._db.execute(statement.format(marks), values)
            done += count

    @contextmanager
    def _change(self) -> Iterator[tuple[Mapping[Stream, Span], dict[Stream, Span]]]:
        """A write transaction. It gives the offsets, and a place to put those that move."""
        # After a failure the outcome is unknown, so the offsets are then read afresh.
        known, self._spans = self._spans, None
        moved: dict[Stream, Span] = {}
        with self._transaction("BEGIN IMMEDIATE"):
            spans = dict(known or self.spans())
            if not known:
                self._db.execute(f"PRAGMA user_version = {file.FORMAT}")
            yield spans, moved
            self._for_rows(_SET_SPANS, [rows.span_row(*item) for item in moved.items()])
        spans.update(moved)
        self._spans = spans

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[None]:
        with self._db:
            self._db.execute(begin)
            yield
