"""Models on the log: publishing them in pieces, and following the newest."""

import asyncio
import zlib
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import aclosing
from dataclasses import dataclass
from typing import Any

import structlog

from adasprt.daemon.log.port import Log, Record, Topic, Write
from adasprt.daemon.log.scan import scan
from adasprt.daemon.runtime.retry import Retry
from adasprt.daemon.runtime.step import PIECE_BYTES
from adasprt.policy.job import require_same_classes
from adasprt.policy.statistics.base import Statistics
from adasprt.policy.statistics.factory import statistics_for
from adasprt.schemas.errors import FormatError
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored import state
from adasprt.schemas.stored.journal import ModelPiece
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

    def feed(self, records: Iterable[Record]) -> Iterator[Published]:
        for record in records:
            piece = state.decode(record.value or b"", ModelPiece)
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
    """The newest model, ready for the engines."""

    def __init__(self, log: Log, rules: Rules) -> None:
        self._log, self._rules = log, rules
        self.statistics = statistics_for(rules, None)
        #: Seconds since the epoch.
        self.fitted_at: float | None = None
        #: Set once there is any model.
        self.arrived = asyncio.Event()
        self._position = 0
        self.retry = Retry("following the models", log.clock)

    async def load(self) -> None:
        """Take up the newest model that exists now."""
        if published := await newest(self._log):
            await self._adopt(published)

    async def run(self) -> None:
        """Take up each later model."""
        await self.retry.run(self._follow)

    async def _follow(self) -> None:
        reader = await self._log.reader(Topic.MODELS, {0: self._position})
        assembler = _Assembler()
        try:
            while True:
                records = (await reader.read(64, 1.0)).get(0, ())
                self.retry.succeeded()
                if found := list(assembler.feed(records)):
                    await self._adopt(found[-1])
        finally:
            await reader.close()

    async def _adopt(self, published: Published) -> None:
        self.statistics = await asyncio.to_thread(self._prepare, published)
        self.fitted_at, self._position = published.head.fitted_at / 1000, published.end
        self.arrived.set()
        logger.debug("model ready", version=self.statistics.version)

    def _prepare(self, published: Published) -> Statistics[Any]:
        model = decode_model(published.file())
        require_same_classes(model, self._rules)
        return statistics_for(self._rules, model)
