"""When the open requests expire."""

import heapq
import math
from collections.abc import Iterator
from operator import attrgetter

from adasprt.policy.open_object import OpenObject, Request, request_of


class Expiries:
    """Open requests by the second in which they expire."""

    def __init__(self) -> None:
        self.count = 0
        self._due: dict[int, dict[str, OpenObject]] = {}
        self._seconds: list[int] = []

    def add(self, object: OpenObject, request: Request) -> None:
        """Watch the object's request."""
        due = self._due.get(request.expires)
        if due is None:
            due = self._due[request.expires] = {}
            heapq.heappush(self._seconds, request.expires)
        due[object.id] = object
        self.count += 1

    def remove(self, object: OpenObject, request: Request) -> None:
        """Stop watching the object's request."""
        del self._due[request.expires][object.id]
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
            for object in sorted(self._due[each].values(), key=attrgetter("request.number")):
                if each > second or request_of(object).number > request:
                    yield object

    def overdue(self, now: float, most: int) -> list[OpenObject]:
        """Up to `most` of the objects with the earliest expiry, if that has passed."""
        if self.next() > now:
            return []
        objects = self._due[self._seconds[0]].values()
        return [object for object, _ in zip(objects, range(most), strict=False)]
