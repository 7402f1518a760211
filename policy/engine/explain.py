"""Looking at an engine without changing it."""

from itertools import accumulate, chain, repeat

import msgspec
from msgspec import Struct

from adasprt.policy.engine.book import Book
from adasprt.policy.engine.engine import Engine
from adasprt.schemas.stored.state import ClosedObject, OpenObject, Purpose, Totals
from adasprt.schemas.wire.times import format_seconds
from adasprt.schemas.wire.views import Boundaries, LabelView, ObjectView, RequestView

EXPLANATIONS = {
    "boundary": "The evidence was strong enough that another label was not worth its price.",
    "max_labels": "It got as many labels as max_labels allows.",
    "exhausted": "Nobody was left to ask.",
    "verified": "Its true label was given.",
    "cancelled": "It was cancelled.",
    "requested": "A label has been requested.",
    "busy": "The workers worth asking hold as many requests as they may.",
    "learning": "The model is young, so new objects start a few at a time.",
    "resting": "The workers left to ask are resting, after letting requests expire.",
    "no_active_worker": "No active worker may label it. Announce workers with worker.updated.",
    "too_few_workers": "Every active worker has been asked, and it has fewer than min_labels.",
    "reading_roster": "The daemon is still reading the roster.",
}


class Summary(Struct, frozen=True):
    """One engine's numbers."""

    totals: Totals
    open: int
    open_requests: int
    remembered: int
    waiting: dict[str, int]
    active_workers: int
    resting_workers: int
    model: int


def summarize(engine: Engine) -> Summary:
    """A copy of the engine's numbers. It takes constant time."""
    book = engine.book
    waiting: dict[str, int] = {reason: n for reason, n in book.waiting.reasons.items() if n}
    if book.waiting.held:
        reason = _why_held(book)
        waiting[reason] = waiting.get(reason, 0) + len(book.waiting.held)
    return Summary(
        msgspec.structs.replace(book.totals, outcomes=dict(book.totals.outcomes)),
        len(book.open),
        book.deadlines.count,
        len(book.memory.records),
        waiting,
        len(book.roster.active),
        len(book.roster.resting),
        book.chooser.scorer.version,
    )


def boundaries(engine: Engine) -> Boundaries:
    """The stopping boundaries for today's model and roster."""
    pairs = engine.book.chooser.peek().boundaries
    return Boundaries([round(low, 3) for low, _ in pairs], [round(high, 3) for _, high in pairs])


def describe(engine: Engine, id: str, partition: int) -> ObjectView | None:
    """An object that is open or remembered."""
    book = engine.book
    object = book.open.get(id) or book.recall(id)
    if object is None:
        return None
    weights = book.chooser.weigh(object)[1] if isinstance(object, OpenObject) else object.weights
    sums = [total / 1000 for total in accumulate(weights)]
    counted = zip([weight / 1000 for weight in weights[1:]], sums[1:], strict=True)
    path = chain(counted, repeat((None, None)))
    view = ObjectView(
        object=id,
        state="waiting",
        reason="",
        explanation="",
        labels=[
            LabelView(worker, book.rules.classes[label], weight, total)
            for (worker, label), (weight, total) in zip(object.labels.items(), path, strict=False)
        ],
        prior_log_odds=sums[0],
        log_odds=sums[-1],
        boundaries=boundaries(engine),
        model=book.chooser.scorer.version,
        partition=partition,
    )
    view = (
        _open(book, object, view) if isinstance(object, OpenObject) else _closed(book, object, view)
    )
    return msgspec.structs.replace(view, explanation=EXPLANATIONS[view.reason])


def _open(book: Book, object: OpenObject, view: ObjectView) -> ObjectView:
    view = msgspec.structs.replace(
        view,
        passed=[worker for worker in object.passed if worker not in object.labels],
        purpose={Purpose.WARM_UP: "warm-up", Purpose.AUDIT: "audit"}.get(object.purpose),
    )
    if not object.request:
        reason = book.waiting.reason_of(object) or _why_held(book)
        return msgspec.structs.replace(view, reason=reason)
    request = RequestView(
        f"{book.request_prefix}{object.request}", object.asked, format_seconds(object.expires)
    )
    return msgspec.structs.replace(view, state="requested", reason="requested", request=request)


def _closed(book: Book, object: ClosedObject, view: ObjectView) -> ObjectView:
    view = msgspec.structs.replace(
        view, reason=object.outcome, model=object.model, closed_at=format_seconds(object.closed)
    )
    if object.label is None:
        return msgspec.structs.replace(view, state="cancelled")
    label = book.rules.classes[object.label]
    return msgspec.structs.replace(view, state="decided", label=label, confidence=object.confidence)


def _why_held(book: Book) -> str:
    roster = book.roster
    if book.rules.routing == "assign":
        if not roster.active:
            return "no_active_worker"
        if len(roster.resting) >= len(roster.active):
            return "resting"
    return "busy" if book.has_room() else "learning"
