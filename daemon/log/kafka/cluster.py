"""Single requests to the brokers, over a pool of aiokafka's connections.

Nothing here runs in the background, a failure keeps its real cause, and no topic is ever created
by being asked about. None of the three holds for aiokafka's own client.
"""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

from aiokafka import errors
from aiokafka.conn import create_conn
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.protocol.offset import OffsetRequest

from adasprt.daemon.clock import Clock
from adasprt.daemon.log.kafka import access, failures, patches
from adasprt.daemon.log.kafka.access import Address
from adasprt.daemon.log.kafka.failures import PassingError
from adasprt.daemon.log.port import LogError, Topic
from adasprt.daemon.settings import Settings

#: In place of a time, these ask for a partition's end and its start.
LATEST, EARLIEST = -1, -2

_REQUEST_SECONDS = 8
_METADATA_SECONDS = 30
#: A broker that is this slow to give metadata is raced against the next.
_PATIENCE_SECONDS = 0.5
_IDLE_CONNECTIONS = 32


class Cluster:
    """The brokers, and which of them leads each partition of a job's topics."""

    def __init__(self, settings: Settings, clock: Clock) -> None:
        self.settings, self.clock = settings, clock
        self.names = {topic: f"{settings.job}.{topic}" for topic in Topic}
        self._bootstrap = access.bootstrap_addresses(settings)
        self._options = access.connection_options(settings)
        #: The broker that gave the metadata.
        self.answering = self._bootstrap[0]
        self.brokers: list[Address] = []
        #: The topics that exist, each with its partitions' leaders, or None where there is none.
        self.leaders: dict[Topic, dict[int, Address | None]] = {}
        self._fresh_until = 0.0
        self._refreshing = asyncio.Lock()
        self._idle: dict[Address, list[Any]] = defaultdict(list)
        self._busy: set[Any] = set()
        self._closed = False

    @property
    def client_options(self) -> dict[str, Any]:
        """The arguments for an aiokafka producer or consumer. Refresh first."""
        return self._options | {"bootstrap_servers": [str(self.answering)]}

    async def ask(self, address: Address, request: Any) -> Any:
        """One broker's reply. The connection is this request's alone, so it may wait there."""
        connection = None
        try:
            connection = await self._connection(address)
            self._busy.add(connection)
            self.require_open()
            reply = await connection.send(request)
        except BaseException as error:
            if connection:
                patches.drop(connection)
            if not isinstance(error, OSError | errors.KafkaError):
                raise
            self.doubt()
            advertised = "" if address in self._bootstrap else " (its advertised listener)"
            where = f"the broker at {address}{advertised}"
            raise access.diagnose(error, where, self.settings) from error
        finally:
            self._busy.discard(connection)
        if len(self._idle[address]) < _IDLE_CONNECTIONS and not self._closed:
            self._idle[address].append(connection)
        else:
            patches.drop(connection)
        return reply

    async def _connection(self, address: Address) -> Any:
        self.require_open()
        while self._idle[address]:
            connection = self._idle[address].pop()
            if connection.connected():
                return connection
            patches.drop(connection)
        return await create_conn(
            *address,
            request_timeout_ms=_REQUEST_SECONDS * 1000,
            max_idle_ms=60_000,
            **self._options,
        )

    def require_open(self) -> None:
        if self._closed:
            raise LogError("the log has been closed")

    def doubt(self) -> None:
        """Have the next `refresh` ask again."""
        self._fresh_until = 0.0

    def check(self, code: int, action: str, topic: Topic) -> None:
        """Raise the error that a reply's code stands for, if any."""
        if code:
            self.doubt()
            failures.check(code, action, self.names[topic])

    async def refresh(self) -> None:
        """Learn the brokers and leaders, unless that was done lately and nothing has failed."""
        async with self._refreshing:
            if self.clock.monotonic() < self._fresh_until:
                return
            self.answering, reply = await self._metadata(self._bootstrap + self.brokers)
            brokers = {node: Address(host, port) for node, host, port, _ in reply.brokers}
            if not brokers:
                raise PassingError("no broker is ready yet")
            topics = {name: topic for topic, name in self.names.items()}
            leaders = {}
            for code, name, _, partitions in reply.topics:
                if code != errors.UnknownTopicOrPartitionError.errno:
                    failures.check(code, f"describe {name}", name)
                    leaders[topics[name]] = {p[1]: brokers.get(p[2]) for p in partitions}
            self.brokers, self.leaders = list(brokers.values()), leaders
            self._fresh_until = self.clock.monotonic() + _METADATA_SECONDS

    async def greet(self) -> None:
        """Refresh, and see that the addresses which the brokers advertise lead somewhere."""
        await self.refresh()
        await self._metadata(self.brokers)

    async def _metadata(self, addresses: Iterable[Address]) -> tuple[Address, Any]:
        """The first of the brokers to answer, and its answer."""
        request = MetadataRequest(list(self.names.values()), allow_auto_topic_creation=False)
        untried = list(dict.fromkeys(addresses))
        asked: dict[asyncio.Task[Any], Address] = {}
        waiting: set[asyncio.Task[Any]] = set()
        try:
            while untried or waiting:
                if untried:
                    task = asyncio.create_task(self.ask(untried[0], request))
                    asked[task] = untried.pop(0)
                    waiting.add(task)
                done, waiting = await asyncio.wait(
                    waiting, timeout=_PATIENCE_SECONDS, return_when=asyncio.FIRST_COMPLETED
                )
                for task in done:
                    if not isinstance(task.exception(), PassingError):
                        return asked[task], task.result()
            return next((address, task.result()) for task, address in asked.items())
        finally:
            for task in asked:
                task.cancel()
            await asyncio.gather(*asked, return_exceptions=True)

    async def by_leader(self, topic: Topic, partitions: Iterable[int]) -> dict[Address, list[int]]:
        """The given partitions, grouped by the broker that leads them."""
        await self.refresh()
        groups = defaultdict(list)
        for partition in partitions:
            leader = self.leaders.get(topic, {}).get(partition)
            if leader is None:
                self.doubt()
                lack = "has no leader" if topic in self.leaders else "does not exist"
                raise PassingError(f"{self.names[topic]}, partition {partition}, {lack}")
            groups[leader].append(partition)
        return groups

    async def ask_leaders(
        self, topic: Topic, partitions: Iterable[int], request: Callable[[list[int]], Any]
    ) -> list[Any]:
        """Send each leader the request for its partitions, and return their rows of the replies."""
        rows = []
        for leader, led in (await self.by_leader(topic, partitions)).items():
            rows += (await self.ask(leader, request(led))).topics[0][1]
        return rows

    async def offsets(
        self, topic: Topic, partitions: Iterable[int], when: int, *, committed: bool = False
    ) -> list[int]:
        """Each partition's first offset at or after a time in milliseconds, or -1."""
        name, wanted = self.names[topic], list(partitions)
        action = f"find the offsets of {name}"

        def request(led: list[int]) -> Any:
            return OffsetRequest(-1, int(committed), [(name, [(p, when) for p in led])])

        async def attempt() -> list[int]:
            found = {}
            for partition, code, _, offset in await self.ask_leaders(topic, wanted, request):
                self.check(code, action, topic)
                found[partition] = offset
            return [found[partition] for partition in wanted]

        return await failures.persist(action, attempt)

    def close(self) -> None:
        """Close every connection. Requests that are under way fail."""
        self._closed = True
        for connections in (self._busy, *self._idle.values()):
            for connection in connections:
                patches.drop(connection)
        self._idle.clear()
