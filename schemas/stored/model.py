"""What has been learned about a job's classes and workers."""

from pathlib import Path
from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from adasprt.schemas.classes import Classes
from adasprt.schemas.errors import FormatError, InputError, require_known_format

FORMAT = 1

_Rate = Annotated[float, Meta(gt=0, lt=1)]
_Count = Annotated[int, Meta(ge=0, le=2**62)]


class WorkerRates(Struct, frozen=True, gc=False):
    """How often a worker is right on the first class (tau_00) and on the second (tau_11)."""

    worker: str
    specificity: _Rate
    sensitivity: _Rate
    labels: _Count = 0


class Model(Struct, frozen=True, kw_only=True):
    """One fit. `prior` is in the order of `classes`; `labels` counts all labels ever fitted."""

    format: int = FORMAT
    version: _Count
    classes: tuple[str, ...]
    prior: tuple[_Rate, ...]
    labels: _Count
    workers: tuple[WorkerRates, ...]


class _Header(Struct):
    format: int


def encode_model(model: Model) -> bytes:
    """One line of JSON. Equal models give equal bytes."""
    return msgspec.json.encode(model)


def decode_model(data: bytes | str) -> Model:
    """Read and check a model."""
    try:
        require_known_format("the model", msgspec.json.decode(data, type=_Header).format, FORMAT)
        model = msgspec.json.decode(data, type=Model)
    except msgspec.DecodeError as error:
        raise FormatError(f"not a model from `adasprt fit`: {error}") from None
    Classes(model.classes)
    return model


def read_model(path: Path) -> Model:
    """Read a model file."""
    try:
        return decode_model(path.read_bytes())
    except InputError as error:
        raise FormatError(f"{path}: {error}") from None
