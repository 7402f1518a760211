"""Looking at an engine without changing it."""

import math
from collections import Counter
from collections.abc import Iterator
from copy import deepcopy
from itertools import accumulate, chain, repeat

import msgspec

from adasprt.policy.engine.dispatch import Dispatcher
from adasprt.policy.engine.pacing import Pacing
from adasprt.policy.engine.roster import Roster
from adasprt.policy.engine.summary import Summary, WorkerTally
from adasprt.policy.open_object import OpenObject, labels_of, request_of
from adasprt.schemas.stored.purpose import Purpose
from adasprt.schemas.stored.state import ClosedObject
from adasprt.schemas.wire.outputs import LabelRequested
from adasprt.schemas.wire.times import format_seconds
from adasprt.schemas.wire.views import (
    Boundaries,
    LabelView,
    ObjectView,
    OpenObjectView,
    RequestView,
)

EXPLANATIONS = {
    "boundary": "The evidence was strong enough that another label was not worth its price.",
    "max_labels": "It got as many labels as max_labels allows.",
    "exhausted": "Nobody was left to ask.",
    "verified": "Its true label was given.",
    "trusted": "A trusted worker labelled it.",
    "needs_trusted": "It is to go to a trusted worker, and those are busy or away.",
    "no_trusted_worker": (
        "target_accuracy needs a trusted worker, and no active one may label it. Announce one with "
        'worker.updated and "trusted": true, and name them in any list of workers.'
    ),
    "awaiting_audits": "The promise lets it through once trusted workers have answered audits.",
    "cancelled": "It was cancelled.",
    "requested": "A label has been requested.",
    "busy": "The workers worth asking hold as many requests as they may.",
    "learning": "The model is young, so new objects start a few at a time.",
    "resting": "The workers left to ask are resting, after letting requests expire.",
    "no_active_worker": "No active worker may label it. Announce workers with worker.updated.",
    "too_few_workers": "Every active worker has been asked, and it has fewer than min_labels.",
    "reading_roster": "The daemon is still reading the roster.",
    "away": "The workers worth asking are away, at capacity 0, or not asking for work.",
    "unanswered": "Everyone left has let a request expire. Set ask_again to ask them again.",
    "paused": "The job is paused.",
    "deadline": "Its time was up.",
    "budget": "The budget had no money for another label.",
    "sharing_budget": "The partitions are sharing out the budget.",
}

_PURPOSES = {Purpose.WARM_UP: "warm-up", Purpose.AUDIT: "audit", Purpose.CHECK: "check"}


def summarize(parts: Dispatcher, pacing: Pacing) -> Summary:
    """A copy of the engine's numbers. Its time does not grow with the objects."""
    objects, roster, totals = parts.objects, parts.roster, parts.objects.totals
    waiting: Counter[str] = Counter()
    for reason, count in parts.waiting.reasons.items():
        waiting[_shown(parts, reason)] += count
    waiting[_why_held(parts)] += parts.waiting.held
    deadline, promise = objects.deadlines.next(), parts.escalation.promise
    return Summary(
        msgspec.structs.replace(totals, outcomes=dict(totals.outcomes), doubts=dict(totals.doubts)),
        len(objects.open),
        objects.expiries.count,
        len(objects.remembered),
        dict(+waiting),
        len(roster.active) - roster.stopped + len(roster.trusted),
        len(roster.resting),
        objects.statistics.version,
        away_workers=max(0, len(roster.absent) - len(roster.resting) - roster.stopped),
        trusted_workers=len(roster.trusted),
        promise=deepcopy(promise.record) if promise else None,
        idle_workers=roster.free.count,
        reserved=objects.reserved,
        cost=objects.rules.cost * roster.tariff.scale,
        late=min(pacing.late, len(objects.open)),
        short=pacing.short,
        next_deadline=deadline / 1000 if deadline < math.inf else None,
        last_deadline=last / 1000 if 0 < (last := objects.deadlines.last()) < math.inf else None,
        open_labels=objects.open_labels,
    )


def boundaries(parts: Dispatcher) -> Boundaries:
    """The stopping boundaries for today's model and roster."""
    pairs = parts.routing.planner().boundaries()
    return Boundaries([round(low, 3) for low, _ in pairs], [round(high, 3) for _, high in pairs])


