"""An event loop on which time is simulated, so that a schedule depends on its seed alone."""

import asyncio
import selectors
import sys
import time
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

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


def now():
    """Simulated seconds since the epoch."""
    return _EPOCH + asyncio.get_running_loop().time()


def run(main):
    """Run a coroutine, with every loaded module of the daemon on simulated time."""
    with asyncio.Runner(loop_factory=_Loop, debug=False) as runner, _daemon_on(runner.get_loop()):
        return runner.run(main)


@contextmanager
def _daemon_on(loop):
    clock = SimpleNamespace(time=lambda: _EPOCH + loop.time(), monotonic=loop.time)
    with pytest.MonkeyPatch.context() as patch:
        for name, module in list(sys.modules.items()):
            if name.startswith("adasprt.daemon") and vars(module).get("time") is time:
                patch.setattr(module, "time", clock)
        yield
