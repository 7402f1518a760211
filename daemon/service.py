"""The daemon: its parts, and the order in which they start and stop."""

import asyncio
import secrets
import socket
from contextlib import AsyncExitStack
from types import TracebackType
from typing import Self

import structlog

from adasprt.daemon.clock import SYSTEM_CLOCK, Clock
from adasprt.daemon.http.server import HttpServer
from adasprt.daemon.log.opening import open_log
from adasprt.daemon.log.port import Membership
from adasprt.daemon.metrics import Metrics
from adasprt.daemon.runtime.janitor import keep_trimming
from adasprt.daemon.runtime.models import ModelFeed
from adasprt.daemon.runtime.overview import Overview
from adasprt.daemon.runtime.ownership import Ownership
from adasprt.daemon.runtime.watchdog import Watchdog
from adasprt.daemon.settings import Settings
from adasprt.policy.job import require_same_classes
from adasprt.schemas.stored.model import read_model

_REPORT_LAG_EVERY = 2.0

logger = structlog.get_logger()


class Daemon:
    """Runs for the length of an `async with` block.

    If one of its loops fails for good, the block is cancelled and that error is raised from it.
    """

    def __init__(self, settings: Settings, clock: Clock = SYSTEM_CLOCK) -> None:
        self._settings, self._clock = settings, clock
        self._stack = AsyncExitStack()
        #: Where the HTTP API listens, once entered.
        self.url = ""

    async def __aenter__(self) -> Self:
        try:
            await self._start()
        except BaseException as error:
            await self.__aexit__(type(error), error, error.__traceback__)
            raise
        return self

    async def __aexit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        try:
            await self._stack.__aexit__(kind, error, traceback)
        except BaseExceptionGroup as group:
            raise group.exceptions[0] from group.exceptions[0].__cause__

    async def ready(self) -> None:
        """Wait until this daemon's partitions are at work."""
        while not self._ownership.ready:
            await self._clock.sleep(0.02)

    async def _start(self) -> None:
        """Each part is stopped before those that were started ahead of it."""
        settings, stack, rules = self._settings, self._stack, self._settings.rules
        seed_model = None if settings.model is None else read_model(settings.model)
        if seed_model is not None:
            require_same_classes(seed_model, rules)
        server = HttpServer(settings)
        log = await open_log(settings, self._clock)
        stack.push_async_callback(log.close)
        # Before joining, so that a daemon that cannot listen never disturbs the group.
        self.url = await server.bind()
        stack.push_async_callback(server.close)
        models = ModelFeed(log, rules)
        await models.load()

        metrics = Metrics()
        ownership = self._ownership = Ownership(
            log, rules, models, seed_model, metrics, settings.data_dir.expanduser()
        )
        name = f"{socket.gethostname()}-{secrets.token_hex(3)}"
        overview = Overview(name, settings, log, ownership, models)
        metrics.watch(ownership.reports, overview.status, overview.health.report)
        membership = await log.join()
        stack.push_async_callback(membership.close)

        watched = [models.retry, overview.watermark.retry]
        watched += overview.peers.retries if log.shared else []
        watchdog = Watchdog(log, ownership.owned, watched)
        stack.enter_context(watchdog.guarding())
        tasks = await stack.enter_async_context(asyncio.TaskGroup())
        loops = [
            ownership.run(membership, tasks),
            models.run(),
            overview.watermark.run(),
            overview.health.run(),
            overview.prospects.run(),
            watchdog.run(),
        ]
        if log.shared:
            loops += [overview.peers.listen(), overview.peers.tell(), self._report_lag(membership)]
        else:
            loops.append(keep_trimming(log, lambda: models.rules.retention, overview.positions))
        stack.push_async_callback(self._stop, [tasks.create_task(loop) for loop in loops])
        await server.serve(log, overview, metrics, lambda: ownership.ready, watchdog.stalled)
        stack.push_async_callback(server.close)
        logger.info("listening", url=self.url, job=settings.job, partitions=log.partitions)

    async def _stop(self, loops: list[asyncio.Task[None]]) -> None:
        for loop in loops:
            loop.cancel()
        await self._ownership.release(set(self._ownership.owned))

    async def _report_lag(self, membership: Membership) -> None:
        while True:
            await self._clock.sleep(_REPORT_LAG_EVERY)
            await membership.report({r.partition: r.position for r in self._ownership.reports()})
