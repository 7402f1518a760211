"""A model as its difference from the one before, which takes about a byte for each worker.

Numbers move in whole steps, so most stay where they are. All arithmetic is on integers: whoever
applies a change gets the same model, and that model is the one that the engines use.
"""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import msgspec
import numpy as np
from msgspec import UNSET
from msgspec.structs import replace
from numpy.typing import NDArray

from adasprt.policy.learning.history import UNMEASURED
from adasprt.schemas.stored.model import (
    ManyClassModel,
    Model,
    ModelChange,
    ModelText,
    WorkerConfusion,
    WorkerRates,
    WorkerStrengths,
    decode_model,
    encode_model,
)

Ints = NDArray[np.int64]

#: Probabilities are held in millionths.
_ONE = 10**6
#: A step of a rate is this part of its distance from 0 or 1, and that of a count, of the count.
#: A matrix's steps are fine enough for its rows to add up to 1 within a hundredth.
_RATE_STEPS, _CELL_STEPS, _COUNT_STEPS = 64, 128, 32
#: Strengths are stored anew once a shift, or an edge as a share of their span, moves this far.
_STRENGTH_STEP = 0.05


@dataclass(frozen=True)
class Columns:
    """A model, with an array for each of its workers' fields."""

    #: The model file without workers and strengths.
    rest: bytes
    ids: list[str]
    labels: Ints
    checked: Ints
    #: By worker: specificity and sensitivity, or accuracy.
    rates: Ints
    #: 1 for each worker who has a matrix, and the cells of each of those.
    owners: Ints
    cells: Ints
    strengths: dict[str, WorkerStrengths]

    @classmethod
    def of(cls, model: Model) -> "Columns":
        """Probabilities are rounded to millionths."""
        workers, size = model.workers, len(model.classes) ** 2
        if isinstance(model, ManyClassModel):
            rates = [[w.accuracy for w in model.workers]]
            owners = [w.confusion is not None for w in model.workers]
            cells = [w.confusion for w in model.workers if w.confusion is not None]
        else:
            rates = [[w.specificity for w in workers], [w.sensitivity for w in workers]]
            owners, cells = [False] * len(workers), []
        return cls(
            encode_model(replace(model, workers=(), strengths=UNSET)),
            [w.worker for w in workers],
            np.array([w.labels for w in workers], np.int64),
            np.array([w.checked for w in workers], np.int64),
            np.rint(_ONE * np.array(rates)).astype(np.int64).T,
            np.array(owners, np.int64),
            np.rint(_ONE * np.array(cells)).astype(np.int64).reshape(-1, size),
            {each.worker: each for each in model.strengths or ()},
        )

    def model(self) -> Model:
        """The way back."""
        model = decode_model(self.rest)
        fields = self.ids, *(self.rates.T / _ONE).tolist(), self.labels.tolist()
        workers: Iterator[WorkerRates | WorkerConfusion]
        if isinstance(model, ManyClassModel):
            size = len(model.classes)
            rows = iter((self.cells / _ONE).reshape(-1, size, size).tolist())
            matrices = [tuple(map(tuple, next(rows))) if own else None for own in self.owners]
            workers = map(WorkerConfusion, *fields, self.checked.tolist(), matrices)
        else:
            workers = map(WorkerRates, *fields, self.checked.tolist())
        strengths = tuple(self.strengths.values()) or UNSET
        return replace(model, workers=tuple(workers), strengths=strengths)

    def change_to(self, new: "Columns") -> ModelChange | None:
        """What brings this model within a step of `new`. None if that leaves anyone out."""
        known = len(self.ids)
        if new.ids[:known] != self.ids or not new.strengths.keys() >= self.strengths.keys():
            return None
        labels, checked, rates, owners = self._widened(len(new.ids))
        columns = [
            new.labels - labels,
            new.owners - owners,
            *_moves(checked, new.checked, _COUNT_STEPS, None),
            *_moves(rates, new.rates, _RATE_STEPS, _ONE),
            *_moves(self._cells_of(new.owners), new.cells, _CELL_STEPS, _ONE),
        ]
        strengths = [s for id, s in new.strengths.items() if _moved(self.strengths.get(id), s)]
        text = ModelText(msgspec.Raw(new.rest), new.ids[known:], strengths)
        deflate = zlib.compressobj(zdict=self.rest)
        packed = deflate.compress(msgspec.json.encode(text)) + deflate.flush()
        return ModelChange(packed, [*map(_pack, columns)])

    def after(self, change: ModelChange) -> "Columns":
        """The model to which a change leads."""
        unpacked = zlib.decompressobj(zdict=self.rest).decompress(change.text)
        text = msgspec.json.decode(unpacked, type=ModelText)
        ids = self.ids + text.newcomers if text.newcomers else self.ids
        labels, checked, rates, owners = self._widened(len(ids))
        columns = iter(change.columns)

        def moved(old: Ints, steps: int, top: int | None) -> Ints:
            whole, rest = _unpack(next(columns), old), _unpack(next(columns), old)
            return old + whole * _step(old, steps, top) + rest

        labels = labels + _unpack(next(columns), labels)
        owners = owners + _unpack(next(columns), owners)
        return Columns(
            bytes(text.rest),
            ids,
            labels,
            moved(checked, _COUNT_STEPS, None),
            moved(rates, _RATE_STEPS, _ONE),
            owners,
            moved(self._cells_of(owners), _CELL_STEPS, _ONE),
            self.strengths | {each.worker: each for each in text.strengths},
        )

    def _widened(self, workers: int) -> tuple[Ints, Ints, Ints, Ints]:
        """Labels, checked labels, rates and owners, with unmeasured newcomers after them."""
        zeros = np.zeros(workers - len(self.ids), np.int64)
        unmeasured = np.full((len(zeros), self.rates.shape[1]), round(_ONE * UNMEASURED))
        return (
            np.append(self.labels, zeros),
            np.append(self.checked, zeros),
            np.vstack((self.rates, unmeasured)),
            np.append(self.owners, zeros),
        )

    def _cells_of(self, owners: Ints) -> Ints:
        """The cells of other `owners`, with zeros for those who had none."""
        had = np.append(self.owners, np.zeros(len(owners) - len(self.owners), np.int64))
        cells = np.zeros((np.count_nonzero(owners), self.cells.shape[1]), np.int64)
        cells[had[owners > 0] > 0] = self.cells[owners[had > 0] > 0]
        return cells


