"""Events in: what a marketplace tells adasprt."""

from datetime import datetime
from typing import Annotated

from msgspec import Meta, Struct

from adasprt.schemas import limits
from adasprt.schemas.classes import Label

#: 7 and "7" are the same id.
Id = Annotated[str, Meta(min_length=1, max_length=limits.ID_CHARACTERS)] | int
_Revision = Annotated[int, Meta(ge=0, le=2**63 - 1)]
_Time = Annotated[datetime, Meta(extra_json_schema={"format": "date-time"})]


class _Event(Struct, frozen=True, kw_only=True, omit_defaults=True, gc=False, tag_field="type"):
    at: _Time | None = None


class WorkerUpdated(_Event, frozen=True, tag="worker.updated"):
    """Announces or changes a worker. A field left out keeps its value."""

    worker: Id
    active: bool | None = None
    price: Annotated[float, Meta(ge=0, le=limits.PRICE)] | None = None
    capacity: Annotated[int, Meta(ge=0, le=10**9)] | None = None
    away: bool | None = None
    trusted: bool | None = None


class WorkWanted(_Event, frozen=True, tag="work.wanted"):
    """The worker is free now. It gets one answer, and the same `want` again gets none."""

    worker: Id
    want: Id | None = None


class ObjectCreated(_Event, frozen=True, tag="object.created"):
    """An object to label. `workers` says who may label it, `prior` what is believed already."""

    object: Id
    workers: Annotated[list[Id], Meta(min_length=1)] | None = None
    prior: dict[str, Annotated[float, Meta(ge=0, le=1)]] | None = None
    due: _Time | None = None


class LabelSubmitted(_Event, frozen=True, tag="label.submitted"):
    """A worker's answer, requested or not. With a `revision`, a null `label` takes it back."""

    object: Id
    worker: Id
    label: Label | None
    request: str | int | None = None
    revision: _Revision | None = None
    strength: float | None = None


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


class ObjectReopened(_Event, frozen=True, tag="object.reopened"):
    """Opens a decided object again with its labels, once for each `revision`."""

    object: Id
    revision: _Revision


WorkerEvent = WorkerUpdated | WorkWanted
ObjectEvent = (
    ObjectCreated
    | LabelSubmitted
    | LabelDeclined
    | ObjectVerified
    | ObjectCancelled
    | ObjectReopened
)
Event = WorkerEvent | ObjectEvent
