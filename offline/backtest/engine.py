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


def ada_sprt(supply: LabelSupply, rules: Rules) -> None:
    """Post the objects one at a time, each open to those who labelled it, and answer requests."""
    positions = tuple(map(str, range(len(rules.classes))))
    job = Job(rules.changed(classes=positions, seed=supply.seed))
    names = [str(worker) for worker in range(supply.worker_count)]
    for name, price in zip(names, supply.prices, strict=True):
        job.handle(WorkerUpdated(worker=name, price=price))
    trusted = [] if supply.trusted_price is None else [TRUSTED]
    for name in trusted:
        job.handle(WorkerUpdated(worker=name, price=supply.trusted_price, trusted=True))

    for item in supply.revealed:
        job.handle(ObjectVerified(object=str(item), label=int(supply.gold[item])))
        for worker in supply.workers[item][: rules.max_labels or limits.WORKERS_PER_OPEN_OBJECT]:
            job.handle(answer(supply, item, names[worker]))

    for item in supply.objects:
        most = limits.WORKERS_PER_OPEN_OBJECT - len(trusted)
        workers = [names[worker] for worker in supply.workers[item][:most]]
        passers_by = iter(workers)
        created = ObjectCreated(object=str(item), workers=[*workers, *trusted])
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
