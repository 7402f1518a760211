"""What every connector's command does: its flags, its daemon, and the results at the end."""

import asyncio
import functools
import inspect
import math
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Self

import msgspec
import typer

from adasprt.cli.connect.progress import showing_progress
from adasprt.cli.decisions import write_decisions
from adasprt.cli.flags import ALL, RULES, with_settings
from adasprt.cli.interpreter import tune_interpreter
from adasprt.cli.output import JsonFlag, note, print_json, results
from adasprt.cli.remote import connect
from adasprt.cli.saving import check_targets
from adasprt.cli.signals import until_stopped
from adasprt.connectors.client import Client, UnfinishedError
from adasprt.daemon.diagnostics import configure_logging
from adasprt.daemon.service import Daemon
from adasprt.daemon.settings import Settings
from adasprt.schemas.errors import AdasprtError, InputError
from adasprt.schemas.wire.views import Status

#: Label Studio itself listens on 8080. A connector is given the same objects at every start, so
#: its daemon must not forget the decided ones.
_OWN_DEFAULTS = {"http_port": 0, "log_level": "warning", "retention": 10 * 365 * 86400.0}
_NOT_CSV = (".xlsx", ".xls", ".tsv", ".json", ".jsonl", ".gz", ".zip", ".parquet")
#: Seconds for which the daemon is waited for at the start, and for the results after a signal.
_SHORT_PATIENCE = 10.0

_UrlFlag = Annotated[
    str | None,
    typer.Option(
        "--url",
        metavar="URL",
        envvar="ADASPRT_URL",
        help="A running daemon's address.  [default: start one]",
    ),
]
_UntilDoneFlag = Annotated[
    bool, typer.Option("--until-done", help="Exit once every object is decided.")
]
_DecisionsFlag = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="At the end, write each label and its confidence as CSV."),
]
_PatienceFlag = Annotated[
    float, typer.Option(metavar="SECONDS", help="How long to wait for a daemon that has gone.")
]


@dataclass(frozen=True)
class Connection:
    """The flags that all connectors share."""

    settings: Settings
    url: _UrlFlag = None
    until_done: _UntilDoneFlag = False
    decisions: _DecisionsFlag = None
    as_json: JsonFlag = False
    patience: _PatienceFlag = 600.0

    def with_defaults(self, **defaults: object) -> Self:
        """Other values for settings that the user left out. They shape only its own daemon."""
        if self.url is not None:
            return self
        given = self.settings.model_fields_set
        update = {name: value for name, value in defaults.items() if name not in given}
        return replace(self, settings=self.settings.model_copy(update=update))

    def check_targets(self, inputs: Iterable[str | Path | None] = ()) -> None:
        """Refuse, before any money is spent, a `--decisions` that cannot or must not be written."""
        check_targets({"--decisions": self.decisions}, inputs)
        if self.decisions and self.decisions.suffix.lower() in _NOT_CSV:
            raise InputError(f"--decisions: the format is CSV, and not {self.decisions.suffix}")


def with_connection(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the shared flags and every setting, and pass them as `connection`."""
    signature = inspect.signature(command)
    shared = inspect.signature(Connection).parameters

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        connection = Connection(**{name: arguments.pop(name) for name in shared})
        if not 0 <= connection.patience <= math.inf:
            raise InputError(f"--patience: must be 0 or more, got {connection.patience}")
        connection.check_targets()
        command(connection=connection, **arguments)

    own = [p for p in signature.parameters.values() if p.name != "connection"]
    added = [p.replace(kind=p.KEYWORD_ONLY) for p in shared.values()]
    vars(run)["__signature__"] = signature.replace(parameters=[*own, *added])
    return with_settings(ALL)(run)


def run_connector(
    connection: Connection, work: Callable[[Client], Awaitable[None]], order: Sequence[str] = ()
) -> None:
    """Run `work` against the daemon, under a progress bar, and then give the results.

    `work` returns when it is done, which it may be only under `--until-done`. A signal cancels it.
    The objects in `order` come first among the decisions.
    """
    tune_interpreter()
    asyncio.run(_run(connection, work, order))


async def _run(
    connection: Connection, work: Callable[[Client], Awaitable[None]], order: Sequence[str]
) -> None:
    client, done, unfinished = None, False, None
    async with AsyncExitStack() as stack:
        async with until_stopped():
            client = await stack.enter_async_context(_daemon(connection))
            async with showing_progress(client):
                try:
                    await work(client)
                except UnfinishedError as error:
                    unfinished = error
            done = True
        if client is None:
            raise AdasprtError("stopped before the work began")
        try:
            async with asyncio.timeout(None if done else _SHORT_PATIENCE):
                status = await client.caught_up()
        except TimeoutError:
            raise AdasprtError(f"stopped while the daemon at {client.url} is away") from None
        if connection.decisions:
            await _write_decisions(client, connection.decisions, order)
    _report(status, connection.as_json)
    if unfinished:
        raise unfinished
    if connection.until_done and not done:
        raise AdasprtError(
            f"stopped with {status.open:,} objects open; the same command goes on from here"
        )


@asynccontextmanager
async def _daemon(connection: Connection) -> AsyncIterator[Client]:
    settings, url = connection.with_defaults(**_OWN_DEFAULTS).settings, connection.url
    configure_logging(settings.log_level, settings.log_format)
    async with AsyncExitStack() as stack:
        if url is None:
            daemon = await stack.enter_async_context(Daemon(settings))
            await daemon.ready()
            url = daemon.url
            note(f"Dashboard: {url}/")
        patience = connection.patience
        client = await stack.enter_async_context(
            connect(settings, url, patience=patience, first_patience=min(patience, _SHORT_PATIENCE))
        )
        await client.status()
        await _require_same_settings(connection.settings, client, own=connection.url is None)
        yield client


async def _require_same_settings(settings: Settings, client: Client, *, own: bool) -> None:
    """A limit that the user typed must not be dropped in silence."""
    in_force = await client.settings()
    wanted = msgspec.json.decode(msgspec.json.encode(settings.rules))
    for name in RULES:
        if name in settings.model_fields_set and in_force.get(name) != wanted[name]:
            differs = f"{name}: the job has {in_force.get(name)!r}, and not {wanted[name]!r}"
            if not own:
                raise InputError(f"{differs}; leave it out, or change it with `adasprt set`")
            note(f"{differs}: what `adasprt set` has stored beats a flag.")


async def _write_decisions(client: Client, path: Path, order: Sequence[str]) -> None:
    latest = await client.decisions()
    decisions = [latest[name] for name in dict.fromkeys((*order, *latest)) if name in latest]
    write_decisions(path, decisions)
    if unchecked := sum(not decision.checked for decision in decisions):
        note(f"The confidence of {unchecked:,} is unchecked: no true or trusted labels backed it.")


def _report(status: Status, as_json: bool) -> None:
    if as_json:
        print_json({n: getattr(status, n) for n in ("objects", "decided", "labels", "spend")})
    else:
        results().print(
            f"Decided {status.decided:,} of {status.objects:,} objects, with {status.labels:,} "
            f"labels and a spend of {status.spend:,.10g}.",
            soft_wrap=True,
        )
