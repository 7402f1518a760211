"""A reading of a table, as the checks see it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from adasprt.offline.files.tables.column import Column, Numbers
from adasprt.offline.files.tables.table import FILE, Table


@dataclass(frozen=True)
class Reading:
    """The labels that a table would give, with the repeats still among them."""

    table: Table
    #: Each label's row in the table.
    rows: Numbers
    objects: Column
    workers: Column
    labels: Column
    #: The table's columns that the reading uses.
    used: frozenset[str]
    #: For each label, the position of the one that counts for its object and worker.
    counting: Numbers | None

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def repeated(self) -> Numbers:
        """The positions of the labels that do not count."""
        if self.counting is None:
            return np.zeros(0, np.intp)
        return np.flatnonzero(self.counting != np.arange(len(self)))

    @cached_property
    def changed(self) -> int:
        """How many of those differ from the one that counts."""
        if self.counting is None:
            return 0
        return int(np.count_nonzero(self.labels.codes != self.labels.codes[self.counting]))

    @cached_property
    def overlap(self) -> float:
        """The mean number of labels on an object."""
        return (len(self) - len(self.repeated)) / len(self.objects.values)

    def others(self, test: Callable[[Column], object]) -> Iterator[Column]:
        """The unused columns that pass a test, and the file, with a row for each label."""
        file = self.table.lookup(FILE) if self.table.files > 1 else None
        for column in self.table.columns + ([] if file is None else [file]):
            unused = column.name and column.name not in self.used
            if unused and len(column.values) > 1 and test(column):
                yield column.take(self.rows)
