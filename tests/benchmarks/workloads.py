"""Event logs from simulated workers."""

import json
import random
import time
from collections import deque
from itertools import chain, count, islice

import msgspec

from adasprt.policy.job import Job
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.model import Model, WorkerRates
from adasprt.schemas.wire.events import LabelSubmitted, ObjectCreated, WorkerUpdated
from adasprt.schemas.wire.outputs import LabelRequested, LabelWithdrawn, ObjectDecided


class Crowd:
    """Simulated workers whose two rates lie between 0.6 and 0.95."""

    def __init__(self, size, seed=0):
        self.random = random.Random(seed)
        uniform = self.random.uniform
        self.rates = {f"worker-{i}": (uniform(0.6, 0.95), uniform(0.6, 0.95)) for i in range(size)}
        self.ids = list(self.rates)

    def roster(self):
        return [WorkerUpdated(worker=id) for id in self.ids]

    def model(self, version):
        """What a long run would have learned of them."""
        workers = tuple(WorkerRates(id, *rates, 100, 100) for id, rates in self.rates.items())
        labels = 100 * len(workers)
        return Model(
            version=version, classes=("0", "1"), prior=(0.5, 0.5), labels=labels, workers=workers
        )

    def answer(self, object, worker, request=None):
        """The true class of an object is the last digit of its id, modulo 2."""
        truth = int(object[-1]) % 2
        right = self.random.random() < self.rates[worker][truth]
        return LabelSubmitted(
            object=object, worker=worker, label=int(truth == right), request=request
        )


def object_id(number):
    return f"object-{number:07}"


class Marketplace:
    """Announces a roster, answers each request, and posts a new object for each decision.

    With `listed`, each object names that many workers. With `churn`, that share of the events has
    a worker leave or come back, and a tenth of them are gone at a time.
    """

    def __init__(self, job, *, workers=100, open_objects=10_000, listed=0, churn=0, crowd=None):
        self._job, self._crowd, self._listed = job, crowd or Crowd(workers), listed
        self._numbers = count()
        self._queue = deque([*self._crowd.roster(), *(self._new() for _ in range(open_objects))])
        self._churn, self._gone, self._withdrawn = churn, deque(), set()
        self.seconds_in_job = 0.0

    def send(self, events):
        """Send that many events, and return them."""
        sent, queue = [], self._queue
        while len(sent) < events:
            batch = [*islice(self._ready(), min(events - len(sent), 1000))]
            began = time.process_time()
            outputs = [self._job.handle(event) for event in batch] or [self._job.settle()]
            self.seconds_in_job += time.process_time() - began
            assert batch or outputs[0], "the job stands still"
            sent += batch
            for output in chain.from_iterable(outputs):
                if isinstance(output, LabelRequested):
                    queue.append(self._crowd.answer(output.object, output.worker, output.request))
                elif isinstance(output, ObjectDecided):
                    queue.append(self._new())
                elif isinstance(output, LabelWithdrawn):
                    self._withdrawn.add(output.request)
        return sent

    def _ready(self):
        while self._queue:
            if self._churn and self._crowd.random.random() < self._churn:
                yield self._come_or_go()
            elif getattr(event := self._queue.popleft(), "request", None) not in self._withdrawn:
                yield event

    def _come_or_go(self):
        crowd, gone = self._crowd, self._gone
        if len(gone) >= len(crowd.ids) // 10:
            return WorkerUpdated(worker=gone.popleft(), active=True)
        gone.append(crowd.random.choice([id for id in crowd.ids if id not in gone]))
        return WorkerUpdated(worker=gone[-1], active=False)

    def _new(self):
        crowd = self._crowd
        eligible = crowd.random.sample(crowd.ids, self._listed) if self._listed else None
        return ObjectCreated(object=object_id(next(self._numbers)), workers=eligible)


def conversation(events, **options):
    """What a marketplace sends in the course of a job."""
    return Marketplace(Job(Rules(), sparing=True), **options).send(events)


def past_labels(objects, *, workers=100, overlap=5, mixed=1000):
    """Labels that were bought at a fixed overlap, shuffled within each `mixed` objects."""
    crowd, log = Crowd(workers), []
    for start in range(0, objects, mixed):
        block = [
            crowd.answer(object_id(number), worker)
            for number in range(start, min(start + mixed, objects))
            for worker in crowd.random.sample(crowd.ids, overlap)
        ]
        crowd.random.shuffle(block)
        log += block
    return log


def as_lines(events):
    """As the standard library writes them, spaces and all."""
    return [json.dumps(msgspec.to_builtins(event)).encode() for event in events]
