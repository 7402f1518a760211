"""Events in: what a marketplace tells adasprt."""

from datetime import datetime
from typing import Annotated

from msgspec import Meta, Struct

from adasprt.schemas import limits
from adasprt.schemas.classes import Label

#: 7 and "7" are the same id.
Id = Annotated[str, Meta(min_length=1, max_length=limits.ID_CHARACTERS)] | int


class _Event(Struct, frozen=True, kw_only=True, omit_defaults=True, gc=False, tag_field="type"):
    at: Annotated[datetime, Meta(extra_json_schema={"format": "date-time"})] | None = None


class WorkerUpdated(_Event, frozen=True, tag="worker.updated"):
    """Announces or changes a worker. A field left out keeps its value."""

    worker: Id
    active: bool | None = None
    price: Annotated[float, Meta(ge=0, le=limits.PRICE)] | None = None
    capacity: Annotated[int, Meta(ge=0, le=10**9)] | None = None


class ObjectCreated(_Event, frozen=True, tag="object.created"):
    """An object to label. `workers` says who may label it, `prior` what is believed already."""

    object: Id
    workers: Annotated[list[Id], Meta(min_length=1)] | None = None
    prior: dict[str, Annotated[float, Meta(ge=0, le=1)]] | None = None


class LabelSubmitted(_Event, frozen=True, tag="label.submitted"):
    """A worker's answer, requested or not."""

    object: Id
    worker: Id
    label: Label
    request: str | int | None = None


class LabelDeclined(_Event, frozen=True, tag="label.declined"):
    """The worker will not answer."""

    object: Id
    worker: Id
    request: str | int | None = None


class ObjectVerified(_Event, frozen=True, tag="object.verified"):
    """The true label. It teaches the model, and decides the object or corrects its decision."""

    object: Id
    label: Label


class ObjectCancelled(_Event, frozen=True, tag="object.cancelled"):
    """No more labels and no decision."""

    object: Id


ObjectEvent = ObjectCreated | LabelSubmitted | LabelDeclined | ObjectVerified | ObjectCancelled
Event = WorkerUpdated | ObjectEvent
