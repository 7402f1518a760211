"""JSON replies and refusals."""

import math
from collections.abc import Mapping

import msgspec
from aiohttp import web

from adasprt.schemas.wire.views import Problem


class RefusalError(Exception):
    """Ends a call with an error status and its cause."""

    def __init__(
        self,
        status: int,
        error: str,
        *,
        index: int | None = None,
        field: str | None = None,
    ) -> None:
        super().__init__(error)
        self.status = status
        self.problem = Problem(error, index, field)


def reply(document: object, status: int = 200) -> web.Response:
    """A JSON response."""
    response = web.Response(
        body=msgspec.json.encode(document), status=status, content_type="application/json"
    )
    if status in (429, 503):
        response.headers["Retry-After"] = "1"
    return response


def number(query: Mapping[str, str], name: str, default: float, low: float, high: float) -> float:
    """A number from the query string. One above `high` is taken as `high`."""
    text = query.get(name)
    if not text:
        return default
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not value >= low:
        raise RefusalError(400, f"{name}: must be a number of at least {low:g}", field=name)
    return min(value, high)
