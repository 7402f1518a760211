"""The embedded log: one process writes, and commits that arrive together share one flush."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Self

from adasprt.daemon.clock import Clock
from adasprt.daemon.log.buffering import Buffer
from adasprt.daemon.log.embedded import file
from adasprt.daemon.log.embedded.lock import Lock, read_note
from adasprt.daemon.log.embedded.rows import Span, Stream
from adasprt.daemon.log.embedded.store import Store
from adasprt.daemon.log.embedded.thread import StoreThread
from adasprt.daemon.log.grouping import GroupCommit
from adasprt.daemon.log.port import (
    UNPARTITIONED,
    BrokenLogError,
    FencedError,
    Log,
    LogError,
    Membership,
    Reader,
    Record,
    Topic,
    Write,
    Writer,
)
from adasprt.daemon.settings import Settings
from adasprt.schemas.errors import InputError

#: How often a reader in another process than the daemon's looks for new records.
_POLL_SECONDS = 0.05
#: Trimming goes in steps of this many records, so that commits get their turn.
_TRIM_RECORDS = 50_000


class EmbeddedLog(Log):
    """A job in the file `JOB.sqlite` under `data_dir`."""

    shared = False

    def __init__(self, path: Path, lock: Lock | None, clock: Clock) -> None:
        self.clock = clock
        self._path = path
        self._lock = lock
        self._reading = StoreThread(path, writing=False)
        self._writing = StoreThread(path, writing=True)
        self._spans: Mapping[Stream, Span] = {}
        self._moved = asyncio.Event()
        self._commits = GroupCommit(self._store)
        self._writers: dict[str, Writer] = {}

    @classmethod
    async def open(cls, settings: Settings, clock: Clock, *, read_only: bool) -> Self:
        """Open the job's file, and unless `read_only` lock it and create it if need be."""
        path = settings.data_dir.expanduser() / f"{settings.job}.sqlite"
        lock = await asyncio.to_thread(_prepare, path, settings.partitions or 1, read_only)
        log = cls(path, lock, clock)
        try:
            await log._check(settings.partitions)
        except BaseException:
            await log.close()
            raise
        return log

    async def _check(self, wanted_partitions: int | None) -> None:
        note = self._path.with_suffix(".lock")
        _, written = read_note(note)
        self._spans = await (self._writing if self._lock else self._reading).run(Store.spans)
        if (lost := written - _written(self._spans)) > 0:
            raise BrokenLogError(
                f"{self._path} is damaged: its last {lost:,} records are missing. Restore it "
                f"together with {self._path.name}-wal, or delete {note} to go on without them"
            )
        self.partitions = sum(topic == Topic.EVENTS for topic, _ in self._spans)
        if wanted_partitions not in (None, self.partitions):
            raise InputError(
                f"partitions: {self._path} was created with {self.partitions}, and that cannot "
                f"change to {wanted_partitions}: leave the setting out, or start another job"
            )
        if self._lock:
            self._lock.note(_written(self._spans))

    async def append(self, writes: Sequence[Write]) -> None:
        await self._commits.submit(writes)

    async def _store(self, writes: Sequence[Write]) -> None:
        await self._change(partial(Store.write, writes=writes, now=self.clock.time()))

    async def _change(self, change: Callable[[Store], Mapping[Stream, Span]]) -> None:
        if not self._lock:
            raise BrokenLogError(f"{self._path} is not open for writing")
        self._spans = await self._writing.run(change)
        if self._lock:
            self._lock.note(_written(self._spans))
        self._moved.set()
        self._moved = asyncio.Event()

    async def reader(self, topic: Topic, positions: Mapping[int, int]) -> Reader:
        if topic is Topic.STATE:
            raise ValueError("the embedded log keeps no history of the state: use `state`")
        return _Reader(self, topic, positions)

    async def _fill(self, topic: Topic, buffer: Buffer, limit: int) -> None:
        """Fetch for the partitions that have run dry and have something new."""
        spans = await self._current_spans()
        due = {p: at for p, at in buffer.drained().items() if at != spans[topic, p].stop}
        if due:
            share = -(-limit // len(due))
            found = await self._reading.run(
                lambda store: {p: store.read((topic.value, p), at, share) for p, at in due.items()}
            )
            for partition, (stop, records) in found.items():
                buffer.put(partition, records, stop)

    async def writer(self, name: str) -> Writer:
        writer = self._writers[name] = _Writer(self, name)
        await self.append([])  # What an earlier writer has queued lands before this returns.
        return writer

    async def state(self, partition: int) -> dict[bytes, bytes]:
        return await self._reading.run(lambda store: store.state(partition))

    async def starts(self, topic: Topic) -> list[int]:
        return [span.start for span in await self._topic_spans(topic)]

    async def ends(self, topic: Topic, *, committed: bool = False) -> list[int]:
        return [span.stop for span in await self._topic_spans(topic)]

    async def _topic_spans(self, topic: Topic) -> list[Span]:
        spans = await self._current_spans()
        return [spans[topic, p] for p in range(1 if topic in UNPARTITIONED else self.partitions)]

    async def _current_spans(self) -> Mapping[Stream, Span]:
        return self._spans if self._lock else await self._reading.run(Store.spans)

    async def offset_at(self, topic: Topic, partition: int, time: float) -> int:
        return await self._reading.run(
            lambda store: store.offset_at((topic.value, partition), time)
        )

    async def trim(self, topic: Topic, partition: int, before: int) -> None:
        stream = topic.value, partition
        start, stop = self._spans[stream]
        while start < min(before, stop) and topic is not Topic.STATE:
            start = min(before, stop, start + _TRIM_RECORDS)
            await self._change(partial(Store.trim, stream=stream, before=start))

    async def join(self) -> Membership:
        return _SoleMember(self.partitions)

    async def close(self) -> None:
        await self._commits.idle()
        await self._reading.close()
        await self._writing.close()
        if self._lock:
            self._lock.release()
            self._lock = None
        self._moved.set()


def _prepare(path: Path, partitions: int, read_only: bool) -> Lock | None:
    """See that the file exists, and lock it for a daemon."""
    if read_only:
        if not path.is_file():
            others = ", ".join(sorted(other.stem for other in path.parent.glob("*.sqlite")))
            hint = f"it holds {others}" if others else "set data_dir or kafka_bootstrap_servers"
            raise InputError(f"there is no job {path.stem!r} in {path.parent}: {hint}")
        return None
    with file.explained(path):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except (FileExistsError, NotADirectoryError):
            raise InputError(f"data_dir: {path.parent} is not a folder") from None
        lock = Lock(path.with_suffix(".lock"))
        try:
            if not path.exists():
                lock.note(0)
                file.create(path, partitions)
        except BaseException:
            lock.release()
            raise
    return lock


def _written(spans: Mapping[Stream, Span]) -> int:
    return sum(span.stop for span in spans.values())


class _Reader(Reader):
    def __init__(self, log: EmbeddedLog, topic: Topic, positions: Mapping[int, int]) -> None:
        self._log = log
        self._topic = topic
        self._buffer = Buffer(positions)

    @property
    def positions(self) -> Mapping[int, int]:
        return self._buffer.positions

    async def read(self, limit: int, timeout: float) -> Mapping[int, Sequence[Record]]:
        clock = asyncio.get_running_loop().time
        deadline = clock() + timeout
        while True:
            moved = self._log._moved
            await self._log._fill(self._topic, self._buffer, limit)
            left = deadline - clock()
            if self._buffer or left <= 0:
                return self._buffer.take(limit)
            with suppress(TimeoutError):
                async with asyncio.timeout(left if self._log._lock else min(left, _POLL_SECONDS)):
                    await moved.wait()

    async def close(self) -> None:
        """There is nothing to release."""


class _Writer(Writer):
    def __init__(self, log: EmbeddedLog, name: str) -> None:
        self._log = log
        self._name = name
        self._closed = False

    async def commit(self, writes: Sequence[Write]) -> None:
        if self._log._writers[self._name] is not self:
            raise FencedError(f"another writer has taken {self._name} over")
        if self._closed:
            raise LogError(f"the writer {self._name} has been closed")
        await self._log.append(writes)

    async def close(self) -> None:
        self._closed = True


class _SoleMember(Membership):
    """Owns every partition, for good."""

    def __init__(self, partitions: int) -> None:
        self._changes: asyncio.Queue[frozenset[int]] = asyncio.Queue()
        self._changes.put_nowait(frozenset(range(partitions)))

    async def changed(self) -> frozenset[int]:
        return await self._changes.get()

    async def report(self, positions: Mapping[int, int]) -> None:
        """No outside monitor watches the embedded log."""

    async def close(self) -> None:
        """There is nobody to tell."""
