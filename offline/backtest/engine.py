"""The daemon's own engine as a policy, with the file in the marketplace's place."""

from collections import deque

from adasprt.offline.backtest.supply import LabelSupply
from adasprt.policy.job import Job
from adasprt.schemas import limits
from adasprt.schemas.errors import AdasprtError
from adasprt.schemas.rules import Rules
from adasprt.schemas.wire.events import LabelSubmitted, ObjectCreated, ObjectVerified, WorkerUpdated
from adasprt.schemas.wire.outputs import EventRejected, LabelRequested, ObjectDecided


def ada_sprt(supply: LabelSupply, rules: Rules) -> None:
    """Post the objects one at a time, each open to those who labelled it, and answer requests."""
    positions = tuple(map(str, range(len(rules.classes))))
    job = Job(rules.changed(classes=positions, seed=supply.seed))
    names = [str(worker) for worker in range(supply.worker_count)]
    for name, price in zip(names, supply.prices, strict=True):
        job.handle(WorkerUpdated(worker=name, price=price))

    for item in supply.revealed:
        job.handle(ObjectVerified(object=str(item), label=int(supply.gold[item])))
        for worker in supply.workers[item][: rules.max_labels or limits.WORKERS_PER_OPEN_OBJECT]:
            label = supply.buy(item, worker)
            job.handle(LabelSubmitted(object=str(item), worker=names[worker], label=label))

    for item in supply.objects:
        workers = supply.workers[item][: limits.WORKERS_PER_OPEN_OBJECT]
        passers_by = iter(workers)
        created = ObjectCreated(object=str(item), workers=[names[worker] for worker in workers])
        outputs = deque(job.handle(created))
        while outputs:
            output = outputs.popleft()
            if isinstance(output, LabelRequested):
                worker = next(passers_by) if output.worker is None else int(output.worker)
                label = supply.buy(item, worker)
                outputs += job.handle(
                    LabelSubmitted(object=output.object, worker=names[worker], label=label)
                )
            elif isinstance(output, ObjectDecided):
                supply.decide(item, int(output.label), output.confidence)
            elif isinstance(output, EventRejected):
                raise AdasprtError(f"the engine refused an event of the backtest: {output.reason}")
