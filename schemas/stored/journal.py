"""The records that say what each step did, and that carry models and settings between daemons."""

from typing import Any

import msgspec
from msgspec import Struct

from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.state import unreadable


class StepRecord(Struct, frozen=True, omit_defaults=True, tag="j1"):
    """Everything besides its events that a step depended on. Times are in milliseconds.

    It handled the input from `start` up to `end`. `markers.Step` explains the other fields.
    """

    start: int
    end: int
    at: int
    model: int
    clock: int | None = None
    grace: bool = False
    work: int = 0
    rules: Rules | None = None
    changed: Rules | None = None
    #: With `rules`: the format of the daemon that took the partition over.
    format: int = 1


class Notice(Struct, frozen=True, tag="s2"):
    """The job's live settings, on the models topic.

    Several daemons may write at once, so the settings in force are `before`, with the `changes` of
    every notice from the offset `seen` on applied in order. The newest notice is enough to start.

    One follows every model, and a daemon writes one before its first step. A release that knows
    only format 1 stops on reading it, so it never works beside a newer one.
    """

    before: dict[str, Any]
    seen: int
    changes: dict[str, Any]


class ModelPiece(Struct, frozen=True, tag="m1"):
    """Part of a compressed model file. A model's pieces commit together."""

    version: int
    index: int
    count: int
    data: bytes
    #: Milliseconds.
    fitted_at: int
    #: The offsets of the evidence in the refit's window.
    window_start: int
    window_end: int
    #: A digest of the last `--model` file that the job took in, so that it is taken in once.
    origin: str


class ChangePiece(ModelPiece, frozen=True, tag="m2"):
    """Part of a `ModelChange` from the version before, which stands before it on the topic."""


_decode_published = msgspec.msgpack.Decoder(ModelPiece | ChangePiece | Notice).decode


def decode_published(data: bytes) -> ModelPiece | Notice:
    """A record of the models topic."""
    try:
        record: ModelPiece | Notice = _decode_published(data)
    except msgspec.DecodeError as error:
        raise unreadable(data, error) from None
    return record
