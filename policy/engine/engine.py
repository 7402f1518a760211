"""The engine's front: events in, outputs and state changes out."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, Final

from adasprt.policy.engine import explain, storage
from adasprt.policy.engine.asks import AskAnswer, Asks
from adasprt.policy.engine.deadlines import Place
from adasprt.policy.engine.dispatch import Dispatcher
from adasprt.policy.engine.handlers import Handlers
from adasprt.policy.engine.pacing import Pacing
from adasprt.policy.engine.shelf import Shelf
from adasprt.policy.engine.summary import Summary, WorkerTally
from adasprt.policy.open_object import request_of
from adasprt.policy.statistics.base import Statistics
from adasprt.schemas.stored.evidence import Evidence
from adasprt.schemas.stored.journal import StepRecord
from adasprt.schemas.wire.decoding import check_routing
from adasprt.schemas.wire.events import Event, WorkerUpdated, WorkWanted
from adasprt.schemas.wire.notes import BudgetReport, Note
from adasprt.schemas.wire.outputs import EventRejected, LabelRequested, Output
from adasprt.schemas.wire.views import Boundaries, ObjectView, OpenObjectView

#: The most waiting objects that one event moves. The rest is left for `work`.
_MOVES_PER_EVENT: Final = 64
#: Milliseconds from the first active worker until the roster counts as whole.
_ROSTER_ARRIVES_WITHIN: Final = 1000


class Engine:
    """One partition's state machine, and all that the rest of adasprt sees of it.

    It has no clock and does no I/O: the same calls in the same order give the same outputs. No
    call takes time in proportion to the number of objects. What would, such as weighing all
    waiting objects under a new model, is done in portions by `work`.
    """

    def __init__(
        self,
        statistics: Statistics[Any],
        partition: int = 0,
        partitions: int = 1,
        dispatching: type[Dispatcher] = Dispatcher,
        *,
        shelf: Shelf | None = None,
    ) -> None:
        #: The model and the rules in force.
        self.statistics = statistics
        self._partition = partition
        dispatcher = self._dispatcher = dispatching(
            statistics, partition, partitions, shelf or Shelf()
        )
        self._objects, self._roster = dispatcher.objects, dispatcher.roster
        self._waiting, self._exploration = dispatcher.waiting, dispatcher.exploration
        self._handlers = Handlers(dispatcher)
        self._purse = dispatcher.purse
        self._asks = Asks(dispatcher, partition, partitions)
        self._pacing = Pacing(dispatcher, partitions)
        #: How far time has passed: for expiry in seconds, and for deadlines in milliseconds.
        self._clock = self._strict_clock = -math.inf
        #: When a partial roster will count as whole.
        self._roster_whole = math.inf

    # Driving it

    def handle(self, event: Event) -> None:
        """Apply an event. One that cannot be used raises `InputError` and changes nothing."""
        if type(event) is WorkerUpdated:
            self._update_worker(event)
            return
        if type(event) is WorkWanted:
            check_routing(event, self.statistics.rules.routing)
            self._asks.handle(event)
            self._note_roster()
        else:
            self._handlers.handle(event)  # type: ignore[arg-type]
        if self._roster.freed or self._waiting.held or self._dispatcher.escalation.released:
            self._dispatcher.hand_out(_MOVES_PER_EVENT)

    def receive(self, note: Note) -> None:
        """Apply a note from another partition."""
        if type(note) is BudgetReport:
            self._pacing.outdated |= self._purse.receive(note)
        else:
            self._asks.receive(note)  # type: ignore[arg-type]
            self._note_roster()
            self._dispatcher.hand_out(_MOVES_PER_EVENT)

    def reject(self, rejected: EventRejected) -> None:
        """Put a dead letter in its place among the outputs."""
        self._objects.outputs.append(rejected)

    def set_time(self, now: int) -> None:
        """Stamp the coming requests and decisions with `now`, in milliseconds. Nothing expires."""
        self._objects.set_time(now)
        self._note_roster()

    def start_clock(self, now: int) -> None:
        """Count what happened before any time was known as done at `now`."""
        self._objects.start_clock(now)
        self._asks.start_clock()
        self._pacing.start_clock()

    def begin_step(self, step: StepRecord, statistics: Statistics[Any]) -> None:
        """Do all that comes before a step's events, in the daemon and in `replay` alike."""
        self.set_time(step.at)
        if statistics.version != self.statistics.version or step.changed is not None:
            self.activate(statistics)
        if step.clock is not None:
            self.pass_time(step.clock, grace=step.grace)
        if step.work:
            self.work(step.work)

    def activate(self, statistics: Statistics[Any]) -> None:
        """Switch to a new model, or new rules."""
        self.statistics = statistics
        self._dispatcher.activate(statistics)
        self._asks.taken.retention = statistics.rules.retention
        self._pacing.take_rules()

    def pass_time(self, clock: int, *, grace: bool = False) -> None:
        """Declare that every event sent before `clock`, to any partition, has been handled.

        `work` then expires and forgets what is due. Under `grace` it does not: the marketplace may
        have been unable to send. Deadlines hold even then.
        """
        if not grace:
            self._clock = clock / 1000
        self._strict_clock = float(clock)
        if self._roster.pass_time(clock / 1000):
            self._waiting.review_all()
        if self._pacing.next_time <= clock:
            self._pacing.outdated = True
        if self._purse.patience_ends <= clock:
            self._purse.patience_ends = math.inf
        if self._exploration.patience_ends <= clock:
            self._exploration.lose_patience()
        if self._roster_whole <= clock:
            self.trust_roster()

    def trust_roster(self) -> None:
        """Declare that the workers who came with the first active one have all arrived."""
        self._roster_whole = math.inf
        if self._is_roster_arriving():
            self._dispatcher.trust_roster()

    def next_due(self, *, grace: bool = False) -> float:
        """The earliest time, in milliseconds, at which `pass_time` has an effect."""
        second = self._roster.next_due()
        if not grace:
            second = min(second, self._objects.next_due(), self._asks.next_due())
        return min(
            math.ceil(1000 * second) if second < math.inf else second,
            self._exploration.patience_ends,
            self._roster_whole,
            self._objects.deadlines.next(),
            self._pacing.next_time,
            self._purse.patience_ends,
        )

    def has_work(self) -> bool:
        """Whether `work` has anything to do."""
        return bool(
            self._roster.freed
            or self._dispatcher.has_review()
            or min(self._objects.next_due(), self._asks.next_due()) <= self._clock
            or self._objects.deadlines.next() <= self._strict_clock
            or (self._dispatcher.has_room() and self._waiting.next_held() is not None)
            or self.needs_plan()
        )

    def needs_plan(self) -> bool:
        """Whether `work` would plan again for a deadline or the budget."""
        return self._objects.paced and (self._pacing.is_due() or self._purse.wants_round())

    def work(self, most: int) -> None:
        """Decide, expire, forget, weigh again and hand out, up to `most` objects of each."""
        dispatcher = self._dispatcher
        dispatcher.meet_deadlines(self._strict_clock, most)
        if self._objects.deadlines.next() <= self._strict_clock:
            return  # Until all that are due are decided, any of them could get a request.
        if self._purse.wants_round():
            self._pacing.outdated |= self._purse.join_round()
        if self._pacing.is_due():
            self._pacing.plan()
            dispatcher.follow_trusted()
        dispatcher.expire(self._clock, most)
        self._objects.forget(self._clock, most)
        self._asks.forget(self._clock, most)
        dispatcher.offer_work(most)
        dispatcher.review(most)
        dispatcher.hand_out(most)

    # What follows

    def take_outputs(self) -> list[Output]:
        """The outputs since the last call."""
        outputs, self._objects.outputs = self._objects.outputs, []
        return outputs

    def take_notes(self) -> list[tuple[int, Note]]:
        """The notes for other partitions since the last call, each with its partition."""
        notes, self._objects.notes = self._objects.notes, []
        return notes

    def needs_care(self, labels: int) -> bool:
        """`has_evidence` or `needs_plan`, in one call for a caller who asks after every event."""
        objects = self._objects
        evidence = objects.evidence
        if len(evidence.labels) >= labels or evidence.gold or evidence.retracted:
            return True
        return objects.paced and self.needs_plan()

    def has_evidence(self, labels: int) -> bool:
        """Whether `take_evidence` would give this many labels, a true one or a retraction."""
        evidence = self._objects.evidence
        return len(evidence.labels) >= labels or bool(evidence.gold or evidence.retracted)

    def take_evidence(self) -> Evidence:
        """The labels and true labels accepted since the last call."""
        evidence, self._objects.evidence = self._objects.evidence, Evidence()
        return evidence

    # Its state

    def take_changes(self) -> list[tuple[bytes, bytes | None]]:
        """The records that changed since the last call. None deletes a key."""
        return storage.take_changes(self._dispatcher, self._asks)

    def drop_changes(self) -> None:
        """Forget what changed, for a caller that stores nothing."""
        storage.drop_changes(self._dispatcher, self._asks)

    def snapshot(self) -> dict[bytes, bytes]:
        """All records: what a store holds that has received every `take_changes`."""
        return storage.snapshot(self._dispatcher, self._asks)

    def restore(self, records: Mapping[bytes, bytes]) -> Iterator[None]:
        """Fill a new engine from stored records, pausing now and then. Run it to its end."""
        return storage.restore(self._dispatcher, self._asks, records)

    # Looking at it, which changes nothing

    @property
    def open_objects(self) -> int:
        """How many objects have neither a decision nor a cancellation."""
        return len(self._objects.open)

    @property
    def reviewing(self) -> bool:
        """Whether `work` has waiting objects to weigh again."""
        return self._waiting.to_review > 0

    def summary(self) -> Summary:
        """A copy of its numbers. It takes constant time."""
        return explain.summarize(self._dispatcher, self._pacing)

    def boundaries(self) -> Boundaries:
        """The stopping boundaries for today's model and roster."""
        return explain.boundaries(self._dispatcher)

    def describe(self, id: str) -> ObjectView | None:
        """An object that is open or remembered."""
        return explain.describe(self._dispatcher, id, self._partition)

    def workers(self) -> Iterator[tuple[str, WorkerTally]]:
        """Every worker who was announced or has given a label."""
        return explain.tally(self._roster)

    def open_after(self, place: Place) -> Iterator[tuple[Place, OpenObjectView]]:
        """The open objects behind a place, each with its own. (False, 0, 0) is the start."""
        for found, object in self._objects.deadlines.after(place):
            yield found, explain.brief(self._dispatcher, object)

    def requests_after(self, place: Place) -> Iterator[tuple[Place, LabelRequested]]:
        """The same for the open requests."""
        for object in self._objects.expiries.after(*place[1:]):
            held = request_of(object)
            yield (False, held.expires, held.number), explain.request(self._dispatcher, object)

    def answer_to(self, worker: str, want: str | int) -> AskAnswer | None:
        """The answer to a `work.wanted` that came to this partition, if it is known."""
        return self._asks.answer_to(worker, want)

    def _update_worker(self, event: WorkerUpdated) -> None:
        self._pacing.roster_changes += self._dispatcher.update_worker(event)
        self._note_roster()

    def _note_roster(self) -> None:
        if self._is_roster_arriving():
            self._roster_whole = min(self._roster_whole, self._objects.now + _ROSTER_ARRIVES_WITHIN)

    def _is_roster_arriving(self) -> bool:
        roster = self._roster
        return roster.partial and bool(roster.active or roster.trusted) and not roster.turning_up