def _step(values: Ints, steps: int, top: int | None) -> Ints:
    return np.maximum((values if top is None else np.minimum(values, top - values)) // steps, 1)


def _moves(old: Ints, new: Ints, steps: int, top: int | None) -> tuple[Ints, Ints]:
    """Whole steps that stop short of `new`, and the rest of the way where that is too far off."""
    step, way = _step(old, steps, top), new - old
    whole = np.sign(way) * (np.abs(way) // step)
    rest = way - whole * step
    return whole, np.where(np.abs(rest) >= _step(new, steps, top), rest, 0)


def _moved(old: WorkerStrengths | None, new: WorkerStrengths) -> bool:
    if old is None or len(old.edges) != len(new.edges):
        return True
    near = _STRENGTH_STEP * (new.edges[-1] - new.edges[0]) if new.edges else 0
    return any(abs(a - b) > near for a, b in zip(old.edges, new.edges, strict=True)) or any(
        abs(a - b) > _STRENGTH_STEP for a, b in zip(old.shifts, new.shifts, strict=True)
    )


def _pack(numbers: Ints) -> bytes:
    """With the sign as the lowest bit: every number's first byte, then every second, and so on."""
    folded = (numbers << 1 ^ numbers >> 63).astype("<u8").ravel()
    width = (int(folded.max(initial=0)).bit_length() + 7) // 8
    if not width:
        return b""
    deflate = zlib.compressobj(strategy=zlib.Z_RLE)
    planes = folded.view(np.uint8).reshape(-1, 8).T[:width]
    blocks = [deflate.compress(each.tobytes()) + deflate.flush(zlib.Z_BLOCK) for each in planes]
    return b"".join(blocks) + deflate.flush()


def _unpack(data: bytes, like: Ints) -> Ints:
    folded = np.zeros(like.size, np.int64)
    if data:
        planes = np.frombuffer(zlib.decompress(data), np.uint8).reshape(-1, like.size)
        for place, plane in enumerate(planes):
            folded |= plane.astype(np.int64) << 8 * place
    return (folded >> 1 ^ -(folded & 1)).reshape(like.shape)
