"""Keeping one object's record and decision within the size of a Kafka record."""

import msgspec

from adasprt.policy.open_object import OpenObject
from adasprt.schemas import limits
from adasprt.schemas.errors import InputError


def is_full(object: OpenObject) -> bool:
    """Whether an open object has heard from as many workers as it may."""
    heard = [*object.voters, *object.details.passed]
    return (
        len(heard) >= limits.WORKERS_PER_OPEN_OBJECT
        or len(msgspec.json.encode(heard)) >= limits.WORKER_ID_BYTES_PER_OBJECT
    )


def require_room(labels: dict[str, int]) -> None:
    """Refuse one more label on a closed object that has too many."""
    if len(labels) >= limits.LABELS_PER_OBJECT:
        raise InputError(f"object: already has {limits.LABELS_PER_OBJECT} labels, the limit")
    if len(labels) > 16 and len(msgspec.json.encode(labels)) >= limits.WORKER_ID_BYTES_PER_OBJECT:
        raise InputError(
            f"object: its workers' ids already take {limits.WORKER_ID_BYTES_PER_OBJECT} bytes, "
            "the limit"
        )
