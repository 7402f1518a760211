"""How many calls an endpoint gets at once, and when it gets none."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from adasprt.daemon.clock import Clock

#: Each reply widens a narrowed window by this many calls.
_WIDENING = 0.25


class Throttle:
    """A window of calls, first come first served, that halves when the endpoint is busy."""

    def __init__(self, most: int, clock: Clock) -> None:
        self._most, self._clock = most, clock
        self._window = float(most)
        self._taken = 0
        self._paused_until = 0.0
        #: Held by the call whose turn is next.
        self._front = asyncio.Lock()
        self._freed = asyncio.Event()

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        """Hold one place in the window, from a moment at which a call may start."""
        async with self._front:
            while True:
                if (left := self._paused_until - self._clock.monotonic()) > 0:
                    await self._clock.sleep(left)
                elif self._taken + 1 > self._window:
                    self._freed.clear()
                    await self._freed.wait()
                else:
                    break
            self._taken += 1
        try:
            yield
        finally:
            self._taken -= 1
            self._freed.set()

    def pause(self, seconds: float) -> None:
        """Start no call for this long. Calls that fail together narrow the window once."""
        now = self._clock.monotonic()
        if now >= self._paused_until:
            self._window = max(1.0, self._window / 2)
        self._paused_until = max(self._paused_until, now + seconds)

    def widen(self) -> None:
        self._window = min(self._most, self._window + _WIDENING)
