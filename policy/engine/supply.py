"""How much time each object has, and what the workers can do in it."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from adasprt.policy.engine.attendance import Attendance
from adasprt.policy.engine.dispatch import Dispatcher
from adasprt.policy.engine.worker import Worker
from adasprt.policy.tables.lattice import Floats

#: The share of the time left that is planned for.
_PLANNED = 0.96
#: While objects keep arriving, plan to decide each halfway to its deadline.
_STREAM = 1.5
#: Arrivals are counted over three spans, each this share of the time allowed. A batch that came at
#: once falls into one, and does not move their median.
_SPAN = 1 / 8


class Supply(NamedTuple):
    """The workers' labels a second while at work and over all, and the time to use them in."""

    paces: Floats
    rates: Floats
    #: The seconds of everyone's time that one object can have.
    seconds_each: float
    #: The objects that will lack their first labels when they are due.
    late: int


class Timetable:
    """Follows the deadlines, the arrivals and the workers' attendance."""

    def __init__(self, dispatcher: Dispatcher, partitions: int) -> None:
        self._objects, self._roster = dispatcher.objects, dispatcher.roster
        self._began = now = self._roster.now
        self._partitions = partitions
        self._attendance = self._roster.attendance = Attendance(partitions, now)
        for worker in (*self._roster.active, *self._roster.trusted.values()):
            self._attendance.book(worker, now)
        totals = self._objects.totals
        self._arrivals = deque([(now, totals.objects)], maxlen=4)
        self._labels_at_start = totals.labels
        #: For open routing: when the labels were last counted, and their faded number and seconds.
        self._counted, self._flow = (now, totals.labels), np.zeros(2)
        #: The seconds until the deadline that binds, and the most that an object is allowed.
        self.horizon = self.allowed = 0.0

    def measure(self, workers: list[Worker] | None, owed: float) -> Supply | None:
        """The supply of these workers, or of whoever answers. None until there is enough to go by.

        An open object still needs `owed` labels on average, whatever the tables say.
        """
        now, objects = self._roster.now, self._objects
        due, counts = np.array(objects.deadlines.schedule()).T
        left, count = np.maximum(due / 1000 - now, 0.0), counts.cumsum()
        # A few stragglers say nothing of the load.
        present = len(self._roster.active) - len(self._roster.absent)
        many = count >= min(count[-1], 10 + 2 * present / self._partitions)
        left, count = left[many], count[many]
        tightest = int(np.argmin(left / count))
        self.horizon = float(left[tightest])
        self.allowed = objects.rules.decide_within or max(self.allowed, self.horizon, 1.0)
        seconds_each = _PLANNED * self.horizon / float(count[tightest])
        if arriving := self._arriving(now) * self.allowed:
            seconds_each = min(seconds_each, _STREAM * self.allowed / (count[-1] + arriving))

        if workers is None:
            paces = rates = np.array([self._throughput(now)])
        else:
            paces, rates = np.reshape(
                self._attendance.measure(workers, now, self.allowed), (-1, 2)
            ).T
        answers = objects.totals.labels - self._labels_at_start
        enough = answers >= max(5, present / self._partitions / 2) and now > self._began
        if not enough and now - self._began < self.allowed / 10:
            return None
        late = count - left * rates.sum() / owed if owed else np.zeros(1)
        return Supply(paces, rates, float(seconds_each), max(0, int(late.max())))

    def trusted_rate(self) -> float:
        """The labels a second that the trusted workers give together. Call `measure` first."""
        workers = list(self._roster.trusted.values())
        found = self._attendance.measure(workers, self._roster.now, self.allowed)
        return sum(rate for _, rate in found)

    def _arriving(self, now: float) -> float:
        """Objects a second."""
        marks = self._arrivals
        if now - marks[-1][0] >= _SPAN * self.allowed:
            marks.append((now, self._objects.totals.objects))
        rates = np.diff([count for _, count in marks]) / np.diff([time for time, _ in marks])
        return float(np.median([*rates, 0.0, 0.0, 0.0][:3]))

    def _throughput(self, now: float) -> float:
        (then, before), labels = self._counted, self._objects.totals.labels
        self._flow *= math.exp(min(0.0, then - now) / self.allowed)
        self._flow += labels - before, max(0.0, now - then)
        self._counted = now, labels
        return float(self._flow[0] / max(self._flow[1], 1e-3))
