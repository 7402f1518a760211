"""Reading a table of workers' known rates."""

import csv
from pathlib import Path
from typing import NamedTuple

from adasprt.schemas.files.text import read_text


class WorkerRow(NamedTuple):
    """A worker's chance of being right on the first class and on the second, and their price."""

    worker: str
    specificity: float
    sensitivity: float
    price: float = 1.0


def read_workers(path: Path | str) -> list[WorkerRow]:
    """The rows of a `worker,specificity,sensitivity[,price]` table."""
    rows = list(csv.reader(read_text(path).splitlines()))[1:]
    return [WorkerRow(row[0], *map(float, row[1:])) for row in rows]
