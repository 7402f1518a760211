"""One model as a worker: from a request to its answer, through every failure on the way."""

import asyncio
import itertools
import random
from collections.abc import Callable
from typing import Literal

from adasprt.connectors.models.config import ModelConfig
from adasprt.connectors.models.endpoint import Endpoint, Failure, Fault, Reply
from adasprt.connectors.models.objects import Objects
from adasprt.connectors.models.outbox import Outbox
from adasprt.connectors.models.prompt import Prompt
from adasprt.connectors.models.replies import ReplyReader
from adasprt.connectors.models.throttle import Throttle
from adasprt.daemon.clock import Clock
from adasprt.schemas.text import listed, quote
from adasprt.schemas.wire.events import Event, LabelDeclined, LabelSubmitted, WorkerUpdated
from adasprt.schemas.wire.outputs import LabelRequested

#: `waiting` is for a long `Retry-After`. `down` is tried again later, and `stopped` is not.
State = Literal["working", "waiting", "down", "stopped"]

FIRST_PAUSE, LONGEST_PAUSE = 0.5, 8.0
#: Seconds of failure that an endpoint gets if it has not replied since the start or its rest.
FIRST_PATIENCE = 10.0
#: A worker that is down is tried again after this many times its `patience`.
_REST = 5
#: One call must have failed this often before the endpoint counts as down.
_ATTEMPTS_WHEN_DOWN = 3
#: A text on which a healthy server breaks this often is declined.
_ATTEMPTS_WHEN_BROKEN = 6
#: Once this many objects have failed since the last reply, the endpoint is at fault.
_TROUBLED_OBJECTS = 4
#: A model whose first replies, this many, all name no class is stopped: each one is paid for.
USELESS_REPLIES = 50


def capacity_for(concurrency: int) -> int:
    """The requests that a model holds: one at hand for each call that ends."""
    return concurrency + max(concurrency, 2 * _TROUBLED_OBJECTS)


