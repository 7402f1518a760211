"""Things that fall due at whole seconds."""

import heapq
import math
from collections import Counter
from collections.abc import Iterator
from operator import attrgetter

from adasprt.schemas.stored.state import OpenObject


class Expiries:
    """Open requests by the second in which they expire."""

    def __init__(self) -> None:
        self.count = 0
        self._due: dict[int, dict[str, OpenObject]] = {}
        self._seconds: list[int] = []

    def add(self, object: OpenObject) -> None:
        """Watch the object's request."""
        due = self._due.get(object.expires)
        if due is None:
            due = self._due[object.expires] = {}
            heapq.heappush(self._seconds, object.expires)
        due[object.id] = object
        self.count += 1

    def remove(self, object: OpenObject) -> None:
        """Stop watching the object's request."""
        del self._due[object.expires][object.id]
        self.count -= 1

    def next(self) -> float:
        """The earliest expiry."""
        while self._seconds and not self._due[self._seconds[0]]:
            del self._due[heapq.heappop(self._seconds)]
        return self._seconds[0] if self._seconds else math.inf

    def objects(self) -> Iterator[OpenObject]:
        """All objects with an open request."""
        for due in self._due.values():
            yield from due.values()

    def after(self, second: int, request: int) -> Iterator[OpenObject]:
        """The same by expiry and then number, from behind the given place."""
        for each in sorted(each for each in self._due if each >= second):
            for object in sorted(self._due[each].values(), key=attrgetter("request")):
                if each > second or object.request > request:
                    yield object

    def overdue(self, now: float, most: int) -> list[OpenObject]:
        """Up to `most` of the objects with the earliest expiry, if that has passed."""
        if self.next() > now:
            return []
        objects = self._due[self._seconds[0]].values()
        return [object for object, _ in zip(objects, range(most), strict=False)]


class Remembered:
    """Closed objects, or answers to asks, as their stored bytes until `retention` has passed."""

    def __init__(self, retention: float) -> None:
        self.records: dict[str, bytes] = {}
        self.retention = retention
        #: How many of an id's oldest entries below are void.
        self._dropped: Counter[str] = Counter()
        self._closed: dict[int, list[str]] = {}
        self._seconds: list[int] = []

    def add(self, id: str, record: bytes, closed: int) -> None:
        """Remember an object that closed in the given second."""
        self.records[id] = record
        ids = self._closed.get(closed)
        if ids is None:
            ids = self._closed[closed] = []
            heapq.heappush(self._seconds, closed)
        ids.append(id)

    def drop(self, id: str) -> None:
        """Forget one record ahead of its time."""
        del self.records[id]
        self._dropped[id] += 1

    def postpone(self, seconds: int) -> None:
        """Treat every object as closed that much later."""
        self._closed = {second + seconds: ids for second, ids in self._closed.items()}
        self._seconds = sorted(self._closed)

    def sort(self) -> None:
        """Make the order of forgetting independent of the order in which objects were added."""
        for ids in self._closed.values():
            ids.sort()

    def next(self) -> float:
        """When the next object is to be forgotten."""
        return self._seconds[0] + self.retention if self._seconds else math.inf

    def forget(self, now: float, most: int) -> list[str]:
        """Forget up to `most` objects whose time is up, and return their ids."""
        forgotten: list[str] = []
        while len(forgotten) < most and self.next() <= now:
            ids = self._closed[self._seconds[0]]
            id = ids.pop()
            if id in self._dropped:
                self._dropped[id] -= 1
                if not self._dropped[id]:
                    del self._dropped[id]
            else:
                forgotten.append(id)
                del self.records[id]
            if not ids:
                del self._closed[heapq.heappop(self._seconds)]
        return forgotten
