"""Single requests to the brokers, over a pool of aiokafka's connections."""

import asyncio
from collections import defaultdict
from collections.abc import Collection
from typing import Any

from aiokafka import errors
from aiokafka.conn import create_conn

from adasprt.daemon.log.kafka import access, patches
from adasprt.daemon.log.kafka.access import Address
from adasprt.daemon.log.kafka.failures import PassingError
from adasprt.daemon.log.port import LogError
from adasprt.daemon.settings import Settings

REQUEST_SECONDS = 8.0
_IDLE_CONNECTIONS = 32
#: aiokafka's own limit on a request. Ours always comes first.
_NEVER_MS = 86_400_000


class Connections:
    """A request has a connection to itself, so one that waits holds no other up."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.bootstrap = access.bootstrap_addresses(settings)
        self._options = access.connection_options(settings)
        self._idle: dict[Address, list[Any]] = defaultdict(list)
        #: The deadline of each request under way, with its broker and whether it may be repeated.
        self._under_way: dict[asyncio.Timeout, tuple[Address, bool]] = {}
        self._closed = False

    async def ask(
        self, address: Address, request: Any, seconds: float, *, repeatable: bool = True
    ) -> Any:
        """One broker's reply. Unless `repeatable`, no failure after sending is a passing one."""
        self.require_open()
        connection, deadline = None, asyncio.timeout(seconds)
        try:
            async with deadline:
                self._under_way[deadline] = (address, repeatable)
                connection = await self._connection(address)
                reply = await connection.send(request)
        except BaseException as error:
            if connection:
                patches.drop(connection)
            if not isinstance(error, OSError | errors.KafkaError | NotImplementedError):
                raise
            self.require_open()
            advertised = "" if address in self.bootstrap else " (its advertised listener)"
            failure = access.diagnose(error, f"the broker at {address}{advertised}", self._settings)
            if connection and not repeatable and isinstance(failure, PassingError):
                failure = LogError(str(failure))
            raise failure from error
        finally:
            self._under_way.pop(deadline, None)
        if len(self._idle[address]) < _IDLE_CONNECTIONS and not self._closed:
            self._idle[address].append(connection)
        else:
            patches.drop(connection)
        return reply

    async def _connection(self, address: Address) -> Any:
        while self._idle[address]:
            connection = self._idle[address].pop()
            if connection.connected():
                return connection
            patches.drop(connection)
        return await create_conn(
            *address, request_timeout_ms=_NEVER_MS, max_idle_ms=60_000, **self._options
        )

    def abandon(self, gone: Collection[Address]) -> None:
        """Stop waiting for brokers that have left the cluster.

        Another broker may be waiting for one of them on our behalf, so whatever can be repeated
        is given up too.
        """
        for deadline, (address, repeatable) in self._under_way.items():
            if (repeatable or address in gone) and not deadline.expired():
                deadline.reschedule(0)
        for address in gone:
            for connection in self._idle.pop(address, ()):
                patches.drop(connection)

    def require_open(self) -> None:
        if self._closed:
            raise LogError("the log has been closed")

    def close(self) -> None:
        """Close every connection. Requests that are under way fail."""
        self._closed = True
        self.abandon({*self._idle, *(address for address, _ in self._under_way.values())})
