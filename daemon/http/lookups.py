"""The routes that look at the job: status, objects and workers."""

import re
from collections.abc import Callable
from operator import attrgetter

from aiohttp import web

from adasprt.daemon.http.replies import RefusalError, number, reply
from adasprt.daemon.runtime.overview import Overview
from adasprt.schemas.wire.views import WorkerPage, WorkerView

DEFAULT_WORKERS, MOST_WORKERS = 1000, 100_000
#: What workers can be sorted by. Ties stay in the order of their ids.
SORTS: dict[str, Callable[[WorkerView], float | str]] = {
    "worker": attrgetter("worker"),
    "quality": lambda worker: worker.specificity + worker.sensitivity,
    "labels": attrgetter("labels"),
    "spend": attrgetter("spend"),
    "load": attrgetter("open_requests"),
}


class Lookups:
    """Answers for the whole job, whichever partitions this daemon owns."""

    def __init__(self, overview: Overview) -> None:
        self._overview = overview

    async def status(self, request: web.Request) -> web.Response:
        """Totals, the model and lag."""
        return reply(self._overview.status())

    async def object(self, request: web.Request) -> web.Response:
        """One object. `?id=` serves ids that a browser would not leave alone in a path."""
        id = request.match_info.get("id") or request.query.get("id")
        if not id or re.search("[\ud800-\udfff]", id):
            raise RefusalError(400, "id: give an object's id, in UTF-8", field="id")
        view = await self._overview.object(id)
        if view is None:
            raise RefusalError(404, f"object {id[:200]!r} is unknown, or older than retention")
        return reply(view)

    async def confusion(self, request: web.Request) -> web.Response:
        """One worker's confusion matrix. Without `?worker=`, a newcomer's."""
        worker = request.query.get("worker") or None
        if worker and re.search("[\ud800-\udfff]", worker):
            raise RefusalError(400, "worker: give a worker's id, in UTF-8", field="worker")
        return reply(self._overview.confusion(worker))

    async def workers(self, request: web.Request) -> web.Response:
        """A page of the workers."""
        query = request.query
        limit = int(number(query, "limit", DEFAULT_WORKERS, 1, MOST_WORKERS))
        offset = int(number(query, "offset", 0, 0, 2**31))
        sort = query.get("sort") or "worker"
        if sort not in SORTS:
            raise RefusalError(400, f"sort: is one of {', '.join(SORTS)}", field="sort")
        order = query.get("order") or ("asc" if sort == "worker" else "desc")
        if order not in ("asc", "desc"):
            raise RefusalError(400, "order: is asc or desc", field="order")
        workers = await self._overview.workers()
        if text := query.get("search", "").casefold():
            workers = [worker for worker in workers if text in worker.worker.casefold()]
        workers = sorted(workers, key=SORTS[sort], reverse=order == "desc")
        if sort == "quality":
            workers.sort(key=attrgetter("measured"), reverse=True)
        page = workers[offset : offset + limit]
        return reply(WorkerPage(page, len(workers), self._overview.model_version))
