"""What the HTTP API answers about a job, its objects and its workers."""

from typing import Literal

from msgspec import UNSET, Raw, Struct, UnsetType

from adasprt.schemas.wire.outputs import Doubt, Time


class LabelView(Struct, frozen=True):
    """One label. `weight` is its log-likelihood ratio, positive for the second class.

    `log_odds` is the running sum. A label that came after the decision has neither.
    """

    worker: str
    label: str
    weight: float | None
    log_odds: float | None
    #: Whether it is taken as true. It then has no weight either.
    trusted: bool = False


class RequestView(Struct, frozen=True):
    """The open request."""

    request: str
    worker: str | None
    expires_at: Time


class Boundaries(Struct, frozen=True):
    """The posterior log-odds at which labelling stops after 0, 1, 2... labels.

    Where `max_labels` is 0 the one entry holds for any count. An object that cannot get the best
    workers may stop sooner.
    """

    lower: list[float]
    upper: list[float]


class ObjectView(Struct, frozen=True, kw_only=True):
    """An object's state, and why it was decided or waits.

    A closed object shows its weights as they were at the time; `boundaries` are today's.
    """

    object: str
    state: Literal["requested", "waiting", "decided", "cancelled"]
    #: A decision's reason, or why it waits.
    reason: str
    explanation: str
    label: str | None = None
    confidence: float | None = None
    #: Whether true or trusted labels back `confidence`.
    checked: bool = False
    labels: list[LabelView]
    prior_log_odds: float
    log_odds: float
    #: With more than two classes, the one that the log-odds are of, against all others.
    leading: str | UnsetType = UNSET
    #: Likewise each class's probability, while it is open.
    probabilities: dict[str, float] | UnsetType = UNSET
    boundaries: Boundaries
    request: RequestView | None = None
    #: Workers who declined or whose request was withdrawn, while it is open.
    passed: list[str] = []
    purpose: Literal["warm-up", "audit", "check"] | None = None
    closed_at: Time | None = None
    doubt: Doubt | None = None
    #: When it will be decided at the latest, while it is open.
    due: Time | None = None
    model: int
    partition: int


class OpenObjectView(Struct, frozen=True, omit_defaults=True):
    """An open object in brief."""

    object: str
    state: Literal["requested", "waiting"]
    reason: str
    #: How many labels it has.
    labels: int
    request: RequestView | None = None
    due: Time | None = None
    #: The last `object.reopened` that it has had.
    revision: int | None = None


class ObjectPage(Struct, frozen=True):
    """Some objects, and the cursor that follows them."""

    objects: list[OpenObjectView]
    cursor: str


class WorkerView(Struct, frozen=True, kw_only=True):
    """A worker's rates on the first and second class, labels given, and requests held.

    With more classes there is an `accuracy`, and the two rates are what it makes of one class
    against the rest.
    """

    worker: str
    announced: bool
    active: bool
    away: bool = False
    resting: bool
    specificity: float
    sensitivity: float
    accuracy: float | UnsetType = UNSET
    #: False while the rates are only the ones assumed for a newcomer.
    measured: bool
    labels: int
    open_requests: int
    capacity: int
    price: float
    #: Their labels are taken as true, so their rates are not measured.
    trusted: bool = False
    #: What their labels have cost.
    spend: float = 0.0


class ConfusionView(Struct, frozen=True, kw_only=True):
    """The chance of each answer (columns) under each truth (rows), for a worker or a newcomer."""

    worker: str | None
    classes: tuple[str, ...]
    matrix: list[list[float]]
    #: False where it is the crowd's pattern of mistakes, at the worker's accuracy.
    own: bool
    #: The labels behind it.
    labels: int
    model: int


class WorkerPage(Struct, frozen=True):
    """Some of the `total` workers that match."""

    workers: list[WorkerView]
    total: int
    model: int


class PartitionView(Struct, frozen=True):
    """Which daemon works on a partition, if any, and how many offsets behind it is."""

    partition: int
    daemon: str | None
    lag: int
    model: int


