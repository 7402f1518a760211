"""Ending a stretch of work on Ctrl-C or SIGTERM."""

import asyncio
import signal
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager


@asynccontextmanager
async def until_stopped() -> AsyncIterator[None]:
    """Cancel the block at the first signal, and go on after it. Later signals do nothing."""
    armed = True

    def stop() -> None:
        nonlocal armed
        if armed:
            armed = False
            scope.reschedule(0)

    try:
        async with asyncio.timeout(None) as scope:
            for number in (signal.SIGINT, signal.SIGTERM):
                asyncio.get_running_loop().add_signal_handler(number, stop)
            yield
    except TimeoutError:
        if not scope.expired():
            raise
    finally:
        armed = False
