"""Single requests to the brokers, over a pool of connections."""

import asyncio
from collections import defaultdict
from collections.abc import Collection
from typing import Any

from aiokafka import errors
from aiokafka.conn import create_conn

from adasprt.daemon.log.kafka import access
from adasprt.daemon.log.kafka.access import Address
from adasprt.daemon.log.kafka.channel import Channel
from adasprt.daemon.log.kafka.failures import PassingError
from adasprt.daemon.log.port import LogError
from adasprt.daemon.settings import Settings

REQUEST_SECONDS = 8.0
_IDLE_CONNECTIONS = 32
#: A connection that has been idle for longer may have been dropped, in silence, by a firewall.
_IDLE_SECONDS = 60.0
#: aiokafka's own limit on a request. Ours always comes first.
_NEVER_MS = 86_400_000


class Connections:
    """A request has a connection to itself, so one that waits holds no other up."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.bootstrap = access.bootstrap_addresses(settings)
        self._options = access.connection_options(settings)
        #: Each with the time of its last reply, the newest last.
        self._idle: dict[Address, list[tuple[Channel, float]]] = defaultdict(list)
        #: The deadline of each request under way, with its broker and whether it may be repeated.
        self._under_way: dict[asyncio.Timeout, tuple[Address, bool]] = {}
        self._closed = False

    async def ask(
        self, address: Address, request: Any, seconds: float, *, repeatable: bool = True
    ) -> Any:
        """One broker's reply. Unless `repeatable`, no failure after sending is a passing one."""
        self.require_open()
        now = asyncio.get_running_loop().time
        connection, deadline = None, asyncio.timeout(seconds)
        try:
            async with deadline:
                self._under_way[deadline] = (address, repeatable)
                connection = self._reuse(address, now()) or await self._connect(address)
                reply = await connection.ask(request)
        except BaseException as error:
            if connection:
                connection.close()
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
            self._idle[address].append((connection, now()))
        else:
            connection.close()
        return reply

    def _reuse(self, address: Address, now: float) -> Channel | None:
        idle = self._idle[address]
        while idle and now - idle[0][1] > _IDLE_SECONDS:
            idle.pop(0)[0].close()
        while idle:
            if (connection := idle.pop()[0]).is_open:
                return connection
        return None

    async def _connect(self, address: Address) -> Channel:
        return Channel(await create_conn(*address, request_timeout_ms=_NEVER_MS, **self._options))

    def abandon(self, gone: Collection[Address]) -> None:
        """Stop waiting for brokers that have left the cluster.

        Another broker may be waiting for one of them on our behalf, so whatever can be repeated
        is given up too.
        """
        for deadline, (address, repeatable) in self._under_way.items():
            if (repeatable or address in gone) and not deadline.expired():
                deadline.reschedule(0)
        for address in gone:
            for connection, _ in self._idle.pop(address, ()):
                connection.close()

    def require_open(self) -> None:
        if self._closed:
            raise LogError("the log has been closed")

    def close(self) -> None:
        """Close every connection. Requests that are under way fail."""
        self._closed = True
        self.abandon({*self._idle, *(address for address, _ in self._under_way.values())})
