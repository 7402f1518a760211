"""JSON replies and refusals."""

import asyncio
import math
import re
from collections.abc import Mapping
from typing import Any

import msgspec
from aiohttp import web

from adasprt.schemas.errors import InputError
from adasprt.schemas.wire.decoding import check_nesting
from adasprt.schemas.wire.views import Problem

_SMALL_BODY_WITHIN = 10.0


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


def refuse_input(error: InputError, outcome: str) -> RefusalError:
    """A 400, with the field that the error begins with."""
    named = re.match(r"([a-z_]+): ", str(error))
    return RefusalError(
        400,
        f"{error}{'' if str(error).endswith('?') else '.'} {outcome}",
        field=named[1] if named else None,
    )


async def json_object(request: web.Request) -> dict[str, Any]:
    """A small body that is one JSON object, or empty."""
    try:
        async with asyncio.timeout(_SMALL_BODY_WITHIN):
            body = (await request.read()).removeprefix(b"\xef\xbb\xbf").strip()
    except TimeoutError:
        raise RefusalError(
            408, f"the body did not arrive within {_SMALL_BODY_WITHIN:g} s"
        ) from None
    except (web.RequestPayloadError, ConnectionError) as error:
        raise InputError(f"the body cannot be read: {error}") from None
    check_nesting(body)
    try:
        return msgspec.json.decode(body or b"{}", type=dict[str, Any])
    except ValueError as error:
        raise InputError(f"the body is not a JSON object: {error}") from None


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
