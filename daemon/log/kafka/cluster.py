"""The cluster as this daemon knows it: who leads, who coordinates, and which topics are the job's.

Every request goes through here, so all of them follow one view, and that view never goes back.
"""

import asyncio
import math
from collections import defaultdict
from collections.abc import Callable, Coroutine, Hashable, Iterable
from contextlib import suppress
from enum import IntEnum
from typing import Any

from aiokafka.protocol.coordination import FindCoordinatorRequest
from aiokafka.protocol.offset import OffsetRequest

from adasprt.daemon.clock import Clock
from adasprt.daemon.log.kafka import failures
from adasprt.daemon.log.kafka.access import Address
from adasprt.daemon.log.kafka.connections import REQUEST_SECONDS, Connections
from adasprt.daemon.log.kafka.failures import PassingError
from adasprt.daemon.log.kafka.metadata import Survey, TopicView, View
from adasprt.daemon.log.kafka.timekeeping import BrokerClock
from adasprt.daemon.log.port import BrokenLogError, LogError, Topic
from adasprt.daemon.settings import Settings

#: In place of a time, these ask for a partition's end and its start.
LATEST, EARLIEST = -1, -2

#: Seconds between two surveys. Nothing else shows that a leader which still answers is deposed.
_SURVEY_SECONDS = 1.0
#: A job with this many partitions in all waits as long again, since its surveys cost more.
_SURVEY_PARTITIONS = 1000
#: After this many surveys have been missed, as by a frozen process, requests wait for one.
_SURVEYS_MISSED = 5


class Role(IntEnum):
    """What a coordinator is for, by Kafka's numbers."""

    GROUP = 0
    TRANSACTION = 1


_UNAVAILABLE = {Role.GROUP: "offsets.topic", Role.TRANSACTION: "transaction.state.log"}


