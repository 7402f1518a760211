"""The lines that `record` weaves into an event log, so that `replay` can repeat a run exactly."""

from datetime import datetime
from typing import Literal

import msgspec
from msgspec import Struct

from adasprt.schemas.rules import Rules
from adasprt.schemas.wire.notes import Note

FORMAT = 2
#: How every marker line that `record` writes begins.
PREFIX = b'{"type":"adasprt.'


class _Marker(Struct, frozen=True, omit_defaults=True, tag_field="type"):
    pass


class Header(_Marker, frozen=True, tag="adasprt.log"):
    """The first line."""

    format: int
    partitions: int


class ModelPublished(_Marker, frozen=True, tag="adasprt.model"):
    """A model, before the first step that uses it."""

    model: msgspec.Raw


class Step(_Marker, frozen=True, tag="adasprt.step"):
    """The events that follow were handled together, on this partition, from this offset on.

    With `rules`, a daemon had just taken the partition over and rebuilt its engine.
    """

    partition: int
    offset: int
    at: datetime
    model: int
    #: Every event sent before this time had been handled.
    clock: datetime | None = None
    #: Whether expiry was suspended, after downtime.
    grace: bool = False
    #: How many objects the step could expire, forget or weigh again.
    work: int = 0
    rules: Rules | None = None
    #: The rules from this step on, where a live setting changed them.
    changed: Rules | None = None
    #: With `rules`: the format of that daemon. Release 0.1.0 had 1, and chose otherwise.
    format: int = 1


class Jump(_Marker, frozen=True, tag="adasprt.offset"):
    """The next event stood at this offset, and not right after the last."""

    offset: int


class RawEvent(_Marker, frozen=True, tag="adasprt.raw"):
    """An event kept byte for byte, because it is unusable or no clean line."""

    event: str
    encoding: Literal["utf-8", "base64"]


class Unread(_Marker, frozen=True, tag="adasprt.unread"):
    """No daemon had handled the events that follow."""


Marker = Header | ModelPublished | Step | Jump | RawEvent | Unread | Note
