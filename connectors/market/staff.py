"""Workers who give one label at a time, keep shifts, and under pull routing ask for work."""

import heapq
import math
import random
import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from msgspec.structs import replace

from adasprt.connectors.market.pending import PendingRequests
from adasprt.schemas.wire.events import WorkerEvent, WorkerUpdated, WorkWanted
from adasprt.schemas.wire.outputs import LabelRequested, WorkRefused

#: Seconds before a worker who was refused asks again: at first, and once that has doubled enough.
_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 1.0


class Shifts(NamedTuple):
    """Each worker is there for `length` seconds in every `period`."""

    length: float
    period: float


@dataclass
class _Person:
    id: str
    #: Seconds into the period at time 0.
    phase: float = 0.0
    #: False for a worker of an earlier run, who only answers what they were asked.
    on_staff: bool = False
    here: bool = True
    queue: dict[str, LabelRequested] = field(default_factory=dict)
    task: LabelRequested | None = None
    done_at: float = 0.0
    #: When they may ask. It is never while an ask awaits its answer.
    asks_at: float = 0.0
    pause: float = _FIRST_PAUSE
    wakes_at: float = math.inf


class Staff(PendingRequests):
    """Takes requests as `PendingRequests` does, and lets each wait its turn."""

    def __init__(
        self,
        workers: Sequence[str],
        can_label: Callable[[str, str], bool],
        delay: float,
        seed: int,
        *,
        shifts: Shifts | None,
        pulls: bool,
    ) -> None:
        super().__init__(delay, seed)
        self._can_label, self._shifts, self._pulls = can_label, shifts, pulls
        phases, period = random.Random(seed), shifts.period if shifts else 0
        self._people = {id: _Person(id, phases.uniform(0, period), True) for id in workers}
        #: Requests that name nobody, and the workers who found none to take.
        self._for_anyone: dict[str, LabelRequested] = {}
        self._idle: dict[str, _Person] = {}
        self._alarms: list[tuple[float, int, _Person]] = []
        self._news: list[WorkerEvent] = []
        self._run = secrets.token_hex(4)
        self.longest += period

    def start(self, now: float) -> None:
        for person in self._people.values():
            self._wake(person, now)

    def add(self, request: LabelRequested, now: float) -> None:
        if self._requests.get(request.object) == request:
            return
        self.close(request.object)
        self._requests[request.object] = request
        if request.worker is None:
            self._for_anyone[request.object] = request
            while self._idle:
                self._wake(self._idle.popitem()[1], now)
            return
        person = self._people.setdefault(request.worker, _Person(request.worker))
        person.queue[request.object] = request
        if self.answers_ask(request):
            person.asks_at, person.pause = now, _FIRST_PAUSE
        self._wake(person, now)

    def answers_ask(self, answer: LabelRequested | WorkRefused) -> bool:
        return str(answer.want).startswith(self._run)

    def refuse(self, refusal: WorkRefused, now: float) -> None:
        if self.answers_ask(refusal):
            person = self._people[refusal.worker]
            person.asks_at = now + max(person.pause, self._delay)
            person.pause = min(2 * person.pause, _LONGEST_PAUSE)
            self._wake(person, person.asks_at)

    def close(self, object: str) -> None:
        if request := self._requests.pop(object, None):
            held = self._people[request.worker].queue if request.worker else self._for_anyone
            held.pop(object, None)

    def next_due(self) -> float:
        return self._alarms[0][0] if self._alarms else math.inf

    def take_due(self, now: float) -> list[LabelRequested]:
        """Each names the worker who has done it."""
        done = []
        while self.next_due() <= now:
            at, _, person = heapq.heappop(self._alarms)
            if at != person.wakes_at:
                continue
            person.wakes_at = math.inf
            if (task := person.task) and person.done_at <= now:
                person.task = None
                if self._requests.get(task.object) is task:
                    done.append(replace(self._requests.pop(task.object), worker=person.id))
            self._wake(person, person.done_at if person.task else self._go_on(person, now))
        return done

    def take_news(self) -> list[WorkerEvent]:
        news, self._news = self._news, []
        return news

    def _go_on(self, person: _Person, now: float) -> float:
        """Have a free worker do the next thing. Returns when to look at them again."""
        changes_at = self._keep_shift(person, now)
        if not person.here:
            return changes_at
        if task := self._pick(person):
            person.task = task
            person.done_at = now + self._delay * self._random.uniform(0.5, 1.5)
            return person.done_at
        if not person.on_staff:
            return math.inf
        if not self._pulls:
            self._idle[person.id] = person
            return changes_at
        if person.asks_at <= now:
            person.asks_at = math.inf
            self._news.append(WorkWanted(person.id, f"{self._run}-{next(self._arrivals)}"))
        return min(changes_at, person.asks_at)

    def _keep_shift(self, person: _Person, now: float) -> float:
        """Come or go. Returns when they next will."""
        if self._shifts is None or not person.on_staff:
            return math.inf
        length, period = self._shifts
        into = (now + person.phase) % period
        if (here := into < length) != person.here:
            person.here = here
            self._news.append(WorkerUpdated(person.id, away=not here))
        return now + max((length if here else period) - into, 1e-3)

    def _pick(self, person: _Person) -> LabelRequested | None:
        if person.queue:
            return person.queue.pop(next(iter(person.queue)))
        for object, request in self._for_anyone.items() if person.on_staff else ():
            if person.id not in (request.exclude or ()) and self._can_label(object, person.id):
                return self._for_anyone.pop(object)
        return None

    def _wake(self, person: _Person, at: float) -> None:
        if at < person.wakes_at:
            person.wakes_at = at
            heapq.heappush(self._alarms, (at, next(self._arrivals), person))
