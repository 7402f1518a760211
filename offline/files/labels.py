"""Reading a label file, whatever its format."""

from dataclasses import replace
from functools import partial

from adasprt.offline.files.formats.detect import tally_table
from adasprt.offline.files.formats.events import is_event_log, tally_events, truth_of_events
from adasprt.offline.files.options import ReadOptions
from adasprt.offline.files.rare import rare_class_notes
from adasprt.offline.files.tables.load import use_table
from adasprt.offline.files.tables.records import json_values
from adasprt.offline.files.tally import Tally
from adasprt.offline.files.truth import TrueLabels, read_truth
from adasprt.schemas.labelset import LabelSet
from adasprt.schemas.text import Source, gather, naming, read_chunks

_GUESS = ReadOptions()


def read_labels(
    path: Source, truth: Source | None = None, options: ReadOptions = _GUESS
) -> LabelSet:
    """The labels in a file, with true labels from its gold and from the file `truth`.

    The result may have any number of classes. docs/label-files.md lists the formats.
    """
    with naming(path):
        tally = _tally(path, options, truth_elsewhere=truth is not None)
    true = TrueLabels([], [])
    if truth is not None:
        with naming(truth):
            true = _true_labels(truth, tally)
    with naming(path):
        classes = tally.classes(value.name for _, _, value in true.rows)
    with naming(truth or path):
        by_object = true.by_object(classes)
    tally.notes += true.notes
    with naming(path):
        found = tally.finish(classes, by_object)
    return replace(found, notes=(*found.notes, *rare_class_notes(found)))


def _tally(path: Source, options: ReadOptions, *, truth_elsewhere: bool) -> Tally:
    data = gather(read_chunks(path, options.encoding))
    if is_event_log(json_values(data)):
        return tally_events(json_values(data), options)
    gold_column = None if truth_elsewhere else options.truth_column
    return use_table(data, lambda t: tally_table(t, options, gold_column), options.sheet)


def _true_labels(path: Source, tally: Tally) -> TrueLabels:
    data = gather(read_chunks(path, tally.options.encoding))
    if is_event_log(json_values(data)):
        return read_truth(truth_of_events(json_values(data)), tally)
    return use_table(data, partial(read_truth, tally=tally))
