"""A job's progress and spend while a connector runs."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from adasprt.cli.output import messages, note
from adasprt.connectors.client import Client
from adasprt.schemas.errors import AdasprtError

_EVERY = 0.5
#: Seconds between two lines of progress where there is no terminal for a bar.
_LINE_INTERVAL = 10.0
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
    console, clock = messages(), client.clock
    columns = (
        TextColumn("Decided"),
        BarColumn(),
        MofNCompleteColumn(),
        TextColumn("{task.description}"),
        TimeElapsedColumn(),
    )
    last_line, lined_at = "", clock.monotonic()
    well_at, told = clock.monotonic(), False
    with Progress(
        *columns,
        console=console,
        transient=True,
        auto_refresh=False,
        redirect_stdout=False,
        disable=not console.is_interactive,
    ) as progress:
        bar = progress.add_task("", total=None)
        while True:
            # The connector's own calls report a daemon that cannot be reached.
            with suppress(AdasprtError):
                status, now = await client.status(), clock.monotonic()
                total = status.objects - status.cancelled
                bought = f"{status.labels:,} labels, spend {status.spend:,.10g}"
                progress.update(
                    bar, total=total, completed=status.decided, description=bought, refresh=True
                )
                line = f"Decided {status.decided:,} of {total:,} objects; {bought}."
                if progress.disable and line != last_line and now - lined_at > _LINE_INTERVAL:
                    note(line)
                    last_line, lined_at = line, now
                if not status.problems:
                    well_at, told = now, False
                elif not told and now - well_at > _LASTING:
                    note(" ".join(status.problems))
                    told = True
            await clock.sleep(_EVERY)
