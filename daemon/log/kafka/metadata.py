"""What the brokers say of the cluster, and which of them to believe.

A broker that is cut off from the controllers goes on answering from its old copy, and does not
know it. Only the other brokers can tell: they know of later leader epochs, and no longer list it.
"""

import asyncio
import random
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from aiokafka import errors

from adasprt.daemon.log.kafka import failures
from adasprt.daemon.log.kafka.access import Address
from adasprt.daemon.log.kafka.connections import REQUEST_SECONDS, Connections
from adasprt.daemon.log.kafka.failures import PassingError
from adasprt.daemon.log.kafka.protocol import MetadataRequest, topics_of

_BROKERS_ASKED = 3
#: A broker that is this slow to answer is not waited for.
_PATIENCE_SECONDS = 0.5


class TopicView(NamedTuple):
    """`id` is empty if the brokers have none. A partition without a leader has None."""

    id: str
    leaders: dict[int, Address | None]
    epochs: dict[int, int]
    replicas: int


@dataclass(frozen=True)
class View:
    """One broker's answer."""

    source: Address
    brokers: list[Address]
    controller: Address | None
    topics: dict[str, TopicView]
    #: The brokers by their ids.
    nodes: dict[int, Address] = field(default_factory=dict)

    @classmethod
    def of(cls, source: Address, reply: Any) -> Self:
        brokers = {node: Address(host, port) for node, host, port, *_ in reply.brokers}
        if not brokers:
            raise PassingError("no broker is ready yet")
        topics = {}
        for code, name, id, rows in topics_of(reply):
            if code != errors.UnknownTopicOrPartitionError.errno:
                failures.check(code, f"describe {name}", name)
                topics[name] = TopicView(
                    id,
                    {partition: brokers.get(leader) for _, partition, leader, *_ in rows},
                    {partition: epoch for _, partition, _, epoch, *_ in rows},
                    min((len(replicas) for _, _, _, _, replicas, *_ in rows), default=0),
                )
        return cls(
            source, list(brokers.values()), brokers.get(reply.controller_id), topics, brokers
        )

    def is_behind(self, other: "View") -> bool:
        """Whether `other` knows of a later leader for any partition."""
        return any(
            epoch < theirs.epochs.get(partition, epoch)
            for name, ours in self.topics.items()
            if (theirs := other.topics.get(name)) and theirs.id == ours.id
            for partition, epoch in ours.epochs.items()
        )


def freshest(views: Sequence[View], known: View | None) -> View | None:
    """Of the views that are behind none, the one whose broker most of the others still list."""
    witnesses = [*views, known] if known else views
    return max(
        (view for view in views if not any(map(view.is_behind, witnesses))),
        key=lambda view: (sum(view.source in other.brokers for other in views), len(view.topics)),
        default=None,
    )


class Survey:
    """Asks several brokers at once. One that is late is heard in a later round."""

    def __init__(self, connections: Connections, names: Sequence[str]) -> None:
        self._connections, self._request = connections, MetadataRequest(names)
        self._asked: dict[Address, asyncio.Task[View]] = {}

    async def take(self, known: View | None, among: Sequence[Address]) -> View:
        """The freshest view that any of these brokers gives. It is never behind `known`."""
        untried = [address for address in dict.fromkeys(among) if address not in self._asked]
        views: list[View] = []
        faults: list[BaseException] = []
        prompt = {self._ask(address) for address in untried[:_BROKERS_ASKED]}
        del untried[:_BROKERS_ASKED]
        while self._asked:
            done, _ = await asyncio.wait(
                self._asked.values(), timeout=_PATIENCE_SECONDS, return_when=asyncio.FIRST_COMPLETED
            )
            for address in [address for address, task in self._asked.items() if task in done]:
                task = self._asked.pop(address)
                if fault := task.exception():
                    faults.append(fault)
                else:
                    views.append(task.result())
            prompt -= done
            if best := freshest(views, known):
                if not prompt or not done:
                    return best
            elif untried:
                prompt.add(self._ask(untried.pop(0)))
            elif not done and (views or faults):
                break  # A broker that has refused may be back before a silent one is.
        if views:
            raise PassingError(f"only brokers that are out of date answer, as {views[0].source}")
        raise min(faults, key=lambda fault: isinstance(fault, PassingError))

    def candidates(self, known: View | None) -> list[Address]:
        """The brokers that are known, in any order, and then those of the settings."""
        brokers = known.brokers if known else []
        return [*random.sample(brokers, len(brokers)), *self._connections.bootstrap]

    def _ask(self, address: Address) -> asyncio.Task[View]:
        async def ask() -> View:
            reply = await self._connections.ask(address, self._request, REQUEST_SECONDS)
            return View.of(address, reply)

        task = self._asked[address] = asyncio.create_task(ask())
        return task

    async def close(self) -> None:
        for task in self._asked.values():
            task.cancel()
        await asyncio.gather(*self._asked.values(), return_exceptions=True)
