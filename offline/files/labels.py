"""Reading label files, whatever their format."""

import codecs
import gc
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import chain

from adasprt.offline.files.collection import Collection
from adasprt.offline.files.formats.detect import tally_table
from adasprt.offline.files.formats.events import holds_events, tally_events, truth_of_events
from adasprt.offline.files.options import ReadOptions
from adasprt.offline.files.sources import Member, Members, is_folder
from adasprt.offline.files.tables.load import EVERY_SHEET, has_like_sheets, use_table
from adasprt.offline.files.tables.records import json_values
from adasprt.offline.files.tables.table import Table
from adasprt.offline.files.tables.workbook import is_archive
from adasprt.offline.files.tally import Tally
from adasprt.offline.files.truth import TrueLabels, read_truth
from adasprt.schemas.errors import InputError
from adasprt.schemas.labelset import LabelSet
from adasprt.schemas.text import (
    ZIP_SIGNATURE,
    NamedBytes,
    Source,
    gather,
    naming,
    quote,
    read_chunks,
    source_name,
)

_GUESS = ReadOptions()


@contextmanager
def _without_collection() -> Iterator[None]:
    """Parsing makes millions of objects and no cycles, and the collector would double its time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@_without_collection()
def read_labels(
    path: Source | Sequence[Source], truth: Source | None = None, options: ReadOptions = _GUESS
) -> LabelSet:
    """The labels in files, folders or zips, with true labels from their gold and from `truth`.

    The result may have any number of classes. docs/label-files.md lists the formats.
    """
    sources = [path] if isinstance(path, str) or not isinstance(path, Sequence) else list(path)
    whole = known_as(sources)
    with naming(whole):
        tally, truth = _tally(sources, truth, options)
    true = TrueLabels([], [])
    if truth is not None:
        with naming(truth):
            true = _true_labels(truth, tally)
    with naming(whole):
        classes = tally.classes(value.name for _, _, value in true.rows)
    with naming(truth or whole):
        by_object = true.by_object(classes)
    tally.notes += true.notes
    with naming(whole):
        return tally.finish(classes, by_object)


def known_as(sources: Sequence[Source]) -> str:
    """What messages call some sources."""
    more = f" and {len(sources) - 1:,} more" if len(sources) > 1 else ""
    return source_name(sources[0]) + more


def _tally(
    sources: list[Source], truth: Source | None, options: ReadOptions
) -> tuple[Tally, Source | None]:
    """The labels, and the file of true labels, which may stand among the others."""
    members = Members(options, leave_out=truth)
    if len(sources) > 1 or is_folder(sources[0]):
        return _tally_files(members.of(sources), truth, options)
    name, data = source_name(sources[0]), gather(read_chunks(sources[0], options.encoding))
    if is_archive(data):
        return _tally_files(members.in_archive(name, data), truth, options)
    if options.files:
        raise InputError("--files: this is no folder or zip")
    if holds_events(data):
        return tally_events(json_values(data), options), truth
    path = os.path.abspath(sources[0]) if isinstance(sources[0], str | os.PathLike) else name
    use = _user(options, truth)
    sheets = partial(_tally_files, [Member(name, data, named=False)], truth, options)
    if options.sheet == EVERY_SHEET:
        return sheets()
    try:
        return use_table(data, lambda table: use(table.from_file(path)), options.sheet), truth
    except InputError as error:
        # With a sheet for each worker, no sheet can be read on its own.
        if options.sheet or "no worker column" not in str(error) or not has_like_sheets(data):
            raise
        return sheets()


def _user(options: ReadOptions, truth: Source | None) -> Callable[[Table], Tally]:
    gold_column = options.truth_column if truth is None else None
    return partial(tally_table, options=options, gold_column=gold_column)


def _tally_files(
    members: Iterable[Member], truth: Source | None, options: ReadOptions
) -> tuple[Tally, Source | None]:
    files = Collection(members, options.sheet)
    notes = [f"Left out {quote(os.path.basename(one.path))}." for one in files.truths]
    if truth is None and len(files.truths) == 1:
        path, data, *_ = files.truths[0]
        # It is UTF-8 by now, and the mark says so whatever --encoding is.
        truth = NamedBytes(data if data.startswith(ZIP_SIGNATURE) else codecs.BOM_UTF8 + data, path)
        notes = [f"Read {quote(os.path.basename(path))} as the true labels."]

    def use_logs(logs: list[Member]) -> Tally:
        return tally_events(chain.from_iterable(json_values(log.data) for log in logs), options)

    tally = files.tally(_user(options, truth), use_logs)
    tally.notes += notes
    return tally, truth


def _true_labels(path: Source, tally: Tally) -> TrueLabels:
    data = gather(read_chunks(path, tally.options.encoding))
    if holds_events(data):
        return read_truth(truth_of_events(json_values(data)), tally)
    return use_table(data, partial(read_truth, tally=tally))
