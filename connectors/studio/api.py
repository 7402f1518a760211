"""A client of Label Studio's HTTP API."""

import json
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any, Generic, Self, TypeVar

import aiohttp
import msgspec

from adasprt.connectors.addresses import server_address
from adasprt.connectors.client import cause_of
from adasprt.connectors.studio.records import Annotation, Member, Prediction, Project, Task
from adasprt.daemon.clock import SYSTEM_CLOCK, Clock
from adasprt.schemas.errors import AdasprtError, InputError
from adasprt.schemas.text import printable

_Reply = TypeVar("_Reply")

PAGE = 100
_TIMEOUT = aiohttp.ClientTimeout(total=300, connect=10, sock_read=120)
#: `include` trims the annotations too, so their fields are named beside the task's.
_TASK_FIELDS = ",".join({*Task.__struct_fields__, *Annotation.__struct_fields__})
_PROJECT_FIELDS = ",".join(Project.__struct_fields__)


class UnavailableError(AdasprtError):
    """Label Studio failed for a cause that may pass. A write may have happened all the same."""


class RefusalError(AdasprtError):
    """Label Studio will not do this."""


class GoneError(RefusalError):
    """There is no such project, task or page."""


class TaskPage(msgspec.Struct):
    """Some of the `total` tasks that match."""

    tasks: list[Task]
    total: int


class _Listing(msgspec.Struct, Generic[_Reply]):
    results: list[_Reply]
    next: str | None = None


class _Membership(msgspec.Struct):
    user: Member


class _Access(msgspec.Struct):
    access: str


