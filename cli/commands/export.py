"""`adasprt export`."""

import asyncio
import io
import sys
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from operator import attrgetter
from pathlib import Path
from typing import IO, Annotated, Literal, NamedTuple

import msgspec
import typer

from adasprt.cli.decisions import label_cell, note_doubts
from adasprt.cli.output import note
from adasprt.cli.remote import UrlFlag, connect, with_daemon_settings
from adasprt.cli.saving import check_targets, replacing
from adasprt.connectors.client import Client
from adasprt.daemon.settings import Settings
from adasprt.offline.reports.spreadsheet import write_csv
from adasprt.schemas.errors import InputError
from adasprt.schemas.text import printable
from adasprt.schemas.wire.outputs import Doubt, ObjectDecided
from adasprt.schemas.wire.views import Status, WorkerView

_Subject = Literal["decisions", "workers", "confusions"]

_JSON_LINES = (".jsonl", ".ndjson", ".json")
_DECISION_COLUMNS = ("object", "label", "confidence", "reason", "labels", "model")
_WORKER_COLUMNS = WorkerView.__struct_fields__

_decode_decision = msgspec.json.Decoder(ObjectDecided).decode


class _Export(NamedTuple):
    """The same records in both forms, each made only when it is read."""

    size: int
    lines: Iterable[bytes]
    header: Sequence[str]
    rows: Iterable[Sequence[object]]


@with_daemon_settings
def command(
    settings: Settings,
    what: Annotated[_Subject, typer.Argument(metavar="decisions|workers|confusions")],
    format: Annotated[
        Literal["csv", "jsonl"] | None,
        typer.Option(help="[default: csv, or jsonl if the file's name ends so]"),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="[default: standard output]"),
    ] = None,
    url: UrlFlag = None,
) -> None:
    """Write a running job's decisions, workers or their confusion matrices as CSV or JSON Lines.

    Each object has one row, with its latest decision. In CSV, `labels` is their count, and text
    that a spreadsheet would run as a formula has an apostrophe before it. If any decision is a
    tie or has no labels, a last column `doubt` says so, and the label of the second kind is empty.
    """
    path = None if output == Path("-") else output
    suffix = path.suffix.lower() if path else ""
    if format is None and suffix in (".xlsx", ".xls", ".tsv", ".gz", ".zip", ".parquet"):
        raise InputError(f"--output: the formats are CSV and JSON Lines, and not {suffix}")
    check_targets({"--output": path}, ())
    as_lines = format == "jsonl" or (format is None and suffix in _JSON_LINES)
    export = asyncio.run(_fetch(settings, url, what))
    with _opened(path) as stream:
        if as_lines:
            stream.writelines(f"{line.decode()}\n" for line in export.lines)
        else:
            write_csv(stream, export.header, export.rows)
    if path:
        noun = what if export.size != 1 else what[:-1]
        note(f"Wrote {export.size:,} {noun} to {path} as {'JSON Lines' if as_lines else 'CSV'}.")


async def _fetch(settings: Settings, url: str | None, what: _Subject) -> _Export:
    async with connect(settings, url) as client:
        # Asked first, so that it counts no decision that the reading could miss.
        status = await client.status()
        if what == "decisions":
            return await _decisions(client, status)
        workers = await client.workers()
        if what == "confusions":
            return await _confusions(client, workers, status.classes)
    columns = [name for name in _WORKER_COLUMNS if name != "accuracy" or status.classes[2:]]
    rows = map(attrgetter(*columns), workers)
    return _Export(len(workers), map(msgspec.json.encode, workers), columns, rows)


async def _confusions(client: Client, workers: list[WorkerView], classes: Sequence[str]) -> _Export:
    """Matrices are kept compressed, since 100 classes make each a great many numbers."""
    kept = [
        zlib.compress(msgspec.json.encode(await client.confusion(each.worker)), 1)
        for each in workers
    ]
    rows = (
        (each.worker, truth, *chances, each.price)
        for each, line in zip(workers, map(zlib.decompress, kept), strict=True)
        for truth, chances in zip(classes, msgspec.json.decode(line)["matrix"], strict=True)
    )
    header = ("worker", "truth", *classes, "price")
    return _Export(len(kept), map(zlib.decompress, kept), header, rows)


async def _decisions(client: Client, status: Status) -> _Export:
    latest: dict[str, bytes] = {}
    doubtful: dict[str, Doubt] = {}
    read = 0
    async for page in client.history("decisions"):
        for event in page.events:
            decision = _decode_decision(event)
            latest[decision.object] = bytes(event)
            doubtful.pop(decision.object, None)
            if decision.doubt:
                doubtful[decision.object] = decision.doubt
        read += len(page.events)
    if read < status.decided + status.reopened + status.corrections:
        note(
            f"The job has decided {status.decided:,} objects, and the log holds {len(latest):,} of "
            "them: older decisions have passed retention."
        )
    note_doubts(Counter(doubtful.values()).items())
    classes = status.classes if status.classes[2:] else ()
    # A job without trusted workers keeps the columns, and the messages, that scripts know.
    marked = bool(status.trusted_workers or "trusted" in status.decisions)
    if status.unchecked and not marked and sys.stderr.isatty():
        note(status.unchecked)
    header = (
        *_DECISION_COLUMNS,
        *["checked"] * marked,
        *(f"probability of {name}" for name in classes),
        *["doubt"] * bool(doubtful),
    )
    rows = (
        (
            *(d.object, label_cell(d), d.confidence, d.reason, len(d.labels), d.model),
            *[bool(d.checked)] * marked,
            *map((d.probabilities or {}).get, classes),
            *[d.doubt] * bool(doubtful),
        )
        for d in map(_decode_decision, latest.values())
    )
    return _Export(len(latest), latest.values(), header, rows)


@contextmanager
def _opened(path: Path | None) -> Iterator[IO[str]]:
    """UTF-8 with its line ends left alone. A terminal gets control characters spelled out."""
    if path is not None:
        with replacing(path) as stream:
            yield stream
    elif sys.stdout.isatty():
        yield (text := io.StringIO())
        sys.stdout.write("\n".join(map(printable, text.getvalue().split("\n"))))
    else:
        assert isinstance(sys.stdout, io.TextIOWrapper)
        sys.stdout.reconfigure(encoding="utf-8", newline="")
        yield sys.stdout
