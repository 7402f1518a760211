"""The stand-in marketplace: it posts a crowd's objects and answers what is requested."""

import asyncio
import contextlib
import itertools
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from adasprt.connectors.market.crowds import Crowd, is_simulated_object
from adasprt.connectors.market.link import Link
from adasprt.connectors.market.pending import PendingRequests
from adasprt.connectors.market.score import MarketResult, Score
from adasprt.connectors.market.staff import Shifts, Staff
from adasprt.daemon.clock import SYSTEM_CLOCK, Clock
from adasprt.daemon.log.port import Topic
from adasprt.schemas.classes import Classes
from adasprt.schemas.errors import AdasprtError, InputError
from adasprt.schemas.wire.decoding import decode_event
from adasprt.schemas.wire.events import (
    Event,
    LabelDeclined,
    LabelSubmitted,
    ObjectCreated,
    WorkerEvent,
    WorkerUpdated,
)
from adasprt.schemas.wire.outputs import (
    EventRejected,
    LabelRequested,
    LabelWithdrawn,
    ObjectDecided,
    Output,
    WorkRefused,
)

#: Objects are posted this many at a time, while fewer than `_MOST_OPEN` are undecided.
_PORTION, _MOST_OPEN = 2000, 50_000
_TICK = 0.05
_PROBLEMS_WITHIN = 5.0


@dataclass(frozen=True)
class Pace:
    """How fast the marketplace works, and how long it waits for the daemon."""

    #: New objects a second.
    rate: float = math.inf
    #: The mean seconds that a worker takes.
    delay: float = 0.0
    #: Seconds without a label or a decision after which the run fails.
    patience: float = 60.0
    shifts: Shifts | None = None


