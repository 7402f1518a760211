"""Times. Inside adasprt they are whole milliseconds since the epoch; on the wire, RFC 3339."""

from datetime import UTC, datetime, timedelta
from functools import lru_cache

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)
_FIRST_SECOND, _LAST_SECOND = -62_135_596_800, 253_402_300_799


def to_milliseconds(time: datetime) -> int:
    """A time without a zone is taken as UTC."""
    return ((time if time.tzinfo else time.replace(tzinfo=UTC)) - _EPOCH) // _MILLISECOND


def from_milliseconds(milliseconds: int) -> datetime:
    """The time in UTC."""
    return _EPOCH + milliseconds * _MILLISECOND


@lru_cache(maxsize=16)
def format_seconds(seconds: int) -> str:
    """Seconds since the epoch as RFC 3339."""
    time = from_milliseconds(1000 * max(_FIRST_SECOND, min(seconds, _LAST_SECOND)))
    return time.isoformat().replace("+00:00", "Z")


def duration(seconds: float) -> str:
    """A length of time in words, in the largest unit of which it has two."""
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}".replace(".0 ", " ")
    return f"{seconds:.3g} s"