class ModelWorker:
    """Answers the requests that name one model. `note` tells the user of trouble."""

    def __init__(
        self,
        model: ModelConfig,
        endpoint: Endpoint,
        objects: Objects,
        reader: ReplyReader,
        outbox: Outbox,
        tasks: asyncio.TaskGroup,
        clock: Clock,
        note: Callable[[str], None],
    ) -> None:
        self.model, self._endpoint, self._objects, self._reader = model, endpoint, objects, reader
        self._outbox, self._tasks, self._clock, self._note = outbox, tasks, clock, note
        self._prompt, self._throttle = Prompt(model.prompt), Throttle(model.concurrency, clock)
        self.state: State = "working"
        #: Replies that named a class, and those that did not.
        self.labels = self.unusable = 0
        #: By object: the requests that are wanted, the tasks at work, and the calls in flight.
        self._wanted: dict[str, LabelRequested] = {}
        self._working: dict[str, asyncio.Task[None]] = {}
        self._in_flight: set[str] = set()
        #: The daemon may ask again before it has read an answer.
        self._answered: set[str] = set()
        self._has_replied = False
        self._failing_since: float | None = None
        self._troubled: set[str] = set()
        self._told: set[object] = set()
        self._resting: asyncio.Task[None] | None = None

    @property
    def in_flight(self) -> int:
        return len(self._in_flight)

    @property
    def busy(self) -> bool:
        return bool(self._working)

    def announcement(self) -> WorkerUpdated:
        model = self.model
        return WorkerUpdated(
            worker=model.worker,
            active=True,
            away=False,
            price=model.price,
            capacity=capacity_for(model.concurrency),
            trusted=model.trusted,
        )

    def take(self, request: LabelRequested) -> None:
        """Start on a request, unless a call about its object was made already."""
        if self.state == "working" and (object := request.object) not in self._answered:
            self._wanted[object] = request
            if object not in self._working:
                self._working[object] = self._tasks.create_task(self._work(request))

    def drop(self, object: str) -> None:
        """Make no further call about the object. The label of one in flight is still sent."""
        self._wanted.pop(object, None)
        if object not in self._in_flight and (task := self._working.pop(object, None)):
            task.cancel()

    def drop_all(self) -> None:
        for object in list(self._wanted):
            self.drop(object)

    async def finish(self) -> None:
        """Start nothing more, and wait until the answers of the calls in flight are stored."""
        self.state = "stopped"
        if self._resting:
            self._resting.cancel()
        self.drop_all()
        await self._calls_ended()

    def abandon(self) -> None:
        """Give up the calls in flight too."""
        for task in self._working.values():
            task.cancel()

    async def _work(self, request: LabelRequested) -> None:
        object = request.object
        try:
            for attempt in itertools.count(1):
                async with self._throttle.turn():
                    self._in_flight.add(object)
                    try:
                        # The place is held until the answer is safe. So a crash costs at most
                        # `concurrency` calls, and a daemon that is away stops the spending.
                        if answer := await self._attempt(request, attempt):
                            self._answered.add(object)
                            await self._outbox.send(answer)
                    finally:
                        self._in_flight.discard(object)
                if answer or object not in self._wanted:
                    return
                await self._clock.sleep(_pause(attempt))
        finally:
            if self._working.get(object) is asyncio.current_task():
                del self._working[object]
                self._wanted.pop(object, None)

    async def _attempt(self, request: LabelRequested, attempt: int) -> Event | None:
        """The answer, or None if the call is to be made again."""
        object, worker = request.object, self.model.worker
        decline = LabelDeclined(object=object, worker=worker, request=request.request)
        if object not in self._objects.rows:
            self._tell_once("stranger", f"declines {quote(object)}, which is not in the file")
            return decline
        result = await self._endpoint.ask(self._prompt.fill(self._objects.values(object)))
        if isinstance(result, Reply):
            return self._label(request, result) or decline
        if self._is_the_texts(object, result.fault, attempt):
            self._failing_since = None
            self._tell_once("text", f"declines {quote(object)}: {result.cause}")
            return decline
        self._back_off(result, attempt)
        return None

    def _label(self, request: LabelRequested, reply: Reply) -> LabelSubmitted | None:
        self._has_replied, self._failing_since = True, None
        self._troubled.clear()
        self._throttle.widen()
        if named := self._reader.label(reply.text, cut_short=reply.cut_short):
            self.labels += 1
            return LabelSubmitted(
                object=request.object,
                worker=self.model.worker,
                label=named.label,
                request=request.request,
                strength=self._reader.strength(reply.text, named, reply.tokens),
            )
        self.unusable += 1
        said = quote(self._endpoint.without_key(reply.text))
        classes = listed([quote(name) for name in self._reader.names])
        self._tell_once("reply", f"declines {quote(request.object)}: {said} is none of {classes}")
        if self.unusable >= USELESS_REPLIES and not self.labels:
            self._leave(
                "stopped",
                f"is stopped: its first {self.unusable} replies named no class. Check --classes, "
                "and that the prompt asks for a class's name alone.",
            )
        return None

    def _is_the_texts(self, object: str, fault: Fault, attempt: int) -> bool:
        """Whether to give this object up. The endpoint's own trouble must use up none."""
        if fault is Fault.TEXT:
            return True
        self._troubled.add(object)
        healthy = self._has_replied and len(self._troubled) < _TROUBLED_OBJECTS
        return healthy and (
            fault is Fault.UNCLEAR or (fault is Fault.BROKEN and attempt >= _ATTEMPTS_WHEN_BROKEN)
        )

    def _back_off(self, failure: Failure, attempt: int) -> None:
        now, model, wait = self._clock.monotonic(), self.model, failure.wait or 0
        trouble = f"{self._endpoint.address}: {failure.cause.rstrip('.')}"
        if failure.fault is Fault.SETUP:
            key = f"the key in {model.api_key_env}" if model.api_key_env else "api_key_env"
            self._leave("stopped", f"is stopped. {trouble}. Check {key}, base_url and model.")
            return
        if self._failing_since is None:
            self._failing_since = now
        patience = model.patience
        if failure.fault is Fault.BUSY:
            self._throttle.pause(_pause(attempt) if failure.wait is None else wait)
        elif not self._has_replied:
            patience = min(patience, FIRST_PATIENCE)
        if wait > 2 * model.patience:
            self._leave("waiting", f"is told to wait for {wait:,.0f} s. {trouble}.", wait)
        elif now - self._failing_since >= patience and attempt >= _ATTEMPTS_WHEN_DOWN:
            rest = _REST * model.patience
            self._leave("down", f"keeps failing, and is left out for {rest:g} s. {trouble}.", rest)
        else:
            self._tell_once(failure.fault, f"will try again. {trouble}")

    def _leave(self, state: State, why: str, rest: float | None = None) -> None:
        if self.state == "working":
            self.state = state
            self._note(f"Worker {quote(self.model.worker)} {why}")
            self.drop_all()
            self._resting = self._tasks.create_task(self._rest(rest))

    async def _rest(self, seconds: float | None) -> None:
        # A label that came after its request was withdrawn could take the job past its budget.
        await self._calls_ended()
        away, gone = departure(self.model.worker)
        # Being told to wait is no reason to decide objects without this model.
        await self._outbox.send(*([away] if self.state == "waiting" else [away, gone]))
        if seconds is not None:
            await self._clock.sleep(seconds)
            self.state, self._has_replied, self._failing_since = "working", False, None
            await self._outbox.send(self.announcement())

    async def _calls_ended(self) -> None:
        if self._working:
            await asyncio.wait(self._working.values())

    def _tell_once(self, kind: object, what: str) -> None:
        if kind not in self._told:
            self._told.add(kind)
            self._note(f"Worker {quote(self.model.worker)} {what}. (Only the first is shown.)")


def departure(worker: str) -> tuple[WorkerUpdated, WorkerUpdated]:
    """Away first: requests that are withdrawn for that may go to the worker again."""
    return WorkerUpdated(worker=worker, away=True), WorkerUpdated(worker=worker, active=False)


def _pause(attempt: int) -> float:
    """Doubling, with jitter so that calls that failed together do not return together."""
    return min(FIRST_PAUSE * 2.0 ** min(attempt - 1, 20), LONGEST_PAUSE) * random.uniform(0.75, 1)
