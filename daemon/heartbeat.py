"""What daemons tell each other about the partitions they own."""

from msgspec import Struct

from adasprt.policy.engine.summary import Summary
from adasprt.schemas.wire.views import Boundaries


class PartitionReport(Struct, frozen=True):
    """A partition as of its last commit. All input before `position` has been handled."""

    partition: int
    position: int
    events: int
    dead_letters: int
    summary: Summary


class DaemonReport(Struct, frozen=True, tag="report"):
    """One daemon's partitions, and what is wrong with it."""

    daemon: str
    partitions: list[PartitionReport]
    boundaries: Boundaries | None
    problems: list[str]
