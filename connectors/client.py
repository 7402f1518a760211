"""A client of the HTTP API, which the commands and the connectors share."""

import os
from collections.abc import AsyncIterator, Iterable, Iterator, Mapping, Sequence
from typing import Any, Self, TypeVar
from urllib.parse import urlencode

import aiohttp
import msgspec
from yarl import URL

from adasprt.connectors.addresses import server_address
from adasprt.daemon.clock import SYSTEM_CLOCK, Clock
from adasprt.schemas.errors import AdasprtError, InputError
from adasprt.schemas.wire.events import Event
from adasprt.schemas.wire.outputs import LabelRequested, ObjectDecided
from adasprt.schemas.wire.views import (
    Accepted,
    ConfusionView,
    FeedPage,
    ObjectView,
    Problem,
    Status,
    WorkerPage,
    WorkerView,
)

_Reply = TypeVar("_Reply")

_BATCH_EVENTS, _BATCH_BYTES = 5000, 2**20
_PAGE_EVENTS, _PAGE_WORKERS = 5000, 20_000
#: The daemon cuts a page short only if it is larger, or took longer, than this.
_WHOLE_PAGE_BYTES, _WHOLE_PAGE_SECONDS = 2**22, 4.0
#: A page that is slow and empty may not be the end. This many in a row are asked for again.
_SLOW_EMPTY_PAGES = 5
#: Seconds for which one attempt may go without a byte, besides its `wait`.
_CONNECT_WITHIN, _ANSWER_WITHIN = 5.0, 30.0
_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 1.0
#: 502 and 504 come from a proxy while the daemon behind it restarts.
_WORTH_REPEATING = (408, 429, 502, 503, 504)
#: Seconds after which a status is sure to count an accepted event, in its totals or its lag.
_STATUS_AGE = 0.6


class RefusedError(AdasprtError):
    """The daemon answered with an error status."""

    def __init__(self, status: int, cause: str) -> None:
        super().__init__(cause)
        self.status = status


class UnfinishedError(AdasprtError):
    """A connector can do no more, though the daemon is well. The results so far are still given."""


class _Named(msgspec.Struct):
    object: str


class _OpenObjects(msgspec.Struct):
    objects: list[_Named]
    cursor: str | None = None


class _OpenRequests(msgspec.Struct):
    events: list[LabelRequested]
    cursor: str | None = None


def batches(events: Iterable[bytes]) -> Iterator[list[bytes]]:
    """The events in order, in batches whose bodies pass a stock nginx."""
    batch: list[bytes] = []
    size = 0
    for event in events:
        if batch and (
            len(batch) == _BATCH_EVENTS or size + len(event) + len(batch) + 2 > _BATCH_BYTES
        ):
            yield batch
            batch, size = [], 0
        batch.append(event)
        size += len(event)
    if batch:
        yield batch


