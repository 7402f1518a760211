"""All that reaches into aiokafka 0.14.0 or changes it. Review this file when the pin moves.

1. With the broker down, a client's `stop` waits for ever on tasks that retry for ever, and one of
   them could still write later. So each client's tasks are tracked in a `Scope`, which ends them.
2. A failed client leaves errors on futures that nobody awaits, and one that is ended as it starts
   leaves a connection to the garbage collector. asyncio would print both as errors.
3. Kafka's sequence numbers wrap from 2**31 - 1 to 0. aiokafka's turn negative.
4. A transaction that begins just after the last one is told to wait, and aiokafka then sleeps for
   20 ms whatever `retry_backoff_ms` says, which is much of the time that a small commit takes.
5. aiokafka sends an unanswered commit again. The first one may still arrive, in the middle of the
   next transaction, and the broker then commits half of that. So an unanswered commit ends its
   producer, and the next one's new epoch makes the stray request void.
"""

import asyncio
import importlib
from collections.abc import Coroutine, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from aiokafka.conn import AIOKafkaConnection
from aiokafka.producer import message_accumulator, sender, transaction_manager
from aiokafka.record.default_records import _DefaultRecordBatchPy
from aiokafka.util import commit_structure_validate

_tasks: ContextVar[set[asyncio.Task[Any]] | None] = ContextVar("kafka_tasks", default=None)


class Scope:
    """The tasks of one producer or consumer, and the tasks that they start in turn."""

    def __init__(self) -> None:
        self._tasks: set[asyncio.Task[Any]] = set()

    @contextmanager
    def tracking(self) -> Iterator[None]:
        """Adopt the tasks that aiokafka starts within the block."""
        token = _tasks.set(self._tasks)
        try:
            yield
        finally:
            _tasks.reset(token)

    async def end(self, owner: Any) -> None:
        """Stop a producer or consumer at once, with no word to the broker."""
        owner._closed = True
        client = getattr(owner, "client", None) or owner._client
        try:
            while self._tasks:  # Some catch the first cancellation, to wait for others.
                for task in self._tasks:
                    task.cancel()
                await asyncio.wait(self._tasks, timeout=0.01)
        finally:
            for connection in client._conns.values():
                drop(connection)


def drop(connection: Any) -> None:
    """Close a connection without waiting to flush it, or for the peer's end of TLS."""
    if connection._writer is not None:
        connection._writer.transport.abort()
    connection.close()


def was_expelled(consumer: Any) -> bool:
    """Whether the group has dropped this member. A rebalance listener is not told."""
    return not consumer._coordinator.member_id


async def commit_once(consumer: Any, offsets: Mapping[Any, int]) -> None:
    """Commit group offsets. `consumer.commit` retries without end, and outlives its cancelling."""
    await consumer._coordinator._do_commit_offsets(None, commit_structure_validate(offsets))


def decode_leniently(batch: bytes) -> list[Any]:
    """The records of a batch in which a header's name is not UTF-8. Brokers accept such names."""
    records = iter(_DefaultRecordBatchPy(batch))
    records._buffer = _LenientBytes(records._buffer)
    return list(records)


class _LenientBytes(bytearray):
    def __getitem__(self, index: Any) -> Any:
        part = super().__getitem__(index)
        return _LenientBytes(part) if isinstance(part, bytearray) else part

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)


def _create_task(coroutine: Coroutine[Any, Any, Any]) -> asyncio.Task[Any]:
    task = asyncio.create_task(coroutine)
    if (tasks := _tasks.get()) is not None:
        tasks.add(task)
        task.add_done_callback(tasks.discard)
        task.add_done_callback(_retrieve)
    return task


def _create_future(loop: asyncio.AbstractEventLoop | None = None) -> asyncio.Future[Any]:
    future = (loop or asyncio.get_running_loop()).create_future()
    future.add_done_callback(_retrieve)
    return future


def _retrieve(future: asyncio.Future[Any]) -> None:
    if not future.cancelled():
        future.exception()


def _close_quietly(self: Any) -> None:
    if self.connected() and not self._loop.is_closed():
        self._on_close_cb = None
        drop(self)


def _increment_sequence_number(self: Any, partition: object, increment: int) -> None:
    self._sequence_numbers[partition] = (self._sequence_numbers[partition] + increment) % 2**31


async def _end_transaction_once(self: Any, node: int) -> bool:
    reply = await self._sender.client.send(node, self.create_request(), group=self.group)
    if (pause := self.handle_response(reply)) is not None:
        await asyncio.sleep(pause)  # A refusal is an answer, so asking again is safe.
    return pause is None


for _name in (
    "client",
    "consumer.fetcher",
    "consumer.group_coordinator",
    "producer.producer",
    "producer.sender",
):
    vars(importlib.import_module(f"aiokafka.{_name}"))["create_task"] = _create_task
message_accumulator.create_future = transaction_manager.create_future = _create_future
transaction_manager.TransactionManager.increment_sequence_number = _increment_sequence_number
sender.BACKOFF_OVERRIDE = 0.002
AIOKafkaConnection.__del__ = _close_quietly
sender.EndTxnHandler.do = _end_transaction_once