class Market:
    """One run of one crowd. Its figures cover this run's objects, whatever else the job holds."""

    def __init__(self, crowd: Crowd, pace: Pace, seed: int, clock: Clock = SYSTEM_CLOCK) -> None:
        self.crowd, self.clock = crowd, clock
        self.score = Score()
        self.posted = 0
        #: An object of the job that no stand-in marketplace has posted, once `look` finds one.
        self.foreign: str | None = None
        self._pace, self._seed = pace, seed
        self._objects: Iterator[ObjectCreated] | None = None
        self._reasons: Counter[str] = Counter()
        self._pending = PendingRequests(pace.delay, seed)
        #: The posted objects that have no decision, each with the workers who were paid for it.
        self._open: dict[str, set[str]] = {}
        self._unposted = set(crowd.lasting)
        self._decided_before = self._first_model = self._model = 0
        self._began = self._moved = self.clock.monotonic()
        self._requested = asyncio.Event()

    async def look(self, link: Link) -> Iterator[ObjectCreated]:
        """Learn how the job stands, and so which objects to post. It sends nothing."""
        terms, crowd, pace = await link.terms(), self.crowd, self._pace
        self._classes = self._match(terms.classes)
        crowd.meet(len(self._classes))
        if (pulls := terms.routing == "pull") or pace.shifts:
            self._pending = Staff(
                crowd.workers,
                self._can_label,
                pace.delay,
                self._seed,
                shifts=pace.shifts,
                pulls=pulls,
            )
        used = await self._catch_up(link)
        async with contextlib.aclosing(link.objects()) as objects:
            async for object in objects:
                used = True
                if self._note_object(object):
                    break
        self._objects = crowd.objects(job_is_used=used, open_routing=terms.routing == "open")
        return self._objects

    async def run(self, link: Link) -> None:
        """Work until every object is decided."""
        objects = self._objects or await self.look(link)
        self._began = self._moved = self.clock.monotonic()
        try:
            async with asyncio.TaskGroup() as group:
                posting = group.create_task(self._post(link, objects))
                loops = [
                    group.create_task(loop)
                    for loop in (
                        self._answer(link),
                        self._follow(link, Topic.REQUESTS),
                        self._follow(link, Topic.DECISIONS),
                        self._follow(link, Topic.DEAD_LETTERS),
                    )
                ]
                while self._open or not posting.done():
                    await self._require_movement(link)
                    await self.clock.sleep(_TICK)
                for task in loops:
                    task.cancel()
        except ExceptionGroup as errors:
            raise errors.exceptions[0] from errors.exceptions[0].__cause__

    def result(self) -> MarketResult:
        """The figures so far."""
        score, pace, capacity = self.score, self._pace, None
        if isinstance(self._pending, Staff) and pace.delay:
            share = pace.shifts.length / pace.shifts.period if pace.shifts else 1
            capacity = share * len(self.crowd.workers) / pace.delay
        return MarketResult(
            objects=self.posted if self.crowd.size is None else self.crowd.size,
            decided=score.decided,
            labels=score.labels,
            accuracy=score.accuracy,
            scored=score.scored,
            confidence=score.confidence,
            decided_before=self._decided_before,
            refits=self._model - self._first_model,
            model=self._model,
            majority=score.majorities(),
            seconds=round(self.clock.monotonic() - self._began, 2),
            reasons=dict(self._reasons),
            capacity=capacity,
        )

    def _match(self, names: tuple[str, ...]) -> list[str]:
        """The job's name for each of the crowd's classes."""
        own, classes = self.crowd.classes or names, Classes(names)
        with contextlib.suppress(InputError):
            matched = [names[classes.index(name)] for name in own]
            if len(set(matched)) == len(names):
                return matched
        raise InputError(
            f"classes: the file has {list(own)} and the job has {list(names)}; start the daemon "
            "with the file's as --classes, or rename them here with --map-label"
        )

    async def _catch_up(self, link: Link) -> bool:
        """Learn what earlier runs left open or had decided. Returns whether there were any."""
        used = False
        for topic in (Topic.REQUESTS, Topic.DECISIONS, Topic.DEAD_LETTERS):
            async for outputs in link.history(topic):
                if topic is not Topic.DEAD_LETTERS:
                    used = used or bool(outputs)
                    for output in outputs:
                        if not isinstance(output, WorkRefused | EventRejected):
                            self._note_object(output.object)
                        self._hear(output)
        self._first_model = self._model
        return used

    def _note_object(self, object: str) -> bool:
        """Returns whether the job is known to hold a foreign one."""
        if not (self.foreign or object in self.crowd.lasting or is_simulated_object(object)):
            self.foreign = object
        return self.foreign is not None

    async def _post(self, link: Link, objects: Iterator[ObjectCreated]) -> None:
        """Apart from the answers, which must get through while a full backlog holds this up."""
        workers = self.crowd.workers
        await link.send([WorkerUpdated(worker, active=True, away=False) for worker in workers])
        self._pending.start(self.clock.monotonic())
        self._requested.set()
        rate, next_at = self._pace.rate, self.clock.monotonic()
        portion = math.ceil(min(_PORTION, rate * _TICK))
        if self.crowd.lasting:
            objects = (event for event in objects if event.object in self._unposted)
        while events := list(itertools.islice(objects, portion)):
            for event in events:
                self._unposted.discard(str(event.object))
                self._open[str(event.object)] = set()
            self.posted += len(events)
            await link.send(events)
            next_at = max(next_at + len(events) / rate, self.clock.monotonic())
            if self.posted + self._decided_before == self.crowd.size:
                return
            await self.clock.sleep(next_at - self.clock.monotonic())
            while len(self._open) >= _MOST_OPEN:
                await self.clock.sleep(_TICK)

    async def _answer(self, link: Link) -> None:
        while True:
            self._requested.clear()
            now = self.clock.monotonic()
            answers = list(filter(None, map(self._reply, self._pending.take_due(now))))
            if events := [*answers, *self._pending.take_news()]:
                await link.send(events)
                self._moved = self.clock.monotonic() if answers else self._moved
                continue
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(min(self._pending.next_due() - now, 1.0)):
                    await self._requested.wait()

    def _reply(self, request: LabelRequested) -> Event | None:
        object = request.object
        worker = request.worker or self.crowd.volunteer(object, request.exclude or ())
        if worker is None:
            return None
        known = object in self.crowd.lasting or is_simulated_object(object)
        label = self.crowd.answer(object, worker) if known else None
        if label is None:
            return LabelDeclined(object, worker, request.request)
        if object in self._open:
            self._open[object].add(worker)
        return LabelSubmitted(object, worker, self._classes[label], request.request)

    def _can_label(self, object: str, worker: str) -> bool:
        return self.crowd.answer(object, worker) is not None

    async def _follow(self, link: Link, topic: Topic) -> None:
        while True:
            for output in await link.read(topic):
                self._hear(output)

    def _hear(self, output: Output) -> None:
        match output:
            case LabelRequested(object=object):
                self._model = max(self._model, output.model)
                # A foreign object that an ask has drawn is declined, so that others can have it.
                own = self._is_own(object) or self.crowd.is_left_over(object)
                if own or self._pending.answers_ask(output):
                    self._pending.add(output, self.clock.monotonic())
                    self._requested.set()
            case WorkRefused():
                self._pending.refuse(output, self.clock.monotonic())
                self._requested.set()
            case LabelWithdrawn():
                self._pending.withdraw(output)
            case ObjectDecided():
                self._model = max(self._model, output.model)
                self._pending.close(output.object)
                if self._is_own(output.object):
                    self._count(output)
            case EventRejected():
                self._require_not_own(output)

    def _is_own(self, object: str) -> bool:
        return object in self._open or object in self._unposted

    def _count(self, decision: ObjectDecided) -> None:
        object, crowd, position = decision.object, self.crowd, self._classes.index
        if object in self._unposted:
            if any(crowd.answer(object, a.worker) != position(a.label) for a in decision.labels):
                raise InputError(
                    f"the job has decided an object {object[:80]!r} already, on labels that are "
                    "not this file's; use a new job"
                )
            self._unposted.remove(object)
            self._decided_before += 1
        paid = self._open.pop(object, set()) | {answer.worker for answer in decision.labels}
        label, truth = position(decision.label), crowd.truth(object)
        self._reasons[decision.reason] += 1
        self.score.add(label, decision.confidence, len(paid), truth, crowd.panel(object))
        self._moved = self.clock.monotonic()

    def _require_not_own(self, rejected: EventRejected) -> None:
        """The object of a rejected event would wait for ever."""
        try:
            event = decode_event(rejected.event.encode())
        except InputError:
            return
        if not isinstance(event, WorkerEvent) and str(event.object) in self._open:
            raise AdasprtError(f"the daemon rejected an event: {rejected.reason}")

    async def _require_movement(self, link: Link) -> None:
        now, limit = self.clock.monotonic(), self._pace.patience + self._pending.longest
        if not self._open:
            self._moved = now
        if now - self._moved <= limit:
            return
        try:
            async with asyncio.timeout(_PROBLEMS_WITHIN):
                problems = await link.problems()
        except TimeoutError:
            problems = ["The daemon does not answer."]
        raise AdasprtError(
            f"nothing has moved for {limit:g} s, with {len(self._open):,} objects undecided. "
            + " ".join(problems)
        )
