"""The one place where time is read. All that keeps time is given a `Clock`."""

import asyncio
import time


class Clock:
    """The machine's time. A test passes a subclass that is simulated, or wrong.

    Deadlines on I/O (`asyncio.timeout`) run on the event loop, which `monotonic` and `sleep` must
    keep pace with.
    """

    def time(self) -> float:
        """Seconds since the epoch. It can jump, and differs between machines."""
        return time.time()

    def milliseconds(self) -> int:
        """`time`, as it is stored."""
        return int(1000 * self.time())

    def monotonic(self) -> float:
        """Seconds that only rise, for durations."""
        return time.monotonic()

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)


SYSTEM_CLOCK = Clock()
