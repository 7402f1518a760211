"""From bytes to an event, or to the reason why they are none."""

import base64
import codecs
import re
from itertools import accumulate
from typing import Final

import msgspec

from adasprt.schemas import limits
from adasprt.schemas.classes import Classes
from adasprt.schemas.errors import InputError
from adasprt.schemas.wire.events import (
    Event,
    LabelSubmitted,
    ObjectCreated,
    ObjectVerified,
    WorkWanted,
)
from adasprt.schemas.wire.outputs import EventRejected

_decode: Final = msgspec.json.Decoder(Event).decode
_ALWAYS_SHALLOW: Final[int] = 2 * limits.NESTING
_TYPES: Final = ", ".join(str(kind.__struct_config__.tag) for kind in Event.__args__)
# A string that never closes takes the rest with it, which keeps the search linear.
_STRING: Final = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_FINITE: Final = re.compile(rb'"(\w{1,40})" ?: ?(NaN|-?Infinity)')
_NOT_BRACKETS: Final = bytes(set(range(256)) - set(b"[]{}"))


def decode_event(data: bytes) -> Event:
    """The event that `data` holds. The error names the field and the cause."""
    if len(data) > _ALWAYS_SHALLOW:
        if len(data) > limits.EVENT_BYTES:
            raise InputError(f"the event has {len(data)} bytes; the limit is {limits.EVENT_BYTES}")
        check_nesting(data)
    try:
        event: Event = _decode(data)
    except msgspec.ValidationError as error:
        raise InputError(_reword(str(error))) from None
    except msgspec.DecodeError as error:
        if data.startswith(codecs.BOM_UTF8):
            return decode_event(data.lstrip(codecs.BOM_UTF8))
        raise InputError(why_not_json(data, error) if data else "the event is empty") from None
    except UnicodeDecodeError:
        raise InputError("the event is not UTF-8") from None
    if type(event) is LabelSubmitted and event.label is None and event.revision is None:
        raise InputError("label: is null; that takes an answer back, and so needs a revision")
    return event


def why_not_json(data: bytes, error: Exception) -> str:
    """Many writers put out NaN or Infinity, which JSON lacks. Those are named with their field."""
    if found := _NOT_FINITE.search(data):
        return f"{found[1].decode()}: must be a finite number, got {found[2].decode()}"
    return f"not JSON: {error}"


def check_nesting(data: bytes, limit: int = limits.NESTING) -> None:
    """Refuse JSON whose arrays and objects nest deeper than `limit`."""
    if data.count(b"[") + data.count(b"{") <= limit:
        return
    brackets = _STRING.sub(b"", data).translate(None, _NOT_BRACKETS)
    if any(depth > limit for depth in accumulate(1 if b in b"[{" else -1 for b in brackets)):
        raise InputError(f"the JSON nests deeper than {limits.NESTING} levels")


def check_classes(event: Event, classes: Classes) -> None:
    """Refuse an event whose label or prior does not fit the job's classes."""
    if isinstance(event, LabelSubmitted):
        label_of(event, classes)
    elif isinstance(event, ObjectVerified):
        classes.index(event.label)
    elif isinstance(event, ObjectCreated) and event.prior is not None:
        classes.probabilities(event.prior)


def label_of(event: LabelSubmitted, classes: Classes) -> int | None:
    """The position of the event's class, or None if it takes an answer back."""
    return None if event.label is None else classes.index(event.label)


def check_routing(event: Event, routing: str) -> None:
    """Refuse an event that the job's routing has no use for."""
    if isinstance(event, WorkWanted) and routing != "pull":
        raise InputError(f"type: work.wanted needs routing=pull, and this job has {routing}")


def reject(data: bytes, reason: str, partition: int, offset: int) -> EventRejected:
    """The dead letter for an event."""
    kept = data[: limits.DEAD_LETTER_BYTES]
    try:
        # Not final where the cut may have split a character.
        text = codecs.getincrementaldecoder("utf-8")().decode(kept, final=len(kept) == len(data))
    except UnicodeDecodeError:
        text = base64.b64encode(kept).decode()
        return EventRejected(reason, partition, offset, text, "base64", len(data))
    return EventRejected(reason, partition, offset, text, "utf-8", len(data))


def _reword(message: str) -> str:
    """msgspec's message with the field first."""
    if missing := re.fullmatch(r"Object missing required field `(\w+)`", message):
        return f"{missing[1]}: is required"
    cause, found, path = message.rpartition(" - at `$.")
    if not found:
        return f"an event is a JSON object: {message[:200]}"
    field = path.rstrip("`")
    if field == "type":
        return f"type: {cause[:200]}; the types are {_TYPES}"
    if field == "workers" and "length >= 1" in cause:
        return "workers: is empty; leave it out to let any worker label the object"
    return f"{field}: {cause[:200]}"