class PromiseView(Struct, frozen=True, kw_only=True):
    """How `target_accuracy` stands: at most `most_wrong` of the `decided` objects are wrong."""

    target_accuracy: float
    target_confidence: float
    #: Whether that is within the mistakes `allowed` among `out_of` decisions.
    holds: bool
    decided: int
    most_wrong: int
    allowed: int
    #: `expected_objects`, or `decided` if that is more.
    out_of: int
    #: Decisions that had no chance of an audit. `most_wrong` counts each.
    forced: int
    audits: int
    open_audits: int
    #: The audits that found a mistake.
    caught: int


class Forecast(Struct, frozen=True, kw_only=True):
    """How the job is expected to end. A figure is null while there is too little to go by."""

    #: The seconds of work that the open objects need, and when that is done unless it is paused.
    seconds: float | None = None
    finish: Time | None = None
    #: In all, once those and the `expected_objects` are decided.
    labels: int | None = None
    spend: float | None = None
    next_deadline: Time | None = None
    #: The objects that will lack their first labels for want of time, and of money.
    late: int = 0
    short: int = 0
    #: Says so when waiting for the best workers is what makes the job slow.
    advice: str | None = None


class Status(Struct, frozen=True, kw_only=True):
    """The whole job, whichever daemon is asked."""

    job: str
    classes: tuple[str, ...]
    log: Literal["kafka", "embedded"]
    routing: str
    cost: float
    max_labels: int
    #: The newest model's version; 0 before the first fit.
    model: int
    model_labels: int
    #: Seconds.
    model_age: float | None
    prior: dict[str, float]
    #: Offsets of the input that are not handled yet.
    lag: int
    events: int
    repeats: int
    dead_letters: int
    objects: int
    open: int
    decided: int
    cancelled: int
    decisions: dict[str, int]
    corrections: int
    labels: int
    #: The labels that the decisions rested on.
    decided_labels: int
    #: The sum of all labels' prices.
    spend: float
    fixed_overlap: float
    requests: int
    open_requests: int
    expired: int
    declined: int
    #: Open objects without a request, by reason.
    waiting: dict[str, int]
    active_workers: int
    resting_workers: int
    boundaries: Boundaries
    partitions: list[PartitionView]
    #: What keeps work from moving, in plain words.
    problems: list[str]
    #: What works now and is unsafe: Kafka's settings, clocks, and limits that cost accuracy.
    warnings: list[str] = []
    #: Offsets of the input that the broker deleted before they were handled.
    lost_events: int = 0
    #: Whether true or trusted labels back the newest model's confidence, and if not what would.
    checked: bool = False
    unchecked: str | None = None
    trusted_workers: int = 0
    #: Trusted labels that a true label has contradicted.
    overruled: int = 0
    promise: PromiseView | None = None
    paused: bool = False
    budget: float | None = None
    decide_within: float | None = None
    #: The `cost` at which the job plans now. A budget moves it.
    cost_in_effect: float | None = None
    #: The money that the open requests hold.
    reserved: float = 0.0
    #: Decisions by their `doubt`.
    doubts: dict[str, int] = {}
    #: How often a decided object was opened again. `decisions` counts it each time.
    reopened: int = 0
    #: Asks for work that got none.
    refused: int = 0
    away_workers: int = 0
    forecast: Forecast = Forecast()


class FeedPage(Struct, frozen=True, omit_defaults=True):
    """Some events, and the cursor that follows them."""

    events: list[Raw]
    cursor: str
    #: True if events after the given cursor were deleted before they were read.
    missed: bool = False


class Accepted(Struct, frozen=True):
    """How many events are stored."""

    accepted: int


class Problem(Struct, frozen=True, omit_defaults=True):
    """Why a call was refused. For a batch, `index` counts its items from 0."""

    error: str
    index: int | None = None
    field: str | None = None
