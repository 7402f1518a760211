"""Refusing new objects at the door while the backlog is full."""

import math
from collections import deque
from collections.abc import Sequence

from adasprt.daemon.http.replies import RefusalError
from adasprt.daemon.log.port import Log, Topic, Write
from adasprt.daemon.runtime.overview import Overview


class Backlog:
    """Keeps a 202 from turning into a dead letter for want of room.

    Batches without new objects always pass, since answers are what drains a backlog.
    """

    def __init__(self, log: Log, overview: Overview) -> None:
        self._log, self._overview = log, overview
        #: For each partition, the new objects that are accepted and perhaps not yet handled.
        self._on_the_way = [0] * log.partitions
        #: Batches of those, with the ends of the log after each.
        self._batches: deque[tuple[list[int], Sequence[int]]] = deque()

    async def append(self, writes: Sequence[Write], new_objects: Sequence[int]) -> None:
        """Store a batch that creates this many objects on each partition, if there is room."""
        if not any(new_objects):
            await self._log.append(writes)
            return
        self._require_room(new_objects)
        self._count(new_objects, +1)
        try:
            await self._log.append(writes)
            self._batches.append((await self._log.ends(Topic.EVENTS), new_objects))
        except BaseException:
            self._count(new_objects, -1)
            raise

    def _require_room(self, new_objects: Sequence[int]) -> None:
        reports, positions = self._overview.partitions(), self._overview.positions()
        while self._batches and all(
            positions.get(p, 0) >= end for p, end in enumerate(self._batches[0][0])
        ):
            self._count(self._batches.popleft()[1], -1)
        # Events that another daemon stored, or this one before a restart, may all be new objects.
        coming = list(map(max, self._on_the_way, self._overview.lags()))
        limit = self._overview.rules.max_open_objects
        share = math.ceil(limit / self._log.partitions)
        for partition, count in enumerate(new_objects):
            if count > share:
                raise RefusalError(
                    413, f"the batch has more objects than max_open_objects ({limit}) allows"
                )
            held = reports[partition].summary.open if partition in reports else 0
            if count and held + coming[partition] + count > share:
                raise RefusalError(
                    429,
                    f"the backlog is full (max_open_objects is {limit}), counting events "
                    "that are not handled yet. Nothing of the batch was stored. Send labels apart "
                    "from new objects, and these again later.",
                )

    def _count(self, new_objects: Sequence[int], sign: int) -> None:
        for partition, count in enumerate(new_objects):
            self._on_the_way[partition] += sign * count