def tally(roster: Roster) -> Iterator[tuple[str, WorkerTally]]:
    """Each worker's id and numbers."""
    for id, worker in roster.workers.items():
        r, load = worker.record, len(worker.requests)
        resting = r.rests_until > 0
        yield (
            id,
            WorkerTally(
                r.announced,
                r.active,
                r.price,
                r.capacity,
                resting,
                r.labels,
                load,
                r.away,
                r.trusted,
                r.paid,
            ),
        )


def describe(parts: Dispatcher, id: str, partition: int) -> ObjectView | None:
    """An object that is open or remembered."""
    object = parts.objects.open.get(id) or parts.objects.recall(id)
    if object is None:
        return None
    classes = parts.objects.rules.classes
    verdict, trusted = None, None if isinstance(object, OpenObject) else object.trusted
    if isinstance(object, OpenObject):
        verdict = parts.objects.statistics.judge(object)
        weights, leading = verdict.weights, verdict.label if verdict.probabilities else None
    else:
        weights, leading = object.weights, object.leading
    sums = [total / 1000 for total in accumulate(weights)]
    counted = zip([weight / 1000 for weight in weights[1:]], sums[1:], strict=True)
    path = chain(counted, repeat((None, None)))
    view = ObjectView(
        object=id,
        state="waiting",
        reason="",
        explanation="",
        labels=[
            LabelView(worker, classes[label], weight, total, worker == trusted)
            for (worker, label), (weight, total) in zip(
                labels_of(object).items(), path, strict=False
            )
        ],
        prior_log_odds=sums[0],
        log_odds=sums[-1],
        leading=msgspec.UNSET if leading is None else classes[leading],
        probabilities=verdict.by_name(classes) if verdict and classes[2:] else msgspec.UNSET,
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


def brief(parts: Dispatcher, object: OpenObject) -> OpenObjectView:
    """An open object, without the work of weighing it."""
    due = parts.objects.deadlines.due(object)
    reason, held = "requested", None
    if object.request:
        id = parts.objects.request_id(object.request)
        held = RequestView(id, object.asked, format_seconds(object.request.expires))
    else:
        waits_for = parts.waiting.reason_of(object)
        reason = _shown(parts, waits_for) if waits_for else _why_held(parts)
    return OpenObjectView(
        object.id,
        "requested" if held else "waiting",
        reason,
        len(object.voters),
        held,
        format_seconds(math.ceil(due / 1000)) if due < math.inf else None,
        object.details.reopened,
    )


def request(parts: Dispatcher, object: OpenObject) -> LabelRequested:
    """An object's open request, as it would be published now."""
    held = request_of(object)
    return LabelRequested(
        object.id,
        parts.objects.request_id(held),
        object.asked,
        format_seconds(held.expires),
        parts.objects.statistics.version,
        None if object.asked else parts.routing.exclude(object),
    )


def _open(parts: Dispatcher, object: OpenObject, view: ObjectView) -> ObjectView:
    now = brief(parts, object)
    return msgspec.structs.replace(
        view,
        state=now.state,
        reason=now.reason,
        request=now.request,
        due=now.due,
        passed=[worker for worker in object.details.passed if worker not in object.voters],
        purpose=_PURPOSES.get(object.purpose),
        checked=parts.objects.statistics.checked,
    )


def _closed(parts: Dispatcher, object: ClosedObject, view: ObjectView) -> ObjectView:
    view = msgspec.structs.replace(
        view,
        reason=object.outcome,
        model=object.model,
        closed_at=format_seconds(object.closed),
        doubt=object.doubt,
    )
    if object.label is None:
        return msgspec.structs.replace(view, state="cancelled")
    label = parts.objects.rules.classes[object.label]
    return msgspec.structs.replace(
        view,
        state="decided",
        label=label,
        confidence=object.confidence,
        checked=object.checked or object.outcome == "verified",
    )


def _shown(parts: Dispatcher, reason: str) -> str:
    paused = parts.objects.rules.paused
    return (
        "paused"
        if paused and reason in ("busy", "learning", "sharing_budget", "needs_trusted")
        else reason
    )


def _why_held(parts: Dispatcher) -> str:
    roster = parts.roster
    reason = parts.waiting.reason_in_front() or "busy"
    if reason in ("needs_trusted", "no_trusted_worker"):
        return _shown(parts, reason)
    if not parts.routing.anonymous and not roster.active:
        return "no_active_worker"
    if not parts.routing.anonymous and len(roster.absent) >= len(roster.active):
        return "resting" if roster.resting else "away"
    return _shown(parts, reason if reason != "busy" or parts.has_room() else "learning")
