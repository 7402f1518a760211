"""A log in memory that behaves as Kafka does, and fails on demand.

Transactions leave markers and aborted records, so offsets have gaps. An open transaction holds
readers back until its writer is taken over. A silent daemon keeps its partitions for a session.
"""

import asyncio
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from adasprt.daemon.log import port
from adasprt.daemon.log.port import UNPARTITIONED, FencedError, LogError, Topic
from tests.faults.simulation.clock import CLOCK

SESSION = 1.0
_TRANSACTION_TIMEOUT = 30.0


@dataclass
class _Transaction:
    outcome: str = "open"
    streams: set = field(default_factory=set)


class _Entry(NamedTuple):
    offset: int
    key: bytes | None
    value: bytes | None
    transaction: _Transaction


PLAIN, _MARKER = _Transaction("committed"), _Transaction("marker")


class Broker:
    """What all daemons share. `fault(connection, moment, name)` is awaited within each commit."""

    def __init__(self, partitions, random, fault):
        self.partitions, self.random, self.fault = partitions, random, fault
        self.streams = defaultdict(list)
        self.moved = defaultdict(asyncio.Event)
        self.writers = {}
        self.members = []

    def put(self, writes, transaction=PLAIN):
        for topic, partition, records in writes:
            stream = self.streams[topic, partition]
            for key, value in records:
                stream.append(_Entry(len(stream), key, value, transaction))
            if transaction.outcome == "open":
                transaction.streams.add((topic, partition))
            else:
                self.moved.pop((topic, partition), asyncio.Event()).set()

    def end(self, transaction, outcome):
        if transaction.outcome == "open":
            transaction.outcome = outcome
            self.put([(*stream, [(None, None)]) for stream in sorted(transaction.streams)], _MARKER)

    def read(self, topic, partition, offset, limit=None):
        """The committed records from an offset, and the offset that they reach."""
        stream, records = self.streams[topic, partition], []
        while offset < len(stream) and len(records) != limit:
            outcome = stream[offset].transaction.outcome
            if outcome == "open":
                break
            if outcome == "committed":
                records.append(stream[offset])
            offset += 1
        return records, offset

    def is_current(self, name, writer):
        return self.writers[name] is writer

    def rebalance(self, joining=None, leaving=None):
        self.members = [m for m in self.members if m not in (joining, leaving)]
        self.members += [joining] if joining else []
        for rank, member in enumerate(self.members):
            member.assignments.put_nowait(
                frozenset(range(rank, self.partitions, len(self.members)))
            )


class Connection(port.Log):
    """One daemon's way to the broker. Once `dead`, nothing that it does has any effect."""

    shared = True
    clock = CLOCK

    def __init__(self, broker):
        self.broker, self.partitions = broker, broker.partitions
        self.dead = False
        self.membership = None
        self._awake = asyncio.Event()
        self._awake.set()

    def die(self):
        self.dead = True
        self._awake.set()
        asyncio.get_running_loop().call_later(SESSION, self.broker.rebalance, None, self.membership)

    def freeze(self, seconds):
        """Stand still. On waking it takes a while to learn that its partitions have moved."""
        if self._awake.is_set():
            self._awake.clear()
            later = asyncio.get_running_loop().call_later
            later(seconds, self._awake.set)
            if seconds > SESSION and self.membership in self.broker.members:
                later(SESSION, self.broker.rebalance, None, self.membership)
                later(seconds + self.broker.random.choice([0.1, 1, 3]), self._join_again)

    def _join_again(self):
        if not self.dead:
            self.membership.assignments.put_nowait(frozenset())
            self.broker.rebalance(self.membership)

    async def travel(self):
        """The time that a message takes."""
        await asyncio.sleep(self.broker.random.choice([0.001, 0.001, 0.004, 0.03]))
        await self.present()

    async def present(self):
        await self._awake.wait()
        if self.dead:
            raise LogError("this daemon is dead")

    async def append(self, writes):
        await self.present()
        self.broker.put(writes)

    async def reader(self, topic, positions):
        return _Reader(self, topic, positions)

    async def writer(self, name):
        await self.travel()
        if last := self.broker.writers.get(name):
            self.broker.end(last.transaction, "aborted")
        writer = self.broker.writers[name] = _Writer(self, name)
        return writer

    async def state(self, partition):
        await self.travel()
        records, _ = self.broker.read(Topic.STATE, partition, 0)
        latest = [item for item in {r.key: r.value for r in records}.items() if item[1] is not None]
        self.broker.random.shuffle(latest)
        return dict(latest)

    async def starts(self, topic):
        await self.travel()
        return [0] * (1 if topic in UNPARTITIONED else self.partitions)

    async def ends(self, topic, *, committed=False):
        partitions = range(len(await self.starts(topic)))
        if committed:
            return [self.broker.read(topic, partition, 0)[1] for partition in partitions]
        return [len(self.broker.streams[topic, partition]) for partition in partitions]

    async def offset_at(self, topic, partition, time):
        raise AssertionError("only a log that is not shared is trimmed by time")

    async def trim(self, topic, partition, before):
        """All is kept for the checker."""

    async def join(self):
        await self.travel()
        self.membership = _Membership(self)
        self.broker.rebalance(self.membership)
        return self.membership

    async def close(self):
        self.dead = True


class _Reader(port.Reader):
    def __init__(self, connection, topic, positions):
        self._connection, self._topic = connection, topic
        ((self._partition, self._position),) = positions.items()

    @property
    def positions(self):
        return {self._partition: self._position}

    async def read(self, limit, timeout):
        broker, stream = self._connection.broker, (self._topic, self._partition)
        if broker.read(*stream, self._position, 1)[1] == self._position:
            with suppress(TimeoutError):
                async with asyncio.timeout(timeout):
                    await broker.moved[stream].wait()
        await self._connection.present()
        limit = min(limit, broker.random.choice([1, 5, limit, limit]))
        records, self._position = broker.read(*stream, self._position, limit)
        return {self._partition: records} if records else {}

    async def close(self):
        """There is nothing to release."""


class _Writer(port.Writer):
    def __init__(self, connection, name):
        self._connection, self._name = connection, name
        self.transaction = PLAIN

    async def commit(self, writes):
        connection, broker = self._connection, self._connection.broker
        await self._reach("before")
        self.transaction = transaction = _Transaction()
        asyncio.get_running_loop().call_later(
            _TRANSACTION_TIMEOUT, broker.end, transaction, "aborted"
        )
        broker.put(writes, transaction)
        await self._reach("during")
        if transaction.outcome != "open":
            raise FencedError("the transaction has timed out")
        broker.end(transaction, "committed")
        await broker.fault(connection, "after", self._name)
        await connection.present()

    async def catch_up(self, topic, partition):
        """As on Kafka, it takes a write, which a fenced writer cannot make."""
        await self._connection.present()
        if not self._connection.broker.is_current(self._name, self):
            raise FencedError("another writer has taken over")

    async def _reach(self, moment):
        broker = self._connection.broker
        await broker.fault(self._connection, moment, self._name)
        await self._connection.travel()
        if not broker.is_current(self._name, self):
            raise FencedError("another writer has taken over")

    async def close(self):
        """An open transaction stays open."""


class _Membership(port.Membership):
    def __init__(self, connection):
        self._connection = connection
        self.assignments = asyncio.Queue()

    async def changed(self):
        assignment = await self.assignments.get()
        await self._connection.present()
        return assignment

    async def report(self, positions):
        """No monitor watches."""

    async def close(self):
        if not self._connection.dead:
            self._connection.broker.rebalance(None, self)
