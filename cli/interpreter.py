"""Python's own settings, for the commands that run the engine."""

import gc
import resource
import sys
from contextlib import suppress


def tune_interpreter() -> None:
    """Collect garbage rarely, and switch threads often."""
    # The engine makes no cycles, and each full collection walks all of its tables.
    gc.freeze()
    gc.set_threshold(50_000, 20, 100)
    # During a refit, each system call of the event loop waits this long to get the GIL back.
    sys.setswitchinterval(0.0005)


def allow_open_files(sockets: int) -> None:
    """Raise the limit on open files, which may be as low as 256, as far as the system lets us."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = sockets + 1024
    if 0 <= soft < wanted:
        with suppress(ValueError, OSError):
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (hard if 0 <= hard < wanted else wanted, hard)
            )
