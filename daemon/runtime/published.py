"""Models as they stand on the log: in pieces, and mostly as changes from the one before."""

import zlib
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import aclosing

import msgspec

from adasprt.daemon.log.port import Log, Record, Topic, Write
from adasprt.daemon.log.scan import scan
from adasprt.daemon.runtime.model_changes import Columns
from adasprt.daemon.runtime.step import PIECE_BYTES
from adasprt.schemas.errors import FormatError
from adasprt.schemas.stored import state
from adasprt.schemas.stored.journal import ChangePiece, ModelPiece, Notice, decode_published
from adasprt.schemas.stored.model import Model, ModelChange, decode_model, encode_model

#: A daemon that starts reads back to the last key: this many changes at most, and this many times
#: the key's bytes.
_MOST_CHANGES, _MOST_KEY_SIZES = 256, 24


class Published:
    """A model whose pieces end before the offset `end`.

    A *key* holds a whole model file. Any other holds a change from its `base`.
    """

    def __init__(
        self, offset: int, end: int, pieces: list[ModelPiece], base: "Published | None"
    ) -> None:
        #: The offset of its key, from which a reader has to start.
        self.start: int = base.start if base else offset
        self.end = end
        #: The first piece, which like each carries the version and the window.
        self.head = pieces[0]
        self._data = b"".join(piece.data for piece in pieces)
        #: The base, until the columns are worked out from it.
        self._source: Published | Columns | None = base

    def file(self) -> bytes:
        """The model file."""
        try:
            if isinstance(self.head, ChangePiece):
                return encode_model(self._columns().model())
            return zlib.decompress(self._data)
        except (zlib.error, ValueError, StopIteration) as error:
            raise FormatError(f"stored model {self.head.version} is damaged: {error}") from None

    def _columns(self) -> Columns:
        changes, oldest = [], self
        while isinstance(source := oldest._source, Published):
            changes.append(oldest._data)
            oldest = source
        columns = source or Columns.of(decode_model(oldest.file()))
        for change in reversed(changes):
            columns = columns.after(msgspec.msgpack.decode(change, type=ModelChange))
        self._source = columns
        return columns


class Publisher:
    """Turns models into records. Each must be committed before the next is made."""

    def __init__(self) -> None:
        #: The last model as readers have it, and its version.
        self._last: Columns | None = None
        self._version = 0
        #: The changes, and their bytes, that may still follow the last key.
        self._changes = self._bytes = 0

    def write(self, model: Model, fitted_at: int, window: tuple[int, int], origin: str) -> Write:
        """The records that publish a model. The first is a key."""
        columns, last, change = Columns.of(model), self._last, None
        if last and model.version == self._version + 1 and min(self._changes, self._bytes) > 0:
            change = last.change_to(columns)
        if last and change:
            data, columns = msgspec.msgpack.encode(change), last.after(change)
            self._changes, self._bytes = self._changes - 1, self._bytes - len(data)
        else:
            data = zlib.compress(encode_model(model), 1)
            self._changes, self._bytes = _MOST_CHANGES, _MOST_KEY_SIZES * len(data)
        self._last, self._version = columns, model.version
        kind, starts = ChangePiece if change else ModelPiece, range(0, len(data), PIECE_BYTES)
        pieces = (
            kind(
                model.version,
                i,
                len(starts),
                data[at : at + PIECE_BYTES],
                fitted_at,
                *window,
                origin,
            )
            for i, at in enumerate(starts)
        )
        return Write(Topic.MODELS, 0, [(None, state.encode(piece)) for piece in pieces])


class Assembler:
    """Puts pieces together. It passes over a model whose start, or whose base, was not read."""

    def __init__(self, last: Published | None = None) -> None:
        self._last = last
        self._offset = 0
        self._pieces: list[ModelPiece] = []
        #: Those that were passed on the way.
        self.notices: list[Notice] = []

    def feed(self, records: Iterable[Record]) -> Iterator[Published]:
        """The models that these records complete."""
        for record in records:
            piece = decode_published(record.value or b"")
            if isinstance(piece, Notice):
                self.notices.append(piece)
                continue
            if piece.index == 0:
                self._offset, self._pieces = record.offset, []
            if piece.index == len(self._pieces):
                self._pieces.append(piece)
                if len(self._pieces) == piece.count and (found := self._whole(record.offset + 1)):
                    self._last = found
                    yield found

    def _whole(self, end: int) -> Published | None:
        head, last = self._pieces[0], self._last
        if not isinstance(head, ChangePiece):
            return Published(self._offset, end, self._pieces, None)
        if last and last.head.version + 1 == head.version:
            return Published(self._offset, end, self._pieces, last)
        return None


async def read_models(
    log: Log, start: int, end: int, last: Published | None = None
) -> AsyncIterator[Published]:
    """The whole models between two offsets. `last` is the one before `start`, if it is at hand."""
    assembler = Assembler(last)
    async with aclosing(scan(log, Topic.MODELS, 0, start, end, portion=64)) as portions:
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
        start, found = max(first, end - span), None
        async for published in read_models(log, start, end):
            found = published
        if found or start == first:
            return found
        span *= 4
