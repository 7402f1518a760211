"""A relay between the daemons and their broker, which can catch a commit on its way."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass

from tests.support.broker import Broker, free_port

#: Kafka's numbers for the requests that carry records, and that end a transaction.
PRODUCE, END_TRANSACTION = 0, 26


@dataclass
class Caught:
    """A request that goes no further, and holds up its connection, until `release`."""

    writer: str
    _client: asyncio.StreamWriter
    _broker: asyncio.StreamWriter
    _released: asyncio.Event

    def release(self):
        self._released.set()

    def cut(self):
        """The sender loses its connection. The request is still on its way."""
        self._client.transport.abort()

    def lose(self):
        """The request never arrives."""
        self._broker.transport.abort()
        self.release()


class Proxy:
    """Its `broker` advertises the proxy on a second listener, which is reached at `address`."""

    def __init__(self, properties=None):
        self._port = free_port()
        self.address = f"127.0.0.1:{self._port}"
        self.broker = broker = Broker(properties, listeners={"RELAYED": "PLAINTEXT"})
        advertised = f"PLAINTEXT://{broker.address},RELAYED://{self.address}"
        broker.properties["advertised.listeners"] = advertised
        self._traps, self._links = [], {}
        self._outages = 0

    async def __aenter__(self):
        await asyncio.to_thread(self.broker.__enter__)
        self._server = await asyncio.start_server(self._link, "127.0.0.1", self._port)
        return self

    async def __aexit__(self, *_):
        self._server.close()
        self.broker.close()
        for task in self._links:
            task.cancel()
        await asyncio.gather(*self._links, return_exceptions=True)

    def catch(self, kind, transactional_id):
        """A future of that writer's next request of that kind, as a `Caught`."""
        future = asyncio.get_running_loop().create_future()
        self._traps.append((kind, transactional_id, future))
        return future

    async def cut_all(self, seconds):
        """Drop every connection, and each new one for a while."""
        self._outages += 1
        for client in self._links.values():
            client.transport.abort()
        await asyncio.sleep(seconds)
        self._outages -= 1

    async def _link(self, requests, client):
        self._links[asyncio.current_task()] = client
        try:
            with suppress(OSError, asyncio.IncompleteReadError, asyncio.CancelledError):
                if not self._outages:
                    await self._relay(requests, client)
        finally:
            client.transport.abort()
            del self._links[asyncio.current_task()]

    async def _relay(self, requests, client):
        host, port = self.broker.addresses["RELAYED"].split(":")
        replies, broker = await asyncio.open_connection(host, port)
        answering = asyncio.create_task(_copy(replies, client))
        try:
            while True:
                size = await requests.readexactly(4)
                request = size + await requests.readexactly(int.from_bytes(size))
                if trap := self._sprung(request):
                    (_, writer, future), released = trap, asyncio.Event()
                    future.set_result(Caught(writer, client, broker, released))
                    await released.wait()
                if broker.is_closing():
                    return
                broker.write(request)
                if client.is_closing():
                    await asyncio.wait([answering], timeout=10)  # Until the broker has acted on it.
                    return
        finally:
            answering.cancel()
            broker.transport.abort()

    def _sprung(self, request):
        self._traps = [trap for trap in self._traps if not trap[2].done()]
        kind, head = int.from_bytes(request[4:6]), request[:400]
        return next((t for t in self._traps if t[0] == kind and t[1].encode() in head), None)


async def _copy(replies, client):
    with suppress(OSError):
        while (data := await replies.read(2**18)) and not client.is_closing():
            client.write(data)
    client.transport.abort()
