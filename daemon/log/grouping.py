"""Group commit: appends that arrive while one is being stored are stored together next."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence

from adasprt.daemon.log.port import Write


class GroupCommit:
    """Passes writes to `store` in the order given, one call at a time."""

    def __init__(self, store: Callable[[Sequence[Write]], Awaitable[None]]) -> None:
        self._store = store
        self._queue: list[tuple[Sequence[Write], asyncio.Future[None]]] = []
        self._flusher: asyncio.Task[None] | None = None

    async def submit(self, writes: Sequence[Write]) -> None:
        """Return once `writes` are stored, or raise what storing their group raised."""
        done = asyncio.get_running_loop().create_future()
        self._queue.append((writes, done))
        self._flusher = self._flusher or asyncio.create_task(self._flush())
        await done

    async def idle(self) -> None:
        """Wait until all that was submitted has been stored, or has failed."""
        if self._flusher:
            await asyncio.wait([self._flusher])

    async def _flush(self) -> None:
        while group := [(writes, done) for writes, done in self._queue if not done.cancelled()]:
            self._queue = []
            failure = None
            try:
                await self._store([w for writes, _ in group for w in writes if w.records])
            except Exception as error:
                failure = error
            for done in (done for _, done in group if not done.cancelled()):
                if failure:
                    done.set_exception(failure)
                else:
                    done.set_result(None)
        self._queue = []
        self._flusher = None
