"""Writing: a transactional producer for each writer, and one plain producer for appends."""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, zip_longest
from typing import Any, Self

from aiokafka import AIOKafkaProducer, errors

from adasprt.daemon.log.grouping import GroupCommit
from adasprt.daemon.log.kafka import failures, patches
from adasprt.daemon.log.kafka.cluster import Cluster
from adasprt.daemon.log.port import FencedError, LogError, Topic, Write, Writer

#: A broker takes batches of up to 1,048,588 bytes by default.
_BATCH_BYTES = 1_000_000
#: If nobody takes a dead writer over, its open transaction holds readers back for this long.
_TRANSACTION_MS = 30_000


class _Producer:
    """An aiokafka producer whose every use has a deadline, and which one failure ends."""

    def __init__(self, cluster: Cluster, transactional_id: str | None) -> None:
        self._names = cluster.names
        self._scope = patches.Scope()
        self._ended = asyncio.get_running_loop().create_future()
        self.client = AIOKafkaProducer(
            **cluster.client_options,
            transactional_id=transactional_id,
            transaction_timeout_ms=_TRANSACTION_MS,
            enable_idempotence=True,
            max_batch_size=_BATCH_BYTES,
            request_timeout_ms=8000,
            retry_backoff_ms=5,
        )

    @classmethod
    async def start(cls, cluster: Cluster, transactional_id: str | None, action: str) -> Self:
        """Connect. This fences the id's last holder, and ends its open transaction."""

        async def attempt() -> Self:
            cluster.doubt()  # aiokafka would not say why it cannot connect, and this does.
            await cluster.refresh()
            producer = cls(cluster, transactional_id)
            try:
                with producer._scope.tracking():
                    await producer.client.start()
                    await producer.client.client.set_topics(list(cluster.names.values()))
                cluster.require_open()
            except BaseException as error:
                await producer.end()
                if not isinstance(error, Exception):
                    raise
                failure = failures.explain(action, error)
                if type(failure) is LogError and isinstance(error, errors.KafkaError):
                    raise failures.PassingError(str(error)) from error
                raise failure from error
            return producer

        silence = failures.SILENCE
        if transactional_id:
            silence += "; has it fewer brokers than its transaction.state.log.replication.factor?"
        return await failures.persist(action, attempt, silence=silence)

    async def run(self, action: str, work: Awaitable[None]) -> None:
        """Await `work` until the deadline, or until the producer is ended."""
        task = asyncio.ensure_future(work)
        try:
            await asyncio.wait(
                [task, self._ended], timeout=failures.DEADLINE, return_when=asyncio.FIRST_COMPLETED
            )
        finally:
            unfinished = task.cancel()
            if unfinished:
                await asyncio.gather(task, return_exceptions=True)
        if unfinished or task.cancelled():
            cause = LogError("the log has been closed") if self._ended.done() else TimeoutError()
            raise failures.explain(action, cause)
        if error := task.exception():
            raise failures.explain(action, error) from error

    async def send(self, writes: Sequence[Write]) -> None:
        """Send in large batches, and wait until the brokers have acknowledged every one."""
        streams = defaultdict(list)
        for topic, partition, records in writes:
            streams[topic, partition].append(records)
        batches = [self._batches(*stream, parts) for stream, parts in streams.items()]
        sent = []
        try:
            # Partitions take turns, since a partition's next batch waits for its last to leave.
            for batch, name, partition in filter(None, chain.from_iterable(zip_longest(*batches))):
                sent.append(await self.client.send_batch(batch, name, partition=partition))
            for acknowledged in sent:
                await acknowledged
        finally:
            for acknowledged in sent:
                if not acknowledged.cancel() and not acknowledged.cancelled():
                    acknowledged.exception()

    def _batches(
        self, topic: Topic, partition: int, parts: list[Sequence[tuple[bytes | None, bytes | None]]]
    ) -> Iterator[tuple[Any, str, int]]:
        batch = self.client.create_batch()
        for key, value in chain.from_iterable(parts):
            if batch.append(timestamp=None, key=key, value=value) is None:
                yield batch, self._names[topic], partition
                batch = self.client.create_batch()
                batch.append(timestamp=None, key=key, value=value)  # The first always fits.
        if batch.record_count():
            yield batch, self._names[topic], partition

    async def end(self) -> None:
        if not self._ended.done():
            self._ended.set_result(None)
        await self._scope.end(self.client)


class KafkaWriter(Writer):
    """The producer with the transactional id `JOB.NAME`."""

    def __init__(self, producer: _Producer, name: str, on_close: Callable[[Writer], None]) -> None:
        self._producer = producer
        self._action = f"commit as {name}"
        self._on_close = on_close
        self._unusable: LogError | None = None
        self._sending = False

    @classmethod
    async def take_over(
        cls, cluster: Cluster, name: str, on_close: Callable[[Writer], None]
    ) -> Self:
        name = f"{cluster.settings.job}.{name}"
        return cls(await _Producer.start(cluster, name, f"take {name} over"), name, on_close)

    async def commit(self, writes: Sequence[Write]) -> None:
        if self._unusable:
            raise self._unusable
        self._unusable = LogError(f"cannot {self._action}: its last commit did not finish")
        try:
            await self._producer.run(self._action, self._transact(writes))
        except LogError as error:
            self._unusable = error
            await self.close()  # Or aiokafka would go on retrying, and might commit much later.
            raise
        self._unusable = None

    async def _transact(self, writes: Sequence[Write]) -> None:
        await self._producer.client.begin_transaction()
        self._sending = True
        # aiokafka would commit the other batches after one has failed, so each is awaited first.
        await self._producer.send(writes)
        self._sending = False
        await self._producer.client.commit_transaction()

    async def close(self) -> None:
        self._unusable = self._unusable or LogError(f"cannot {self._action}: it has been closed")
        sending, self._sending = self._sending, False
        try:
            if sending and not isinstance(self._unusable, FencedError):
                # A courtesy to readers: the next writer would abort it anyway.
                with suppress(Exception):
                    async with asyncio.timeout(failures.FAREWELL):
                        await self._producer.client.abort_transaction()
        finally:
            await self._producer.end()
            self._on_close(self)


class Appender:
    """Appends through one idempotent producer, which is replaced after any failure."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._producer: _Producer | None = None
        self._commits = GroupCommit(self._store)
        self._action = f"append to the topics of {cluster.settings.job}"

    async def append(self, writes: Sequence[Write]) -> None:
        try:
            # A little past the deadline of storing, whose error says more.
            async with asyncio.timeout(failures.DEADLINE + 1):
                await self._commits.submit(writes)
        except TimeoutError as error:
            raise failures.explain(self._action, error) from None

    async def _store(self, writes: Sequence[Write]) -> None:
        self._cluster.require_open()
        if self._producer is None:
            self._producer = await _Producer.start(self._cluster, None, self._action)
        producer = self._producer
        try:
            await producer.run(self._action, producer.send(writes))
        except LogError as error:
            self._producer = None
            await producer.end()
            if isinstance(error, FencedError):  # Only a writer can be fenced.
                raise LogError(f"cannot {self._action}: the producer has expired") from error
            raise

    async def close(self) -> None:
        """Fail what is under way. Close the cluster first, so that nothing starts again."""
        if self._producer:
            await self._producer.end()
        with suppress(TimeoutError):
            async with asyncio.timeout(failures.FAREWELL):
                await self._commits.idle()
