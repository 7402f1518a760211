"""`adasprt connect label-studio`."""

import asyncio
import os
from typing import Annotated

import typer

from adasprt.cli.connect.running import Connection, run_connector, with_connection
from adasprt.cli.output import note
from adasprt.cli.remote import connect
from adasprt.connectors.client import Client
from adasprt.connectors.studio import handing_back
from adasprt.connectors.studio.api import Studio
from adasprt.connectors.studio.steering import Steering
from adasprt.connectors.studio.survey import Options, Survey, survey
from adasprt.daemon.settings import Settings
from adasprt.schemas import limits
from adasprt.schemas.errors import InputError
from adasprt.schemas.text import printable

#: People sleep. A request that they leave for longer than this goes to another, or to them again.
_REQUEST_TIMEOUT = 86400.0
#: Naming the worker saves labels only if the best is waited for, and chosen by a recent model.
_PER_ANNOTATOR = {"routing": "assign", "slack": 0.0, "capacity": 4}
#: Leaves room for members who join later.
_LOWEST_CAP = 5
_PEOPLE = "A,B"


@with_connection
def command(
    connection: Connection,
    studio_url: Annotated[
        str,
        typer.Option(metavar="URL", envvar="ADASPRT_STUDIO_URL", help="Label Studio's address."),
    ],
    project: Annotated[
        int,
        typer.Option(metavar="ID", envvar="ADASPRT_STUDIO_PROJECT", min=1, help="The project."),
    ],
    annotators: Annotated[
        str | None,
        typer.Option(
            metavar=_PEOPLE, help="The team, by user id or address.  [default: whoever labels]"
        ),
    ] = None,
    per_annotator: Annotated[
        bool,
        typer.Option("--per-annotator", help="Give each a project, and choose whom to ask."),
    ] = False,
    question: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which Choices or Rating tag to decide.")
    ] = None,
    object_column: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The column with objects' ids.  [default: task ids]"),
    ] = None,
    trusted: Annotated[
        str | None, typer.Option(metavar=_PEOPLE, help="Annotators whose label is taken as true.")
    ] = None,
    price: Annotated[
        float | None, typer.Option(metavar="P", help="The price of an annotator's label.")
    ] = None,
    trusted_price: Annotated[
        float | None, typer.Option(metavar="P", help="That of a trusted one.  [default: --price]")
    ] = None,
    absent_after: Annotated[
        float,
        typer.Option(
            metavar="SECONDS",
            help="How long a member who never labelled, or a page left open, may hold up the job.",
        ),
    ] = Options.absent_after,
    poll: Annotated[
        float, typer.Option(metavar="SECONDS", help="The pause between two looks for new answers.")
    ] = Options.poll,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check, say what would be done, and change nothing.")
    ] = False,
    hand_back: Annotated[
        bool, typer.Option("--hand-back", help="Make it an ordinary project again, and exit.")
    ] = False,
) -> None:
    """Steer a Label Studio project, so that each task gets just the answers that it needs.

    The token is read from ADASPRT_STUDIO_TOKEN. Classes come from the project.
    """
    for flag, value, low, high in (
        ("--price", price, 0, limits.PRICE),
        ("--trusted-price", trusted_price, 0, limits.PRICE),
        ("--absent-after", absent_after, 0.1, 1e9),
        ("--poll", poll, 0.05, 3600),
    ):
        if value is not None and not low <= value <= high:
            raise InputError(f"{flag}: must be between {low:g} and {high:g}, got {value}")
    if not (token := os.environ.get("ADASPRT_STUDIO_TOKEN", "").strip()):
        raise InputError(
            "ADASPRT_STUDIO_TOKEN: is not set; Label Studio gives one under Account & Settings"
        )
    studio = Studio(studio_url, token)
    if hand_back:
        asyncio.run(_hand_back(studio, project, dry_run))
        return
    options = Options(
        project=project,
        question=question,
        annotators=annotators,
        trusted=trusted,
        price=price,
        trusted_price=trusted_price,
        per_annotator=per_annotator,
        object_column=object_column,
        absent_after=absent_after,
        poll=poll,
    )
    found, connection = asyncio.run(_check(studio, options, connection))
    for line in found.plan():
        (_print if dry_run and not connection.as_json else note)(line)
    if dry_run:
        return

    async def work(client: Client) -> None:
        async with studio:
            steering = Steering(studio, client, found, note)
            await steering.run(until_done=connection.until_done, patience=connection.patience)

    order = [str(options.object_of(task)) for task in found.tasks.tasks.values()]
    run_connector(connection, work, order)


async def _check(
    studio: Studio, options: Options, connection: Connection
) -> tuple[Survey, Connection]:
    async with studio:
        found = await survey(studio, options)
    if connection.url is not None:
        async with connect(connection.settings, connection.url, first_patience=10) as client:
            found.require_daemon_fit(await client.status())
        return found, connection
    connection = connection.with_defaults(**_defaults(found, connection.settings))
    rules = connection.settings.rules
    found.require_fit(rules.classes, rules.routing)
    alone = not connection.settings.model_fields_set & {"http_port", "kafka_bootstrap_servers"}
    if rules.target_accuracy and alone and not found.team.trusted:
        raise InputError("target_accuracy: needs a trusted annotator; name one with --trusted")
    return found, connection


def _defaults(found: Survey, settings: Settings) -> dict[str, object]:
    """Settings of its own daemon that follow from the project."""
    defaults: dict[str, object] = {
        "job": f"studio-{found.project.id}",
        "classes": found.question.classes,
        "request_timeout": _REQUEST_TIMEOUT,
        "ask_again": True,
    }
    if found.tasks.tasks and settings.model_fields_set & {"budget", "target_accuracy"}:
        defaults["expected_objects"] = len(found.tasks.tasks)
    if found.options.per_annotator:
        return defaults | _PER_ANNOTATOR
    # Open routing plans as if anyone could be asked until the cap, which a small team cannot give.
    cap = min(settings.max_labels, max(_LOWEST_CAP, len(found.team.active)))
    return defaults | {"routing": "open", "max_labels": max(cap, settings.min_labels)}


async def _hand_back(studio: Studio, project: int, dry_run: bool) -> None:
    async with studio:
        await handing_back.hand_back(studio, project, _print, dry_run=dry_run)


def _print(line: str) -> None:
    print(printable(line), flush=True)
