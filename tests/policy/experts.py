"""Simulated workers who share their mistakes, and a simulated expert, on a simulated clock."""

import random
from collections import Counter, defaultdict, deque
from dataclasses import dataclass, field

from adasprt.policy.engine.engine import Engine
from adasprt.schemas.rules import Rules
from adasprt.schemas.wire.events import LabelSubmitted, ObjectCreated, WorkerUpdated, WorkWanted
from adasprt.schemas.wire.outputs import LabelRequested, LabelWithdrawn, ObjectDecided
from tests.policy.workplace import ROUND, START, Partitions

MODELS = [f"model-{number}" for number in range(8)]
EXPERT, PRICE = "expert", 20


@dataclass
class Outcome:
    #: Each decision in order, with whether it is right.
    decisions: list = field(default_factory=list)
    labels: Counter = field(default_factory=Counter)
    rounds: int = 0
    job: Partitions = None

    @property
    def wrong(self):
        return sum(not right for _, right in self.decisions)

    @property
    def spend(self):
        return self.labels.total() + (PRICE - 1) * self.labels[EXPERT]

    @property
    def loss(self):
        """Times 100."""
        return 100 * (self.wrong + self.job.rules.cost * self.spend) / len(self.decisions)

    @property
    def overconfidence(self):
        return sum(d.confidence - right for d, right in self.decisions) / len(self.decisions)

    @property
    def reasons(self):
        return Counter(decision.reason for decision, _ in self.decisions)


def run(
    objects,
    *,
    expert=True,
    expert_rounds=1,
    expert_here=lambda round: True,
    hard=lambda number: 0.25,
    partitions=1,
    restart_every=0,
    seed=0,
    **settings,
):
    """Post the objects at once, and work until all are decided.

    A model gives up to three labels a round. It is right on 95% of the easy objects, and on the
    share `hard` it is drawn to one wrong class, and right on 40%.
    """
    job = Partitions(Rules(seed=seed, **settings), partitions)
    luck, classes, routing = random.Random(seed), len(job.rules.classes), job.rules.routing
    truth = [luck.randrange(classes) for _ in range(objects)]
    traps = [luck.random() < hard(number) for number in range(objects)]
    queues, outcome = defaultdict(dict), Outcome(job=job)

    def read():
        for output in job.settle():
            if isinstance(output, LabelRequested):
                queues[output.worker][output.request] = output
            elif isinstance(output, LabelWithdrawn):
                queues[output.worker].pop(output.request)
            elif isinstance(output, ObjectDecided):
                outcome.decisions.append((output, int(output.label) == truth[int(output.object)]))

    def answer(worker):
        offered = deque(queues[worker].values())
        offered += (request for request in queues[None].values() if worker not in request.exclude)
        if not offered:
            return
        request = queues[offered[0].worker].pop(offered[0].request)
        number = int(request.object)
        label = truth[number]
        if worker != EXPERT and luck.random() > (0.4 if traps[number] else 0.95):
            label = (label + (1 if traps[number] else luck.randrange(1, classes))) % classes
        outcome.labels[worker] += 1
        job.handle(LabelSubmitted(object=number, worker=worker, label=label))
        read()

    job.pass_time(now := int(1000 * START.timestamp()))
    for model in MODELS:
        job.handle(WorkerUpdated(worker=model))
    if expert:
        job.handle(WorkerUpdated(worker=EXPERT, trusted=True, price=PRICE))
    for number in range(objects):
        job.handle(ObjectCreated(object=number))
    while len(outcome.decisions) < objects:
        round = outcome.rounds = outcome.rounds + 1
        assert round < 50 * objects, "the job never ended"
        job.pass_time(now + 1000 * ROUND * round)
        if restart_every and round % restart_every == 0:
            _restart(job, now + 1000 * ROUND * round)
        if expert and expert_here(round) != expert_here(round - 1):
            job.handle(WorkerUpdated(worker=EXPERT, away=not expert_here(round)))
        read()
        at_work = expert and expert_here(round) and round % expert_rounds == 0
        for worker in [*luck.sample(3 * MODELS, 3 * len(MODELS)), *[EXPERT] * at_work]:
            if routing == "pull":
                job.handle(WorkWanted(worker=worker))
                read()
            answer(worker)
    return outcome


def _restart(job, now):
    for partition, old in enumerate(job.engines):
        new = job.engines[partition] = Engine(old.statistics, partition, len(job.engines))
        list(new.restore(old.snapshot()))
        new.set_time(now)
