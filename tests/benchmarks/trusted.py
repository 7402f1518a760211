"""Trusted workers, strengths and a promise, beside a plain job."""

import zlib
from functools import partial

from adasprt.cli.interpreter import tune_interpreter
from adasprt.policy.job import Job
from adasprt.schemas.rules import Rules
from adasprt.schemas.wire.events import LabelSubmitted, WorkerUpdated
from tests.benchmarks.measuring import Figure, in_new_process
from tests.benchmarks.workloads import Crowd, Marketplace

CASES = {
    "a trusted worker": {"trusted": True},
    "strengths": {"strengths": True},
    "a trusted worker, strengths and a promise": {
        "trusted": True,
        "strengths": True,
        "target_accuracy": 0.97,
    },
}


class FooledCrowd(Crowd):
    """The same workers, who guess on one object in ten. An expert costs 20 times as much."""

    def __init__(self, size, trusted, strengths):
        super().__init__(size)
        self._trusted, self._strengths = trusted, strengths

    def roster(self):
        expert = WorkerUpdated(worker="expert", trusted=True, price=20, capacity=1000)
        return super().roster() + [expert] * self._trusted

    def answer(self, object, worker, request=None):
        truth, luck = int(object[-1]) % 2, self.random
        if worker == "expert":
            return LabelSubmitted(object, worker, truth, request)
        hard = zlib.crc32(object.encode()) % 10 == 0
        right = luck.random() < (0.5 if hard else self.rates[worker][truth])
        strength = luck.gauss(right, 1) if self._strengths else None
        return LabelSubmitted(object, worker, int(truth == right), request, strength=strength)


def trusted_workers(bench):
    """The time of an event, refits included."""
    measure = partial(
        in_new_process, _microseconds_an_event, bench.size(200_000), bench.size(10_000)
    )
    plain, *others = bench.in_turns(*(partial(measure, case) for case in ({}, *CASES.values())))
    for name, ours in zip(CASES, others, strict=True):
        yield Figure(f"An event with {name}", "µs", ours, "a plain job", plain, 2)


def _microseconds_an_event(events, open_objects, case):
    tune_interpreter()
    crowd = FooledCrowd(100, case.get("trusted", False), case.get("strengths", False))
    job = Job(Rules(target_accuracy=case.get("target_accuracy")), sparing=True)
    market = Marketplace(job, open_objects=open_objects, crowd=crowd)
    market.send(open_objects + events // 10)
    before = market.seconds_in_job
    market.send(events)
    return 1e6 * (market.seconds_in_job - before) / events
