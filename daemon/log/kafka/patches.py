"""All that reaches into aiokafka 0.14.0 or changes it. Review this file when the pin moves."""

import asyncio
from typing import Any

from aiokafka.conn import AIOKafkaConnection
from aiokafka.errors import KafkaConnectionError
from aiokafka.record.default_records import _DefaultRecordBatchPy


def take_socket(
    connection: Any, protocol: asyncio.Protocol
) -> tuple[asyncio.Transport, dict[int, tuple[int, int]]]:
    """Have `protocol` read from now on. Returns the transport and the broker's API versions."""
    if not connection.connected() or connection._writer.transport.is_closing():
        drop(connection)
        raise KafkaConnectionError("the connection was closed as it opened")
    connection._writer.transport.set_protocol(protocol)
    return connection._writer.transport, connection._versions


def drop(connection: Any) -> None:
    """Close a connection without waiting to flush it, or for the peer's end of TLS."""
    if connection._writer is not None:
        connection._writer.transport.abort()
    connection.close()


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


def _close_quietly(self: Any) -> None:
    """A connection that was given up as it opened is left to the garbage collector."""
    if self.connected() and not self._loop.is_closed():
        self._on_close_cb = None
        drop(self)


AIOKafkaConnection.__del__ = _close_quietly
