"""`GET` and `PATCH /v1/settings`: the settings that shape output, for the whole job."""

from aiohttp import web

from adasprt.daemon.http.replies import json_object, refuse_input, reply
from adasprt.daemon.runtime.overview import Overview
from adasprt.daemon.settings import parse_changes
from adasprt.schemas.errors import InputError


class LiveSettings:
    """Reads and changes the rules in force."""

    def __init__(self, overview: Overview) -> None:
        self._overview = overview

    async def get(self, request: web.Request) -> web.Response:
        """The rules in force."""
        return reply(self._overview.rules)

    async def patch(self, request: web.Request) -> web.Response:
        """Change all that the body names, or nothing, and reply as `get` does."""
        try:
            changes = parse_changes(await json_object(request))
            if not changes:
                raise InputError('send the settings to change, such as {"cost": 0.01}')
            return reply(await self._overview.change_rules(changes))
        except InputError as error:
            raise refuse_input(error, "Nothing was changed.") from None
