"""What the commands that call a running daemon share: finding it, and listing what it says."""

from collections.abc import Iterable
from typing import Annotated

import typer
from rich.text import Text

from adasprt.cli.flags import ALL, with_settings
from adasprt.cli.output import results
from adasprt.connectors.client import Client
from adasprt.daemon.settings import Settings
from adasprt.schemas.errors import InputError
from adasprt.schemas.text import printable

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
    settings: Settings,
    url: str | None,
    *,
    patience: float = 10,
    first_patience: float = 0,
    admin: bool = False,
) -> Client:
    """A client of the daemon at `url`, or of the one that `run` starts with these settings."""
    if url is None:
        if not settings.http_port:
            raise InputError("http_port: is 0, so give the daemon's address with --url")
        host = settings.http_host
        host = {"0.0.0.0": "127.0.0.1", "::": "::1", "": "127.0.0.1"}.get(host, host)
        url = f"http://{f'[{host}]' if ':' in host else host}:{settings.http_port}"
    secret = (settings.http_admin_token if admin else None) or settings.http_token
    token = secret.get_secret_value() if secret else None
    job = settings.job if "job" in settings.model_fields_set else None
    return Client(url, token, job=job, patience=patience, first_patience=first_patience)


def print_facts(facts: Iterable[tuple[str, str]]) -> None:
    """Names and values, which may hold users' text. Each is one line, so it can be copied."""
    listed, console = list(facts), results()
    width = max(len(name) for name, _ in listed) + 2
    for name, value in listed:
        console.print(Text.assemble((name.ljust(width), "bold"), printable(value)), soft_wrap=True)
