"""Answering `work.wanted`, exactly once.

An ask comes to its worker's partition, which remembers the `want`. From there it goes round the
partitions, starting at another each time, until one has work or all have refused. That one
publishes the answer, and tells the first.
"""

from itertools import count
from typing import Final, get_args

import msgspec

from adasprt.policy.engine.dispatch import Dispatcher
from adasprt.policy.engine.remembered import Remembered
from adasprt.policy.engine.worker import Worker
from adasprt.schemas.stored.state import WantRecord, decode, encode
from adasprt.schemas.wire.events import WorkWanted
from adasprt.schemas.wire.notes import Answered, Ask
from adasprt.schemas.wire.outputs import LabelRequested, RefusalReason, WorkRefused
from adasprt.schemas.wire.partitioning import partition_of

AskAnswer = LabelRequested | WorkRefused

#: The most hopeful first.
_REASONS: Final = dict(zip(get_args(RefusalReason), count()))
_FINAL: Final = ("inactive", "budget")
#: The most objects that one ask weighs, in each of its three searches.
_MOVES: Final = 24
#: Seconds for which a refused `want` is remembered. One that got work lasts for `retention`.
_REFUSALS_KEPT: Final = 600


class Asks:
    """One partition's part in answering asks."""

    def __init__(self, dispatcher: Dispatcher, partition: int, partitions: int) -> None:
        self._dispatcher, self._objects = dispatcher, dispatcher.objects
        self._partition, self._partitions = partition, partitions
        self.taken = Remembered(self._objects.rules.retention, self._objects.shelf)
        self.refused = Remembered(_REFUSALS_KEPT, self._objects.shelf)
        self.pending: dict[str, bytes] = {}
        #: Records to store, or to delete (None).
        self.changed: dict[str, bytes | None] = {}

    def handle(self, event: WorkWanted) -> None:
        """Take an ask on its worker's partition."""
        id, want = str(event.worker), event.want
        if want is not None:
            key = _key(id, want)
            if self.taken.has(key) or self.refused.has(key) or key in self.pending:
                self._objects.totals.repeats += 1
                return
            if self._partitions > 1:
                # Until the answer is known, for as long as the ask may take on its way.
                self.changed[key] = self.pending[key] = encode(WantRecord(0, None))
        ask = Ask(id, want, self._partitions)
        worker = self._dispatcher.roster.greet(id)
        worker.asks += 1
        if first := worker.asks % self._partitions:
            self._objects.notes.append(((self._partition + first) % self._partitions, ask))
        else:
            self._try(ask, worker)

    def receive(self, note: Ask | Answered) -> None:
        """Take an ask that is going round, or the answer to one that began here."""
        if type(note) is Ask:
            self._try(note, self._dispatcher.roster.greet(note.worker))
        elif type(note) is Answered and note.answer.worker and note.answer.want is not None:
            self._remember(_key(note.answer.worker, note.answer.want), note.answer)

    def answer_to(self, worker: str, want: str | int) -> AskAnswer | None:
        """The answer to an ask that began here, if it is known."""
        key = _key(worker, want)
        record = self.taken.get(key) or self.refused.get(key)
        return None if record is None else decode(record, WantRecord).answer

    def restore(self, key: str, data: bytes) -> None:
        """Take a stored record back."""
        answer = (record := decode(data, WantRecord)).answer
        if answer is None:
            self.pending[key] = data
        else:
            self._store_for(answer).add(key, data, record.second)

    def start_clock(self) -> None:
        """Count the asks that came before any time was known as made now."""
        for store in (self.taken, self.refused):
            store.postpone(self._objects.second)

    def next_due(self) -> float:
        """The second in which a `want` is next to be forgotten."""
        return min(self.taken.next(), self.refused.next())

    def forget(self, now: float, most: int) -> None:
        """Forget up to `most` of each sort whose time is up."""
        for store in (self.taken, self.refused):
            self.changed.update(dict.fromkeys(store.forget(now, most)))

    def _try(self, ask: Ask, worker: Worker) -> None:
        objects = self._objects
        before = len(objects.outputs)
        reason = self._serve(worker)
        answer: AskAnswer
        if reason is None:
            at = before
            while not isinstance(objects.outputs[at], LabelRequested):
                at += 1
            request = objects.outputs[at]
            assert isinstance(request, LabelRequested)
            answer = objects.outputs[at] = msgspec.structs.replace(request, want=ask.want)
        else:
            if ask.refused is not None and _REASONS[ask.refused] < _REASONS[reason]:
                reason = ask.refused
            if 1 < ask.left <= self._partitions:
                onward = Ask(ask.worker, ask.want, ask.left - 1, reason)
                objects.notes.append(((self._partition + 1) % self._partitions, onward))
                return
            objects.totals.refused += 1
            objects.outputs.append(
                answer := WorkRefused(worker.id, reason, reason in _FINAL, ask.want)
            )
        if ask.want is None:
            return
        if (home := self._home(ask.worker)) == self._partition:
            self._remember(_key(ask.worker, ask.want), answer)
        else:
            objects.notes.append((home, Answered(answer)))

    def _serve(self, worker: Worker) -> RefusalReason | None:
        """Give the worker one request, or say why not."""
        dispatcher, rules = self._dispatcher, self._objects.rules
        roster, waiting = dispatcher.roster, dispatcher.waiting
        if not worker.record.active:
            return "inactive"
        if rules.paused or rules.routing != "pull":
            return "paused" if rules.paused else "no_work"
        if len(worker.requests) >= worker.share:
            return "at_capacity"
        if self._search(worker):
            return None
        if dispatcher.purse.spent_out():
            return "budget"
        if not (worker.useful or worker.record.trusted):
            return "unqualified"
        if waiting.reasons["busy"]:
            return "not_needed"
        if roster.partial and waiting.reasons["reading_roster"] and not dispatcher.has_review():
            # Someone has nothing left to do, so it is no use waiting for more workers to turn up.
            dispatcher.trust_roster()
        return "no_work"

    def _search(self, worker: Worker) -> bool:
        """First among the objects in line, and then among those not yet weighed."""
        dispatcher, roster = self._dispatcher, self._dispatcher.roster
        roster.beckon(worker)
        dispatcher.offer_work(_MOVES)
        if worker.free:
            dispatcher.review(_MOVES)
        if worker.free:
            dispatcher.hand_out(_MOVES)
        served = not worker.free
        roster.free.remove(worker)
        return served

    def _remember(self, key: str, answer: AskAnswer) -> None:
        if self.taken.has(key) or self.refused.has(key):
            return
        second = self._objects.second
        self.pending.pop(key, None)
        record = self.changed[key] = encode(WantRecord(second, answer))
        self._store_for(answer).add(key, record, second)

    def _store_for(self, answer: AskAnswer) -> Remembered:
        return self.refused if type(answer) is WorkRefused else self.taken

    def _home(self, worker: str) -> int:
        return partition_of(worker.encode(), self._partitions)


def _key(worker: str, want: str | int) -> str:
    return f"{len(worker)}:{worker}{want}"
