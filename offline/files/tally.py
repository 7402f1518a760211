"""The rules that all formats share: what is dropped, what counts, and what is gold."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from itertools import islice, repeat
from typing import Any

import numpy as np

from adasprt.offline.files.checks import measures
from adasprt.offline.files.checks.asking import Doubt
from adasprt.offline.files.checks.reading import Reading
from adasprt.offline.files.options import ReadOptions
from adasprt.offline.files.rare import rare_class_notes
from adasprt.offline.files.tables.cells import MISSING, Ids, are_plain_ids, displayable, label_key
from adasprt.offline.files.tables.column import Column, Numbers, group_codes, one_row_each
from adasprt.offline.files.tables.numbers import number
from adasprt.offline.files.tables.table import Table
from adasprt.offline.files.vocabulary import Vocabulary, position, positions
from adasprt.schemas.errors import InputError
from adasprt.schemas.labelset import LabelSet
from adasprt.schemas.text import quote

_REPEATED = "repeated label"
_PANEL = 12


class Tally:
    """Collects what a format's reader finds."""

    #: The labels that count, once they are counted.
    counted: tuple[Column, Column, Column]

    def __init__(self, options: ReadOptions) -> None:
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
        self.gold_column: str | None = None
        #: The conditions of `--where` whose columns have not come to light yet.
        self.conditions = list(options.where)
        #: Whether the table has several objects in what was one row, told apart by `@key`.
        self.several_a_row = False
        self.vocabulary = Vocabulary(options)
        self._ids = {"object": Ids("object"), "worker": Ids("worker")}
        self._strengths: Numbers | None = None

    def count(
        self,
        table: Table,
        rows: Numbers,
        roles: tuple[Column, Column, Column],
        strength: Column | None = None,
    ) -> Reading:
        """Drop blanks, and keep one label of a worker on an object.

        `roles` holds the object, worker and label of each answer, and `rows` its row in `table`.
        """

        def read(column: Column, meaning: Mapping[str, object]) -> list[Any]:
            found: list[Any] = []
            try:
                found.extend(map(meaning.__getitem__, column.values))
            except InputError as error:
                row = int(rows[column.first_row(len(found))])
                raise InputError(f"{table.place(row)}: {error}") from None
            return found

        labels = roles[2]
        values = read(labels, self.vocabulary)
        objects, workers = (
            column if are_plain_ids(column.values) else column.with_values(read(column, ids))
            for column, ids in zip(roles, self._ids.values(), strict=False)
        )
        usable = np.array([not value.dropped for value in values], bool)[labels.codes]
        for value, count in zip(values, labels.counts.tolist(), strict=True):
            if value.dropped:
                value.count += count
                self.skipped[value.dropped] += count
        for role, column in (("object", objects), ("worker", workers)):
            if not all(column.values):
                blank = usable & (column.codes == column.values.index(""))
                self.skipped[f"blank {role}"] += int(blank.sum())
                usable &= ~blank
        if not usable.any():
            causes = f": skipped {by_cause(self.skipped)}" if self.skipped.total() else ""
            raise InputError(f"there are no labels in it{causes}")
        if not usable.all():
            objects, workers, labels = (one.take(usable) for one in (objects, workers, labels))
            strength = None if strength is None else strength.take(usable)
            rows = rows[usable]
        counting = self._counting(objects, workers)
        classes = labels.map(self.vocabulary.key)
        spelled = {self.vocabulary.key(cell): self.vocabulary[cell].name for cell in labels.values}
        classes = classes.map(spelled.__getitem__)
        reading = Reading(table, rows, objects, workers, classes, frozenset(), counting)
        if counting is not None:
            kept = counting == np.arange(len(rows))
            objects, workers, labels = (one.take(kept) for one in (objects, workers, labels))
            strength = None if strength is None else strength.take(kept)
            rows = rows[kept]
            self._note_repeats(reading)
        for cell, count in zip(labels.values, labels.counts.tolist(), strict=True):
            self.vocabulary[cell].count += count
        self.counted = objects, workers, labels
        if strength is not None:
            self._strengths = _strengths(table, rows, strength)
        return reading

    def _counting(self, objects: Column, workers: Column) -> Numbers | None:
        if not measures.repeats(objects.codes, workers.codes):
            return None
        pairs = group_codes(objects.codes, workers.codes)
        if self.options.repeats == "last":
            chosen = len(pairs) - 1 - one_row_each(pairs[::-1])
        else:
            chosen = one_row_each(pairs)
        return np.asarray(chosen[pairs])

    def _note_repeats(self, reading: Reading) -> None:
        lost = self.skipped[_REPEATED] = len(reading.repeated)
        if self.options.repeats:
            return
        if lost * 3 > len(reading):
            self.notes.append(
                "Many labels repeat a worker and an object, and only the first counts: "
                "check that the right columns were read, and that the file has one question."
            )
        if changed := reading.changed:
            self.notes.append(
                f"{changed:,} repeated label{'s change' if changed > 1 else ' changes'} a worker's "
                "answer. The first in the file counts; --repeats last keeps the last."
            )

    def weigh(self, doubts: Iterable[Doubt]) -> None:
        """Ask about the first doubt that concerns a guess. The others become notes."""
        options = self.options
        given = {
            "object": options.object_column,
            "worker": options.worker_column,
            "label": options.label_column,
            "note": True,
        }
        for doubt in doubts:
            if not given.get(doubt.role):
                raise doubt.question()
            self.notes.append(doubt.note())

    def add_gold(self, objects: Column, gold: Column) -> None:
        """Note the true labels that stand in the label file."""
        held = gold.filled
        objects, gold = objects.take(held), gold.take(held)
        first = one_row_each(group_codes(objects.codes, gold.codes))
        for cell, label in zip(objects.take(first).cells(), gold.take(first).cells(), strict=True):
            self.gold.setdefault(cell, set()).add(label)

    def labelled(self, cell: str) -> str | None:
        """The object that a cell of another file spells, if it has labels."""
        if cell in self._labelled:
            return cell
        ids = self._ids["object"]
        name = ids.find(cell) or ids.spelled(cell)
        return name if name in self._labelled else None

    @cached_property
    def _labelled(self) -> set[str]:
        return set(self.counted[0].values)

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
        objects, workers, labels = self.counted
        final = np.array([position(known, self.vocabulary[cell].key) for cell in labels.values])
        if spelled := self._ids["object"].respellings():
            objects = objects.map(lambda name: spelled.get(name, name))
            gold = {spelled.get(name, name): label for name, label in gold.items()}
        if people := self._ids["worker"].respellings():
            workers = workers.map(lambda name: people.get(name, name))
        chosen = final[labels.codes]
        found = _by_object(objects, workers, chosen)
        strengths = {}
        if self._strengths is not None and (given := ~np.isnan(self._strengths)).any():
            strengths = _by_object(objects.take(given), workers.take(given), self._strengths[given])
        notes = [*self.notes, *self.vocabulary.notes(), *self._warnings(classes, chosen)]
        return LabelSet(
            format=self.format,
            classes=classes,
            labels=found,
            truth={name: gold[name] for name in found if name in gold} if gold else {},
            skipped=dict(sorted((+self.skipped).items())),
            notes=tuple(map(displayable, notes)),
            columns={role: displayable(name) for role, name in self.columns.items()},
            strengths=strengths,
        )

    def _usable_gold(self, known: dict[str, int]) -> dict[str, int]:
        keys: dict[str, set[int | str]] = {}
        for cell, labels in self.gold.items():
            if name := self.labelled(cell):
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

    def _warnings(self, classes: tuple[str, ...], chosen: Numbers) -> list[str]:
        objects, workers, _ = self.counted
        notes = []
        if len(workers.values) == 1:
            notes.append("There is only one worker, so workers' quality cannot be learned.")
        elif len(objects.values) == len(objects):
            notes.append("No object has more than one label: check the object column.")
        if len(classes) == 2:
            examples = np.bincount(chosen, minlength=2)
        else:
            one_each = one_row_each(group_codes(objects.codes, chosen))
            examples = np.bincount(chosen[one_each], minlength=len(classes))
        return [*notes, *rare_class_notes(classes, examples.tolist())]