class Client:
    """Calls one daemon, for the length of an `async with` block.

    Every call is safe to repeat, so one that fails for a passing cause is tried again for
    `patience` seconds. A daemon that has never answered gets only `first_patience`.
    Given a `job`, `status` refuses a daemon that runs another.
    """

    def __init__(
        self,
        url: str,
        token: str | None,
        *,
        job: str | None = None,
        patience: float,
        first_patience: float = 0,
        clock: Clock = SYSTEM_CLOCK,
    ) -> None:
        self.url, self.clock = _base(url), clock
        #: How many events the daemon has stored for this client.
        self.accepted = 0
        self._token = (token or "").strip()
        if not self._token.isprintable():
            raise InputError("http_token: has a character that no header can carry")
        self._job = job
        self._patience, self._first_patience = patience, first_patience
        self._has_answered = False

    async def __aenter__(self) -> Self:
        headers = {"Authorization": f"Bearer {self._token}"} if self._token else {}
        self._session = aiohttp.ClientSession(headers=headers)
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._session.close()

    async def status(self) -> Status:
        """The job's totals and problems."""
        status = self._decode(await self._call("status"), Status)
        if self._job not in (None, status.job):
            raise InputError(
                f"job: the daemon at {self.url} runs {status.job!r} and not {self._job!r}; "
                "give the right daemon's address with --url"
            )
        return status

    async def caught_up(self) -> Status:
        """The status, once every event that was accepted before this call has taken effect."""
        await self.clock.sleep(_STATUS_AGE)
        status = await self.status()
        # Others may keep posting, so that there is always some lag.
        enough = status.events + status.lag
        while (status.lag and status.events < enough) or not all(
            partition.daemon for partition in status.partitions
        ):
            await self.clock.sleep(_FIRST_PAUSE)
            status = await self.status()
        return status

    async def object(self, id: str) -> ObjectView:
        """One object. The id goes in the query, where no proxy takes `..` for a folder."""
        return self._decode(await self._call("objects", {"id": id}), ObjectView)

    async def confusion(self, worker: str) -> ConfusionView:
        """One worker's confusion matrix."""
        return self._decode(await self._call("confusion", {"worker": worker}), ConfusionView)

    async def workers(self) -> list[WorkerView]:
        """Every worker, once, though a newcomer shifts the later pages."""
        found: dict[str, WorkerView] = {}
        offset = 0
        while True:
            query = {"offset": offset, "limit": _PAGE_WORKERS}
            page = self._decode(await self._call("workers", query), WorkerPage)
            found.update((worker.worker, worker) for worker in page.workers)
            offset += len(page.workers)
            if not page.workers or offset >= page.total:
                return list(found.values())

    async def open_objects(self) -> list[str]:
        """The ids of the objects that are neither decided nor cancelled."""
        found: list[str] = []
        query: dict[str, str | float] = {"state": "open", "limit": _PAGE_EVENTS}
        while True:
            page = self._decode(await self._call("objects", query), _OpenObjects)
            found += (item.object for item in page.objects)
            if not page.objects or not page.cursor:
                return found
            query["after"] = page.cursor

    async def open_requests(self) -> list[LabelRequested]:
        """The requests that await an answer. To miss none, take the feed's `end` first."""
        found: list[LabelRequested] = []
        query: dict[str, str | float] = {"limit": _PAGE_EVENTS}
        while True:
            page = self._decode(await self._call("open-requests", query), _OpenRequests)
            found += page.events
            if not page.events or not page.cursor:
                return found
            query["after"] = page.cursor

    async def decisions(self) -> dict[str, ObjectDecided]:
        """Each object's latest decision, as far as the log still holds them."""
        latest: dict[str, ObjectDecided] = {}
        async for page in self.history("decisions"):
            for event in page.events:
                decision = self._decode(bytes(event), ObjectDecided)
                latest[decision.object] = decision
        return latest

    async def end(self, feed: str) -> str:
        """A cursor from which `read` gives only what is published from now on."""
        return self._decode(await self._call(feed, {"last": 0}), FeedPage).cursor

    async def read(self, feed: str, cursor: str, wait: float) -> FeedPage:
        """The next events of `requests`, `decisions` or `dead-letters`."""
        return self._decode(await self._read(feed, cursor, wait), FeedPage)

    async def history(self, feed: str) -> AsyncIterator[FeedPage]:
        """A feed from its start up to now. It ends even while new events keep coming."""
        cursor, more, in_vain = "", True, 0
        while more:
            began = self.clock.monotonic()
            body = await self._read(feed, cursor, 0)
            page = self._decode(body, FeedPage)
            slow = self.clock.monotonic() - began > _WHOLE_PAGE_SECONDS
            full = len(page.events) >= _PAGE_EVENTS or len(body) > _WHOLE_PAGE_BYTES
            in_vain = in_vain + 1 if slow and not page.events else 0
            if in_vain > _SLOW_EMPTY_PAGES:
                raise AdasprtError(f"the daemon at {self.url} cannot read the {feed} from its log")
            cursor, more = page.cursor, full or slow
            yield page

    async def post(self, batch: Sequence[bytes]) -> None:
        """Store a batch of events, in halves if the daemon or a proxy finds it too large."""
        try:
            body = await self._call("events", body=b"[%s]" % b",".join(batch))
        except RefusedError as refusal:
            if refusal.status != 413 or len(batch) == 1:
                raise
            await self.post(batch[: len(batch) // 2])
            await self.post(batch[len(batch) // 2 :])
        else:
            self.accepted += self._decode(body, Accepted).accepted

    async def send(self, events: Iterable[Event]) -> None:
        """Store any number of events, in order."""
        for batch in batches(map(msgspec.json.encode, events)):
            await self.post(batch)

    async def settings(self) -> dict[str, Any]:
        """The settings that shape output, as they are in force."""
        return self._decode(await self._call("settings"), dict[str, Any])

    async def change_settings(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """Change some of those for the whole job. Returns them all."""
        body = await self._call("settings", body=msgspec.json.encode(settings), method="PATCH")
        return self._decode(body, dict[str, Any])

    async def _read(self, feed: str, cursor: str, wait: float) -> bytes:
        query: dict[str, str | float] = {"after": cursor, "limit": _PAGE_EVENTS, "wait": wait}
        return await self._call(feed, query, wait=wait)

    async def _call(
        self,
        route: str,
        query: Mapping[str, str | float] | None = None,
        body: bytes | None = None,
        wait: float = 0,
        method: str | None = None,
    ) -> bytes:
        method = method or ("GET" if body is None else "POST")
        url = URL(f"{self.url}/v1/{route}?{urlencode(query or {})}", encoded=True)
        failing_since: float | None = None
        pause = _FIRST_PAUSE
        while True:
            try:
                status, data = await self._attempt(method, url, body, wait)
            except (aiohttp.ClientError, TimeoutError) as error:
                hint = "" if self._has_answered else "; start one, or give its address with --url"
                failure = AdasprtError(
                    f"cannot reach a daemon at {self.url}: {cause_of(error)}{hint}"
                )
            else:
                self._has_answered = True
                if status in (200, 202):
                    return data
                failure = self._refusal(status, data)
                if status not in _WORTH_REPEATING:
                    raise failure
            failing_since = failing_since or self.clock.monotonic()
            patience = self._patience if self._has_answered else self._first_patience
            if self.clock.monotonic() - failing_since >= patience:
                raise failure
            await self.clock.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE)

    async def _attempt(
        self, method: str, url: URL, body: bytes | None, wait: float
    ) -> tuple[int, bytes]:
        async with self._session.request(
            method,
            url,
            data=body,
            headers={} if body is None else {"Content-Type": "application/json"},
            allow_redirects=False,
            timeout=aiohttp.ClientTimeout(
                total=4 * _ANSWER_WITHIN + wait,
                connect=_CONNECT_WITHIN,
                sock_read=_ANSWER_WITHIN + wait,
            ),
        ) as response:
            return response.status, await response.read()

    def _refusal(self, status: int, data: bytes) -> AdasprtError:
        if status == 401:
            fault = "does not take this token" if self._token else "needs a token"
            return InputError(
                f"http_token: the daemon at {self.url} {fault}; "
                "set ADASPRT_HTTP_TOKEN or --http-token"
            )
        try:
            cause = msgspec.json.decode(data, type=Problem).error
        except ValueError:
            if status == 413:
                return RefusedError(status, f"a proxy at {self.url} finds the event too large")
            return AdasprtError(f"{self.url} answered with status {status}, and not as a daemon")
        return RefusedError(status, cause if cause.isprintable() else ascii(cause))

    def _decode(self, data: bytes, kind: type[_Reply]) -> _Reply:
        try:
            return msgspec.json.decode(data, type=kind)
        except ValueError as error:
            raise AdasprtError(f"{self.url} does not answer as a daemon would: {error}") from None


def _base(text: str) -> str:
    """The address with its scheme, and without a last slash."""
    url = server_address(text, "--url", credentials="give the token as http_token")
    if url.query_string:
        raise InputError("--url: needs an address without a query, such as http://127.0.0.1:8080")
    return str(url.with_fragment(None)).rstrip("/")


def cause_of(error: Exception) -> str:
    """Why a call got no answer, in a few words."""
    if isinstance(error, TimeoutError):
        return "it does not answer"
    if isinstance(error, aiohttp.ClientResponseError):
        return "what answers there does not speak HTTP"
    if isinstance(error, aiohttp.ClientConnectorDNSError | aiohttp.ClientSSLError):
        return str(error.os_error)
    if isinstance(error, OSError) and error.errno and error.errno > 0:
        return os.strerror(error.errno).lower()
    return str(error) or type(error).__name__
