"""The connector: it compares the file with the daemon, and then answers its models' requests."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from contextlib import AsyncExitStack

import msgspec

from adasprt.connectors.client import Client, RefusedError, UnfinishedError
from adasprt.connectors.models.config import ModelConfig
from adasprt.connectors.models.endpoint import Endpoint
from adasprt.connectors.models.objects import Objects
from adasprt.connectors.models.outbox import Outbox
from adasprt.connectors.models.replies import ReplyReader
from adasprt.connectors.models.worker import ModelWorker, departure
from adasprt.schemas.errors import InputError
from adasprt.schemas.text import quote
from adasprt.schemas.wire.events import ObjectCreated, WorkerUpdated
from adasprt.schemas.wire.outputs import LabelRequested, LabelWithdrawn
from adasprt.schemas.wire.views import Status

#: Seconds for which calls in flight are waited for after a signal.
FINISH_WITHIN = 15.0
_LONG_POLL, _LOOK_EVERY, _LONGEST_LOOK = 20.0, 0.2, 5.0
#: The reasons to wait that end only when another worker comes.
_FOR_WORKERS = {"no_active_worker", "too_few_workers", "unanswered"}
_FOR_TRUTH = {"no_trusted_worker", "awaiting_audits"}

_GO_ON = "Mend what is named above, and the same command goes on from here"

_decode = msgspec.json.Decoder(LabelRequested | LabelWithdrawn).decode


class NoModelLeftError(UnfinishedError, InputError):
    """Every model is stopped, for a cause that the user must mend."""


class DeclinedError(UnfinishedError):
    """Every model was asked about the objects that are open, and they have too few labels."""


class Connector:
    """Labels `objects` with `models`, whose keys are given by worker.

    It stores nothing: the daemon knows what is decided and what is requested. `alone` says that
    nobody else can reach the daemon, so whatever else the job holds is left from earlier runs.
    """

    def __init__(
        self,
        objects: Objects,
        models: Sequence[ModelConfig],
        keys: Mapping[str, str],
        *,
        until_done: bool,
        alone: bool,
        note: Callable[[str], None],
    ) -> None:
        self._objects, self._models, self._keys = objects, models, keys
        self._until_done, self._alone, self._note = until_done, alone, note
        self._workers: dict[str, ModelWorker] = {}

    async def run(self, client: Client) -> None:
        """Work until cancelled, or under `until_done` until the file's objects are decided."""
        # An answer that the last run stored must have closed its request before that is read.
        status = await client.caught_up()
        if status.routing != "assign":
            raise InputError(
                f"routing: the models connector needs assign, so that each request names the model "
                f"to pay, and the job has {status.routing}"
            )
        await self._create_objects(client, status)
        outbox, reader = Outbox(client), ReplyReader(status.classes)
        try:
            async with AsyncExitStack() as stack:
                endpoints = [
                    await stack.enter_async_context(Endpoint(m, self._keys[m.worker], client.clock))
                    for m in self._models
                ]
                tasks = await stack.enter_async_context(asyncio.TaskGroup())
                for model, endpoint in zip(self._models, endpoints, strict=True):
                    self._workers[model.worker] = ModelWorker(
                        model,
                        endpoint,
                        self._objects,
                        reader,
                        outbox,
                        tasks,
                        client.clock,
                        self._note,
                    )
                await self._work(client, outbox, tasks)
        except BaseExceptionGroup as group:
            raise group.exceptions[0] from None
        finally:
            self._note_unusable()

    async def _create_objects(self, client: Client, status: Status) -> None:
        """Only those that the job does not know, as it may forget a decided one at any time."""
        rows, open = self._objects.rows, await client.open_objects()
        decided = await client.decisions()
        if self._alone and (strangers := [name for name in open if name not in rows]):
            raise InputError(
                f"job: {status.job!r} has {len(strangers):,} open objects that are not in this "
                f"file, such as {quote(strangers[0])}; finish those, or give another --job"
            )
        if before := len(rows.keys() & decided.keys()):
            self._note(
                f"The job has decided {before:,} of these ids already, and those decisions stand. "
                "To start afresh, use another --job."
            )
        known = {*open, *decided}
        new = [name for name in rows if name not in known]
        if new and len(decided) < status.decided:
            self._note(
                f"The job has forgotten {status.decided - len(decided):,} decisions, which passed "
                "its retention. Any of those objects that are in this file are labelled again."
            )
        await client.send(ObjectCreated(object=name) for name in new)

    async def _work(self, client: Client, outbox: Outbox, tasks: asyncio.TaskGroup) -> None:
        # After the objects, so that a budget is spread over them all from the first request.
        events = [worker.announcement() for worker in self._workers.values()]
        if self._alone:
            for view in await client.workers():
                if view.active and view.worker not in self._workers:
                    events += departure(view.worker)
        await client.send(events)
        posting = tasks.create_task(outbox.run())
        following = tasks.create_task(self._follow(client))
        try:
            await self._watch(client)
        finally:
            following.cancel()
            if not (posting.done() or posting.cancelling()):
                leaving = tasks.create_task(self._leave(outbox))
                await asyncio.wait([leaving], timeout=FINISH_WITHIN)
                leaving.cancel()
            posting.cancel()
            for worker in self._workers.values():
                worker.abandon()

    async def _follow(self, client: Client) -> None:
        """Hand each request to its model. Those of other workers are not ours to touch."""
        while True:
            cursor = await client.end("requests")
            self._hand_out(await client.open_requests())
            while not (page := await client.read("requests", cursor, _LONG_POLL)).missed:
                # A whole page at once, so that no call starts on a request that it withdraws.
                self._hand_out([_decode(event) for event in page.events])
                cursor = page.cursor
            for worker in self._workers.values():
                worker.drop_all()

    def _hand_out(self, events: Sequence[LabelRequested | LabelWithdrawn]) -> None:
        for event in events:
            if worker := self._workers.get(event.worker or ""):
                if isinstance(event, LabelRequested):
                    worker.take(event)
                else:
                    worker.drop(event.object)

    async def _watch(self, client: Client) -> None:
        """Return once the file is done, and raise once it cannot be."""
        pause, workers = _LOOK_EVERY, self._workers.values()
        last_open = None
        while True:
            await client.clock.sleep(pause)
            if all(worker.state == "stopped" for worker in workers):
                raise NoModelLeftError(f"no model is left to ask. {_GO_ON}")
            if not self._until_done or any(worker.busy for worker in workers):
                pause = _LOOK_EVERY
                continue
            before, status = await client.status(), await client.caught_up()
            quiet = before.events == status.events
            stalled = quiet and self._is_stalled(status)
            # The list may be long, so it is read again only once its last object has closed.
            if stalled or not (last_open and await _is_open(client, last_open)):
                open = set(await client.open_objects())
                if not (left := [name for name in self._objects.rows if name in open]):
                    return
                if stalled:
                    raise self._stalled(status, len(left), left[0])
                last_open = left[-1]
            # People may take days over what is left.
            pause = min(1.5 * pause, _LONGEST_LOOK) if quiet else _LOOK_EVERY

    def _is_stalled(self, status: Status) -> bool:
        states = [worker.state for worker in self._workers.values()]
        # Where no model is the trusted worker, a person may be about to join.
        lasting = _FOR_WORKERS | (_FOR_TRUTH if any(m.trusted for m in self._models) else set())
        return (
            not (status.open_requests or status.lag or "waiting" in states)
            and status.active_workers <= states.count("working")
            and bool(status.waiting)
            and status.waiting.keys() <= lasting
        )

    def _stalled(self, status: Status, count: int, example: str) -> UnfinishedError:
        left = f"no model is left to ask about {count:,} objects, such as {quote(example)}"
        if any(worker.state != "working" for worker in self._workers.values()):
            return UnfinishedError(f"{left}. {_GO_ON}")
        if status.waiting.keys() != {"too_few_workers"}:
            return UnfinishedError(f"{left}. {' '.join(status.problems)}")
        return DeclinedError(
            f"{left}, and they lack min_labels: add a model, or lower that setting"
        )

    async def _leave(self, outbox: Outbox) -> None:
        """Store what is paid for, and leave no request to expire."""
        workers = self._workers.values()
        if calls := sum(worker.in_flight for worker in workers):
            self._note(f"Waiting up to {FINISH_WITHIN:g} s for {calls:,} calls in flight.")
        await asyncio.gather(*(worker.finish() for worker in workers))
        await outbox.send(*(WorkerUpdated(worker=name, away=True) for name in self._workers))

    def _note_unusable(self) -> None:
        for name, worker in self._workers.items():
            if worker.unusable:
                self._note(
                    f"Worker {quote(name)} named no class in {worker.unusable:,} of its "
                    f"{worker.unusable + worker.labels:,} replies. Those cost "
                    f"{worker.unusable * worker.model.price:,.10g} more than the spend shows."
                )


async def _is_open(client: Client, object: str) -> bool:
    try:
        return (await client.object(object)).state not in ("decided", "cancelled")
    except RefusedError:
        return False
