"""A marketplace with a backlog, run through the engine on a simulated clock."""

import heapq
import random
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

from adasprt.policy.job import Job
from adasprt.schemas.wire.events import LabelSubmitted, ObjectCreated, WorkerUpdated
from adasprt.schemas.wire.outputs import LabelRequested, ObjectDecided

START = datetime(2026, 1, 1, tzinfo=UTC)


@dataclass
class Market:
    """Workers answer after about five seconds, each holding as many requests as they may."""

    job: Job
    #: (object, worker) to label.
    answer: callable
    seed: int = 0
    #: Each request's worker, with the number of decisions before it.
    requests: list = field(default_factory=list)
    decisions: dict = field(default_factory=dict)

    def __post_init__(self):
        self._random = random.Random(self.seed)
        self._now = 0.0
        self._due = []

    def announce(self, workers):
        for worker in workers:
            self.send(WorkerUpdated, worker=worker)

    def post(self, objects, workers=lambda object: None):
        for object in objects:
            self.send(ObjectCreated, object=object, workers=workers(object))

    def send(self, kind, **fields):
        at = START + timedelta(seconds=self._now)
        for output in self.job.handle(kind(at=at, **fields)) + self.job.settle():
            if isinstance(output, LabelRequested):
                self.requests.append((len(self.decisions), output.worker))
                answered = self._now + self._random.uniform(2, 8)
                heapq.heappush(self._due, (answered, output.object, output.worker))
            elif isinstance(output, ObjectDecided):
                self.decisions[output.object] = int(output.label)

    def run(self, until=float("inf")):
        """Answer requests until there are none, or this many objects are decided."""
        while self._due and len(self.decisions) < until:
            self._now, object, worker = heapq.heappop(self._due)
            label = self.answer(object, worker)
            self.send(LabelSubmitted, object=object, worker=worker, label=label)

    def share(self, workers, start, end=float("inf")):
        """These workers' part of the requests made between two counts of decisions."""
        asked = [worker for decided, worker in self.requests if start <= decided < end]
        return sum(worker in workers for worker in asked) / len(asked)

    def accuracy(self, truth):
        right = [label == truth[o] for o, label in self.decisions.items() if o in truth]
        return sum(right) / len(right)
