"""Adding up what the partitions know of each worker."""

import asyncio
from collections.abc import Iterable

import msgspec

from adasprt.daemon.runtime.partition import Partition
from adasprt.policy.engine.summary import WorkerTally
from adasprt.policy.learning.history import UNMEASURED
from adasprt.schemas.stored.model import Model, WorkerRates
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
    rows: dict[str, WorkerTally], others: Iterable[bytes], model: Model | None, capacity: int
) -> list[WorkerView]:
    """This daemon's tally plus the encoded ones of the others, with the model's rates, by id."""
    for encoded in others:
        for id, row in msgspec.msgpack.decode(encoded, type=dict[str, WorkerTally]).items():
            _add(rows, id, row)
    rates = {rate.worker: rate for rate in model.workers} if model else {}
    unknown = WorkerTally(False, False, 1.0, None, False, 0, 0)
    newcomer = WorkerRates("", UNMEASURED, UNMEASURED)
    found = []
    for id in sorted(rows.keys() | rates.keys()):
        row, rate = rows.get(id, unknown), rates.get(id, newcomer)
        found.append(
            WorkerView(
                worker=id,
                announced=row.announced,
                active=row.active,
                resting=row.resting,
                specificity=rate.specificity,
                sensitivity=rate.sensitivity,
                measured=_measured(rate),
                labels=row.labels,
                open_requests=row.open_requests,
                capacity=capacity if row.capacity is None else row.capacity,
                price=row.price,
            )
        )
    return found


def _measured(rate: WorkerRates) -> bool:
    """A model also lists workers whose labels have met no other, at a newcomer's rates."""
    moved = abs(rate.specificity - UNMEASURED) + abs(rate.sensitivity - UNMEASURED)
    return rate.checked > 0 or moved > 1e-6


def _add(rows: dict[str, WorkerTally], id: str, row: WorkerTally) -> None:
    known = rows.setdefault(id, row)
    if known is not row:
        known.labels += row.labels
        known.open_requests += row.open_requests
        known.resting |= row.resting
