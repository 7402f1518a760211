"""Sharing partitions through a consumer group that is named after the job and fetches nothing.

The group only says who should work on a partition. Safety comes from fencing its writer.
"""

import asyncio
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from typing import Any, Self

import msgspec
from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition
from aiokafka.coordinator.protocol import (
    ConsumerProtocolMemberAssignment,
    ConsumerProtocolMemberMetadata,
)

from adasprt.daemon.log.kafka import failures, patches
from adasprt.daemon.log.kafka.cluster import Cluster
from adasprt.daemon.log.port import BrokenLogError, LogError, Membership, Topic


def share(partitions: int, held: Mapping[str, Collection[int]]) -> dict[str, list[int]]:
    """Spread partitions evenly over members, moving as few as possible from where they are held."""
    members = sorted(held, key=lambda member: (-len(held[member]), member))
    each, extra = divmod(partitions, len(members))
    quotas = {member: each + (rank < extra) for rank, member in enumerate(members)}
    free = set(range(partitions))
    shares = {}
    for member in members:
        shares[member] = sorted(free.intersection(held[member]))[: quotas[member]]
        free.difference_update(shares[member])
    for member in members:
        shares[member] += sorted(free)[: quotas[member] - len(shares[member])]
        free.difference_update(shares[member])
    return shares


class _Assignor:
    """Has aiokafka use `share`. Its own sticky assignor keeps one memory for the whole process."""

    name = "adasprt-sticky-1"

    def __init__(self, topic: str, partitions: int, held: Callable[[], Collection[int]]) -> None:
        self._topic = topic
        self._partitions = partitions
        self._held = held

    def metadata(self, topics: Collection[str]) -> Any:
        held = msgspec.json.encode(sorted(self._held()))
        return ConsumerProtocolMemberMetadata(0, list(topics), held)

    def assign(self, cluster: object, members: Mapping[str, Any]) -> dict[str, Any]:
        held = {member: msgspec.json.decode(said.user_data) for member, said in members.items()}
        return {
            member: ConsumerProtocolMemberAssignment(0, [(self._topic, partitions)], b"")
            for member, partitions in share(self._partitions, held).items()
        }

    def on_assignment(self, assignment: object) -> None:
        """The listener hears of it."""


class KafkaMembership(Membership, ConsumerRebalanceListener):  # type: ignore[misc]
    """Stays in the group until closed, and joins it again after any passing failure."""

    def __init__(self, cluster: Cluster, partitions: int, on_close: Callable[[Self], None]) -> None:
        self._cluster = cluster
        self._topic = cluster.names[Topic.EVENTS]
        self._assignor = _Assignor(self._topic, partitions, lambda: self._owned or ())
        self._on_close = on_close
        self._consumer: Any = None
        self._settled = False
        self._owned: frozenset[int] | None = None
        self._told: frozenset[int] | None = None
        self._expelled = False
        self._failure: LogError | None = None
        self._news = asyncio.Event()
        self._task = asyncio.create_task(self._stay())

    async def changed(self) -> frozenset[int]:
        while True:
            if self._failure:
                raise self._failure
            # Others may have worked on the partitions meanwhile, even if the same ones came back.
            expelled, self._expelled = self._expelled, False
            owned = frozenset() if expelled and self._told else self._owned
            if owned is not None and owned != self._told:
                self._told = owned
                return owned
            self._news.clear()
            await self._wait_for_news()

    async def _wait_for_news(self) -> None:
        """A daemon with no work has no other way to learn that it cannot get into the group."""
        settings = self._cluster.settings
        outside = not self._settled and not self._owned
        try:
            patience = failures.DEADLINE + settings.kafka_session_timeout
            async with asyncio.timeout(patience if outside else None):
                await self._news.wait()
        except TimeoutError:
            self._owned = self._told = None  # The next assignment is news, whatever it is.
            raise LogError(
                f"cannot join the group {settings.job}: Kafka is down, or has fewer brokers than "
                "its offsets.topic.replication.factor"
            ) from None

    async def report(self, positions: Mapping[int, int]) -> None:
        # A commit that lands in a rebalance would make aiokafka forget its member id.
        if self._settled and self._owned:
            owned = self._owned.intersection(positions)
            offsets = {TopicPartition(self._topic, p): positions[p] for p in owned}
            with suppress(Exception):
                async with asyncio.timeout(failures.FAREWELL):
                    await patches.commit_once(self._consumer, offsets)

    async def close(self) -> None:
        if self._failure is None:
            self._fail(LogError("this daemon has left its group"))
            self._task.cancel()
        await asyncio.wait([self._task])
        self._on_close(self)

    def on_partitions_revoked(self, revoked: object) -> None:
        """Every rebalance revokes everything. What really moves shows in the next assignment."""
        self._settled = False
        self._news.set()
        if patches.was_expelled(self._consumer):
            self._lose_all()

    def on_partitions_assigned(self, assigned: Collection[Any]) -> None:
        self._consumer.pause(*assigned)
        self._owned = frozenset(partition.partition for partition in assigned)
        self._settled = True
        self._news.set()

    def _lose_all(self) -> None:
        self._settled = False
        if self._owned:
            self._owned = frozenset()
            self._expelled = True
            self._news.set()

    def _fail(self, failure: LogError) -> None:
        self._failure = self._failure or failure
        self._news.set()

    async def _stay(self) -> None:
        while self._failure is None:
            try:
                self._cluster.doubt()
                await self._cluster.refresh()
                await self._attend()
            except failures.PassingError:
                pass
            except LogError as error:
                self._fail(error)
            except Exception as error:
                failure = failures.explain(f"join the group {self._cluster.settings.job}", error)
                if isinstance(failure, BrokenLogError):
                    self._fail(failure)
            self._lose_all()
            await asyncio.sleep(0 if self._failure else 5 * failures.PAUSE)

    async def _attend(self) -> None:
        """Be a member until something fails, or until cancelled."""
        session_ms = round(self._cluster.settings.kafka_session_timeout * 1000)
        scope = patches.Scope()
        consumer = self._consumer = AIOKafkaConsumer(
            **self._cluster.client_options,
            group_id=self._cluster.settings.job,
            partition_assignment_strategy=[self._assignor],
            enable_auto_commit=False,
            session_timeout_ms=session_ms,
            rebalance_timeout_ms=session_ms,
            heartbeat_interval_ms=min(1000, session_ms // 4),
            request_timeout_ms=session_ms + 5000,  # A join waits out the whole rebalance.
            max_poll_interval_ms=2**31 - 1,
        )
        try:
            with scope.tracking():
                await consumer.start()
                consumer.subscribe([self._topic], listener=self)
                while True:
                    await consumer.getmany(timeout_ms=1000)  # All is paused: this raises errors.
        finally:
            self._settled = False
            try:
                with suppress(Exception):
                    async with asyncio.timeout(failures.FAREWELL):
                        await consumer.stop()
            finally:
                await scope.end(consumer)
