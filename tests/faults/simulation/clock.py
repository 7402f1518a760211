"""An event loop on which time is simulated, so that a schedule depends on its seed alone."""

import asyncio
import selectors

from adasprt.daemon.clock import Clock

_EPOCH = 1_800_000_000.0


class _Skipping(selectors.SelectSelector):
    """Moves the clock in place of waiting."""

    now = 0.0

    def select(self, timeout=None):
        assert timeout is not None, "deadlock: every task waits for another"
        self.now += timeout
        return []


class _Loop(asyncio.SelectorEventLoop):
    def __init__(self):
        self._clock = _Skipping()
        super().__init__(self._clock)

    def time(self):
        return self._clock.now

    def run_in_executor(self, executor, function, *arguments):
        """A thread's work is done in line, and takes a little time."""

        async def work():
            await asyncio.sleep(0.003)
            return function(*arguments)

        return self.create_task(work())


class SimulatedClock(Clock):
    """The time of the running loop."""

    def time(self):
        return _EPOCH + self.monotonic()

    def monotonic(self):
        return asyncio.get_running_loop().time()


CLOCK = SimulatedClock()
#: Simulated seconds since the epoch.
now = CLOCK.time


def run(main):
    """Run a coroutine on simulated time."""
    with asyncio.Runner(loop_factory=_Loop, debug=False) as runner:
        return runner.run(main)
