"""A worker whose rates are known."""

from typing import NamedTuple


class WorkerRow(NamedTuple):
    """A worker's chance of being right on the first class and on the second, and their price."""

    worker: str
    specificity: float
    sensitivity: float
    price: float = 1.0
