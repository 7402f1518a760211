"""What has been learned about a job's classes and workers."""

from collections import Counter
from pathlib import Path
from typing import Annotated

import msgspec
from msgspec import UNSET, Meta, Struct, UnsetType

from adasprt.schemas import limits
from adasprt.schemas.classes import Classes
from adasprt.schemas.errors import FormatError, InputError, require_known_format
from adasprt.schemas.text import quote, read_text, source_name

#: The newest format. A file has the oldest one that holds all of it.
FORMAT = 2
#: No probability in a model is nearer than this to 0 or 1, so every weight is finite.
SMALLEST = 1e-6

_Probability = Annotated[float, Meta(ge=SMALLEST, le=1 - SMALLEST)]
_Count = Annotated[int, Meta(ge=0, le=2**53)]
_Chances = tuple[tuple[Annotated[float, Meta(ge=0, le=1)], ...], ...]


class WorkerRates(Struct, frozen=True, gc=False):
    """How often a worker is right on the first class (tau_00) and on the second (tau_11).

    `labels` counts the labels behind the rates: all of the worker's, or those since their
    behaviour last changed. `checked` is the weight that the rates have in later fits: about the
    number of those labels that met another label or a true one.
    """

    worker: Annotated[str, Meta(min_length=1, max_length=limits.ID_CHARACTERS)]
    specificity: _Probability
    sensitivity: _Probability
    labels: _Count = 0
    checked: _Count = 0


class Calibration(Struct, frozen=True):
    """Confidence at log-odds l is 1/2 + reach * (expit(slope * |l|) - 1/2).

    It was fitted to `margins`: for recent objects with a true label, oldest first, the log-odds
    that their other labels gave to the truth.

    With K classes, l is the leading class's log-odds plus log(K - 1), and confidence is 1/K +
    reach * (expit(slope * l - log(K - 1)) - 1/K). A margin is l, negative if that class was wrong.
    """

    slope: Annotated[float, Meta(gt=0, le=100)] = 1.0
    reach: Annotated[float, Meta(gt=0, le=1)] = 1.0
    margins: tuple[Annotated[float, Meta(ge=-1000, le=1000)], ...] = ()


class Correction(Struct, frozen=True):
    """What trusted labels have shown of the mistakes that workers share.

    `fits` has the log-likelihood of those `trials` at each point of a fixed grid of corrections.
    """

    trials: _Count
    fits: Annotated[
        tuple[Annotated[float, Meta(ge=-1e9, le=0)], ...], Meta(min_length=432, max_length=432)
    ]


class WorkerStrengths(Struct, frozen=True, gc=False):
    """What a worker's strengths mean.

    `edges` cut their scale into bins, each of which holds its lower edge. A strength adds its
    bin's entry in `shifts` to the log-odds of the label's class.
    """

    worker: Annotated[str, Meta(min_length=1, max_length=limits.ID_CHARACTERS)]
    edges: tuple[float, ...]
    shifts: tuple[Annotated[float, Meta(ge=-20, le=20)], ...]

    def __post_init__(self) -> None:
        if len(self.shifts) != len(self.edges) + 1 or list(self.edges) != sorted(self.edges):
            raise ValueError("strengths need rising edges, and one more shift than edges")


class Model(Struct, frozen=True, kw_only=True):
    """One fit. `labels` counts all labels ever fitted.

    `prior` is in the order of `classes`, and weighs as much as `objects` objects in later fits.
    """

    format: int = 1
    version: _Count
    classes: tuple[str, ...]
    prior: tuple[_Probability, ...]
    labels: _Count
    objects: _Count = 0
    calibration: Calibration = Calibration()
    workers: tuple[WorkerRates, ...]
    #: Either of these two makes it format 2.
    correction: Correction | UnsetType = UNSET
    strengths: tuple[WorkerStrengths, ...] | UnsetType = UNSET


class WorkerConfusion(Struct, frozen=True, gc=False, omit_defaults=True):
    """How often a worker is right, among more than two classes. The counts are `WorkerRates`'.

    `confusion` has the chance of each answer (columns) under each truth (rows). A worker without
    one errs as the crowd does.
    """

    worker: Annotated[str, Meta(min_length=1, max_length=limits.ID_CHARACTERS)]
    accuracy: _Probability
    labels: _Count
    checked: _Count
    confusion: _Chances | None = None


class ManyClassModel(Model, frozen=True, kw_only=True):
    """One fit to more than two classes.

    `accuracy` is that of a newcomer. `mistakes` has the chance of each wrong answer (columns) when
    the crowd errs on a truth (rows), and `mistake_counts` the weight of each row in later fits.
    """

    format: int = 2
    workers: tuple[WorkerConfusion, ...]  # type: ignore[assignment]
    accuracy: _Probability
    mistakes: _Chances
    mistake_counts: tuple[_Count, ...]


class ModelText(Struct, frozen=True, array_like=True):
    """The part of a `ModelChange` that is JSON."""

    #: The model file without workers and strengths.
    rest: msgspec.Raw
    newcomers: list[str]
    #: Those that are new or have changed.
    strengths: list[WorkerStrengths]


class ModelChange(Struct, frozen=True, array_like=True):
    """How a model differs from the one before. The daemon's `Columns` writes and reads it."""

    #: A `ModelText`, compressed with the earlier `rest` as its dictionary.
    text: bytes
    #: How the workers' numbers have moved.
    columns: list[bytes]


class _Header(Struct):
    format: Annotated[int, Meta(ge=1)]


class _Question(Struct):
    classes: tuple[str, ...]


def encode_model(model: Model) -> bytes:
    """One line of JSON. Equal models give equal bytes."""
    return msgspec.json.encode(model)


def decode_model(data: bytes | str) -> Model:
    """Read and check a model."""
    try:
        require_known_format("the model", msgspec.json.decode(data, type=_Header).format, FORMAT)
        classes = Classes(msgspec.json.decode(data, type=_Question).classes).names
        model: Model = msgspec.json.decode(data, type=ManyClassModel if classes[2:] else Model)
    except FormatError:
        raise
    except (msgspec.DecodeError, InputError, UnicodeError, RecursionError) as error:
        raise FormatError(f"not a model as `adasprt fit -o` writes it: {error}") from None
    if len(model.prior) != len(model.classes) or abs(sum(model.prior) - 1) > 1e-3:
        raise FormatError("the model's prior needs one probability for each class, adding up to 1")
    if len({rates.worker for rates in model.workers}) < len(model.workers):
        [(worker, _)] = Counter(rates.worker for rates in model.workers).most_common(1)
        raise FormatError(f"the model lists the worker {quote(worker)} more than once")
    if isinstance(model, ManyClassModel):
        _check_matrices(model)
    return model


def _check_matrices(model: ManyClassModel) -> None:
    count = len(model.classes)
    if len(model.mistake_counts) != count:
        raise FormatError("the model's mistake_counts needs one number for each class")
    matrices = [("mistakes", model.mistakes)]
    matrices += [
        (f"confusion of {quote(w.worker)}", w.confusion)
        for w in model.workers
        if w.confusion is not None
    ]
    for name, rows in matrices:
        if len(rows) != count or any(len(row) != count or abs(sum(row) - 1) > 0.01 for row in rows):
            raise FormatError(
                f"the model's {name} needs {count} rows of {count} chances, each row adding up to 1"
            )


def read_model(path: Path) -> Model:
    """Read a model file."""
    text = read_text(path)
    try:
        return decode_model(text)
    except FormatError as error:
        raise FormatError(f"{source_name(path)}: {error}") from None
