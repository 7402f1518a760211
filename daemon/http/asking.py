"""`POST /v1/workers/{id}/next`: sending `work.wanted`, and waiting for its answer."""

import asyncio
import secrets
from collections import defaultdict
from contextlib import suppress

import msgspec
from aiohttp import web

from adasprt.daemon.http.replies import RefusalError, json_object, refuse_input, reply
from adasprt.daemon.log.port import Log, LogError, Topic, Write
from adasprt.daemon.runtime.overview import Overview
from adasprt.daemon.runtime.questions import AnswerTo
from adasprt.policy.engine.asks import AskAnswer
from adasprt.schemas.errors import InputError
from adasprt.schemas.wire.decoding import check_routing, decode_event
from adasprt.schemas.wire.outputs import LabelWithdrawn
from adasprt.schemas.wire.partitioning import partition_of

ANSWER_WITHIN = 20.0
#: Seconds between looks at what the worker's partition remembers.
_LOOK_EVERY = 1.0
#: Seconds without a call after which the requests are no longer followed.
_LINGER = 10.0

_decode = msgspec.json.Decoder(AskAnswer | LabelWithdrawn).decode


class Asking:
    """One reader of the requests topic serves all the calls that are waiting."""

    def __init__(self, log: Log, overview: Overview, closing: asyncio.Event) -> None:
        self._log, self._overview, self._closing = log, overview, closing
        self._waiting: defaultdict[tuple[str, str], set[asyncio.Future[AskAnswer]]]
        self._waiting = defaultdict(set)
        self._listener: asyncio.Task[None] | None = None
        self._starting = asyncio.Lock()

    async def post(self, request: web.Request) -> web.Response:
        """The `label.requested` or `work.refused`. A repeated `want` gets the same one again."""
        worker = request.match_info["id"]
        try:
            given = (await json_object(request)).get("want", request.query.get("want"))
            want = secrets.token_urlsafe(12) if given is None else given
            data = msgspec.json.encode({"type": "work.wanted", "worker": worker, "want": want})
            check_routing(decode_event(data), self._overview.rules.routing)
        except UnicodeError:
            raise RefusalError(400, "worker: give an id in UTF-8", field="worker") from None
        except InputError as error:
            raise refuse_input(error, "No work was asked for.") from None
        key, future = (worker, str(want)), asyncio.get_running_loop().create_future()
        self._waiting[key].add(future)
        try:
            await self._listen()
            home = partition_of(worker.encode(), self._log.partitions)
            await self._log.append([Write(Topic.EVENTS, home, [(worker.encode(), data)])])
            return reply(await self._await(future, home, AnswerTo(worker, want), given is not None))
        finally:
            self._waiting[key].discard(future)
            if not self._waiting[key]:
                del self._waiting[key]

    async def close(self) -> None:
        """Stop following the requests."""
        if self._listener is not None:
            self._listener.cancel()
            await asyncio.wait([self._listener])

    async def _await(
        self, future: asyncio.Future[AskAnswer], home: int, query: AnswerTo, may_repeat: bool
    ) -> AskAnswer:
        """A repeat is not answered on the topic again, so its partition is asked as well."""
        give_up = self._log.clock.monotonic() + ANSWER_WITHIN
        pause = _LOOK_EVERY / 10 if may_repeat else _LOOK_EVERY
        while self._log.clock.monotonic() < give_up and not self._closing.is_set():
            if (await asyncio.wait([future], timeout=pause))[0]:
                return future.result()
            with suppress(LogError):
                known: AskAnswer | None = await self._overview.query(home, query, AskAnswer | None)
                if known is not None:
                    return known
            pause = _LOOK_EVERY
        raise RefusalError(503, f"no answer yet; ask again with want={query.want}")

    async def _listen(self) -> None:
        async with self._starting:
            if self._listener is None or self._listener.done():
                ends = await self._log.ends(Topic.REQUESTS, committed=True)
                self._listener = asyncio.create_task(self._follow(ends))

    async def _follow(self, ends: list[int]) -> None:
        with suppress(LogError):  # Those who wait ask their partitions.
            reader = await self._log.reader(Topic.REQUESTS, dict(enumerate(ends)))
            try:
                needed = self._log.clock.monotonic()
                while self._waiting or self._log.clock.monotonic() - needed < _LINGER:
                    needed = self._log.clock.monotonic() if self._waiting else needed
                    for records in (await reader.read(2000, 0.5)).values():
                        for record in records:
                            self._deliver(record.value or b"")
            finally:
                await reader.close()

    def _deliver(self, data: bytes) -> None:
        if self._waiting and b'"want":' in data:
            answer = _decode(data)
            if not isinstance(answer, LabelWithdrawn) and answer.want is not None:
                for future in self._waiting.get((answer.worker or "", str(answer.want)), ()):
                    if not future.done():
                        future.set_result(answer)
