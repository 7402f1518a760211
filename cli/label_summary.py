"""What was read from label files, for people."""

from collections.abc import Iterator

from adasprt.schemas.labelset import LabelSet
from adasprt.schemas.text import printable

_MOST_CLASSES = 20
_MOST_CHARACTERS = 200


def show_labels(labels: LabelSet) -> None:
    """Print the counts, with the columns that they come from."""
    for name, value in _lines(labels):
        print(f"{name:<9}{value}", flush=True)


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
