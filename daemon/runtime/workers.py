"""Adding up what the partitions know of each worker."""

import asyncio
from collections.abc import Iterable

import msgspec

from adasprt.daemon.runtime.partition import Partition
from adasprt.policy.engine.summary import WorkerTally
from adasprt.policy.learning.history import UNMEASURED
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.model import ManyClassModel, Model, WorkerRates
from adasprt.schemas.wire.views import WorkerView


async def tally(partitions: Iterable[Partition]) -> dict[str, WorkerTally]:
    """The workers of these partitions."""
    rows: dict[str, WorkerTally] = {}
    for partition in list(partitions):
        async with partition.committed() as engine:
            for id, row in engine.workers():
                _add(rows, id, row)
        await asyncio.sleep(0)
    return rows


def views(
    rows: dict[str, WorkerTally], others: Iterable[bytes], model: Model | None, rules: Rules
) -> list[WorkerView]:
    """This daemon's tally plus the encoded ones of the others, with the model's rates, by id."""
    for encoded in others:
        for id, row in msgspec.msgpack.decode(encoded, type=dict[str, WorkerTally]).items():
            _add(rows, id, row)
    rates, newcomer = _rates(model, len(rules.classes))
    unknown = WorkerTally(False, False, 1.0, None, False, 0, 0)
    found = []
    for id in sorted(rows.keys() | rates.keys()):
        row, rate = rows.get(id, unknown), rates.get(id, newcomer)
        found.append(
            WorkerView(
                worker=id,
                announced=row.announced,
                active=row.active,
                away=row.away,
                resting=row.resting,
                specificity=rate.specificity,
                sensitivity=rate.sensitivity,
                accuracy=rate.sensitivity if len(rules.classes) > 2 else msgspec.UNSET,
                measured=_measured(rate, newcomer),
                labels=row.labels,
                open_requests=row.open_requests,
                capacity=rules.capacity if row.capacity is None else row.capacity,
                price=row.price,
                trusted=row.trusted,
                spend=row.spend,
            )
        )
    return found


def _rates(model: Model | None, classes: int) -> tuple[dict[str, WorkerRates], WorkerRates]:
    """Each worker's rates, and a newcomer's."""

    def against_the_rest(accuracy: float, checked: int = 0) -> WorkerRates:
        return WorkerRates("", round(1 - (1 - accuracy) / (classes - 1), 6), accuracy, 0, checked)

    if isinstance(model, ManyClassModel):
        known = {
            each.worker: against_the_rest(each.accuracy, each.checked) for each in model.workers
        }
        return known, against_the_rest(model.accuracy)
    known = {rate.worker: rate for rate in model.workers} if model else {}
    return known, against_the_rest(UNMEASURED)


def _measured(rate: WorkerRates, newcomer: WorkerRates) -> bool:
    """A model also lists workers whose labels have met no other, at a newcomer's rates."""
    moved = abs(rate.specificity - newcomer.specificity) + abs(
        rate.sensitivity - newcomer.sensitivity
    )
    return rate.checked > 0 or moved > 1e-6


def _add(rows: dict[str, WorkerTally], id: str, row: WorkerTally) -> None:
    known = rows.setdefault(id, row)
    if known is not row:
        known.labels += row.labels
        known.spend += row.spend
        known.open_requests += row.open_requests
        known.resting |= row.resting
        if row.announced and not known.announced:  # An ask has not reached every partition.
            known.announced, known.active = True, row.active
