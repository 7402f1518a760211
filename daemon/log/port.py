"""The log: the one thing that the daemon needs from storage.

A log holds a job's topics. It appends records, reads committed ones back, commits a step
atomically, and says which partitions this daemon owns. No call hangs: each succeeds or raises
`LogError` within a deadline.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from enum import StrEnum
from types import MappingProxyType
from typing import NamedTuple, Protocol

from adasprt.daemon.clock import Clock
from adasprt.schemas.errors import AdasprtError


class Topic(StrEnum):
    """A job's topics. On Kafka each is named `JOB.<value>`."""

    EVENTS = "events"
    REQUESTS = "requests"
    DECISIONS = "decisions"
    DEAD_LETTERS = "dead-letters"
    #: The latest value of each key, for ever. A value of None deletes its key.
    STATE = "state"
    #: One record a step: the input that it covered, its time and its model.
    JOURNAL = "journal"
    #: Accepted labels on their way to the refit. Kept until trimmed.
    EVIDENCE = "evidence"
    #: Fitted models, in pieces. Kept until trimmed.
    MODELS = "models"
    #: Reports and questions between daemons. Nothing depends on these surviving.
    PEERS = "peers"


#: These have one partition. The others have `Log.partitions`.
UNPARTITIONED = frozenset({Topic.EVIDENCE, Topic.MODELS, Topic.PEERS})
#: Seconds within which a daemon learns that a broker which still answers has lost its place.
DEPOSED_WITHIN = 2.0


class LogError(AdasprtError):
    """The log failed. Whether a write took effect is unknown until it is read back."""


class FencedError(LogError):
    """A newer writer of the same name has taken over."""


class BrokenLogError(LogError):
    """Trying again will not help: a damaged file, a refused password, a missing permission."""


class Record(Protocol):
    """A committed record. Offsets rise within a partition, with gaps."""

    @property
    def offset(self) -> int: ...
    @property
    def key(self) -> bytes | None: ...
    @property
    def value(self) -> bytes | None: ...


class Write(NamedTuple):
    """Records, as (key, value), for the end of one partition. Each is under 1,000,000 bytes."""

    topic: Topic
    partition: int
    records: Sequence[tuple[bytes | None, bytes | None]]


class Reader(ABC):
    """Reads committed records of one topic, in order within each partition. One task uses it."""

    #: For each partition where records were deleted before `read` got to them, where it went on.
    skipped_to: Mapping[int, int] = MappingProxyType({})

    @property
    @abstractmethod
    def positions(self) -> Mapping[int, int]:
        """For each partition, the offset before which `read` has returned everything.

        It passes gaps, so a reader that has caught up stands at `Log.ends`.
        """

    @abstractmethod
    async def read(self, limit: int, timeout: float) -> Mapping[int, Sequence[Record]]:
        """Up to `limit` records by partition, as soon as there are any; none after `timeout`.

        Where the next records have been deleted, it goes on from the oldest that is left.
        """

    @abstractmethod
    async def close(self) -> None:
        """Release the reader. Never raises."""


class Writer(ABC):
    """The one current holder of a name, who alone can commit under it."""

    @abstractmethod
    async def commit(self, writes: Sequence[Write]) -> None:
        """Make all of `writes` durable and visible, or none. After an error, close the writer."""

    async def catch_up(self, topic: Topic, partition: int) -> None:
        """Prove that `ends`, `state` and readers now show all that was committed to a partition.

        Call it before reading what the next commit builds on. A log with one copy always does.
        """
        return

    @abstractmethod
    async def close(self) -> None:
        """Release the writer. Never raises."""


class Membership(ABC):
    """This daemon's place among those that share the job."""

    @abstractmethod
    async def changed(self) -> frozenset[int]:
        """Wait until the partitions that this daemon owns change, and return them.

        The first call returns the first assignment. A partition that stays with this daemon
        through a rebalance is never reported as lost.
        """

    @abstractmethod
    async def report(self, positions: Mapping[int, int]) -> None:
        """Publish input positions for outside lag monitors. Best effort; never raises."""

    @abstractmethod
    async def close(self) -> None:
        """Leave, so that the partitions move at once. Never raises."""


class Log(ABC):
    """A job's topics, opened."""

    partitions: int
    #: Whether other daemons can be working on the same log.
    shared: bool
    #: All that works on the log keeps time by this. Kafka's brokers correct it.
    clock: Clock
    #: For each topic that has one, an id that changes if the topic is deleted and made again.
    identity: Mapping[str, str] = MappingProxyType({})
    #: The operator's word that topics with these other ids are the job's from now on.
    accepted_topics: str | None = None
    #: The log's settings that could lose records, each as a sentence.
    risks: Sequence[str] = ()
    #: Those that only make a failover slow.
    advice: Sequence[str] = ()

    @property
    def clock_skew(self) -> float:
        """Seconds by which this machine's own clock is ahead of `clock`."""
        return 0.0

    def settled_time(self) -> float | None:
        """A time such that the next `ends` covers all that was stored by then, if one is known."""
        return self.clock.time()

    @abstractmethod
    async def append(self, writes: Sequence[Write]) -> None:
        """Store records durably, outside any step. Many tasks may call this at once."""

    @abstractmethod
    async def reader(self, topic: Topic, positions: Mapping[int, int]) -> Reader:
        """A reader of the given partitions, from the given offsets."""

    @abstractmethod
    async def writer(self, name: str) -> Writer:
        """Take `name` over: earlier writers of it can commit nothing from here on."""

    @abstractmethod
    async def state(self, partition: int) -> dict[bytes, bytes]:
        """All that is committed to a partition of `Topic.STATE`. See `Writer.catch_up`."""

    @abstractmethod
    async def starts(self, topic: Topic) -> list[int]:
        """For each partition, the offset before which records have been deleted."""

    @abstractmethod
    async def ends(self, topic: Topic, *, committed: bool = False) -> list[int]:
        """For each partition, the offset after all that has been written.

        With `committed`, the offset up to which a reader can get without waiting for a writer.
        """

    @abstractmethod
    async def offset_at(self, topic: Topic, partition: int, time: float) -> int:
        """The offset of the first record written at or after `time`, or the end."""

    @abstractmethod
    async def trim(self, topic: Topic, partition: int, before: int) -> None:
        """Delete the records before an offset.

        Kafka's own retention governs the topics that are not kept until trimmed, so there this
        leaves them alone.
        """

    @abstractmethod
    async def join(self) -> Membership:
        """Join the daemons that share this job."""

    @abstractmethod
    async def close(self) -> None:
        """Release everything. Never raises."""
