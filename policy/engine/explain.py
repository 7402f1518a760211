"""Looking at an engine without changing it."""

from collections.abc import Iterator
from itertools import accumulate, chain, repeat

import msgspec

from adasprt.policy.engine.dispatch import Dispatcher
from adasprt.policy.engine.roster import Roster
from adasprt.policy.engine.summary import Summary, WorkerTally
from adasprt.schemas.stored.state import ClosedObject, OpenObject, Purpose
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


def summarize(parts: Dispatcher) -> Summary:
    """A copy of the engine's numbers. It takes constant time."""
    waiting: dict[str, int] = {reason: n for reason, n in parts.waiting.reasons.items() if n}
    if parts.waiting.held:
        reason = _why_held(parts)
        waiting[reason] = waiting.get(reason, 0) + len(parts.waiting.held)
    return Summary(
        msgspec.structs.replace(parts.objects.totals, outcomes=dict(parts.objects.totals.outcomes)),
        len(parts.objects.open),
        parts.objects.expiries.count,
        len(parts.objects.remembered.records),
        waiting,
        len(parts.roster.active),
        len(parts.roster.resting),
        parts.objects.statistics.version,
    )


def boundaries(parts: Dispatcher) -> Boundaries:
    """The stopping boundaries for today's model and roster."""
    pairs = parts.routing.planner().boundaries
    return Boundaries([round(low, 3) for low, _ in pairs], [round(high, 3) for _, high in pairs])


def tally(roster: Roster) -> Iterator[tuple[str, WorkerTally]]:
    """Each worker's id and numbers."""
    for id, worker in roster.workers.items():
        r, load = worker.record, len(worker.requests)
        resting = r.rests_until > 0
        yield id, WorkerTally(r.announced, r.active, r.price, r.capacity, resting, r.labels, load)


def describe(parts: Dispatcher, id: str, partition: int) -> ObjectView | None:
    """An object that is open or remembered."""
    object = parts.objects.open.get(id) or parts.objects.recall(id)
    if object is None:
        return None
    weights = (
        parts.objects.statistics.judge(object).weights
        if isinstance(object, OpenObject)
        else object.weights
    )
    sums = [total / 1000 for total in accumulate(weights)]
    counted = zip([weight / 1000 for weight in weights[1:]], sums[1:], strict=True)
    path = chain(counted, repeat((None, None)))
    view = ObjectView(
        object=id,
        state="waiting",
        reason="",
        explanation="",
        labels=[
            LabelView(worker, parts.objects.rules.classes[label], weight, total)
            for (worker, label), (weight, total) in zip(object.labels.items(), path, strict=False)
        ],
        prior_log_odds=sums[0],
        log_odds=sums[-1],
        boundaries=boundaries(parts),
        model=parts.objects.statistics.version,
        partition=partition,
    )
    view = (
        _open(parts, object, view)
        if isinstance(object, OpenObject)
        else _closed(parts, object, view)
    )
    return msgspec.structs.replace(view, explanation=EXPLANATIONS[view.reason])


def _open(parts: Dispatcher, object: OpenObject, view: ObjectView) -> ObjectView:
    view = msgspec.structs.replace(
        view,
        passed=[worker for worker in object.passed if worker not in object.labels],
        purpose={Purpose.WARM_UP: "warm-up", Purpose.AUDIT: "audit"}.get(object.purpose),
    )
    if not object.request:
        reason = parts.waiting.reason_of(object) or _why_held(parts)
        return msgspec.structs.replace(view, reason=reason)
    request = RequestView(
        f"{parts.objects.request_prefix}{object.request}",
        object.asked,
        format_seconds(object.expires),
    )
    return msgspec.structs.replace(view, state="requested", reason="requested", request=request)


def _closed(parts: Dispatcher, object: ClosedObject, view: ObjectView) -> ObjectView:
    view = msgspec.structs.replace(
        view, reason=object.outcome, model=object.model, closed_at=format_seconds(object.closed)
    )
    if object.label is None:
        return msgspec.structs.replace(view, state="cancelled")
    label = parts.objects.rules.classes[object.label]
    return msgspec.structs.replace(view, state="decided", label=label, confidence=object.confidence)


def _why_held(parts: Dispatcher) -> str:
    roster = parts.roster
    if parts.objects.rules.routing == "assign":
        if not roster.active:
            return "no_active_worker"
        if len(roster.resting) >= len(roster.active):
            return "resting"
    return "busy" if parts.has_room() else "learning"
