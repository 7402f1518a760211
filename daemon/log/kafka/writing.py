"""Writing: a transactional producer for each writer, and one plain producer for appends."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Self

from adasprt.daemon.log.grouping import GroupCommit
from adasprt.daemon.log.kafka import failures
from adasprt.daemon.log.kafka.cluster import LATEST, Cluster
from adasprt.daemon.log.kafka.producer import Producer, Stream
from adasprt.daemon.log.port import FencedError, LogError, Topic, Write, Writer

#: The key of the record that `catch_up` writes and aborts. No reader of committed records sees it.
_PROOF_KEY = b"\xffproof"


class KafkaWriter(Writer):
    """The producer with the transactional id `JOB.NAME`."""

    def __init__(
        self, cluster: Cluster, producer: Producer, name: str, on_close: Callable[[Writer], None]
    ) -> None:
        self._cluster, self._producer, self._on_close = cluster, producer, on_close
        self._action = f"commit as {name}"
        self._unusable: LogError | None = None
        self._sending = self._closed = False

    @classmethod
    async def take_over(
        cls, cluster: Cluster, name: str, on_close: Callable[[Writer], None]
    ) -> Self:
        name = f"{cluster.settings.job}.{name}"
        producer = await Producer.start(cluster, name, f"take {name} over", f"commit as {name}")
        return cls(cluster, producer, name, on_close)

    async def commit(self, writes: Sequence[Write]) -> None:
        await self._transact(writes, commit=True)

    async def catch_up(self, topic: Topic, partition: int) -> None:
        """Write a record and abort it, and wait until readers can get past it.

        A deposed leader cannot have a record stored by all in-sync replicas. So the record's
        offset lies after every earlier commit, and a broker that has got that far has them all.
        """
        proof = Write(topic, partition, [(_PROOF_KEY, None)])
        offset = (await self._transact([proof], commit=False))[topic, partition]

        async def passed() -> None:
            for _ in range(20):  # The abort's marker is usually a few milliseconds away.
                (end,) = await self._cluster.offsets(topic, [partition], LATEST, committed=True)
                if end > offset:
                    return
                await asyncio.sleep(failures.PAUSE / 20)
            raise failures.PassingError("an open transaction holds it back")

        name = self._cluster.names[topic]
        await failures.persist(f"catch up with {name}, partition {partition}", passed)

    async def _transact(self, writes: Sequence[Write], *, commit: bool) -> dict[Stream, int]:
        if self._unusable:
            raise self._unusable
        if not (streams := {(write.topic, write.partition) for write in writes if write.records}):
            return {}
        self._unusable = LogError(f"cannot {self._action}: its last commit did not finish")
        try:
            await self._producer.begin(streams)
            self._sending = True
            offsets = await self._producer.send(writes)
            self._sending = False
            if self._closed:
                raise self._unusable
            await self._producer.end(commit=commit)
        except LogError as error:
            self._unusable = error
            await self.close()
            raise
        if not self._closed:
            self._unusable = None
        return offsets

    async def close(self) -> None:
        self._closed = True
        self._unusable = self._unusable or LogError(f"cannot {self._action}: it has been closed")
        sending, self._sending = self._sending, False
        try:
            # A courtesy to readers: the next writer would abort it anyway. A batch that arrived
            # after the abort would begin a transaction that nobody ever ends.
            fenced = isinstance(self._unusable, FencedError)
            if sending and not fenced and not self._producer.unanswered:
                with suppress(LogError, TimeoutError):
                    async with asyncio.timeout(failures.FAREWELL):
                        await self._producer.end(commit=False)
        finally:
            self._on_close(self)


class Appender:
    """Appends through one idempotent producer, which is replaced after any failure."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._producer: Producer | None = None
        self._commits = GroupCommit(self._store)
        self._action = f"append to the topics of {cluster.settings.job}"

    async def append(self, writes: Sequence[Write]) -> None:
        try:
            # A little past the deadline of storing, whose error says more.
            async with asyncio.timeout(failures.DEADLINE + 1):
                await self._commits.submit(writes)
        except TimeoutError:
            raise LogError(f"cannot {self._action}: {failures.SILENCE}") from None

    async def _store(self, writes: Sequence[Write]) -> None:
        producer, self._producer = self._producer, None
        producer = producer or await Producer.start(self._cluster, None, self._action, self._action)
        try:
            await producer.send(writes)
        except FencedError as error:  # Only a writer can be fenced.
            raise LogError(f"cannot {self._action}: the producer has expired") from error
        self._producer = producer

    async def close(self) -> None:
        """Wait for what is under way to fail. Close the cluster first."""
        with suppress(TimeoutError):
            async with asyncio.timeout(failures.FAREWELL):
                await self._commits.idle()
