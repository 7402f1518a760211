"""A job's progress and spend while a connector runs."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from adasprt.cli.output import note
from adasprt.cli.progress import decided_bar
from adasprt.connectors.client import Client
from adasprt.schemas.errors import AdasprtError

_EVERY = 0.5
#: Seconds for which one of the daemon's problems must last before it is told.
_LASTING = 10.0


@asynccontextmanager
async def showing_progress(client: Client) -> AsyncIterator[None]:
    """A bar on a terminal, and elsewhere a line now and then if something has changed."""
    showing = asyncio.create_task(_show(client))
    try:
        yield
    finally:
        showing.cancel()
        await asyncio.wait([showing])


async def _show(client: Client) -> None:
    clock = client.clock
    well_at, told = clock.monotonic(), False
    with decided_bar(clock) as show:
        while True:
            # The connector's own calls report a daemon that cannot be reached.
            with suppress(AdasprtError):
                status, now = await client.status(), clock.monotonic()
                bought = f"{status.labels:,} labels, spend {status.spend:,.10g}"
                show(status.decided, status.objects - status.cancelled, bought)
                if not status.problems:
                    well_at, told = now, False
                elif not told and now - well_at > _LASTING:
                    note(" ".join(status.problems))
                    told = True
            await clock.sleep(_EVERY)
