"""The log on Kafka."""

import asyncio
import logging
import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

from aiokafka.protocol.admin import DeleteRecordsRequest

from adasprt.daemon.clock import Clock
from adasprt.daemon.log.kafka import failures, safety, topics
from adasprt.daemon.log.kafka.cluster import EARLIEST, LATEST, Cluster
from adasprt.daemon.log.kafka.membership import KafkaMembership
from adasprt.daemon.log.kafka.reader import KafkaReader
from adasprt.daemon.log.kafka.writing import Appender, KafkaWriter
from adasprt.daemon.log.port import (
    UNPARTITIONED,
    BrokenLogError,
    Log,
    LogError,
    Membership,
    Reader,
    Topic,
    Write,
    Writer,
)
from adasprt.daemon.settings import Settings

#: Seconds for which the brokers may be out of reach at the start.
_START_SECONDS = 7.0
_RESTORE_RECORDS = 5000
#: States of more keys are read one at a time. A record takes ten times the memory that it will
#: once it is restored, so a daemon that starts could not hold those of all its partitions.
_LARGE_STATE = 10_000


class KafkaLog(Log):
    """A job in the topics `JOB.*`."""

    shared = True

    def __init__(self, cluster: Cluster, partitions: int, read_only: bool) -> None:
        self.partitions, self.clock = partitions, cluster.clock
        self.identity = {topic.value: id for topic, id in cluster.ids.items()}
        self.accepted_topics = cluster.settings.kafka_accept_topics
        self._cluster = cluster
        self._read_only = read_only
        self._appender = Appender(cluster)
        self._held: set[Writer | Membership] = set()
        self._closing = False
        self._large_state = asyncio.Lock()

    @classmethod
    async def open(cls, settings: Settings, clock: Clock, *, read_only: bool) -> Self:
        """Connect, and unless `read_only` create the topics that are missing."""
        # aiokafka logs each lost connection as an error, and at its debug level, passwords.
        level = logging.WARNING if settings.log_level == "debug" else logging.CRITICAL
        logging.getLogger("aiokafka").setLevel(level)
        cluster = Cluster(settings, clock)
        try:
            servers = ",".join(settings.kafka_bootstrap_servers)
            await failures.persist(f"use Kafka at {servers}", cluster.greet, _START_SECONDS)
            prepare = topics.find_topics if read_only else topics.ensure_topics
            partitions = await prepare(cluster)
            cluster.watch()
            log = cls(cluster, partitions, read_only)
            if not read_only:
                log.risks = await safety.review(cluster)
                log.advice = await safety.advise(cluster)
            return log
        except BaseException:
            await cluster.close()
            raise

    @property
    def clock_skew(self) -> float:
        return self._cluster.clock.skew

    def settled_time(self) -> float | None:
        """A leader may have been deposed since the last survey, and then hides newer records."""
        clock = self._cluster.clock
        age = clock.monotonic() - self._cluster.surveyed_at
        return clock.time() - age if clock.checked else None

    async def append(self, writes: Sequence[Write]) -> None:
        self._require_writable()
        await self._appender.append(writes)

    async def reader(self, topic: Topic, positions: Mapping[int, int]) -> Reader:
        return KafkaReader(self._cluster, topic, positions)

    async def writer(self, name: str) -> Writer:
        self._require_writable()
        writer = await KafkaWriter.take_over(self._cluster, name, self._held.discard)
        self._held.add(writer)
        return writer

    async def state(self, partition: int) -> dict[bytes, bytes]:
        """Read up to the high watermark: a commit may lie behind another's open transaction."""
        (end,) = await self._cluster.offsets(
            Topic.STATE, [partition], LATEST, committed=self._read_only
        )
        state: dict[Any, Any] = {}
        reader = KafkaReader(self._cluster, Topic.STATE, {partition: 0})

        async def advance() -> None:
            before = reader.positions
            for record in (await reader.read(_RESTORE_RECORDS, 0)).get(partition, ()):
                if record.value is None:
                    state.pop(record.key, None)
                else:
                    state[record.key] = record.value
            if reader.positions == before:
                raise failures.PassingError("an open transaction holds it back")

        async def read(most_keys: float) -> bool:
            """True if that was all."""
            action = f"restore {self._cluster.names[Topic.STATE]}, partition {partition}"
            while reader.positions[partition] < end and len(state) <= most_keys:
                await failures.persist(action, advance)
            return reader.positions[partition] >= end

        try:
            if not await read(_LARGE_STATE):
                async with self._large_state:
                    await read(math.inf)
        finally:
            await reader.close()
        return state

    async def starts(self, topic: Topic) -> list[int]:
        return await self._cluster.offsets(topic, self._partitions_of(topic), EARLIEST)

    async def ends(self, topic: Topic, *, committed: bool = False) -> list[int]:
        partitions = self._partitions_of(topic)
        ends = await self._cluster.offsets(topic, partitions, LATEST, committed=committed)
        view = self._cluster.topics.get(topic)
        if view and (now := len(view.leaders)) > len(partitions):
            raise BrokenLogError(
                f"{self._cluster.names[topic]} has grown from {len(partitions)} partitions to "
                f"{now}, and a job's partitions cannot change"
            )
        return ends

    async def offset_at(self, topic: Topic, partition: int, time: float) -> int:
        # The end is read first, so that a record written meanwhile is not passed over.
        (end,) = await self._cluster.offsets(topic, [partition], LATEST)
        when = int(min(max(time * 1000, 0), 2**62))
        (offset,) = await self._cluster.offsets(topic, [partition], when)
        return end if offset < 0 else offset

    async def trim(self, topic: Topic, partition: int, before: int) -> None:
        self._require_writable()
        if topic not in safety.KEPT_UNTIL_TRIMMED or before <= 0:
            return
        (end,) = await self._cluster.offsets(topic, [partition], LATEST)
        name = self._cluster.names[topic]
        request = DeleteRecordsRequest([(name, [(partition, min(before, end))])], 5000)

        async def attempt() -> None:
            for _, _, code, *_ in await self._cluster.ask_leaders(
                topic, [partition], lambda _: request
            ):
                self._cluster.check(code, f"delete old records of {name}", topic)

        await failures.persist(f"delete old records of {name}", attempt)

    async def join(self) -> Membership:
        self._require_writable()
        membership = KafkaMembership(self._cluster, self.partitions, self._held.discard)
        self._held.add(membership)
        return membership

    async def close(self) -> None:
        self._closing = True
        try:
            await asyncio.gather(*(held.close() for held in self._held))
        finally:
            await self._cluster.close()
        await self._appender.close()

    def _partitions_of(self, topic: Topic) -> range:
        return range(1 if topic in UNPARTITIONED else self.partitions)

    def _require_writable(self) -> None:
        if self._closing:
            raise LogError("the log has been closed")
        if self._read_only:
            raise BrokenLogError(f"job {self._cluster.settings.job!r} is not open for writing")
