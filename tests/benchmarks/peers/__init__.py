"""What adasprt is measured against. Each module runs as a process of its own."""

import time
from typing import NamedTuple

PARTITIONS = 6


class Times(NamedTuple):
    """Seconds by the clock, and of the processor in all of a process's threads."""

    clock: float
    processor: float

    @classmethod
    def now(cls):
        return cls(time.monotonic(), time.process_time())

    def since(self, began):
        return Times(self.clock - began.clock, self.processor - began.processor)


def weight(event):
    """The log-likelihood ratio of a label from a worker who is right four times in five."""
    label = event.get("label")
    return 0.0 if label is None else 1.386 if label else -1.386
