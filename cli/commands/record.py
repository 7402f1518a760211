"""`adasprt record`."""

import asyncio
import sys
from contextlib import aclosing

from adasprt.cli.flags import ALL, KAFKA, with_settings
from adasprt.cli.output import note
from adasprt.daemon.diagnostics import configure_logging
from adasprt.daemon.log.opening import open_log
from adasprt.daemon.recording import Recording
from adasprt.daemon.settings import Settings


@with_settings(("data_dir", *KAFKA), accept=ALL)
def command(settings: Settings) -> None:
    """Print a job's input log as JSON Lines, with all that `adasprt replay` needs.

    It only reads, and works beside a running daemon.
    """
    configure_logging("warning", settings.log_format)
    asyncio.run(_record(settings))


async def _record(settings: Settings) -> None:
    log = await open_log(settings, read_only=True)
    try:
        recording, write = Recording(log), sys.stdout.buffer.write
        async with aclosing(recording.lines()) as lines:
            async for line in lines:
                write(line + b"\n")
    finally:
        await log.close()
    if not recording.whole:
        note(
            "The start of this job's log has passed retention, or was replaced. These are the "
            "events that are left, without markers: they replay, but not to the run's own output."
        )
