"""`adasprt send`."""

import asyncio
import dataclasses
import tempfile
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import IO, Annotated

import typer

from adasprt.cli.label_input import with_read_options
from adasprt.cli.output import JsonFlag, note, print_json
from adasprt.cli.remote import UrlFlag, connect, with_daemon_settings
from adasprt.cli.signals import until_stopped
from adasprt.connectors.client import Client, batches
from adasprt.daemon.settings import Settings
from adasprt.offline.files.eventlog import read_event_lines
from adasprt.offline.files.options import ReadOptions
from adasprt.offline.files.postable import Kind, read_postable
from adasprt.schemas.classes import Classes
from adasprt.schemas.errors import AdasprtError, InputError
from adasprt.schemas.text import source_name
from adasprt.schemas.wire.decoding import check_classes, check_routing, decode_event
from adasprt.schemas.wire.views import Status


@with_daemon_settings
@with_read_options
def command(
    settings: Settings,
    options: ReadOptions,
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="Events as JSON, or a table of workers, objects, labels or true labels; "
            "- for standard input.",
        ),
    ],
    kind: Annotated[
        Kind | None, typer.Option(help="What the file holds.  [default: from its columns]")
    ] = None,
    url: UrlFlag = None,
    patience: Annotated[
        float,
        typer.Option(metavar="SECONDS", help="How long to wait out a restart or a full backlog."),
    ] = 60,
    as_json: JsonFlag = False,
) -> None:
    """Post an event log, a roster or a list of objects to a running daemon.

    The whole file is checked before any of it is sent. Sending it again does no harm, since an
    event that is repeated changes nothing. Only a work.wanted without a want asks again.
    """
    if not patience >= 0:
        raise InputError(f"--patience: must be at least 0, got {patience:g}")
    status = asyncio.run(_status(connect(settings, url)))
    classes = Classes(status.classes)
    options = dataclasses.replace(options, classes=options.classes or classes.names)
    with tempfile.TemporaryFile() as checked:
        types = _check(file, options, kind, status, checked)
        checked.seek(0)
        client = connect(settings, url, patience=patience, first_patience=patience)
        asyncio.run(_send(client, checked, types.total()))
    if as_json:
        print_json({"sent": types.total(), "types": dict(types)})
    else:
        print(f"Sent {', '.join(f'{count:,} {name}' for name, count in types.items())}.")


async def _status(client: Client) -> Status:
    async with client:
        return await client.status()


def _check(
    file: Path, options: ReadOptions, kind: Kind | None, status: Status, checked: IO[bytes]
) -> Counter[str]:
    """Check as the daemon would, keeping the events in `checked`. Returns their count by type."""
    types: Counter[str] = Counter()
    classes = Classes(status.classes)
    for number, data in enumerate(read_postable(file, options, kind=kind, note=note), 1):
        try:
            event = decode_event(data)
            check_classes(event, classes)
            check_routing(event, status.routing)
        except InputError as error:
            raise InputError(
                f"{source_name(file)}: {_place(file, data, number)}: {error}. Nothing was sent."
            ) from None
        types[str(event.__struct_config__.tag)] += 1
        checked.write(data.removeprefix(b"\xef\xbb\xbf") + b"\n")
    if not types:
        raise InputError(f"{source_name(file)}: there are no events")
    return types


def _place(file: Path, data: bytes, number: int) -> str:
    """The event's line, where the file is a log that can be read again; else how it begins."""
    if file != Path("-") and file.is_file():
        with suppress(InputError):
            for line, text in read_event_lines(file):
                if text == data:
                    return f"line {line}"
    return f"event {number}, {data[:100].decode(errors='replace')!r}"


async def _send(client: Client, checked: IO[bytes], total: int) -> None:
    cause = "stopped"
    async with until_stopped(), client:
        try:
            for batch in batches(checked):
                await client.post(batch)
            return
        except AdasprtError as error:
            cause = str(error).partition(". ")[0]
    raise AdasprtError(
        f"{cause}. The first {client.accepted:,} of {total:,} events were sent; "
        "it is safe to send the file again."
    )
