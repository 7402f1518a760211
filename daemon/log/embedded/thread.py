"""Keeping the file's blocking calls off the event loop."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from adasprt.daemon.log.embedded.file import explained
from adasprt.daemon.log.embedded.store import Store
from adasprt.daemon.log.port import LogError

T = TypeVar("T")

_DEADLINE = 120.0


class StoreThread:
    """A thread with a connection of its own. It does what it is given in order."""

    def __init__(self, path: Path, *, writing: bool) -> None:
        self._path = path
        self._writing = writing
        self._store: Store | None = None
        self._closed = False
        self._thread = ThreadPoolExecutor(1, "embedded-log")

    async def run(self, work: Callable[[Store], T]) -> T:
        """The result of `work`, or a `LogError`."""
        if self._closed:
            raise LogError(f"{self._path} has been closed")
        try:
            async with asyncio.timeout(_DEADLINE):
                return await asyncio.wrap_future(self._thread.submit(self._do, work))
        except TimeoutError:
            raise LogError(
                f"cannot use {self._path}: the disk has not answered for {_DEADLINE:.0f} s"
            ) from None

    async def close(self) -> None:
        """Finish what has been given, then close the connection."""
        if self._closed:
            return
        self._closed = True
        closed = asyncio.wrap_future(self._thread.submit(self._disconnect))
        self._thread.shutdown(wait=False)
        await asyncio.wait([closed], timeout=_DEADLINE)

    def _do(self, work: Callable[[Store], T]) -> T:
        with explained(self._path):
            self._store = self._store or Store(self._path, writing=self._writing)
            return work(self._store)

    def _disconnect(self) -> None:
        with suppress(LogError), explained(self._path):
            if self._store:
                self._store.close()
