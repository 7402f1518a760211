"""Events out: what adasprt tells a marketplace."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

Time = Annotated[str, Meta(extra_json_schema={"format": "date-time"})]
DecisionReason = Literal[
    "boundary", "max_labels", "exhausted", "verified", "deadline", "budget", "trusted"
]
WithdrawalReason = Literal[
    "expired", "decided", "cancelled", "worker_inactive", "not_eligible", "worker_away"
]
RefusalReason = Literal[
    "not_needed", "at_capacity", "no_work", "paused", "unqualified", "budget", "inactive"
]
Doubt = Literal["tie", "no_labels"]


class _Output(Struct, frozen=True, omit_defaults=True, gc=False, tag_field="type"):
    pass


class LabelRequested(_Output, frozen=True, tag="label.requested"):
    """Buy one label: from `worker`, or under open routing from anyone not in `exclude`."""

    object: str
    request: str
    worker: str | None
    expires_at: Time
    model: int
    exclude: list[str] | None = None
    want: str | int | None = None


class WorkRefused(_Output, frozen=True, tag="work.refused"):
    """Nothing for this worker now. Unless the refusal is `final`, asking later may find work."""

    worker: str
    reason: RefusalReason
    final: bool
    want: str | int | None = None


class LabelWithdrawn(_Output, frozen=True, tag="label.withdrawn"):
    """The request is no longer wanted. Its label still counts if it comes."""

    object: str
    request: str
    worker: str | None
    reason: WithdrawalReason


class Answer(Struct, frozen=True, gc=False):
    """One worker's label."""

    worker: str
    label: str


class ObjectDecided(_Output, frozen=True, tag="object.decided"):
    """The object's label, with the probability that it is right."""

    object: str
    label: str
    confidence: float
    reason: DecisionReason
    labels: list[Answer]
    model: int
    doubt: Doubt | None = None
    revision: int | None = None
    probabilities: dict[str, float] | None = None
    #: Whether true or trusted labels back `confidence`. Only release 0.1.0 leaves it out.
    checked: bool | None = None


class EventRejected(_Output, frozen=True, tag="event.rejected"):
    """An event that could not be used, and where it stood.

    `event` holds its first bytes, as text or, where they are not UTF-8, in base64. `size` is the
    length of the whole. In a replay, `offset` is the line number.
    """

    reason: str
    partition: int
    offset: int
    event: str
    encoding: Literal["utf-8", "base64"]
    size: int


Output = LabelRequested | LabelWithdrawn | WorkRefused | ObjectDecided | EventRejected
