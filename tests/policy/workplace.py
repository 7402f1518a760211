"""Simulated workers who take time and keep shifts, against engines on a simulated clock."""

import heapq
import random
from collections import Counter, defaultdict, deque
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

from adasprt.policy.engine.engine import Engine
from adasprt.policy.learning.learner import Learner
from adasprt.policy.statistics.factory import statistics_for
from adasprt.schemas.rules import Rules
from adasprt.schemas.wire.events import LabelSubmitted, ObjectCreated, WorkerUpdated, WorkWanted
from adasprt.schemas.wire.outputs import LabelRequested, LabelWithdrawn, ObjectDecided
from adasprt.schemas.wire.partitioning import key_of, partition_of

START = datetime(2026, 1, 1, tzinfo=UTC)
#: The seconds that a label takes at the usual pace.
ROUND = 30


class Partitions:
    """A job's engines and its refit, with notes delivered in order and no log."""

    def __init__(self, rules, count):
        self.rules, self.learner = rules, Learner(rules)
        statistics = statistics_for(rules, None)
        self.engines = [Engine(statistics, p, count) for p in range(count)]
        self._now = self._fitted = 0

    def pass_time(self, now):
        self._now = now
        for engine in self.engines:
            engine.set_time(now)
            if engine.next_due() <= now:
                engine.pass_time(now)

    def handle(self, event):
        home = self.engines[partition_of(key_of(event), len(self.engines))]
        for engine in self.engines if isinstance(event, WorkerUpdated) else [home]:
            engine.handle(event)
        self._deliver()

    def settle(self):
        """The outputs since the last call."""
        for engine in self.engines:
            self.learner.add(engine.take_evidence())
            engine.drop_changes()
        if self.learner.due((self._now - self._fitted) / 1000 / 300):
            statistics, self._fitted = statistics_for(self.rules, self.learner.fit()), self._now
            for engine in self.engines:
                engine.activate(statistics)
        while busy := [engine for engine in self.engines if engine.has_work()]:
            for engine in busy:
                engine.work(1000)
            self._deliver()
        return [output for engine in self.engines for output in engine.take_outputs()]

    def _deliver(self):
        while notes := [note for engine in self.engines for note in engine.take_notes()]:
            for partition, note in notes:
                self.engines[partition].receive(note)


@dataclass
class Person:
    id: str
    rates: tuple
    #: Rounds for one label.
    pace: int = 1
    price: float = 1.0
    #: Rounds at work, in a period of so many, from this phase; or None.
    shift: tuple | None = None

    def is_here(self, round):
        return self.shift is None or (round + self.shift[2]) % self.shift[1] < self.shift[0]

    def supply(self):
        return (self.shift[0] / self.shift[1] if self.shift else 1) / self.pace


def crowd(seed, size=50, *, low=0.6, shifts=None, paces=(1,), prices=(1.0,)):
    """Both rates are uniform from `low` to 0.95. `shifts` are rounds at work, and the period."""
    luck = random.Random(seed)
    rates = [(luck.uniform(low, 0.95), luck.uniform(low, 0.95)) for _ in range(size)]
    return [
        Person(
            f"w{number}",
            pair,
            luck.choice(paces),
            luck.choice(prices),
            shifts and (*shifts, luck.randrange(shifts[1])),
        )
        for number, pair in enumerate(rates)
    ]


def fixed_overlap_seconds(people, objects, labels=3):
    return ROUND * labels * objects / sum(person.supply() for person in people)


@dataclass
class Outcome:
    objects: int
    seconds: float = 0
    labels: int = 0
    spend: float = 0
    wrong: int = 0
    #: The same in expectation, by the true rates, which varies less.
    risk: float = 0
    reasons: Counter = field(default_factory=Counter)
    unlabelled: int = 0

    @property
    def accuracy(self):
        return 1 - self.wrong / self.objects

    @property
    def loss(self):
        """Times 100, at the default cost."""
        return 100 * (self.wrong + Rules().cost * self.spend) / self.objects


def _chance_wrong(decision, rates, classes):
    likely = [1.0] * classes
    for answer in decision.labels:
        for truth in range(classes):
            right = rates[answer.worker][truth % 2]
            likely[truth] *= right if int(answer.label) == truth else (1 - right) / (classes - 1)
    return 1 - likely[int(decision.label)] / sum(likely)


def run(people, objects, *, partitions=1, seed=0, over=0, says_away=True, watch=None, **settings):
    """Post the objects, at once or evenly `over` some seconds, and work until all are decided."""
    job = Partitions(Rules(seed=seed, **settings), partitions)
    luck, routing = random.Random(seed), job.rules.routing
    classes = len(job.rules.classes)
    truth = {f"o{number}": luck.randrange(classes) for number in range(objects)}
    rates = {person.id: person.rates for person in people}
    unposted, outcome = deque(enumerate(truth)), Outcome(objects)
    #: Open requests by worker, or under None for anyone.
    queues, at_work, busy, here = defaultdict(dict), [], set(), {}

    def read():
        for output in job.settle():
            if isinstance(output, LabelRequested):
                queues[output.worker][output.request] = output
            elif isinstance(output, LabelWithdrawn):
                queues[output.worker].pop(output.request, None)
            elif isinstance(output, ObjectDecided):
                outcome.reasons[output.reason] += 1
                outcome.wrong += int(output.label) != truth[output.object]
                outcome.risk += _chance_wrong(output, rates, classes)
                outcome.unlabelled += not output.labels

    for round in range(10**6):
        outcome.seconds = ROUND * round
        job.pass_time(int(1000 * (START + timedelta(seconds=outcome.seconds)).timestamp()))
        while at_work and at_work[0][0] <= round:
            _, id, request, person = heapq.heappop(at_work)
            busy.discard(id)
            if queues[id].pop(request.request, None):
                real = truth[request.object]
                label = real
                if luck.random() >= person.rates[real % 2]:
                    label = (real + (luck.randrange(1, classes) if classes > 2 else 1)) % classes
                job.handle(
                    LabelSubmitted(
                        object=request.object, worker=id, label=label, request=request.request
                    )
                )
                outcome.labels, outcome.spend = outcome.labels + 1, outcome.spend + person.price
        for person in people:
            if person.id not in busy and here.get(person.id) != (now := person.is_here(round)):
                if routing != "pull" and (says_away or not round):
                    away = not now if says_away else None
                    job.handle(WorkerUpdated(worker=person.id, price=person.price, away=away))
                here[person.id] = now
        while unposted and unposted[0][0] * over <= outcome.seconds * objects:
            job.handle(ObjectCreated(object=unposted.popleft()[1]))
        read()
        free = [person for person in people if person.id not in busy and here[person.id]]
        luck.shuffle(free)
        if routing == "pull":
            for person in free:
                job.handle(WorkWanted(worker=person.id))
            read()
        for person in free:
            mine = queues[person.id]
            if routing == "open":
                offered = (r for r in queues[None].values() if person.id not in r.exclude)
                if request := next(offered, None):
                    mine[request.request] = queues[None].pop(request.request)
            if mine:
                busy.add(person.id)
                heapq.heappush(
                    at_work, (round + person.pace, person.id, next(iter(mine.values())), person)
                )
        if watch:
            watch(round, job, outcome)
        if outcome.reasons.total() == objects:
            return outcome
    raise AssertionError("the job never ended")
