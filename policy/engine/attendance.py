"""How many labels a second each worker can give, learned from how they have spent their time."""

import math
from collections.abc import Sequence
from typing import Final

from msgspec import Struct

from adasprt.policy.engine.worker import Worker

#: A worker's pace is drawn towards the crowd's, which counts as this many of their labels.
_CROWD_LABELS: Final = 1.0
#: How much being here now counts, beside the share of the time for which a worker has been.
_NOW: Final = 0.1


class _Sheet(Struct, gc=False):
    """Seconds by what a worker did, up to `until`, and the requests that they answered."""

    until: float
    working: float = 0.0
    idle: float = 0.0
    absent: float = 0.0
    answered: float = 0.0


class Attendance:
    """A time sheet for each active worker. It is kept only for deadlines, and is not stored."""

    def __init__(self, partitions: int, now: float) -> None:
        self._partitions = partitions
        self._sheets: dict[str, _Sheet] = {}
        #: The seconds that a sheet would hold had it been kept from the start, up to `_faded`.
        self._span, self._faded = 0.0, now
        #: The requests answered since the start.
        self.answered = 0

    def book(self, worker: Worker, now: float, *, answered: bool = False) -> None:
        """Enter the time since the last call. Call it before a worker's state changes."""
        sheet = self._sheets.get(worker.id) or self._sheets.setdefault(worker.id, _Sheet(now))
        passed, sheet.until = max(0.0, now - sheet.until), now
        if worker.requests:
            sheet.working += passed
        elif worker.present:
            sheet.idle += passed
        elif worker.record.active:
            sheet.absent += passed
        if answered:
            sheet.answered += 1
            self.answered += 1

    def turn_up(self, worker: Worker, now: float) -> None:
        """Begin the sheet of a stranger who asks for work, and so far may have been off shift."""
        self._sheets[worker.id] = _Sheet(now, absent=self.span(now))

    def span(self, now: float) -> float:
        """For how many seconds the sheets go back."""
        return self._span + max(0.0, now - self._faded)

    def measure(
        self, workers: Sequence[Worker], now: float, memory: float
    ) -> list[tuple[float, float]]:
        """Each worker's labels a second while at work, and over all, for this partition.

        What lies back `memory` seconds then fades to 1/e. A worker who is idle here may be at work
        for another partition, so each counts on an even share, or on what it has been getting.
        """
        for worker in workers:
            self.book(worker, now)
        sheets = [self._sheets[worker.id] for worker in workers]
        # Someone at work is on average halfway through a label.
        done = [s.answered + 0.5 * bool(w.requests) for w, s in zip(workers, sheets, strict=True)]
        seconds_each = math.fsum(sheet.working for sheet in sheets) / max(sum(done), 1e-9)
        found = []
        for worker, sheet, labels in zip(workers, sheets, done, strict=True):
            pace = (labels + _CROWD_LABELS) / max(
                sheet.working + _CROWD_LABELS * seconds_each, 1e-3
            )
            there = sheet.working + sheet.idle
            ours = max(sheet.working / there if there else 0.0, 1 / self._partitions)
            share = there / (there + sheet.absent) if there + sheet.absent else worker.present
            share = ours * (_NOW * worker.present + (1 - _NOW) * share)
            found.append((pace, pace * share))
        fading = math.exp(-max(0.0, now - self._faded) / memory)
        self._span, self._faded = self.span(now) * fading, now
        for sheet in self._sheets.values():
            sheet.working *= fading
            sheet.idle *= fading
            sheet.absent *= fading
            sheet.answered *= fading
        return found
