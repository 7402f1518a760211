"""The requests that wait for an answer."""

import heapq
import itertools
import math
import random

from adasprt.schemas.wire.events import WorkerEvent
from adasprt.schemas.wire.outputs import LabelRequested, LabelWithdrawn, WorkRefused


class PendingRequests:
    """Holds each object's newest request until its worker has had time to answer.

    These workers are always there, do all their requests at once, and never ask. `Staff` do.
    """

    def __init__(self, delay: float, seed: int) -> None:
        self._delay = delay
        self._random = random.Random(seed)
        self._requests: dict[str, LabelRequested] = {}
        self._due: list[tuple[float, int, LabelRequested]] = []
        self._arrivals = itertools.count()
        #: The longest that a worker takes, in seconds.
        self.longest = 1.5 * delay

    def start(self, now: float) -> None:
        """Begin the working day, once the roster is posted."""

    def answers_ask(self, answer: LabelRequested | WorkRefused) -> bool:
        """Whether one of these workers has asked for it."""
        return False

    def refuse(self, refusal: WorkRefused, now: float) -> None:
        """Hear that there is no work for a worker."""

    def take_news(self) -> list[WorkerEvent]:
        """What the workers have had to say since the last call: that they ask, come or go."""
        return []

    def add(self, request: LabelRequested, now: float) -> None:
        """Take a request. It replaces the object's last one, which a repeat does not."""
        if self._requests.get(request.object) != request:
            self._requests[request.object] = request
            due = now + self._random.uniform(0.5 * self._delay, self.longest)
            heapq.heappush(self._due, (due, next(self._arrivals), request))

    def withdraw(self, withdrawal: LabelWithdrawn) -> None:
        """Drop a request, unless it is answered or replaced already."""
        request = self._requests.get(withdrawal.object)
        if request is not None and request.request == withdrawal.request:
            self.close(withdrawal.object)

    def close(self, object: str) -> None:
        """Drop whatever request an object has."""
        self._requests.pop(object, None)

    def next_due(self) -> float:
        """When `take_due` may next have something."""
        return self._due[0][0] if self._due else math.inf

    def take_due(self, now: float) -> list[LabelRequested]:
        """The requests to answer now, oldest first."""
        taken = []
        while self.next_due() <= now:
            request = heapq.heappop(self._due)[2]
            if self._requests.get(request.object) is request:
                taken.append(self._requests.pop(request.object))
        return taken
