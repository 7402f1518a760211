"""A worker whose rates are known."""

from typing import NamedTuple


class WorkerRow(NamedTuple):
    """A worker's chance of being right on the first class and on the second, and their price."""

    worker: str
    specificity: float
    sensitivity: float
    price: float = 1.0


class WorkerMatrix(NamedTuple):
    """The same among more classes. Without a matrix, every wrong answer is equally likely."""

    worker: str
    accuracy: float
    price: float = 1.0
    #: The chance of each answer (columns) under each truth (rows). `accuracy` is its mean diagonal.
    confusion: tuple[tuple[float, ...], ...] | None = None
