"""Questions with a column for each option, which says whether it was ticked."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile

import numpy as np

from adasprt.offline.files.tables.cells import MISSING, label_key, ticks_text
from adasprt.offline.files.tables.column import Column, Mask, Numbers, combined

TICKED = frozenset({"1", "true", "yes", "y", "x", "on", "checked", "selected", "\u2713", "\u2714"})
UNTICKED = frozenset({"0", "false", "no", "n", "off", "unchecked", "not selected"})

#: The question, the mark between, and the option. The first pattern that fits a name is used.
_NAMES = [
    re.compile(r"(.+?)(:::)(.+)", re.DOTALL),
    re.compile(r"(.+?) ?(\[)([^\[\]]+)\]"),
    re.compile(r"(.+)(\.)([^.]+)"),
    re.compile(r"(.+)([_:=-])([^_:=-]+)"),
]
_BEFORE_OPTION = re.compile(r".*[\W_]", re.DOTALL)


@dataclass(frozen=True, eq=False)
class Options:
    """One question's columns, by option."""

    question: str
    columns: dict[str, Column]

    @classmethod
    def of(cls, columns: Sequence[Column]) -> "Options":
        """The question of these columns is what their names begin with."""
        names = [column.name.removesuffix("]") for column in columns]
        common = takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
        start = _BEFORE_OPTION.match(names[0][: len(list(common))]) if len(names) > 1 else None
        cut = start.end() if start else 0
        question = names[0][:cut].rstrip(" .:_=-[") or " / ".join(names)
        return cls(question, {name[cut:]: c for name, c in zip(names, columns, strict=True)})

    @cached_property
    def ticks(self) -> Numbers:
        """How many options each row has ticked."""
        return np.asarray(sum(ticked(column).astype(np.int16) for column in self.columns.values()))

    @property
    def mostly_single(self) -> bool:
        """Check boxes look the same as radio buttons, but are often ticked together."""
        return bool((self.ticks == 1).sum() > 3 * (self.ticks > 1).sum())

    @cached_property
    def label(self) -> Column:
        """Each row's ticked options, as one label."""
        marks = [
            Column("", ["", option], ticked(column).astype(np.int32))
            for option, column in self.columns.items()
        ]
        return combined(self.question, marks, ticks_text)


def ticked(column: Column) -> Mask:
    """The rows in which an option's column has a tick, whatever stands for one."""
    return column.where(
        lambda cell: (key := label_key(cell)) not in MISSING and key not in UNTICKED
    )


def split_name(name: str) -> tuple[str, str, str]:
    """The question in a column's name, the mark after it, and the option."""
    bare = name.removesuffix(".on")
    parts = next(filter(None, (form.fullmatch(bare[:300]) for form in _NAMES)), None)
    return (parts[1], parts[2], parts[3]) if parts else ("", "", bare)


def by_question(columns: Iterable[Column]) -> list[Options]:
    """The columns with one beginning to their names, where all hold nothing but ticks."""
    found: dict[str, dict[str, Column]] = {}
    for column in columns:
        question, _, option = split_name(column.name)
        if holds_ticks(column, option):
            found.setdefault(question, {})[option] = column
    return [Options(name, group) for name, group in found.items() if len(group) > 1]


def holds_ticks(column: Column, option: str = "") -> bool:
    """Whether a column says only that its option was ticked, or was not."""
    return len(column.values) <= 10 and column.keys - UNTICKED <= TICKED | {label_key(option)}


def radio_buttons(columns: Sequence[Column]) -> list[Options]:
    """The questions among columns of unknown origin, of whose options a row has one."""
    found = [one for one in by_question(columns) if one.question and _is_radio(one)]
    taken = {column for one in found for column in one.columns.values()}
    rest = [c for c in columns if c not in taken and holds_ticks(c, c.name) and c.keys]
    if len(rest) > 1 and len(rest[0]) >= 4 and _always_single(together := Options.of(rest)):
        found.append(together)
    return found


def _is_radio(options: Options) -> bool:
    mark = split_name(next(iter(options.columns.values())).name)[1]
    if mark in (":::", "."):
        return options.mostly_single
    return len(options.ticks) >= 4 and _always_single(options)


def _always_single(options: Options) -> bool:
    return bool((options.ticks == 1).mean() >= 0.9 and (options.ticks > 1).mean() <= 0.02)
