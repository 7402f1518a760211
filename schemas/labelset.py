"""What a label file holds, whatever its format."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import chain
from statistics import median
from typing import Any


@dataclass(frozen=True)
class LabelSet:
    """Past labels. A class is known by its position in `classes`."""

    format: str
    #: In the user's spelling, and in an order that does not depend on the order of the rows.
    classes: tuple[str, ...]
    #: Object -> worker -> class, in the order of the file.
    labels: dict[str, dict[str, int]]
    #: The true class of some or all of the objects in `labels`.
    truth: dict[str, int] = field(default_factory=dict)
    #: How many answers were dropped, by cause.
    skipped: dict[str, int] = field(default_factory=dict)
    #: What the user should know about how the file was read.
    notes: tuple[str, ...] = ()
    #: Where the object, the worker and the label were found.
    columns: dict[str, str] = field(default_factory=dict)
    #: Object -> worker -> a finite number that grows with how sure the worker was, where given.
    strengths: dict[str, dict[str, float]] = field(default_factory=dict)

    def class_counts(self) -> dict[str, int]:
        """How many labels each class has."""
        counts = Counter(chain.from_iterable(map(dict.values, self.labels.values())))
        return {name: counts[position] for position, name in enumerate(self.classes)}

    def summary(self) -> dict[str, Any]:
        """What `adasprt inspect --json` prints."""
        overlaps = [len(answers) for answers in self.labels.values()] or [0]
        return {
            "format": self.format,
            "objects": len(self.labels),
            "workers": len(set(chain.from_iterable(self.labels.values()))),
            "labels": sum(overlaps),
            "classes": list(self.classes),
            "skipped": dict(self.skipped),
            "columns": dict(self.columns),
            "class_counts": self.class_counts(),
            "overlap": {
                "min": min(overlaps),
                "median": float(median(overlaps)),
                "mean": sum(overlaps) / len(overlaps),
                "max": max(overlaps),
            },
            "gold": len(self.truth),
            "notes": list(self.notes),
        }
