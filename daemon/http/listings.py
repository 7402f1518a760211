"""`GET /v1/objects?state=open` and `GET /v1/open-requests`: what is open now, page by page."""

import base64
from typing import Annotated, Any

import msgspec
from aiohttp import web

from adasprt.daemon.http.feeds import DEFAULT_LIMIT, MOST_EVENTS
from adasprt.daemon.http.replies import RefusalError, number, reply
from adasprt.daemon.runtime.overview import Overview
from adasprt.daemon.runtime.questions import ListOpen
from adasprt.policy.engine.deadlines import Place
from adasprt.schemas.wire.outputs import LabelRequested
from adasprt.schemas.wire.views import FeedPage, ObjectPage, OpenObjectView

_START: Place = (False, -(2**62), 0)
#: Which of the two lists, a partition, and the last place read there.
_Cursor = tuple[bool, Annotated[int, msgspec.Meta(ge=0)], Place]


class Listings:
    """Whatever stays open from the first page to the last is listed once. The last is empty."""

    def __init__(self, overview: Overview, partitions: int) -> None:
        self._overview, self._partitions = overview, partitions

    async def objects(self, request: web.Request) -> web.Response:
        """A page of the open objects."""
        if request.query["state"] != "open":
            raise RefusalError(400, "state: only open objects are listed", field="state")
        return reply(ObjectPage(*await self._page(request, list[tuple[Place, OpenObjectView]])))

    async def requests(self, request: web.Request) -> web.Response:
        """A page of the open requests."""
        found, cursor = await self._page(request, list[tuple[Place, LabelRequested]], requests=True)
        return reply(FeedPage([msgspec.Raw(msgspec.json.encode(each)) for each in found], cursor))

    async def _page(
        self, request: web.Request, kind: Any, *, requests: bool = False
    ) -> tuple[list[Any], str]:
        limit = int(number(request.query, "limit", DEFAULT_LIMIT, 1, MOST_EVENTS))
        first, place = self._decode(request.query.get("after"), requests)
        last, items = (first, place), list[Any]()
        for partition in range(first, self._partitions):
            query = ListOpen(requests, place if partition == first else _START, limit - len(items))
            if found := await self._overview.query(partition, query, kind):
                items += (item for _, item in found)
                last = partition, found[-1][0]
            if len(items) == limit:
                break
        packed = msgspec.msgpack.encode((requests, *last))
        return items, base64.urlsafe_b64encode(packed).rstrip(b"=").decode()

    def _decode(self, cursor: str | None, requests: bool) -> tuple[int, Place]:
        if not cursor:
            return 0, _START
        try:
            packed = base64.urlsafe_b64decode(cursor + "==")
            of_requests, partition, place = msgspec.msgpack.decode(packed, type=_Cursor)
        except ValueError:
            pass
        else:
            if of_requests == requests and partition < self._partitions:
                return partition, place
        raise RefusalError(400, "after: is not a cursor from this route", field="after")