def _by_object(objects: Column, workers: Column, values: Numbers) -> dict[str, dict[str, Any]]:
    """Object -> worker -> value, both in the order in which they first come."""
    first = one_row_each(objects.codes)
    ranks, who = first[objects.codes], workers.codes
    if (ranks[1:] < ranks[:-1]).any():
        order = np.argsort(ranks, kind="stable")
        who, values = who[order], values[order]
    ranked = np.argsort(first, kind="stable")
    in_order = (first[1:] > first[:-1]).all()
    names = objects.values if in_order else np.array(objects.values, object)[ranked].tolist()
    people, sizes = np.array(workers.values, object), objects.counts[ranked]

    def dicts(who: Numbers, values: Numbers, sizes: Numbers) -> Iterator[dict[str, Any]]:
        pairs = zip(people[who].tolist(), values.tolist(), strict=True)
        return map(dict, map(islice, repeat(pairs), sizes.tolist()))

    if values.dtype == float or len(people) > _PANEL or len(who) != len(names) * len(people):
        return dict(zip(names, dicts(who, values, sizes), strict=True))
    # A few raters who label everything give the same answers over and over, and copying is quick.
    who, values = who.reshape(len(names), -1), values.reshape(len(names), -1)
    kinds = group_codes(*values.T, *(who.T if (who != who[0]).any() else ()))
    some = one_row_each(kinds)
    made = list(dicts(who[some].ravel(), values[some].ravel(), sizes[some]))
    return dict(zip(names, map(dict.copy, map(made.__getitem__, kinds.tolist())), strict=True))


def _strengths(table: Table, rows: Numbers, column: Column) -> Numbers:
    """Each label's strength, or NaN."""
    found = []
    for code, cell in enumerate(column.values):
        try:
            strength = math.nan if label_key(cell) in MISSING else number(cell)
            if math.isinf(strength):
                raise InputError(f"{quote(cell)} is not a finite number")
        except InputError as error:
            place = table.place(int(rows[column.first_row(code)]))
            raise InputError(f"{place}, the strength: {error}") from None
        found.append(strength)
    return np.asarray(np.array(found)[column.codes])


def counted_objects(count: int) -> str:
    """`1 object`, `2 objects`."""
    return f"{count:,} object{'' if count == 1 else 's'}"


def by_cause(skipped: Mapping[str, int]) -> str:
    """What was skipped, for a message."""
    return ", ".join(f"{count:,} ({cause})" for cause, count in skipped.items() if count)
