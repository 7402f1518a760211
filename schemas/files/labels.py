"""Reading a label file."""

import csv
from pathlib import Path

from adasprt.schemas.files.labelset import LabelSet
from adasprt.schemas.files.options import ReadOptions
from adasprt.schemas.files.text import read_text

_GUESS = ReadOptions()


def read_labels(
    path: Path | str, truth: Path | str | None = None, options: ReadOptions = _GUESS
) -> LabelSet:
    """The labels in a file, with the true labels from `truth`."""
    rows = list(csv.reader(read_text(path).splitlines()))[1:]
    classes = options.classes or tuple(sorted({row[2] for row in rows}))
    labels: dict[str, dict[str, int]] = {}
    for name, worker, label in rows:
        labels.setdefault(name, {}).setdefault(worker, classes.index(label))
    gold = list(csv.reader(read_text(truth).splitlines()))[1:] if truth else []
    known = {name: classes.index(label) for name, label in gold if name in labels}
    return LabelSet("long", classes, labels, known)
