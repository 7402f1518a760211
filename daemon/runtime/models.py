"""Following the newest model and the live settings."""

import asyncio
from collections.abc import Mapping
from typing import Any

import structlog

from adasprt.daemon.log.port import Log, LogError, Topic, Writer
from adasprt.daemon.runtime.overrides import Overrides, read_overrides
from adasprt.daemon.runtime.published import Assembler, Published, newest
from adasprt.daemon.runtime.retry import Retry
from adasprt.policy.engine.purse import require_shareable
from adasprt.policy.job import require_same_classes
from adasprt.policy.statistics.base import Statistics
from adasprt.policy.statistics.factory import statistics_for
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored import state
from adasprt.schemas.stored.model import decode_model

logger = structlog.get_logger()


class ModelFeed:
    """The newest model and the live settings, ready for the engines."""

    def __init__(self, log: Log, rules: Rules) -> None:
        require_shareable(rules, log.partitions)
        self._log, self._own_rules = log, rules
        self.statistics = statistics_for(rules, None)
        #: Those that `statistics` follows.
        self.overrides = Overrides()
        self.stamp = self.overrides.stamp
        #: Seconds since the epoch.
        self.fitted_at: float | None = None
        #: Set once there is any model.
        self.arrived = asyncio.Event()
        self._position = 0
        #: The last model that was read.
        self.published: Published | None = None
        #: Set once a partition has found that this daemon fits the job.
        self.announced = asyncio.Event()
        self._adopting, self._changing = asyncio.Lock(), asyncio.Lock()
        self.retry = Retry("following the models", log.clock)

    @property
    def rules(self) -> Rules:
        """The rules in force."""
        return self.statistics.rules

    async def load(self) -> None:
        """Take up the newest model and settings that exist now."""
        overrides, published = await read_overrides(self._log), await newest(self._log)
        await self._adopt(published, overrides)
        self.published = published
        self._position = min(overrides.seen, published.end if published else 0)
        for name in overrides.values:
            own, live = getattr(self._own_rules, name, None), getattr(self.rules, name, None)
            if own != live:
                logger.warning("a live setting holds", setting=name, live=live, instead_of=own)

    async def announce(self, writer: Writer) -> None:
        """Before this daemon's first step: be sure of the settings, and stop older releases."""
        async with self._changing:
            if not self.announced.is_set():
                await writer.catch_up(Topic.MODELS, 0)
                await self._adopt(None, await read_overrides(self._log))
                await self._log.append([self.overrides.notice()])
                self.announced.set()

    async def change(self, changes: Mapping[str, Any]) -> tuple[Rules, int]:
        """Store live settings, if they are sound. Returns the rules and the stamp that follow."""
        async with self._changing:
            before = await read_overrides(self._log)
            after = before.after(changes)
            rules = after.applied_to(self._own_rules)
            require_shareable(rules, self._log.partitions)
            await self._log.append([before.notice(changes)])
        logger.info("settings changed", changes=dict(changes))
        return rules, after.stamp

    async def run(self) -> None:
        """Take up each later model and setting."""
        await self.retry.run(self._follow)

    async def _follow(self) -> None:
        reader = await self._log.reader(Topic.MODELS, {0: self._position})
        assembler = Assembler(self.published)
        try:
            while True:
                records = (await reader.read(64, 1.0)).get(0, ())
                self.retry.succeeded()
                found = list(assembler.feed(records))
                notices, assembler.notices, known = assembler.notices, [], self.overrides
                if any(
                    n.changes or state.encode(n.before) != state.encode(known.values)
                    for n in notices
                ):
                    known = await read_overrides(self._log)
                    if known.seen <= records[-1].offset:
                        raise LogError("the broker is behind on the models topic")
                elif notices:
                    known = Overrides(known.values, max(known.seen, records[-1].offset + 1))
                if found or notices:
                    await self._adopt(found[-1] if found else None, known)
                if found:
                    self.published, self._position = found[-1], found[-1].end
        finally:
            await reader.close()

    async def _adopt(self, published: Published | None, overrides: Overrides) -> None:
        async with self._adopting:
            overrides = overrides if overrides.seen >= self.overrides.seen else self.overrides
            rules = self.rules
            if overrides.stamp != self.stamp:
                rules = overrides.leniently_applied_to(self._own_rules)
            if published is not None and published.head.version == self.statistics.version:
                published = None
            if published is not None or rules != self.rules:
                self.statistics = await asyncio.to_thread(self._prepare, published, rules)
            self.overrides, self.stamp = overrides, overrides.stamp
            if published is not None:
                self.fitted_at = published.head.fitted_at / 1000
                self.arrived.set()
                logger.debug("model ready", version=self.statistics.version)

    def _prepare(self, published: Published | None, rules: Rules) -> Statistics[Any]:
        model = self.statistics.model
        if published is not None:
            model = decode_model(published.file())
            require_same_classes(model, rules)
        statistics = statistics_for(rules, model)
        _ = statistics.useless  # Worked out here, and not in a step.
        return statistics
