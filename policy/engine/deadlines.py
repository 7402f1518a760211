"""When each open object is to be decided."""

import heapq
import math
from collections.abc import Iterator, Mapping
from typing import Final

from msgspec import Struct

from adasprt.policy.open_object import OpenObject

#: Objects that open within this many milliseconds share one entry.
GRAIN: Final = 100
#: Where an object stands among the open ones: whether it has its own `due`, a time, its sequence.
Place = tuple[bool, int, int]


class _Slot(Struct, gc=False):
    """The objects of one time. Only `live` of the ids are still here, and none before `start`."""

    ids: list[str]
    live: int = 0
    start: int = 0


class _Timeline:
    def __init__(self) -> None:
        self.slots: dict[int, _Slot] = {}
        self._times: list[int] = []
        #: No slot is later than this.
        self.latest = 0

    def add(self, time: int, id: str) -> None:
        slot = self.slots.get(time)
        if slot is None:
            self.latest = max(time, self.latest) if self.slots else time
            slot = self.slots[time] = _Slot([])
            if len(self._times) > 2 * len(self.slots) + 16:
                self._times = sorted(self.slots)
            else:
                heapq.heappush(self._times, time)
        slot.ids.append(id)
        slot.live += 1

    def remove(self, time: int) -> None:
        slot = self.slots[time]
        slot.live -= 1
        if not slot.live:
            del self.slots[time]

    def first(self) -> int | None:
        while self._times and self._times[0] not in self.slots:
            heapq.heappop(self._times)
        return self._times[0] if self._times else None


class Deadlines:
    """The open objects by their own `due`, or else by when they opened. Times are milliseconds.

    `decide_within` is added only when a time is read, so changing it touches no object.
    """

    def __init__(self, open: Mapping[str, OpenObject]) -> None:
        self._open = open
        self._by_opening, self._by_due = _Timeline(), _Timeline()
        #: `decide_within`.
        self.allowed = math.inf
        #: When the objects opened that came before any time was known.
        self.since = 0
        #: An object that is due by then has no time left to wait for a better worker.
        self.urgent_until = -math.inf

    def __bool__(self) -> bool:
        """Whether any object has a deadline."""
        return bool(self._by_due.slots or (self.allowed < math.inf and self._by_opening.slots))

    def add(self, object: OpenObject) -> None:
        """Watch an object."""
        if object.details.due:
            self._by_due.add(object.details.due, object.id)
        else:
            self._by_opening.add(object.opened, object.id)

    def remove(self, object: OpenObject) -> None:
        """Stop watching an object."""
        if object.details.due:
            self._by_due.remove(object.details.due)
        else:
            self._by_opening.remove(object.opened)

    def due(self, object: OpenObject) -> float:
        """When the object is to be decided."""
        return object.details.due or (object.opened or self.since) + self.allowed

    def next(self) -> float:
        """The earliest deadline."""
        opened = self._by_opening.first() if self.allowed < math.inf else None
        by_opening = math.inf if opened is None else (opened or self.since) + self.allowed
        return min(by_opening, self._by_due.first() or math.inf)

    def last(self) -> float:
        """A time by which all are due."""
        opening, due = self._by_opening, self._by_due
        by_opening = (opening.latest or self.since) + self.allowed if opening.slots else 0
        return max(by_opening, due.latest if due.slots else 0)

    def overdue(self, now: float) -> OpenObject | None:
        """An object whose time is up. It must be closed before the next call."""
        if (due := self.next()) > now:
            return None
        own = due == self._by_due.first()
        timeline = self._by_due if own else self._by_opening
        time = timeline.first() or 0
        slot = timeline.slots[time]
        while (object := self._standing(slot.ids[slot.start], own, time)) is None:
            slot.start += 1
        return object

    def schedule(self) -> list[tuple[float, int]]:
        """Each deadline with the number of its objects, earliest first."""
        found = [(float(time), slot.live) for time, slot in self._by_due.slots.items()]
        if self.allowed < math.inf:
            slots = self._by_opening.slots.items()
            found += [((time or self.since) + self.allowed, slot.live) for time, slot in slots]
        return sorted(found)

    def after(self, place: Place) -> Iterator[tuple[Place, OpenObject]]:
        """The open objects that stand behind a place, in order."""
        for own, timeline in ((False, self._by_opening), (True, self._by_due)):
            for time in sorted(time for time in timeline.slots if (own, time) >= place[:2]):
                objects = [self._standing(id, own, time) for id in timeline.slots[time].ids]
                found = {object.sequence: object for object in objects if object is not None}
                for sequence in sorted(found):
                    if (own, time, sequence) > place:
                        yield (own, time, sequence), found[sequence]

    def _standing(self, id: str, own: bool, time: int) -> OpenObject | None:
        object = self._open.get(id)
        if object is None or (bool(object.details.due), object.details.due or object.opened) != (
            own,
            time,
        ):
            return None
        return object
