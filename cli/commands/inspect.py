"""`adasprt inspect`: what is read from a label file."""

from collections.abc import Iterator

from adasprt.cli.label_input import with_any_label_file
from adasprt.cli.output import JsonFlag, note, print_json
from adasprt.offline.files.vocabulary import require_job_classes
from adasprt.schemas.errors import InputError
from adasprt.schemas.labelset import LabelSet
from adasprt.schemas.text import printable

_MOST_CLASSES = 20
_MOST_CHARACTERS = 200


@with_any_label_file
def command(labels: LabelSet, as_json: JsonFlag = False) -> None:
    """Show what is read from a label file.

    The format and the columns are guessed, as they are for every command that takes LABELS. Check
    them here, and correct them with the options.
    """
    if as_json:
        print_json(labels.summary())
    else:
        for name, value in _lines(labels):
            print(f"{name:<9}{value}", flush=True)
    for text in labels.notes:
        note(text)
    try:
        require_job_classes(labels.class_counts())
    except InputError as refusal:
        note(f"Other commands would refuse this file: {refusal}.")


def _lines(labels: LabelSet) -> Iterator[tuple[str, str]]:
    summary = labels.summary()

    def counted(what: str, role: str) -> str:
        column = labels.columns.get(role)
        return f"{summary[what]:,}" + (f"  from {_shown(column)}" if column else "")

    overlap = summary["overlap"]
    spread = f"{overlap['min']:,} to {overlap['max']:,}, mean {overlap['mean']:.1f}"
    yield "Format", labels.format
    yield "Objects", counted("objects", "object")
    yield "Workers", counted("workers", "worker")
    yield "Labels", counted("labels", "label")
    yield "Overlap", f"{overlap['max']:,}" if overlap["min"] == overlap["max"] else spread
    yield "Gold", counted("gold", "gold")
    counts = list(summary["class_counts"].items())
    classes = [
        f"{_shown(name)}: {count:,} ({count / summary['labels']:.1%})"
        for name, count in counts[:_MOST_CLASSES]
    ]
    if len(counts) > _MOST_CLASSES:
        classes.append(f"and {len(counts) - _MOST_CLASSES:,} more")
    skipped = [f"{cause}: {count:,}" for cause, count in labels.skipped.items()]
    for heading, items in (("Classes", classes), ("Skipped", skipped or ["nothing"])):
        for position, item in enumerate(items):
            yield "" if position else heading, item


def _shown(text: str) -> str:
    return printable(text if len(text) <= _MOST_CHARACTERS else f"{text[:_MOST_CHARACTERS]}...")
