"""What the commands that call a running daemon share: finding it, and listing what it says."""

from collections.abc import Iterable
from typing import Annotated

import typer
from rich.table import Table

from adasprt.daemon.cli.flags import ALL, with_settings
from adasprt.daemon.cli.output import printable
from adasprt.daemon.http.client import Client
from adasprt.daemon.settings import Settings
from adasprt.schemas.errors import InputError

UrlFlag = Annotated[
    str | None,
    typer.Option(
        "--url",
        metavar="URL",
        envvar="ADASPRT_URL",
        help="The daemon's address.  [default: from http_host and http_port]",
    ),
]

with_daemon_settings = with_settings(["http_token"], accept=ALL)


def connect(
    settings: Settings, url: str | None, *, patience: float = 10, first_patience: float = 0
) -> Client:
    """A client of the daemon at `url`, or of the one that `run` starts with these settings."""
    if url is None:
        if not settings.http_port:
            raise InputError("http_port: is 0, so give the daemon's address with --url")
        host = settings.http_host
        host = {"0.0.0.0": "127.0.0.1", "::": "::1", "": "127.0.0.1"}.get(host, host)
        url = f"http://{f'[{host}]' if ':' in host else host}:{settings.http_port}"
    token = settings.http_token.get_secret_value() if settings.http_token else None
    return Client(url, token, patience=patience, first_patience=first_patience)


def facts_table(facts: Iterable[tuple[str, str]]) -> Table:
    """Names and values, which may hold users' text."""
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True)
    table.add_column(overflow="fold")
    for name, value in facts:
        table.add_row(name, printable(value))
    return table
