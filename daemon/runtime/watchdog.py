"""Noticing that the daemon stands still, so that it fails its probe and then exits."""

import os
import sys
import threading
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

import structlog

from adasprt.daemon.log.port import Log, LogError, Topic
from adasprt.daemon.runtime.partition import Partition
from adasprt.daemon.runtime.retry import Retry
from adasprt.schemas.errors import AdasprtError

#: Seconds between two rounds. Stalls are counted in rounds, so that time for which the whole
#: process was frozen is not held against it.
ROUND = 2.0
UNHEALTHY_AFTER_ROUNDS = 30
EXIT_AFTER_ROUNDS = 150

logger = structlog.get_logger()


class Watchdog:
    """Watches for three kinds of stall that no error reports.

    - One of `loops` neither succeeds nor fails.
    - A partition has input waiting, and its position does not move.
    - The event loop itself is blocked. Then no probe is answered, and a thread ends the process.
    """

    def __init__(self, log: Log, owned: Mapping[int, Partition], loops: Sequence[Retry]) -> None:
        self._log, self._owned, self._loops = log, owned, loops
        self._positions: dict[Partition, int] = {}
        #: For each thing that should be moving: where it is, and for how many rounds it has been.
        self._standing: dict[str, tuple[int, int]] = {}
        self._rounds_missed = 0

    def stalled(self) -> str | None:
        """What has stood still for too long, if anything has."""
        return self._stalled_for(UNHEALTHY_AFTER_ROUNDS)

    async def run(self) -> None:
        """Watch until cancelled, or raise once a stall has lasted."""
        while True:
            await self._log.clock.sleep(ROUND)
            self._rounds_missed = 0
            marks = {loop.what: loop.turns for loop in self._loops}
            with suppress(LogError):  # A log that is down is no stall. `Retry` limits that.
                marks |= self._behind(await self._log.ends(Topic.EVENTS, committed=True))
            before, self._standing = self._standing, {}
            for what, mark in marks.items():
                last, rounds = before.get(what, (None, 0))
                self._standing[what] = (mark, rounds + 1 if mark == last else 0)
            if stall := self._stalled_for(EXIT_AFTER_ROUNDS):
                raise AdasprtError(stall)

    @contextmanager
    def guarding(self) -> Iterator[None]:
        """End the process if, within the block, `run` gets no turn for too long."""
        done = threading.Event()
        watched = threading.get_ident()
        threading.Thread(target=self._guard, args=(done, watched), daemon=True).start()
        try:
            yield
        finally:
            done.set()

    def _guard(self, done: threading.Event, watched: int) -> None:
        while not done.wait(ROUND):
            self._rounds_missed += 1
            if self._rounds_missed > EXIT_AFTER_ROUNDS:
                stack = "".join(traceback.format_stack(sys._current_frames()[watched]))
                logger.critical("the event loop is blocked; exiting", at=stack)
                os._exit(1)

    def _behind(self, ends: Sequence[int]) -> dict[str, int]:
        """A first takeover is not timed, since restoring takes as long as the state is large."""
        known, self._positions = self._positions, {}
        for partition in self._owned.values():
            if partition.report:
                self._positions[partition] = partition.report.position
            elif partition.retry.turns:
                self._positions[partition] = known.get(partition, 0)
        return {
            f"partition {partition.number}": position
            for partition, position in self._positions.items()
            if position < ends[partition.number]
        }

    def _stalled_for(self, least: int) -> str | None:
        for what, (_, rounds) in self._standing.items():
            if rounds >= least:
                return f"{what} has stood still for {rounds * ROUND:g} s"
        return None
