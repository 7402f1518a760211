"""One connection to a broker, with one request under way at a time."""

import asyncio
from collections.abc import Callable
from io import BytesIO
from struct import Struct
from typing import Any

from aiokafka import errors
from aiokafka.protocol.types import TaggedFields

from adasprt.daemon.log.kafka import patches
from adasprt.daemon.log.kafka.packed import Packed

_CLIENT = b"adasprt"
#: Size, key, version, the request's number, and the client's name.
_REQUEST = Struct(f">ihhih{len(_CLIENT)}s")
#: Size, and the request's number.
_REPLY = Struct(">ii")
_SIZE_BYTES = 4


class Channel(asyncio.Protocol):
    """Takes the socket of a connection that aiokafka has opened, secured and logged in.

    A reply then goes straight to whoever waits for it, and not through a stream and a task.
    """

    def __init__(self, connection: Any) -> None:
        self._connection = connection
        self._transport, self._versions = patches.take_socket(connection, self)
        self._number = 0
        self._reply: asyncio.Future[bytes] | None = None
        self._received = bytearray()
        self.is_open = True

    async def ask(self, request: Any) -> Any:
        """The reply to a `Packed` request, or to one of aiokafka's. After an error, `close`."""
        (key, version), body, read = self._pack(request)
        self._number = (self._number + 1) % 2**31
        size = _REQUEST.size - _SIZE_BYTES + len(body)
        head = _REQUEST.pack(size, key, version, self._number, len(_CLIENT), _CLIENT)
        if not self.is_open:
            raise errors.KafkaConnectionError("the connection is closed")
        self._reply = asyncio.get_running_loop().create_future()
        self._transport.write(head + body)
        try:
            reply = await self._reply
        finally:
            self._reply = None
        try:
            return read(reply)
        except Exception as error:  # Whatever a damaged reply makes its reader raise.
            raise errors.KafkaConnectionError("the reply cannot be read") from error

    def close(self) -> None:
        """Drop the connection at once. A request under way fails."""
        self.connection_lost(None)

    def data_received(self, data: bytes) -> None:
        received = self._received
        received += data
        if len(received) < _REPLY.size:
            return
        size, number = _REPLY.unpack_from(received)
        if len(received) < _SIZE_BYTES + size:
            return
        reply, self._received = self._reply, bytearray()
        expected = number == self._number and len(received) == _SIZE_BYTES + size
        if expected and reply and not reply.done():
            reply.set_result(bytes(memoryview(received)[_REPLY.size :]))
        else:
            self.close()

    def eof_received(self) -> None:
        self.close()

    def connection_lost(self, exc: Exception | None) -> None:
        if self.is_open:
            self.is_open = False
            patches.drop(self._connection)
        if self._reply and not self._reply.done():
            error = errors.KafkaConnectionError("the connection was closed")
            error.__cause__ = exc
            self._reply.set_exception(error)

    def _pack(self, request: Any) -> tuple[tuple[int, int], bytes, Callable[[bytes], Any]]:
        if type(request) is Packed:
            key, version = request.api
            oldest, newest = self._versions.get(key, (0, -1))
            if not oldest <= version <= newest:
                raise errors.IncompatibleBrokerVersion(f"it lacks version {version} of API {key}")
            return request
        chosen = request.prepare(self._versions)

        def read(reply: bytes) -> Any:
            stream = BytesIO(reply)
            if chosen.FLEXIBLE_VERSION:
                TaggedFields.decode(stream)
            return chosen.RESPONSE_TYPE.decode(stream)

        # In a flexible version, both headers end with a list of tags.
        tags = TaggedFields.encode({}) if chosen.FLEXIBLE_VERSION else b""
        return (chosen.API_KEY, chosen.API_VERSION), tags + chosen.encode(), read
