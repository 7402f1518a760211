"""The partitions that this daemon owns, started and stopped as the group moves them."""

import asyncio
from contextlib import suppress
from pathlib import Path

import structlog

from adasprt.daemon.heartbeat import PartitionReport
from adasprt.daemon.log.port import Log, Membership
from adasprt.daemon.metrics import Metrics
from adasprt.daemon.runtime.models import ModelFeed
from adasprt.daemon.runtime.partition import Partition
from adasprt.daemon.runtime.refit import Refitter
from adasprt.daemon.runtime.retry import Retry
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.model import Model
from adasprt.schemas.wire.views import Boundaries

#: Seconds that a step under way gets to commit when its partition is let go.
_FINISH_WITHIN = 5.0
#: Seconds for which a job without a model waits for the owner of partition 0 to publish the file.
_MODEL_FILE_WITHIN = 30.0

logger = structlog.get_logger()


class Ownership:
    """Runs a `Partition` for each partition assigned, and the refit along with partition 0."""

    def __init__(
        self,
        log: Log,
        rules: Rules,
        models: ModelFeed,
        seed_model: Model | None,
        metrics: Metrics,
        data_dir: Path,
    ) -> None:
        self._log, self._rules, self._models, self._metrics = log, rules, models, metrics
        self._seed_model, self._data_dir = seed_model, data_dir
        self.owned: dict[int, Partition] = {}
        self.assigned = False
        self._refitter: Refitter | None = None
        self._tasks: dict[int, list[asyncio.Task[None]]] = {}
        self._retry = Retry("joining the group", log.clock)

    @property
    def ready(self) -> bool:
        """Whether every assigned partition is at work."""
        return self.assigned and all(partition.report for partition in self.owned.values())

    def reports(self) -> list[PartitionReport]:
        """The partitions that are at work."""
        return [partition.report for partition in self.owned.values() if partition.report]

    def boundaries(self) -> Boundaries | None:
        """The stopping boundaries, which are the same on every partition that is up to date."""
        return next(filter(None, (p.boundaries() for p in self.owned.values())), None)

    def retries(self) -> list[Retry]:
        """The loops that run here."""
        refit = [self._refitter.retry] if self._refitter else []
        return [self._retry, *refit, *(partition.retry for partition in self.owned.values())]

    def problems(self) -> list[str]:
        """What is failing."""
        found = [
            f"Partition {number} cannot commit: {partition.retry.error}"
            for number, partition in self.owned.items()
            if partition.retry.error
        ]
        found += self._retry.problems()
        if self._refitter:
            found += self._refitter.retry.problems()
        if self._refitter and self._refitter.error:
            found.append(f"The refit fails, so the old model stays: {self._refitter.error}")
        return found

    async def run(self, membership: Membership, tasks: asyncio.TaskGroup) -> None:
        """Follow the assignment until cancelled, starting work in `tasks`."""

        async def follow() -> None:
            while True:
                assignment = await membership.changed()
                self._retry.succeeded()
                logger.info("partitions assigned", partitions=sorted(assignment))
                await self.release(self.owned.keys() - assignment)
                for number in sorted(assignment - self.owned.keys()):
                    self._start(number, tasks)
                self.assigned = True

        await self._retry.run(follow)

    async def release(self, numbers: set[int]) -> None:
        """Stop work on these partitions, letting steps that are under way commit."""
        finishing: list[asyncio.Task[None]] = []
        others: list[asyncio.Task[None]] = []
        for number in numbers:
            partition = self.owned.pop(number)
            partition.stop()
            work, *rest = self._tasks.pop(number)
            (finishing if partition.report else others).append(work)
            others += rest
        if 0 in numbers:
            self._refitter = None
        for task in others:
            task.cancel()
        try:
            if finishing:
                await asyncio.wait(finishing, timeout=_FINISH_WITHIN)
        finally:
            for task in finishing:
                task.cancel()
        if finishing or others:
            await asyncio.wait(finishing + others)

    def _start(self, number: int, tasks: asyncio.TaskGroup) -> None:
        partition = Partition(
            number, self._log, self._rules, self._models, self._metrics, self.owned, self._data_dir
        )
        self.owned[number] = partition
        self._tasks[number] = [tasks.create_task(self._work(partition))]
        if number == 0:
            self._refitter = Refitter(self._log, self._models, self._seed_model, self._metrics)
            self._tasks[number].append(tasks.create_task(self._refitter.run()))

    async def _work(self, partition: Partition) -> None:
        if self._seed_model is not None:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._models.arrived.wait(), _MODEL_FILE_WITHIN)
        await partition.run()
