"""Reading committed records with plain fetch requests.

A reader holds no connection and fetches only when asked, so it costs nothing to open or to keep.
"""

import asyncio
from collections.abc import Mapping, Sequence
from typing import Any

from aiokafka import errors

from adasprt.daemon.log.buffering import Buffer
from adasprt.daemon.log.kafka import failures, packed
from adasprt.daemon.log.kafka.access import Address
from adasprt.daemon.log.kafka.batches import committed_records
from adasprt.daemon.log.kafka.cluster import EARLIEST, LATEST, Cluster
from adasprt.daemon.log.port import DEPOSED_WITHIN, BrokenLogError, LogError, Reader, Record, Topic

#: The longest that one fetch waits at the broker.
_WAIT_SECONDS = 1.0
#: A fetch asks for this much a record wanted, within bounds. It always gets one whole batch.
_RECORD_BYTES, _LEAST_BYTES, _MOST_BYTES = 256, 64 * 1024, 4 * 1024 * 1024


class KafkaReader(Reader):
    """Has at most one fetch under way for each partition. A fetch outlives a cancelled `read`."""

    def __init__(self, cluster: Cluster, topic: Topic, positions: Mapping[int, int]) -> None:
        self._cluster = cluster
        self._topic = topic
        self._name = cluster.names[topic]
        self._action = f"read {self._name}"
        self._buffer = Buffer(positions)
        self._fetches: dict[asyncio.Task[Any], dict[int, int]] = {}
        #: Since when each partition has seemed to end before its position.
        self._past_the_end: dict[int, float] = {}

    @property
    def positions(self) -> Mapping[int, int]:
        return self._buffer.positions

    async def read(self, limit: int, timeout: float) -> Mapping[int, Sequence[Record]]:
        """A read that finds nothing has heard so from the brokers, even if that takes longer."""
        clock = self._cluster.clock.monotonic
        deadline = clock() + timeout
        while not self._buffer:
            before = self.positions
            await failures.persist(
                self._action, lambda: self._fetch_round(limit, deadline - clock())
            )
            if clock() >= deadline and self.positions == before and not self._fetches:
                break
        return self._buffer.take(limit)

    async def _fetch_round(self, limit: int, seconds: float) -> None:
        """Ask each leader that is not being asked. Wait for one reply, or out of time, for all."""
        wait = min(max(seconds, 0), _WAIT_SECONDS)
        await self._collect()
        drained = self._buffer.drained()
        idle = [p for p in drained if not any(p in led for led in self._fetches.values())]
        for leader, led in (await self._cluster.by_leader(self._topic, idle)).items():
            offsets = {p: drained[p] for p in led}
            self._fetches[self._fetch(leader, offsets, limit, wait)] = offsets
        if not self._fetches and not self._buffer:
            await self._cluster.clock.sleep(wait)  # A reader of no partitions.
        while self._fetches and not self._buffer:
            await asyncio.wait(self._fetches, return_when=asyncio.FIRST_COMPLETED)
            await self._collect()
            if wait:
                break

    def _fetch(
        self, leader: Address, offsets: dict[int, int], limit: int, wait: float
    ) -> asyncio.Task[Any]:
        """Start a fetch, or join one that waits for the same: the last long poll's, say."""
        size = min(max(limit * _RECORD_BYTES, _LEAST_BYTES), _MOST_BYTES)
        wait_ms = round(wait * 1000 + 0.499)
        request = packed.fetch(self._name, offsets, size, wait_ms)
        key = (leader, request.body) if wait else object()
        return self._cluster.shared(key, lambda: self._cluster.ask(leader, request))

    async def _collect(self) -> None:
        """Take in the fetches that have ended, and raise what one of them raised."""
        self._cluster.require_open()
        for task in [task for task in self._fetches if task.done()]:
            offsets, (error, rows) = self._fetches.pop(task), task.result()
            self._cluster.check(error, self._action, self._topic)
            for partition, code, aborted, batches in rows:
                if code == errors.OffsetOutOfRangeError.errno:
                    await self._skip_deleted(partition, offsets[partition])
                else:
                    self._cluster.check(code, self._action, self._topic)
                    self._past_the_end.pop(partition, None)
                    self._keep(partition, offsets[partition], batches, aborted)

    def _keep(
        self, partition: int, offset: int, batches: bytes, aborted: list[tuple[int, int]]
    ) -> None:
        try:
            records, stop = committed_records(batches, aborted, offset)
        except Exception as error:  # Each codec has errors of its own.
            raise BrokenLogError(
                f"cannot read {self._name}, partition {partition}, from offset {offset}: {error}"
            ) from error
        self._buffer.put(partition, records, stop)

    async def _skip_deleted(self, partition: int, offset: int) -> None:
        (start,) = await self._cluster.offsets(self._topic, [partition], EARLIEST)
        if offset < start:
            self._buffer.put(partition, [], start)
            self.skipped_to = {**self.skipped_to, partition: start}
            return
        (end,) = await self._cluster.offsets(self._topic, [partition], LATEST)
        if offset <= end:
            return
        cause = (
            f"{self._name}, partition {partition}, ends before offset {offset}: "
            "it has lost records, or was deleted and made again"
        )
        now = self._cluster.clock.monotonic()
        if now - self._past_the_end.setdefault(partition, now) < DEPOSED_WITHIN:
            self._cluster.doubt()
            raise failures.PassingError(cause)
        raise (LogError if self._topic is Topic.PEERS else BrokenLogError)(cause)

    async def close(self) -> None:
        """Fetches under way finish by themselves, so that their connections can be used again."""
        self._fetches = {}
