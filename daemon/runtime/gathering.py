"""How long a partition lets events gather, so that a busy daemon makes few and large steps.

A step costs as much processor time as some fifty events, whatever it holds. A daemon that is not
busy can afford that for each event, and answers at once.
"""

#: Events a second up to which a daemon's steps follow each other without a wait.
_BUSY_RATE = 10_000
#: Beyond that rate, steps grow until the daemon makes this many a second.
_STEP_RATE = 100
_LONGEST = 0.1
#: A step of this many events gains little by growing, and may be part of a backlog.
_LARGE = 1000


def step_interval(events: int, partitions: int) -> float:
    """Seconds from the start of a step to the next, on one of so many that a daemon owns."""
    if events >= _LARGE:
        return 0.0
    return min(partitions * events / _BUSY_RATE, partitions / _STEP_RATE, _LONGEST)
