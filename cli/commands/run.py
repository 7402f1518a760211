"""`adasprt run`."""

import asyncio
import signal

import structlog

from adasprt.cli.flags import ALL, with_settings
from adasprt.cli.interpreter import tune_interpreter
from adasprt.daemon.diagnostics import configure_logging
from adasprt.daemon.service import Daemon
from adasprt.daemon.settings import Settings


@with_settings(ALL)
def command(settings: Settings) -> None:
    """Run the daemon: on Kafka if brokers are given, else on the embedded log.

    Each flag can also be set in the environment (--max-labels as ADASPRT_MAX_LABELS) or in a TOML
    file (as max_labels). SIGTERM or Ctrl-C stops it cleanly.
    """
    configure_logging(settings.log_level, settings.log_format)
    tune_interpreter()
    asyncio.run(_run(settings))


async def _run(settings: Settings) -> None:
    stop = asyncio.Event()
    task = asyncio.current_task()
    assert task is not None
    started = False

    def on_signal() -> None:
        if not started and not stop.is_set():
            task.cancel()
        stop.set()

    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, on_signal)
    try:
        async with Daemon(settings):
            started = True
            await stop.wait()
    except asyncio.CancelledError:
        if not stop.is_set():
            raise
    structlog.get_logger().info("stopped")
