"""A relay between the daemons and their brokers, which can catch a commit on its way."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from tests.support.broker import Broker, free_port
from tests.support.cluster import NODES, Cluster, copy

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
    """Kafka with a relay before each broker. Clients that start from `address` go through them.

    It is one broker, or with `clustered` a `cluster` of three. `direct` passes the relays by.
    """

    def __init__(self, properties=None, *, clustered=False):
        ports = {node: free_port() for node in (NODES if clustered else [1])}
        self._ports, relayed = ports, {node: f"127.0.0.1:{port}" for node, port in ports.items()}
        listeners = {"RELAYED": "PLAINTEXT"}
        if clustered:
            self._kafka = self.cluster = Cluster(
                properties, listeners=listeners, advertise=lambda node: {"RELAYED": relayed[node]}
            )
            self.brokers = self.cluster.brokers
        else:
            self._kafka = broker = Broker(properties, listeners=listeners)
            advertised = f"PLAINTEXT://{broker.address},RELAYED://{relayed[1]}"
            broker.properties["advertised.listeners"] = advertised
            self.cluster, self.brokers = None, {1: broker}
        self.address, self.direct = ",".join(relayed.values()), self._kafka.address
        self._traps, self._links = [], {}
        self._outages = 0

    async def __aenter__(self):
        await asyncio.to_thread(self._kafka.__enter__)
        self._servers = [
            await asyncio.start_server(partial(self._link, self.brokers[node]), "127.0.0.1", port)
            for node, port in self._ports.items()
        ]
        return self

    async def __aexit__(self, *_):
        for server in self._servers:
            server.close()
        self._kafka.__exit__()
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

    async def _link(self, to, requests, client):
        self._links[asyncio.current_task()] = client
        try:
            with suppress(OSError, asyncio.IncompleteReadError, asyncio.CancelledError):
                if not self._outages:
                    await self._relay(to, requests, client)
        finally:
            client.transport.abort()
            del self._links[asyncio.current_task()]

    async def _relay(self, to, requests, client):
        host, port = to.addresses["RELAYED"].split(":")
        replies, broker = await asyncio.open_connection(host, port)
        answering = asyncio.create_task(copy(replies, client))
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
