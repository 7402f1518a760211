"""Bringing one task and its object into agreement, and the order in which tasks get their turn."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import islice

from adasprt.connectors.client import Client, RefusedError
from adasprt.connectors.studio.answers import Answers, missing_events, undoes_a_label
from adasprt.connectors.studio.api import GoneError, RefusalError, Studio
from adasprt.connectors.studio.decisions import Decision
from adasprt.connectors.studio.queues import CLOSED, Mend, Queues, Urgency, closing
from adasprt.connectors.studio.records import Task
from adasprt.connectors.studio.survey import Survey
from adasprt.schemas.wire.events import (
    Event,
    LabelSubmitted,
    ObjectCancelled,
    ObjectCreated,
    ObjectReopened,
    ObjectVerified,
)
from adasprt.schemas.wire.views import ObjectView

#: The most tasks that are compared at one go.
_PORTION = 100
#: Seconds after which events that show no effect are sent again. Each time they double.
_SEND_AGAIN = 10.0


@dataclass
class _Sent:
    answers: Answers
    at: float
    patience: float = _SEND_AGAIN


class Mender:
    """Keeps nothing that it could not work out again from the project and the daemon.

    A task is marked when either side may have changed. It is then compared with its object. What
    the daemon lacks is sent first, and the task is written to only once the daemon has it all, so
    that an outdated request never opens it.
    """

    def __init__(
        self,
        studio: Studio,
        client: Client,
        survey: Survey,
        queues: Queues,
        say: Callable[[str], None],
    ) -> None:
        #: Whether even a task's first answer must wait for its request.
        self.only_requested = False
        #: When an annotation last came, changed or went.
        self.heard_at = client.clock.monotonic()
        #: For each object, its task.
        self.task_of: dict[str, int] = {}
        #: Why Label Studio refused the last write to each of these tasks.
        self.refused: dict[int, str] = {}
        self._studio, self._client, self._queues, self._say = studio, client, queues, say
        self._question, self._team, self._options = survey.question, survey.team, survey.options
        self._tasks = survey.tasks
        self._object_of: dict[int, str] = {}
        self._urgent: dict[int, None] = {}
        self._marked: dict[int, None] = {}
        self._writes: dict[Urgency, dict[int, list[Mend]]] = {urgency: {} for urgency in Urgency}
        self._sent: dict[int, _Sent] = {}
        self._events: list[Event] = []
        self._once: set[tuple[object, ...]] = set()
        self._revision = 0

    @property
    def has_work(self) -> bool:
        """Whether there is anything to do right now."""
        return bool(self._urgent or self._marked or self._events or any(self._writes.values()))

    @property
    def is_settled(self) -> bool:
        """Whether both sides agree, as far as is known."""
        return not (self.has_work or self._sent)

    def mark(self, task: int, *, urgent: bool = False) -> None:
        """Have a task compared again."""
        for writes in self._writes.values():
            writes.pop(task, None)
        if urgent:
            self._marked.pop(task, None)
            self._urgent[task] = None
        elif task not in self._urgent:
            self._marked[task] = None

    def mark_undecided(self) -> None:
        for task in self._tasks.tasks.values():
            if not task.columns or task.id in self.refused:
                self.mark(task.id)

    def mark_all(self) -> None:
        for id in self._tasks.tasks:
            self.mark(id)

    def mark_unconfirmed(self) -> None:
        """Not every event has an output, so some are seen to take effect only by looking."""
        for id in self._sent:
            # Marking drops a task's writes, so a poll in every round would hold them up for ever.
            if not any(id in writes for writes in self._writes.values()):
                self.mark(id)

    def heard_of(self, object: str, *, request: bool) -> None:
        """The daemon has published a request or its withdrawal, or else a decision."""
        if task := self._tasks.tasks.get(self.task_of.get(object, 0)):
            self.mark(task.id, urgent=self._options.per_annotator or task.is_labeled == request)

    def take_changes(self) -> None:
        """Mark what the watchers have seen."""
        for id, change in self._queues.take_changes():
            before, after = (change.before, change.after) if change else (None, None)
            answered = bool(before and after and before.annotations != after.annotations)
            if answered:
                self.heard_at = self._client.clock.monotonic()
            if after:
                self._team.saw(after.people)
                if id not in self._object_of:
                    self._adopt(after)
            elif before and (object := self._object_of.pop(id, None)):
                del self.task_of[object]
                self._events.append(ObjectCancelled(object=object))
            self.mark(id, urgent=answered or change is None)

    async def compare(self, *, urgent: bool) -> None:
        """Compare a portion of the marked tasks, and send the daemon what it lacks."""
        marked = self._urgent if urgent else self._marked
        self._revision = max(self._revision + 1, self._client.clock.milliseconds())
        for id in list(islice(marked, _PORTION)):
            if id not in marked:
                continue
            del marked[id]
            mends = await self._compare(id)
            if mends and id not in self._urgent and id not in self._marked:
                self._writes[min(mend.urgency for mend in mends)][id] = mends
            if self._urgent and not urgent:
                break
        await self._client.send(self._events)
        self._events = []

    async def write(self, seconds: float) -> None:
        """Write to the most urgent tasks, until the time is up or others must be compared."""
        clock = self._client.clock
        until = clock.monotonic() + seconds
        while writes := next(filter(None, self._writes.values()), None):
            id = next(iter(writes))
            try:
                for mend in writes.pop(id):
                    await mend.do()
            except GoneError:
                await self._tasks.read(id)
            except RefusalError as refusal:
                if id not in self.refused:
                    self._say(f"Task {id}: {refusal}")
                self.refused[id] = str(refusal)
            except BaseException:
                self.mark(id)
                raise
            else:
                self.refused.pop(id, None)
            self.take_changes()
            if clock.monotonic() > until or self._urgent:
                return

    def _adopt(self, task: Task) -> None:
        object = self._options.object_of(task)
        if object is None or object in self.task_of:
            if self._is_first("no object", task.id):
                self._say(f"Task {task.id} is left alone, as it has no object id of its own.")
        else:
            self.task_of[object], self._object_of[task.id] = task.id, object

    async def _compare(self, id: int) -> list[Mend]:
        task, object = self._tasks.tasks.get(id), self._object_of.get(id)
        if task is None or object is None:
            self._sent.pop(id, None)
            self.refused.pop(id, None)
            return self._queues.withdraw(id)
        if mends := self._queues.collect(task):
            return mends
        view = await self._view(object)
        if view is None and task.columns:
            # The daemon has forgotten the object, or is another one. Its labels are paid for.
            self._sent.pop(id, None)
            return closing(self._tasks, task) + self._queues.withdraw(id)
        answers = Answers.of(task, self._question)
        events = [*missing_events(object, answers, view, self._team.people, self._revision)]
        if view and undoes_a_label(events, view) and await self._is_outdated(task):
            return []
        if events or view is None:
            self._send(task, answers, events)
            return []
        self._sent.pop(id, None)
        self._events += self._events_without_trace(task, answers, view)
        return self._mends(task, view)

    async def _is_outdated(self, task: Task) -> bool:
        """The daemon may know more than the last poll did, from another connector."""
        await self._tasks.read(task.id)
        self.take_changes()
        return self._tasks.tasks.get(task.id) != task

    async def _view(self, object: str) -> ObjectView | None:
        try:
            return await self._client.object(object)
        except RefusedError as refusal:
            if refusal.status != 404:
                raise
            return None

    def _send(self, task: Task, answers: Answers, events: list[Event]) -> None:
        now, sent = self._client.clock.monotonic(), self._sent.get(task.id)
        if sent is None or sent.answers != answers:
            self._sent[task.id] = _Sent(answers, now)
        elif now - sent.at > sent.patience:
            self._sent[task.id] = _Sent(answers, now, 2 * sent.patience)
        else:
            return
        if all(isinstance(event, ObjectCreated) for event in events) and not self.only_requested:
            # The task stays as it is until the daemon speaks of it.
            del self._sent[task.id]
        labelling = [str(e.worker) for e in events if isinstance(e, LabelSubmitted) and e.label]
        if joining := self._team.count_in(labelling):
            self._say(f"Counting on {self._team.addresses(int(e.worker) for e in joining)} now.")
            self.mark_all()
        self._events += (*joining, *self._team.introduce(labelling), *events)

    def _events_without_trace(self, task: Task, answers: Answers, view: ObjectView) -> list[Event]:
        """Events whose effect the view need not show. A run sends each once."""
        if view.state != "decided":
            return []
        if answers.truth and self._is_first("truth", task.id, answers.truth):
            return [ObjectVerified(object=view.object, label=answers.truth)]
        if view.reason == "exhausted":
            unasked = self._team.active - self._team.unproven - task.people
            if unasked and self._is_first("reopened", task.id, *sorted(unasked)):
                return [ObjectReopened(object=view.object, revision=self._revision)]
        return []

    def _mends(self, task: Task, view: ObjectView) -> list[Mend]:
        decision, state = Decision.of(view, self._question), {}
        if view.state in ("decided", "cancelled"):
            mends = self._queues.withdraw(task.id)
            state = {} if (task.overlap, task.is_labeled) == (0, True) else CLOSED
        else:
            mends = self._queues.offer(task, view, only_requested=self.only_requested)
        if decision.is_shown(task) and not state:
            return mends
        urgency = Urgency.CLOSE if state and not task.is_labeled else Urgency.SHOW
        if decision.is_shown(task):
            return [Mend(urgency, partial(self._tasks.patch, task.id, **state)), *mends]
        show = partial(decision.show, self._studio, self._tasks, task.id, state)
        # An outdated decision is taken down before anyone is shown the task again.
        return [Mend(urgency, show), *mends]

    def _is_first(self, *key: object) -> bool:
        first = key not in self._once
        self._once.add(key)
        return first
