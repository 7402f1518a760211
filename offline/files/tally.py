"""The rules that all formats share: what is dropped, what counts, and what is gold."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping

from adasprt.offline.files.options import ReadOptions
from adasprt.offline.files.tables.cells import MISSING, Ids, displayable
from adasprt.offline.files.tables.numbers import number
from adasprt.offline.files.vocabulary import Vocabulary, positions
from adasprt.schemas.errors import InputError
from adasprt.schemas.labelset import LabelSet
from adasprt.schemas.text import quote

#: A line, and the cells of an object, a worker and a label.
Answer = tuple[int, str, str, str]

_REPEATED = "repeated label"


class Tally:
    """Collects what a format's reader finds."""

    def __init__(self, options: ReadOptions, unit: str = "line") -> None:
        self.options = options
        self.format = ""
        self.columns: dict[str, str] = {}
        self.notes: list[str] = []
        self.skipped: Counter[str] = Counter()
        #: Answers that workers could have given, where the file says.
        self.offered: set[str] = set()
        #: An object's cell -> the true labels that the label file gives it.
        self.gold: dict[str, set[str]] = {}
        #: The column that the user named for true labels.
        self.gold_column: int | None = None
        self.objects = Ids("object")
        self.vocabulary = Vocabulary(options)
        #: Object -> worker -> position in the vocabulary, until `finish`.
        self.labels: dict[str, dict[str, int]] = {}
        #: A line -> the cell that holds its label's strength, from when it is read until it counts.
        self.strength_cells: dict[int, str] = {}
        self._strengths: dict[str, dict[str, float]] = {}
        self._workers = Ids("worker")
        self._unit = unit

    def count(self, answers: Iterable[Answer]) -> None:
        """Drop blanks, and keep each worker's first label on an object."""
        names, workers, vocabulary = self.objects, self._workers, self.vocabulary
        labels, skipped = self.labels, self.skipped
        for line, object_cell, worker_cell, label_cell in answers:
            try:
                value = vocabulary[label_cell]
                name, worker = names[object_cell], workers[worker_cell]
            except InputError as error:
                raise InputError(f"{self._unit} {line}: {error}") from None
            if value.dropped:
                value.count += 1
                skipped[value.dropped] += 1
            elif not (name and worker):
                skipped["blank worker" if name else "blank object"] += 1
            elif worker in (given := labels.setdefault(name, {})):
                skipped[_REPEATED] += 1
            else:
                value.count += 1
                given[worker] = value.position
                if self.strength_cells:
                    self._add_strength(line, name, worker)
        if not labels:
            causes = f": skipped {by_cause(skipped)}" if skipped.total() else ""
            raise InputError(f"there are no labels in it{causes}")

    def _add_strength(self, line: int, name: str, worker: str) -> None:
        cell = self.strength_cells.pop(line, "").strip()
        if cell.casefold() in MISSING:
            return
        try:
            if not math.isfinite(strength := number(cell)):
                raise InputError(f"{quote(cell)} is not a finite number")
        except InputError as error:
            raise InputError(f"{self._unit} {line}, the strength: {error}") from None
        self._strengths.setdefault(name, {})[worker] = strength

    def add_gold(self, object_cell: str, label_cell: str) -> None:
        """Note a true label that stands in the label file."""
        if label_cell:
            self.gold.setdefault(object_cell, set()).add(label_cell)

    def classes(self, true_labels: Iterable[str]) -> tuple[str, ...]:
        """The classes. True labels and offered answers can name one that no worker chose."""
        gold = (label for labels in self.gold.values() for label in labels)
        return self.vocabulary.classes([*true_labels, *gold, *self.offered])

    def finish(self, classes: tuple[str, ...], truth: dict[str, int]) -> LabelSet:
        """The result, in which `truth` beats the label file's own gold."""
        known = positions(classes)
        gold = self._usable_gold(known)
        if overruled := sum(truth.get(name, label) != label for name, label in gold.items()):
            self.notes.append(f"The truth file overrules the gold of {counted_objects(overruled)}.")
        gold |= truth
        final = [known.get(value.key, -1) for value in self.vocabulary.values()]
        names, workers = self.objects.respellings(), self._workers.respellings()
        labels, true = {}, {}
        for name in list(self.labels):
            given, spelled = self.labels.pop(name), names.get(name, name)
            labels[spelled] = {workers.get(w, w): final[value] for w, value in given.items()}
            if name in gold:
                true[spelled] = gold[name]
        notes = [*self.notes, *self.vocabulary.notes(), *self._warnings(labels)]
        return LabelSet(
            format=self.format,
            classes=classes,
            labels=labels,
            truth=true,
            skipped=dict(sorted((+self.skipped).items())),
            notes=tuple(map(displayable, notes)),
            columns={role: displayable(name) for role, name in self.columns.items()},
            strengths={
                names.get(name, name): {workers.get(w, w): value for w, value in given.items()}
                for name, given in self._strengths.items()
            },
        )

    def _usable_gold(self, known: dict[str, int]) -> dict[str, int]:
        keys: dict[str, set[int | str]] = {}
        for cell, labels in self.gold.items():
            if (name := self.objects.find(cell)) in self.labels and name:
                values = (v for v in map(self.vocabulary.__getitem__, labels) if not v.dropped)
                keys.setdefault(name, set()).update(known.get(v.key, v.name) for v in values)
        gold, several, unknown = {}, [], []
        for name, found in keys.items():
            match list(found):
                case [int(position)]:
                    gold[name] = position
                case [str(label)]:
                    unknown.append(label)
                case [_, _, *_]:
                    several.append(name)
        if several:
            self.notes.append(
                f"Left out the gold of {counted_objects(len(several))} with several true labels, "
                f"such as {quote(several[0])}."
            )
        if unknown:
            self.notes.append(
                f"Left out the gold of {counted_objects(len(unknown))} that names no class, "
                f"such as {quote(unknown[0])}: --map-label can match it to one."
            )
        return gold

    def _warnings(self, labels: dict[str, dict[str, int]]) -> list[str]:
        notes = []
        total = sum(map(len, labels.values()))
        if self.skipped[_REPEATED] * 2 > total:
            notes.append(
                "Many labels repeat a worker and an object, and only the first counts: "
                "check that the right columns were read, and that the file has one question."
            )
        first = next(iter(labels.values())).keys()
        if len(first) == 1 and all(given.keys() == first for given in labels.values()):
            notes.append("There is only one worker, so workers' quality cannot be learned.")
        elif total == len(labels):
            notes.append("No object has more than one label: check the object column.")
        return notes


def counted_objects(count: int) -> str:
    """`1 object`, `2 objects`."""
    return f"{count:,} object{'' if count == 1 else 's'}"


def by_cause(skipped: Mapping[str, int]) -> str:
    """What was skipped, for a message."""
    return ", ".join(f"{count:,} ({cause})" for cause, count in skipped.items() if count)
