"""Models on the log: publishing them in pieces, and following the newest."""

import asyncio
import zlib
from collections.abc import AsyncIterator, Iterable, Iterator, Mapping
from contextlib import aclosing
from dataclasses import dataclass
from typing import Any

import structlog

from adasprt.daemon.log.port import Log, LogError, Record, Topic, Write, Writer
from adasprt.daemon.log.scan import scan
from adasprt.daemon.runtime.overrides import Overrides, read_overrides
from adasprt.daemon.runtime.retry import Retry
from adasprt.daemon.runtime.step import PIECE_BYTES
from adasprt.policy.engine.purse import require_shareable
from adasprt.policy.job import require_same_classes
from adasprt.policy.statistics.base import Statistics
from adasprt.policy.statistics.factory import statistics_for
from adasprt.schemas.errors import FormatError
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored import state
from adasprt.schemas.stored.journal import ModelPiece, Notice, decode_published
from adasprt.schemas.stored.model import Model, decode_model, encode_model

logger = structlog.get_logger()


@dataclass(frozen=True)
class Published:
    """A whole model as it stands on the log, from `offset` up to `end`."""

    offset: int
    end: int
    pieces: list[ModelPiece]

    @property
    def head(self) -> ModelPiece:
        """The first piece, which like each carries the version and the window."""
        return self.pieces[0]

    def file(self) -> bytes:
        """The model file."""
        try:
            return zlib.decompress(b"".join(piece.data for piece in self.pieces))
        except zlib.error as error:
            raise FormatError(f"stored model {self.head.version} is damaged: {error}") from None


def to_write(model: Model, fitted_at: int, window: tuple[int, int], origin: str) -> Write:
    """The records that publish a model."""
    data = zlib.compress(encode_model(model), 1)
    starts = range(0, len(data), PIECE_BYTES)
    pieces = (
        ModelPiece(
            model.version, i, len(starts), data[at : at + PIECE_BYTES], fitted_at, *window, origin
        )
        for i, at in enumerate(starts)
    )
    return Write(Topic.MODELS, 0, [(None, state.encode(piece)) for piece in pieces])


class _Assembler:
    """Puts pieces together, passing over the tail of a model whose start was not read."""

    def __init__(self) -> None:
        self._offset = 0
        self._pieces: list[ModelPiece] = []
        #: Those that were passed on the way.
        self.notices: list[Notice] = []

    def feed(self, records: Iterable[Record]) -> Iterator[Published]:
        for record in records:
            piece = decode_published(record.value or b"")
            if isinstance(piece, Notice):
                self.notices.append(piece)
                continue
            if piece.index == 0:
                self._offset, self._pieces = record.offset, []
            if piece.index == len(self._pieces):
                self._pieces.append(piece)
                if len(self._pieces) == piece.count:
                    yield Published(self._offset, record.offset + 1, self._pieces)


async def read_models(log: Log, start: int, end: int) -> AsyncIterator[Published]:
    """The whole models between two offsets."""
    assembler = _Assembler()
    async with aclosing(scan(log, Topic.MODELS, 0, start, end, portion=16)) as portions:
        async for records in portions:
            for published in assembler.feed(records):
                yield published


async def newest(log: Log) -> Published | None:
    """The last model, found by reading ever further back from the end."""
    first, end = (
        (await log.starts(Topic.MODELS))[0],
        (await log.ends(Topic.MODELS, committed=True))[0],
    )
    span = 4
    while True:
        start = max(first, end - span)
        found = [published async for published in read_models(log, start, end)]
        if found or start == first:
            return found[-1] if found else None
        span *= 4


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
        assembler = _Assembler()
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
                    self._position = found[-1].end if found else self._position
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
