"""Sharing partitions through a consumer group that is named after the job and fetches nothing.

The group only says who should work on a partition. Safety comes from fencing its writer.
"""

import asyncio
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any

import msgspec
from aiokafka import errors
from aiokafka.coordinator.protocol import (
    ConsumerProtocolMemberAssignment,
    ConsumerProtocolMemberMetadata,
)
from aiokafka.protocol.commit import OffsetCommitRequest
from aiokafka.protocol.group import (
    HeartbeatRequest,
    JoinGroupRequest,
    LeaveGroupRequest,
    SyncGroupRequest,
)

from adasprt.daemon.log.kafka import failures
from adasprt.daemon.log.kafka.cluster import Cluster, Role
from adasprt.daemon.log.kafka.connections import REQUEST_SECONDS
from adasprt.daemon.log.port import BrokenLogError, LogError, Membership, Topic

#: The members of a group must agree on this name, also across versions.
_ASSIGNOR = "adasprt-sticky-1"
_REJOIN = (errors.RebalanceInProgressError.errno, errors.IllegalGenerationError.errno)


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


class KafkaMembership(Membership):
    """Stays in the group until closed, and joins it again after any passing failure."""

    def __init__(
        self, cluster: Cluster, partitions: int, on_close: Callable[[Membership], None]
    ) -> None:
        self._cluster, self._partitions, self._on_close = cluster, partitions, on_close
        self._group, self._topic = cluster.settings.job, cluster.names[Topic.EVENTS]
        self._action = f"join the group {self._group}"
        self._session = cluster.settings.kafka_session_timeout
        self._member, self._generation = "", -1
        #: Whether this member has its share of the current generation.
        self._settled = False
        self._owned: frozenset[int] | None = None
        self._told: frozenset[int] | None = None
        self._expelled = False
        self._failure: LogError | None = None
        self._trouble = failures.SILENCE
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
        outside = not self._settled and not self._owned
        try:
            async with asyncio.timeout(failures.DEADLINE + self._session if outside else None):
                await self._news.wait()
        except TimeoutError:
            self._owned = self._told = None  # The next assignment is news, whatever it is.
            raise LogError(f"cannot {self._action}: {self._trouble}") from None

    async def report(self, positions: Mapping[int, int]) -> None:
        if self._settled and self._owned and (owned := self._owned.intersection(positions)):
            offsets = [(self._topic, [(p, positions[p], "") for p in owned])]
            await self._mention(
                OffsetCommitRequest(self._group, self._generation, self._member, -1, offsets)
            )

    async def close(self) -> None:
        self._fail(LogError("this daemon has left its group"))
        self._task.cancel()
        await asyncio.wait([self._task])
        member, self._member, self._settled = self._member, "", False
        if member:
            await self._mention(LeaveGroupRequest(self._group, member))
        self._on_close(self)

    def _fail(self, failure: LogError) -> None:
        self._failure = self._failure or failure
        self._news.set()

    async def _stay(self) -> None:
        while True:
            try:
                if self._settled:
                    await self._beat()
                else:
                    await self._join()
            except BrokenLogError as error:
                self._fail(error)
                return
            except LogError as error:
                self._trouble = str(error).removeprefix(f"cannot {self._action}: ")
                await asyncio.sleep(2 * failures.PAUSE)

    async def _beat(self) -> None:
        reply = await self._ask(HeartbeatRequest(self._group, self._generation, self._member))
        if self._is_accepted(reply):
            await asyncio.sleep(min(1, self._session / 4))

    async def _join(self) -> None:
        """Go through a rebalance. What this member holds stays with it meanwhile."""
        held = msgspec.json.encode(sorted(self._owned or ()))
        offer = [(_ASSIGNOR, ConsumerProtocolMemberMetadata(0, [self._topic], held).encode())]
        session_ms, patience = round(self._session * 1000), self._session + REQUEST_SECONDS
        request = JoinGroupRequest(
            self._group, session_ms, session_ms, self._member, None, "consumer", offer
        )
        joined = await self._ask(request, patience)
        if joined.error_code == errors.MemberIdRequired.errno:
            self._member = joined.member_id
        elif self._is_accepted(joined):
            self._member, self._generation = joined.member_id, joined.generation_id
            shares = self._assign(joined.members) if joined.leader_id == self._member else []
            request = SyncGroupRequest(self._group, self._generation, self._member, None, shares)
            if self._is_accepted(synced := await self._ask(request, patience)):
                assignment = ConsumerProtocolMemberAssignment.decode(synced.member_assignment)
                self._owned = frozenset(p for _, owned in assignment.assignment for p in owned)
                self._settled = True
                self._news.set()

    def _assign(self, members: Sequence[Any]) -> list[tuple[str, bytes]]:
        held = {
            member: msgspec.json.decode(ConsumerProtocolMemberMetadata.decode(said).user_data)
            for member, *_, said in members
        }
        return [
            (member, ConsumerProtocolMemberAssignment(0, [(self._topic, owned)], b"").encode())
            for member, owned in share(self._partitions, held).items()
        ]

    def _is_accepted(self, reply: Any) -> bool:
        """False if the reply says to join again."""
        if reply.error_code == errors.UnknownMemberIdError.errno:
            self._member = ""
            if self._owned:
                self._owned, self._expelled = frozenset(), True
        elif reply.error_code not in _REJOIN:
            self._cluster.check_coordinator(reply.error_code, self._action, Role.GROUP, self._group)
            return True
        self._settled = False
        self._news.set()
        return False

    async def _ask(self, request: Any, seconds: float = REQUEST_SECONDS) -> Any:
        coordinator = await self._cluster.coordinator(Role.GROUP, self._group, self._action)
        return await self._cluster.ask(coordinator, request, seconds)

    async def _mention(self, request: Any) -> None:
        """Send what need not arrive."""
        with suppress(LogError, TimeoutError):
            async with asyncio.timeout(failures.FAREWELL):
                await self._ask(request)