class Cluster:
    """The brokers, and which of them leads each partition of a job's topics."""

    #: The freshest view so far. There is none before the first `refresh`.
    view: View

    def __init__(self, settings: Settings, clock: Clock) -> None:
        self.settings, self.clock = settings, BrokerClock(clock)
        self.names = {topic: f"{settings.job}.{topic}" for topic in Topic}
        #: The topics that exist.
        self.topics: dict[Topic, TopicView] = {}
        #: The ids that the topics must keep, once `watch` has been called.
        self.ids: dict[Topic, str] = {}
        #: When the last survey that succeeded began, by `clock.monotonic`.
        self.surveyed_at = -math.inf
        self._connections = Connections(settings)
        self._survey = Survey(self._connections, list(self.names.values()))
        self._known: View | None = None
        self._interval = _SURVEY_SECONDS
        self._doubted = True
        self._coordinators: dict[tuple[Role, str], Address] = {}
        self._tasks: dict[Hashable, asyncio.Task[Any]] = {}

    def require_open(self) -> None:
        self._connections.require_open()

    def shared(
        self, key: Hashable, start: Callable[[], Coroutine[Any, Any, Any]]
    ) -> asyncio.Task[Any]:
        """The task under way with this key, or a new one. It outlives those who wait for it."""

        def forget(task: asyncio.Task[Any]) -> None:
            if self._tasks.get(key) is task:
                del self._tasks[key]
            if not task.cancelled():
                task.exception()

        self.require_open()
        task = self._tasks.get(key)
        if task is None or task.done():
            task = self._tasks[key] = asyncio.create_task(start())
            task.add_done_callback(forget)
        return task

    async def greet(self) -> None:
        """Refresh, and see that the addresses which the brokers advertise lead somewhere."""
        await self.refresh()
        if self.view.source not in self.view.brokers:
            await self._take_survey(self.view.brokers)

    def watch(self) -> None:
        """From now on, keep the view fresh, and refuse topics that are not these very ones."""
        self.ids = {t: view.id for t, view in self.topics.items() if view.id and t != Topic.PEERS}
        partitions = sum(len(view.leaders) for view in self.topics.values())
        self._interval = _SURVEY_SECONDS * (1 + partitions / _SURVEY_PARTITIONS)
        self.shared("watch", self._watch)

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(self._interval)
            with suppress(LogError):  # The view is then in doubt, so the next caller hears why.
                await self._surveyed()

    def doubt(self) -> None:
        """Have the next `refresh` ask again."""
        self._doubted = True

    async def refresh(self) -> None:
        """Learn the brokers and leaders, unless that was done lately and nothing has failed."""
        age = self.clock.monotonic() - self.surveyed_at
        if self._doubted or age > _SURVEYS_MISSED * self._interval:
            await self._surveyed()

    async def _surveyed(self) -> None:
        survey = self.shared(
            "survey", lambda: self._take_survey(self._survey.candidates(self._known))
        )
        await asyncio.wait([survey])
        self.require_open()
        survey.result()

    async def _take_survey(self, among: list[Address]) -> None:
        began = self.clock.monotonic()
        try:
            view = await self._survey.take(self._known, among)
            topics = {t: view.topics[name] for t, name in self.names.items() if name in view.topics}
            for topic, id in self.ids.items():
                if topic in topics and topics[topic].id not in ("", id):
                    raise BrokenLogError(f"{self.names[topic]} has been deleted and made again")
        except LogError:
            self.doubt()
            raise
        if self._known and (gone := set(self._known.brokers) - set(view.brokers)):
            self._connections.abandon(gone)
        self.view = self._known = view
        self.topics, self.surveyed_at, self._doubted = topics, began, False

    async def ask(
        self,
        address: Address,
        request: Any,
        seconds: float = REQUEST_SECONDS,
        *,
        repeatable: bool = True,
    ) -> Any:
        """One broker's reply. See `Connections.ask`."""
        try:
            return await self._connections.ask(address, request, seconds, repeatable=repeatable)
        except LogError:
            self.doubt()
            self._coordinators = {key: a for key, a in self._coordinators.items() if a != address}
            raise

    def check(self, code: int, action: str, topic: Topic) -> None:
        """Raise the error that a reply's code stands for, if any."""
        if code:
            self.doubt()
            failures.check(code, action, self.names[topic])

    async def coordinator(self, role: Role, name: str, action: str) -> Address:
        """The broker that coordinates a group or a transactional id."""
        await self.refresh()
        address = self._coordinators.get((role, name))
        if address is None or address not in self.view.brokers:
            reply = await self.ask(self.view.source, FindCoordinatorRequest(name, role))
            address = Address(reply.host, reply.port)
            if reply.error_code and reply.error_code not in failures.PASSING:
                raise failures.refusal(reply.error_code, action, name)
            if reply.error_code or address not in self.view.brokers:
                self.doubt()
                raise PassingError(
                    "Kafka has no coordinator for it: one is being elected, or there are fewer "
                    f"brokers than its {_UNAVAILABLE[role]}.replication.factor"
                )
            self._coordinators[role, name] = address
        return address

    def check_coordinator(self, code: int, action: str, role: Role, name: str) -> None:
        """Raise the error that a coordinator's code stands for, if any."""
        if code in failures.PASSING:
            self._coordinators.pop((role, name), None)
            self.doubt()
        failures.check_strictly(code, action, name)

    async def leader(self, topic: Topic, partition: int) -> Address:
        """The broker that leads a partition."""
        await self.refresh()
        view = self.topics.get(topic)
        if view is None or (leader := view.leaders.get(partition)) is None:
            self.doubt()
            lack = "has no leader" if view else "does not exist"
            raise PassingError(f"{self.names[topic]}, partition {partition}, {lack}")
        return leader

    async def by_leader(self, topic: Topic, partitions: Iterable[int]) -> dict[Address, list[int]]:
        """The given partitions, grouped by the broker that leads them."""
        groups = defaultdict(list)
        for partition in partitions:
            groups[await self.leader(topic, partition)].append(partition)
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

    async def close(self) -> None:
        """Close every connection. Requests that are under way fail."""
        self._connections.close()
        tasks = list(self._tasks.values())
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        await self._survey.close()
