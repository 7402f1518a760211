"""From Label Studio to the daemon: the events that a task's annotations still call for."""

from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass
from typing import Self

from adasprt.connectors.studio.question import Question
from adasprt.connectors.studio.records import Task
from adasprt.schemas.classes import canonical
from adasprt.schemas.wire.events import (
    Event,
    LabelDeclined,
    LabelSubmitted,
    ObjectCreated,
    ObjectReopened,
    ObjectVerified,
)
from adasprt.schemas.wire.views import ObjectView


@dataclass(frozen=True)
class Answers:
    """What people have said about a task. A worker's id is their user id."""

    labels: dict[str, str]
    #: Those who skipped it, or gave no class.
    declined: tuple[str, ...]
    truth: str | None

    @classmethod
    def of(cls, task: Task, question: Question) -> Self:
        """Of one person's several answers, the latest counts."""
        labels: dict[str, str] = {}
        truth = None
        for one in sorted(task.annotations, key=lambda one: one.updated_at):
            if not one.was_cancelled and (label := question.label_in(one.result)):
                if one.completed_by is not None:
                    labels[str(one.completed_by)] = label
                if one.ground_truth:
                    truth = label
        declined = tuple(sorted(set(map(str, task.people)) - set(labels)))
        return cls(labels, declined, truth)


def missing_events(
    object: str, answers: Answers, view: ObjectView | None, people: Container[str], revision: int
) -> Iterator[Event]:
    """The events after which the daemon's `view` agrees with the `answers`.

    Labels by workers other than `people` came from elsewhere, and are left alone. `revision` must
    be above any that was sent for this object.
    """
    if view is None:
        yield ObjectCreated(object=object)
    is_open = view is None or view.state in ("requested", "waiting")
    is_decided = view is not None and view.state == "decided"
    decision = canonical(view.label or "") if view else None
    if answers.truth and (is_open or (is_decided and decision != canonical(answers.truth))):
        yield ObjectVerified(object=object, label=answers.truth)

    known = {one.worker: canonical(one.label) for one in view.labels} if view else {}
    sent = {w: label for w, label in answers.labels.items() if known.get(w) != canonical(label)}
    taken_back = [w for w in known if w in people and w not in answers.labels]
    for worker in (*sent, *taken_back):
        yield LabelSubmitted(
            object=object, worker=worker, label=sent.get(worker), revision=revision
        )

    asked = view.request.worker if view and view.request else None
    for worker in answers.declined if is_open else ():
        if view is None or worker not in view.passed or worker == asked:
            yield LabelDeclined(object=object, worker=worker)

    edited = bool(taken_back) or any(worker in known for worker in sent)
    # Of several new labels, the first few may decide the object before the one that differs.
    split = is_open and len(sent) > 1 and len({*known.values(), *map(canonical, sent.values())}) > 1
    if (edited or split) and not answers.truth:
        yield ObjectReopened(object=object, revision=revision)


def undoes_a_label(events: Iterable[Event], view: ObjectView) -> bool:
    """Whether any of them changes or takes back a label that the daemon has."""
    known = {one.worker for one in view.labels}
    return any(isinstance(event, LabelSubmitted) and event.worker in known for event in events)
