"""The daemon's own engine as a policy, with the file in the marketplace's place."""

from collections import deque

from adasprt.offline.backtest.supply import LabelSupply
from adasprt.policy.job import Job
from adasprt.schemas import limits
from adasprt.schemas.errors import AdasprtError
from adasprt.schemas.rules import Rules
from adasprt.schemas.wire.events import LabelSubmitted, ObjectCreated, ObjectVerified, WorkerUpdated
from adasprt.schemas.wire.outputs import EventRejected, LabelRequested, ObjectDecided

#: The simulated trusted worker. All others are named by number.
TRUSTED = "trusted"


def start_job(supply: LabelSupply, rules: Rules, *, sparing: bool = False) -> Job:
    """A job that knows the workers, and the revealed objects with their labels."""
    positions = tuple(map(str, range(len(rules.classes))))
    job = Job(rules.changed(classes=positions, seed=supply.seed), sparing=sparing)
    for worker, price in enumerate(supply.prices):
        job.handle(WorkerUpdated(worker=str(worker), price=price))
    if supply.trusted_price is not None:
        job.handle(WorkerUpdated(worker=TRUSTED, price=supply.trusted_price, trusted=True))
    for item in supply.revealed:
        job.handle(ObjectVerified(object=str(item), label=int(supply.gold[item])))
        for worker in supply.workers[item][: rules.max_labels or limits.WORKERS_PER_OPEN_OBJECT]:
            job.handle(answer(supply, item, str(worker)))
    return job


def workers_of(supply: LabelSupply, item: int, *, trusted: bool = True) -> list[str]:
    """Those who labelled the object, and last the trusted worker if there is one."""
    sold = supply.trusted_price is not None
    workers = map(str, supply.workers[item][: limits.WORKERS_PER_OPEN_OBJECT - sold])
    return [*workers, *[TRUSTED] * (sold and trusted)]


def ada_sprt(supply: LabelSupply, rules: Rules) -> None:
    """Post the objects one at a time, each open to those who labelled it, and answer requests."""
    job = start_job(supply, rules)
    for item in supply.objects:
        passers_by = iter(workers_of(supply, item, trusted=False))
        created = ObjectCreated(object=str(item), workers=[*workers_of(supply, item)])
        outputs = deque(job.handle(created))
        while outputs:
            output = outputs.popleft()
            if isinstance(output, LabelRequested):
                outputs += job.handle(answer(supply, item, output.worker or next(passers_by)))
            elif isinstance(output, ObjectDecided):
                supply.decide(item, int(output.label), output.confidence)
            elif isinstance(output, EventRejected):
                raise AdasprtError(f"the engine refused an event of the backtest: {output.reason}")


def answer(supply: LabelSupply, item: int, worker: str) -> LabelSubmitted:
    """Buy a label from the worker whom the engine knows by this name."""
    if worker == TRUSTED:
        return LabelSubmitted(object=str(item), worker=worker, label=supply.ask_trusted(item))
    label = supply.buy(item, int(worker))
    strength = supply.strength(item, int(worker))
    return LabelSubmitted(object=str(item), worker=worker, label=label, strength=strength)
