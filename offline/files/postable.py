"""What `adasprt send` posts for a file: its events, or the events that its rows stand for."""

from collections.abc import Callable, Iterable, Iterator
from itertools import tee
from typing import Literal, get_args

import msgspec

from adasprt.offline.files import row_events
from adasprt.offline.files.eventlog import split_values
from adasprt.offline.files.formats import wide
from adasprt.offline.files.formats.detect import export_format, tally_table
from adasprt.offline.files.formats.events import event_type, is_event_log
from adasprt.offline.files.labels import read_labels
from adasprt.offline.files.options import ReadOptions
from adasprt.offline.files.shapes.nesting import form
from adasprt.offline.files.sources import is_folder
from adasprt.offline.files.tables import names
from adasprt.offline.files.tables.cells import displayable
from adasprt.offline.files.tables.load import use_table
from adasprt.offline.files.tables.table import Table
from adasprt.offline.files.tables.workbook import is_archive
from adasprt.schemas.errors import InputError
from adasprt.schemas.text import NamedBytes, Source, gather, naming, read_chunks, source_name
from adasprt.schemas.wire.events import Event

Kind = Literal["events", "workers", "objects", "labels", "truth"]

_GUESS = ReadOptions()


def read_postable(
    path: Source,
    options: ReadOptions = _GUESS,
    *,
    kind: Kind | None = None,
    note: Callable[[str], None] | None = None,
) -> Iterator[bytes]:
    """The JSON of each event. `kind` says what the file holds, and `note` hears how it was read.

    An event log streams, unchecked. A table is checked whole before its first event comes.
    """
    if kind is not None and kind not in get_args(Kind):
        raise InputError(f"--kind: must be one of {', '.join(get_args(Kind))}, got {kind!r}")
    if is_folder(path):
        yield from _of_several(path, options, kind, note)
        return
    with naming(path):
        chunks, ahead = tee(read_chunks(path, options.encoding))
        is_log = kind == "events" or is_event_log(split_values(ahead))
        del ahead  # Or it would keep every chunk.
        if is_log and kind not in (None, "events"):
            raise InputError(f"--kind {kind}: this is an event log")
        if is_log:
            yield from _without_markers(chunks)
            return
        data = gather(chunks)
        if not (packed := is_archive(data)):
            events, notes = use_table(data, lambda t: _read(t, path, options, kind), options.sheet)
    if packed:
        yield from _of_several(NamedBytes(data, source_name(path)), options, kind, note)
    else:
        yield from _encoded(events, notes, note)


def _of_several(
    path: Source, options: ReadOptions, kind: Kind | None, note: Callable[[str], None] | None
) -> Iterator[bytes]:
    found = read_labels(path, None, options) if kind in (None, "labels") else None
    with naming(path):
        if found is None or found.format == "events":
            raise InputError("only labels can be sent from a folder or a zip: name one file")
        events, notes = row_events.events_of(found)
    return _encoded(events, notes, note)


def _encoded(
    events: list[Event], notes: list[str], note: Callable[[str], None] | None
) -> Iterator[bytes]:
    if note:
        for text in notes:
            note(displayable(text))
    yield from map(msgspec.json.Encoder().encode, events)


def _without_markers(chunks: Iterable[bytes]) -> Iterator[bytes]:
    for _, text in split_values(chunks):
        if b"adasprt." not in text or not event_type(text).startswith("adasprt."):
            yield text


def _read(
    table: Table, path: Source, options: ReadOptions, kind: Kind | None
) -> tuple[list[Event], list[str]]:
    if len(table.header) == 1 and not names.known_names(table.header):
        table = table.without_header()
    kind = kind or _guess(table, options)
    if kind == "labels":
        return row_events.labels(table.from_file(source_name(path)), options)
    if kind == "objects":
        events, notes = row_events.objects(table, options)
    else:
        read = row_events.workers if kind == "workers" else row_events.truth
        events, notes = read(table, options), []
    if not events:
        raise InputError(f"there are no rows below the header {table.show()}")
    whole = "" if table.named else " It has no header, so the first line is one of them."
    return events, [*table.notes, *notes, f"Read the file as {kind}.{whole}"]


def _guess(table: Table, options: ReadOptions) -> Kind:
    """The kind that the columns leave no doubt about. Posting the wrong one spends money."""
    header = [name for name in table.header if name]
    has_object = bool(options.object_column) or any(map(names.object_fit, header))
    has_worker = bool(options.worker_column) or any(map(names.worker_fit, header))
    has_label = bool(options.label_column) or any(map(names.label_fit, header))
    has_truth = bool(options.truth_column) or any(map(names.truth_fit, header))
    about_workers = any(
        table.has(name) for name in ("active", "away", "trusted", "price", "capacity")
    )
    shaped = options.rater_columns or options.item_columns or options.rater_rows
    if not table.named:
        if len(header) == 1:
            return "objects"
    elif shaped or export_format(table) or (has_object and has_worker and has_label):
        return "labels"
    elif table.has("type") or _holds_answers(table):
        pass  # These may be labels, or events with a misspelt type, such as cancellations.
    elif has_worker:
        if not (has_label or has_truth or any(names.object_fit(name) > 1 for name in header)):
            return "workers"
    elif has_object and (has_label or has_truth):
        # With more columns these may be a model's guesses, or decisions with their confidence.
        if len(header) == 2:
            return "truth"
    elif has_object and not about_workers and not _has_raters(table, options):
        return "objects"
    columns = f"the columns {table.show()}" if table.named else "several columns and no header"
    raise InputError(
        f"cannot tell what a table with {columns} holds: "
        "say which with --kind workers, objects, labels or truth"
    )


def _holds_answers(table: Table) -> bool:
    """Whether cells hold several workers' labels. As objects, those would be bought again."""
    return any(names.is_answers(column.name) and form(column) for column in table.columns)


def _has_raters(table: Table, options: ReadOptions) -> bool:
    if len(table.header) < 3 or not wide.matches(table, options):
        return False
    if any(names.words(name)[:1] in (("prior",), ("workers",)) for name in table.header):
        return False
    try:
        tally_table(table, options)
    except InputError as error:
        return (
            "seem to be raters" in str(error) or sum(map(names.is_numbered_rater, table.header)) > 1
        )
    return True
