"""Events on their way to the daemon."""

import asyncio

from adasprt.connectors.client import Client
from adasprt.schemas.wire.events import Event


class Outbox:
    """Posts events in order and at once. Those that come during a post share the next."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._events: list[Event] = []
        self._filled, self._stored = asyncio.Event(), asyncio.Event()

    async def send(self, *events: Event) -> None:
        """Return once the daemon has stored them."""
        self._events += events
        self._filled.set()
        await self._stored.wait()

    async def run(self) -> None:
        """Post until cancelled."""
        while await self._filled.wait():
            events, stored = self._events, self._stored
            self._events, self._stored = [], asyncio.Event()
            self._filled.clear()
            await self._client.send(events)
            stored.set()
