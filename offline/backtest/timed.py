"""The daemon's engine on a simulated clock: all objects at once, and workers who take time."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from random import Random

from adasprt.offline.backtest.engine import answer, start_job, workers_of
from adasprt.offline.backtest.supply import LabelSupply
from adasprt.schemas.errors import InputError
from adasprt.schemas.rules import Rules
from adasprt.schemas.wire.events import ObjectCreated, WorkerUpdated, WorkWanted
from adasprt.schemas.wire.outputs import LabelRequested, LabelWithdrawn, ObjectDecided, Output

#: The seconds that a label takes, unless the user says.
LABEL_SECONDS = 30.0
#: These mean nothing where objects come one at a time and every answer at once.
TIMED_SETTINGS = ("capacity", "slack", "request_timeout", "ask_again", "refit_interval")
_START = datetime(2026, 1, 1, tzinfo=UTC)
#: While nobody works the clock's step doubles. This many times outlast every rest and deadline.
_MOST_DOUBLINGS = 45
_CENTURY = 100 * 365 * 86400


def needs_clock(rules: Rules) -> bool:
    """Whether these rules can be tried only on workers who take time."""
    return rules.routing == "pull" or rules.decide_within is not None or rules.budget is not None


def timed_ada_sprt(supply: LabelSupply, rules: Rules, label_seconds: float) -> None:
    """Every worker is always there, and gives one label at a time, from those in the file."""
    if rules.request_timeout <= label_seconds:
        raise InputError(
            f"request_timeout: {rules.request_timeout:g} s leaves no time for a label, which takes "
            f"{label_seconds:g} s; raise it, or lower --label-seconds"
        )
    count = len(supply.workers)
    if rules.budget is not None and rules.max_open_objects < count:
        rules = rules.changed(expected_objects=rules.expected_objects or count)
    _Shift(supply, rules, label_seconds).work()


class _Shift:
    """The workers move in step: each round, they hand in a label and take up the next."""

    def __init__(self, supply: LabelSupply, rules: Rules, label_seconds: float) -> None:
        self._supply, self._rules, self._round = supply, rules, label_seconds
        self._job = start_job(supply, rules, sparing=True)
        self._luck = Random(supply.seed)
        self._unposted = deque(supply.objects)
        #: The open request of each object, and what each worker may take, oldest first.
        self._requests: dict[str, LabelRequested] = {}
        self._offers: defaultdict[str, deque[LabelRequested]] = defaultdict(deque)
        #: How many open objects each worker has a label for.
        self._useful: Counter[str] = Counter()
        self._now = self._posted = 0.0

    def work(self) -> None:
        tasks: dict[str, LabelRequested] = {}
        idle = 0
        while idle < _MOST_DOUBLINGS and self._now < _CENTURY:
            self._hand_in(tasks)
            self._post()
            if not self._job.open_objects:
                due = self._posted + (self._rules.decide_within or math.inf)
                self._supply.seconds = min(self._now, due)
                return
            tasks = self._take_up()
            # Under pull, a round of refusals can itself change what the next one gets.
            idle = 0 if tasks else idle + 1
            self._now += self._round * 2 ** max(0, idle - 2)
        waiting = ", ".join(self._job.summary().waiting)
        raise InputError(
            f"under these settings {self._job.open_objects:,} objects would wait for ever "
            f"({waiting}); try --ask-again, a longer --request-timeout or a lower --capacity"
        )

    def _hand_in(self, tasks: dict[str, LabelRequested]) -> None:
        """Let the time pass, and submit what is still wanted."""
        job = self._job
        self._hear(job.handle(WorkerUpdated(worker="0", at=_START + timedelta(seconds=self._now))))
        for worker, request in tasks.items():
            if self._requests.get(request.object) is request:
                del self._requests[request.object]
                self._hear(job.handle(answer(self._supply, int(request.object), worker)))
        self._hear(job.settle())

    def _post(self) -> None:
        job = self._job
        while self._unposted and job.open_objects < self._rules.max_open_objects:
            workers = workers_of(self._supply, item := self._unposted.popleft())
            self._useful.update(workers)
            self._posted = self._now
            self._hear(job.handle(ObjectCreated(object=str(item), workers=[*workers])))
        self._hear(job.settle())

    def _take_up(self) -> dict[str, LabelRequested]:
        workers = list(self._useful if self._rules.routing == "pull" else self._offers)
        self._luck.shuffle(workers)
        tasks: dict[str, LabelRequested] = {}
        taken: set[str] = set()
        for worker in workers:
            if self._rules.routing == "pull":
                self._hear(self._job.handle(WorkWanted(worker=worker)))
            offers = self._offers[worker]
            while offers and worker not in tasks:
                request = offers.popleft()
                if self._requests.get(request.object) is request and request.request not in taken:
                    tasks[worker] = request
                    taken.add(request.request)
            if not offers:
                del self._offers[worker]
        return tasks

    def _hear(self, outputs: Iterable[Output]) -> None:
        for output in outputs:
            if isinstance(output, LabelRequested):
                self._requests[output.object] = output
                for worker in self._takers(output):
                    self._offers[worker].append(output)
            elif isinstance(output, LabelWithdrawn):
                self._requests.pop(output.object, None)
            elif isinstance(output, ObjectDecided):
                self._decided(output)

    def _takers(self, request: LabelRequested) -> list[str]:
        if request.worker is not None:
            return [request.worker]
        listed = workers_of(self._supply, int(request.object), trusted=False)
        return [worker for worker in listed if worker not in (request.exclude or ())]

    def _decided(self, decision: ObjectDecided) -> None:
        supply, item = self._supply, int(decision.object)
        supply.decide(item, int(decision.label), decision.confidence)
        supply.unlabelled += not decision.labels
        for worker in workers_of(supply, item):
            self._useful[worker] -= 1
            if not self._useful[worker]:
                del self._useful[worker]
