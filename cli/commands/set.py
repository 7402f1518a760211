"""`adasprt set`."""

from typing import Annotated

import typer

from adasprt.cli.live_settings import change, with_admin_settings
from adasprt.cli.output import JsonFlag
from adasprt.cli.remote import UrlFlag
from adasprt.daemon.settings import Settings, parse_changes
from adasprt.schemas.errors import InputError


@with_admin_settings
def command(
    settings: Settings,
    assignments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME=VALUE]...", help="Such as cost=0.01 budget=5000.", show_default=False
        ),
    ] = None,
    url: UrlFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Change settings of a running job, on all its daemons, or show those in force.

    All the changes are made, or none. They are stored with the job, and beat each daemon's own
    settings from then on. NAME= switches a budget or a deadline off, and gives any other setting
    back to the daemons.
    """
    changes: dict[str, object] = {}
    for assignment in assignments or ():
        spelled, equals, value = assignment.partition("=")
        if not (equals and spelled.strip()):
            raise InputError(f"{assignment[:80]!r}: write NAME=VALUE, such as cost=0.01")
        ((name, parsed),) = parse_changes({spelled: value.strip()}).items()
        if name in changes:
            raise InputError(f"{name}: is given twice")
        # JSON has no infinity: it would travel as null, which switches a limit off.
        changes[name] = None if parsed is None else value.strip()
    change(settings, url, changes, as_json)
