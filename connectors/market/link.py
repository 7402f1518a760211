"""How the marketplace reaches a job, and the way over HTTP."""

from abc import ABC, abstractmethod
from collections.abc import AsyncGenerator, AsyncIterator, Sequence
from typing import NamedTuple

import msgspec

from adasprt.connectors.client import Client, RefusedError, batches
from adasprt.daemon.log.port import Topic
from adasprt.schemas.wire.events import Event
from adasprt.schemas.wire.outputs import Output

_LONG_POLL = 10.0

decode_output = msgspec.json.Decoder(Output).decode


class Terms(NamedTuple):
    """What a marketplace must know of a job."""

    classes: tuple[str, ...]
    routing: str


class Link(ABC):
    """A connection that outlasts a daemon's restart. One task reads each topic."""

    @abstractmethod
    async def terms(self) -> Terms:
        """The job's classes and routing."""

    @abstractmethod
    async def send(self, events: Sequence[Event]) -> None:
        """Store events in order, waiting for as long as the backlog is full."""

    @abstractmethod
    def history(self, topic: Topic) -> AsyncIterator[list[Output]]:
        """What a topic holds already."""

    @abstractmethod
    def objects(self) -> AsyncGenerator[str]:
        """The ids of the job's open objects, and perhaps of others."""

    @abstractmethod
    async def read(self, topic: Topic) -> list[Output]:
        """What follows the history and the last read. It waits a while, and may find nothing."""

    @abstractmethod
    async def problems(self) -> list[str]:
        """Why nothing moves, as far as can be told."""


class HttpLink(Link):
    """Posts events, and reads each feed by its cursor."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._cursors: dict[Topic, str] = {}

    async def terms(self) -> Terms:
        status = await self._client.status()
        return Terms(status.classes, status.routing)

    async def send(self, events: Sequence[Event]) -> None:
        for batch in batches(map(msgspec.json.encode, events)):
            while True:
                try:
                    await self._client.post(batch)
                    break
                except RefusedError as refusal:
                    if refusal.status != 429:
                        raise

    async def history(self, topic: Topic) -> AsyncIterator[list[Output]]:
        async for page in self._client.history(topic):
            self._cursors[topic] = page.cursor
            yield list(map(decode_output, page.events))

    async def objects(self) -> AsyncGenerator[str]:
        try:
            found = await self._client.open_objects()
        except RefusedError as refusal:
            if refusal.status not in (400, 404):  # As 0.1.0 answers, which lists none.
                raise
            found = []
        for id in found:
            yield id

    async def read(self, topic: Topic) -> list[Output]:
        page = await self._client.read(topic, self._cursors[topic], _LONG_POLL)
        self._cursors[topic] = page.cursor
        return list(map(decode_output, page.events))

    async def problems(self) -> list[str]:
        status = await self._client.status()
        return ["The job is paused."] * status.paused + status.problems or [
            f"The daemon reports no problem: it has {status.open:,} open objects "
            f"and {status.open_requests:,} open requests."
        ]