class Studio:
    """Calls one Label Studio, inside an `async with` block. No call is repeated on failure.

    Even so, a write may happen twice: where SQLite is busy, the server begins the call again, and
    keeps what the first attempt has stored.

    `token` is a legacy token, or a personal one, which is traded for others that soon expire.
    """

    def __init__(self, url: str, token: str, clock: Clock = SYSTEM_CLOCK) -> None:
        self.url, self.clock = _base(url), clock
        #: The server's time when the last call began, or up to a second before.
        self.time = 0.0
        self._token = token.strip()
        if not (self._token.isascii() and self._token.isprintable()):
            raise InputError("ADASPRT_STUDIO_TOKEN: has a character that no header can carry")
        self._is_personal = self._token.count(".") == 2
        self._authorization = "" if self._is_personal else f"Token {self._token}"

    async def __aenter__(self) -> Self:
        self._session = aiohttp.ClientSession(timeout=_TIMEOUT, cookie_jar=aiohttp.DummyCookieJar())
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._session.close()

    async def project(self, id: int) -> Project:
        try:
            return await self._get(f"projects/{id}/", Project, include=_PROJECT_FIELDS)
        except GoneError:
            raise InputError(f"--project: {self.url} has no project {id} for this token") from None

    async def projects(self) -> list[Project]:
        return await self._list("projects/", _Listing[Project], include=_PROJECT_FIELDS)

    async def create_project(self, settings: Mapping[str, object]) -> Project:
        return self._decode(await self._call("POST", "projects/", settings), Project)

    async def change_project(self, id: int, settings: Mapping[str, object]) -> Project:
        return self._decode(await self._call("PATCH", f"projects/{id}/", settings), Project)

    async def delete_project(self, id: int) -> None:
        await self._call("DELETE", f"projects/{id}/")

    async def members(self, organization: int) -> list[Member]:
        route = f"organizations/{organization}/memberships"
        return [one.user for one in await self._list(route, _Listing[_Membership])]

    async def tasks_after(self, project: int, id: int) -> TaskPage:
        """The next tasks by id."""
        return await self._tasks(project, {"filters": _any_of(id=id)})

    async def tasks_changed(self, project: int, since: float, id: int, page: int) -> TaskPage:
        """The tasks that changed since a time, and those after an id.

        A long import stamps its tasks well before they can be seen, so only the id finds them.
        """
        # Any other shape of time is answered with a 500.
        time = datetime.fromtimestamp(since, UTC).strftime("%Y-%m-%dT%H:%M:%S.0Z")
        return await self._tasks(project, {"filters": _any_of(id=id, updated_at=time)}, page)

    async def tasks(self, project: int, ids: Iterable[int], *, links: bool = False) -> list[Task]:
        """Up to a page of tasks. With `links`, files in a storage are named by Studio's links."""
        query = {"selectedItems": {"all": False, "included": list(ids)}}
        return (await self._tasks(project, query, links=links)).tasks

    async def has_task(self, id: str) -> bool:
        """Whether any project has the task."""
        try:
            await self._call("GET", f"tasks/{id}/")
        except GoneError:
            return False
        return True

    async def create_task(self, project: int, fields: Mapping[str, object]) -> Task:
        body = {"project": project, **fields}
        created = self._decode(await self._call("POST", "tasks/", body), dict[str, Any])
        return msgspec.convert(created | {"annotations": (), "predictions": ()}, Task)

    async def change_task(self, id: int, fields: Mapping[str, object]) -> Task:
        return self._decode(await self._call("PATCH", f"tasks/{id}/", fields), Task)

    async def predict(self, fields: Mapping[str, object]) -> Prediction:
        return self._decode(await self._call("POST", "predictions/", fields), Prediction)

    async def delete_prediction(self, id: int) -> None:
        await self._call("DELETE", f"predictions/{id}/")

    async def annotate(self, task: int, fields: Mapping[str, object]) -> Annotation:
        body = await self._call("POST", f"tasks/{task}/annotations/", fields)
        return self._decode(body, Annotation)

    async def delete_annotation(self, id: int) -> None:
        await self._call("DELETE", f"annotations/{id}/")

    async def _tasks(
        self, project: int, query: Mapping[str, object], page: int = 1, *, links: bool = False
    ) -> TaskPage:
        return await self._get(
            "tasks/",
            TaskPage,
            project=project,
            page=page,
            page_size=PAGE,
            fields="all",
            include=_TASK_FIELDS,
            resolve_uri=json.dumps(links),
            query=json.dumps({**query, "ordering": ["tasks:id"]}, separators=(",", ":")),
        )

    async def _list(self, route: str, kind: type[_Listing[_Reply]], **query: str) -> list[_Reply]:
        found: list[_Reply] = []
        page = 1
        while True:
            listing = await self._get(route, kind, page=page, page_size=PAGE, **query)
            found += listing.results
            if not listing.next:
                return found
            page += 1

    async def _get(self, route: str, kind: type[_Reply], **query: str | int) -> _Reply:
        return self._decode(await self._call("GET", route, query=query), kind)

    async def _call(
        self,
        method: str,
        route: str,
        body: object = None,
        query: Mapping[str, str | int] | None = None,
    ) -> bytes:
        status, data = 401, b""
        if self._authorization:
            status, data = await self._attempt(method, route, body, query)
        if status == 401 and self._is_personal:
            self._authorization = ""
            status, data = await self._attempt("POST", "token/refresh/", {"refresh": self._token})
            if status == 200:
                self._authorization = f"Bearer {self._decode(data, _Access).access}"
                status, data = await self._attempt(method, route, body, query)
        if not 200 <= status < 300:
            raise self._failure(f"{method} /api/{route}", status, data)
        return data

    async def _attempt(
        self, method: str, route: str, body: object, query: Mapping[str, str | int] | None = None
    ) -> tuple[int, bytes]:
        headers = {"Authorization": self._authorization} if self._authorization else {}
        began = self.clock.monotonic()
        try:
            async with self._session.request(
                method,
                f"{self.url}/api/{route}",
                params=query,
                json=body,
                headers=headers,
                allow_redirects=False,
            ) as response:
                try:
                    now = parsedate_to_datetime(response.headers["Date"]).timestamp()
                except (KeyError, ValueError):
                    now = self.clock.time()
                self.time = now - (self.clock.monotonic() - began)
                return response.status, await response.read()
        except (aiohttp.ClientError, TimeoutError) as error:
            raise UnavailableError(
                f"cannot reach Label Studio at {self.url}: {cause_of(error)}"
            ) from None

    def _failure(self, call: str, status: int, data: bytes) -> AdasprtError:
        detail = _detail(data).replace(self._token, "TOKEN")
        if status == 401:
            other = "" if self._is_personal else "; legacy tokens can be off, so try a personal one"
            return InputError(
                f"ADASPRT_STUDIO_TOKEN: {self.url} does not take this token ({detail}){other}"
            )
        if status < 400:
            return InputError(
                f"--studio-url: {self.url} redirects {call}; give the address that it leads to"
            )
        cause = f"Label Studio answered {call} with status {status} ({detail})"
        if status >= 500 or status in (408, 429):
            return UnavailableError(cause)
        return GoneError(cause) if status == 404 else RefusalError(cause)

    def _decode(self, data: bytes, kind: type[_Reply]) -> _Reply:
        try:
            return msgspec.json.decode(data, type=kind)
        except ValueError as error:
            raise AdasprtError(
                f"{self.url} does not answer as Label Studio would: {error}"
            ) from None


def _any_of(**above: int | str) -> dict[str, Sequence[object]]:
    items = [
        {
            "filter": f"filter:tasks:{name}",
            "operator": "greater",
            "type": "Number" if isinstance(value, int) else "Datetime",
            "value": value,
        }
        for name, value in above.items()
    ]
    return {"conjunction": "or", "items": items}


def _detail(data: bytes) -> str:
    try:
        problem = json.loads(data)
        return printable(str(problem.get("validation_errors") or problem["detail"])[:300])
    except (ValueError, KeyError, AttributeError):
        return "no cause given"


def _base(text: str) -> str:
    """The server's address, even from that of one of its projects' pages."""
    url = server_address(text, "--studio-url", credentials="set ADASPRT_STUDIO_TOKEN")
    return str(url.with_path(f"{url.path}/".partition("/projects/")[0])).rstrip("/")
