"""What `set`, `pause` and `resume` share: changing a running job's settings, and saying so."""

import asyncio
from collections.abc import Mapping
from typing import Any

from adasprt.cli.flags import ALL, RULES, with_settings
from adasprt.cli.output import note, print_json
from adasprt.cli.remote import connect, print_facts
from adasprt.connectors.client import Client, RefusedError
from adasprt.daemon.settings import Settings
from adasprt.schemas.errors import InputError
from adasprt.schemas.rules import FIXED
from adasprt.schemas.wire.views import Status

#: A flag such as `--cost` is not taken, since it would seem to change the job and would not.
with_admin_settings = with_settings(
    ["http_token", "http_admin_token"],
    accept=[name for name in ALL if name in FIXED or name not in RULES],
)


def change(settings: Settings, url: str | None, changes: Mapping[str, Any], as_json: bool) -> None:
    """Make the changes, and print each with the value that it replaces. With none, print all."""
    before, after, status = asyncio.run(_apply(connect(settings, url, admin=True), changes))
    if as_json:
        print_json(after)
        return
    print_facts(
        (name, _shown(value) + _was(before[name], value) * bool(changes))
        for name, value in after.items()
        if not changes or name in changes or value != before[name]
    )
    if changes.get("budget") is not None and after["budget"] <= status.spend:
        note(f"The job has spent {status.spend:,.2f} already, so it buys no more labels.")


async def _apply(
    client: Client, changes: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any], Status]:
    async with client:
        status, before = await client.status(), await client.settings()
        try:
            return before, await client.change_settings(changes) if changes else before, status
        except RefusedError as refusal:
            if refusal.status == 403:
                raise InputError(
                    f"http_admin_token: the daemon at {client.url} changes settings only for that "
                    "token; set ADASPRT_HTTP_ADMIN_TOKEN or --http-admin-token"
                ) from None
            raise InputError(str(refusal)) if refusal.status in (400, 422) else refusal from None


def _was(before: object, after: object) -> str:
    return " (as before)" if before == after else f" (was {_shown(before)})"


def _shown(value: object) -> str:
    """A value as `set` takes it."""
    if isinstance(value, list) and value:
        return (";" if isinstance(value[0], list) else ",").join(map(_shown, value))
    if value is None or value == []:
        return "none"
    if isinstance(value, str):
        return value
    return str(value).lower().removesuffix(".0")
