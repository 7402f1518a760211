"""What daemons tell each other about the partitions they own."""

from msgspec import Struct, field

from adasprt.policy.engine.summary import Summary
from adasprt.schemas.wire.views import Boundaries


class PartitionReport(Struct, frozen=True):
    """A partition as of its last commit. All input before `position` has been handled."""

    partition: int
    position: int
    events: int
    dead_letters: int
    summary: Summary
    #: As in `Checkpoint`.
    lost: int = 0
    lost_at: int = 0
    #: `Overrides.stamp` of the live settings that it follows.
    settings: int = 0


class DaemonReport(Struct, frozen=True, tag="report"):
    """One daemon's partitions, and what is wrong with it."""

    daemon: str
    partitions: list[PartitionReport]
    boundaries: Boundaries | None
    problems: list[str]
    warnings: list[str] = field(default_factory=list)
    #: The one in force, for a marketplace that reads Kafka alone.
    routing: str | None = None


class HealthReport(Struct, frozen=True):
    """How many of a daemon's loops fail, partitions stand still and Kafka settings are unsafe."""

    failing: int
    stalled: int
    risks: int
    #: Seconds by which its machine's clock is ahead of the brokers'.
    clock_skew: float
