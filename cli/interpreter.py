"""Python's own settings, for the commands that run the engine."""

import gc
import sys


def tune_interpreter() -> None:
    """Collect garbage rarely, and switch threads often."""
    # The engine makes no cycles, and each full collection walks all of its tables.
    gc.freeze()
    gc.set_threshold(50_000, 20, 100)
    # During a refit, each system call of the event loop waits this long to get the GIL back.
    sys.setswitchinterval(0.0005)
