"""Three real brokers on loopback, any of which can be killed, frozen or cut off."""

import asyncio
import re
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

from aiokafka.conn import create_conn
from aiokafka.errors import KafkaError
from aiokafka.protocol.metadata import MetadataRequest
from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient, NewTopic

from tests.support.broker import HAS_ZOOKEEPER, Broker, ZooKeeper, free_port
from tests.support.daemon import eventually
from tests.support.needs import ROOT

NODES = (1, 2, 3)
_ADVISED = (ROOT / "deploy/kafka/server.properties").read_text()
_PROPERTIES = dict(re.findall(r"^([\w.]+)=(.*)", _ADVISED, re.M)) | {
    # One for each broker, so that each of them coordinates some writers.
    "transaction.state.log.num.partitions": 3,
    "offsets.topic.num.partitions": 3,
    "leader.imbalance.check.interval.seconds": 5,
    # Kafka's defaults, so that a failover takes as long as it does in production.
    "broker.session.timeout.ms": 9000,
    "broker.heartbeat.interval.ms": 2000,
}


class Cluster:
    """`brokers` maps the node ids to a `Broker` each, which is also a controller.

    Controllers are reached through a relay, which is what `cut_off` acts on. `listeners` is as for
    `Broker`, and `advertise(node)` gives the addresses that those should advertise.
    """

    def __init__(self, properties=None, *, listeners=None, advertise=lambda node: {}):
        self._relay = _ControllerRelay()
        self._zookeeper = ZooKeeper() if HAS_ZOOKEEPER else None
        self.brokers = {
            node: Broker(
                _PROPERTIES | {"node.id": node} | (properties or {}),
                listeners=listeners,
                zookeeper=self._zookeeper,
            )
            for node in NODES
        }
        voters = ",".join(f"{node}@{self._relay.addresses[node]}" for node in NODES)
        for node, broker in self.brokers.items():
            advertised = broker.addresses | advertise(node)
            if not HAS_ZOOKEEPER:
                advertised["CONTROLLER"] = self._relay.addresses[node]
                broker.properties["controller.quorum.voters"] = voters
            listed = ",".join(f"{name}://{at}" for name, at in advertised.items())
            broker.properties["advertised.listeners"] = listed
        self.address = ",".join(broker.address for broker in self.brokers.values())

    def __enter__(self):
        try:
            if self._zookeeper:
                self._zookeeper.start()
            else:
                self._relay.start({n: b.addresses["CONTROLLER"] for n, b in self.brokers.items()})
            with ThreadPoolExecutor() as threads:  # None starts without a quorum.
                list(threads.map(Broker.start, self.brokers.values()))
            self.wait_until_whole()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for server in (*self.brokers.values(), self._zookeeper or self._relay):
            server.close()

    @contextmanager
    def cut_off(self, node):
        """The node and the controllers cannot reach each other. Clients and replicas still can."""
        self._relay.cut(node)
        try:
            yield
        finally:
            self._relay.cut(None)

    @contextmanager
    def frozen(self, node):
        process = self.brokers[node].process
        process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            process.send_signal(signal.SIGCONT)

    @contextmanager
    def killed(self, node):
        self.brokers[node].kill()
        try:
            yield
        finally:
            self.brokers[node].start()

    @contextmanager
    def stopped(self, node):
        self.brokers[node].stop()
        try:
            yield
        finally:
            self.brokers[node].start()

    def admin(self, node):
        return AdminClient({"bootstrap.servers": self.brokers[node].address, "log_level": 0})

    def create_topic(self, name, leaders, config):
        """A topic on all brokers, with a partition for each of the given leaders."""
        replicas = [[leader, *(n for n in NODES if n != leader)] for leader in leaders]
        topic = NewTopic(name, len(leaders), replica_assignment=replicas, config=config)
        admin = self.admin(NODES[0])
        admin.create_topics([topic])[name].result(60)

    def wait_until_failed_over(self, node):
        """Wait until the others count this broker out. Returns that moment, by `time.monotonic`."""
        others = [broker.address for other, broker in self.brokers.items() if other != node]

        def is_out(address):
            with suppress(OSError, KafkaError):
                return node not in asyncio.run(_nodes_listed_by(address))

        eventually(lambda: time.sleep(0.1) or any(map(is_out, others)), 120, "Kafka fails over")
        return time.monotonic()

    def wait_until_whole(self):
        """Wait until every broker is back, and has caught up."""
        admins = [self.admin(node) for node in NODES]

        def is_whole(admin):
            with suppress(KafkaException):
                view = admin.list_topics(timeout=5)
                partitions = [
                    p for topic in view.topics.values() for p in topic.partitions.values()
                ]
                return len(view.brokers) == 3 and all(
                    len(p.isrs) == len(p.replicas) for p in partitions
                )

        eventually(lambda: time.sleep(0.2) or all(map(is_whole, admins)), 240, "Kafka is whole")


async def _nodes_listed_by(address):
    """An admin client would ask any broker, and perhaps the one that is cut off."""
    host, port = address.split(":")
    connection = await create_conn(host, int(port), request_timeout_ms=2000)
    try:
        return [node for node, *_ in (await connection.send(MetadataRequest([]))).brokers]
    finally:
        await connection.close()


class _ControllerRelay:
    """A relay before each controller, in a thread of its own."""

    def __init__(self):
        self._ports = {node: free_port() for node in NODES}
        self.addresses = {node: f"127.0.0.1:{port}" for node, port in self._ports.items()}
        self._links, self._cut, self._thread = {}, None, None

    def start(self, controllers):
        listening = threading.Event()
        serve = self._serve(controllers, listening)
        self._thread = threading.Thread(target=asyncio.run, args=(serve,), daemon=True)
        self._thread.start()
        assert listening.wait(60)

    def cut(self, node):
        def drop():
            self._cut = node
            for transport, ends in self._links.items():
                if node in ends:
                    transport.abort()

        self._loop.call_soon_threadsafe(drop)

    def close(self):
        if self._thread:
            self._loop.call_soon_threadsafe(self._closing.set)
            self._thread.join()

    async def _serve(self, controllers, listening):
        self._loop, self._closing = asyncio.get_running_loop(), asyncio.Event()
        servers = [
            await asyncio.start_server(
                lambda *streams, node=node: self._link(node, controllers[node], *streams),
                "127.0.0.1",
                port,
            )
            for node, port in self._ports.items()
        ]
        listening.set()
        await self._closing.wait()
        for server in servers:
            server.close()

    async def _link(self, node, address, requests, caller):
        controller = None
        try:
            with suppress(OSError, asyncio.IncompleteReadError, asyncio.CancelledError):
                size = await requests.readexactly(4)
                first = await requests.readexactly(int.from_bytes(size))
                # A request's header has the client's id, which ends in the caller's node id.
                ends = {node, first[9 + int.from_bytes(first[8:10])] - ord("0")}
                if self._cut not in ends:
                    self._links[caller.transport] = ends
                    replies, controller = await asyncio.open_connection(*address.split(":"))
                    controller.write(size + first)
                    await asyncio.gather(copy(requests, controller), copy(replies, caller))
        finally:
            self._links.pop(caller.transport, None)
            for writer in filter(None, (caller, controller)):
                writer.transport.abort()


async def copy(reader, writer):
    """Pass bytes on until either side closes, and then close the writer's."""
    with suppress(OSError):
        while (data := await reader.read(2**18)) and not writer.is_closing():
            writer.write(data)
    writer.transport.abort()
