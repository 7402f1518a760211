"""The garbage collector's pace, for commands that hold many objects."""

import gc
import sys


def collect_rarely() -> None:
    """The engine makes no cycles, and each full collection walks all of its tables."""
    gc.freeze()
    gc.set_threshold(50_000, 20, 100)
    sys.setswitchinterval(0.0005)
