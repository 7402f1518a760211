"""From the values in a file to classes: blanks, mapped values, spelling and order."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from adasprt.offline.files.options import ReadOptions
from adasprt.offline.files.tables.cells import MISSING, label_key, label_text, require_decoded
from adasprt.schemas import limits
from adasprt.schemas.classes import Classes
from adasprt.schemas.errors import InputError
from adasprt.schemas.text import listed, quote

BLANK = "blank label"
DROPPED = "dropped label"

#: Each negative with the positive that is its only natural partner.
_PAIRS = {
    "0": "1",
    "false": "true",
    "no": "yes",
    "reject": "accept",
    "negative": "positive",
    "neg": "pos",
}
_NEGATIVES = {*_PAIRS, "n", "f", "none", "absent", "off"}
_NEGATION = re.compile(r"(not|non|no)[ _-].+")
_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_AS_DIGITS = {"false": "0", "true": "1"}


@dataclass(slots=True)
class Value:
    """One spelling in a file. `dropped` is the cause for which it is no label, if it is none."""

    position: int
    name: str
    key: str
    dropped: str = ""
    count: int = 0


class Vocabulary(dict[str, Value]):
    """Cell -> value. Each new cell is read once."""

    def __init__(self, options: ReadOptions) -> None:
        super().__init__()
        self._given = Classes(options.classes) if options.classes else None
        self._mapped = {label_key(old): label_text(new) for old, new in options.map_label.items()}
        self._dropped = {label_key(value) for value in options.drop_label}
        self._wanted = {label_key(name) for name in (*options.classes, *self._mapped.values())}

    def __missing__(self, cell: str) -> Value:
        value = self[require_decoded(cell)] = self._read(cell)
        return value

    def key(self, cell: str) -> str:
        """How a cell compares once it is mapped, or "" if it is no label. It is not kept."""
        value = self._read(cell)
        return "" if value.dropped else _AS_DIGITS.get(value.key, value.key)

    def _read(self, cell: str) -> Value:
        name, key, cause = label_text(cell), label_key(cell), ""
        if key in self._dropped:
            cause = DROPPED
        elif key in self._mapped:
            name, key = self._mapped[key], label_key(self._mapped[key])
        elif key in MISSING and key not in self._wanted:
            cause = BLANK
        return Value(len(self), name, key, cause)

    def classes(self, hints: Iterable[str]) -> tuple[str, ...]:
        """The classes of the counted values. `hints` may supply the second where there is one."""
        spellings: dict[str, Counter[str]] = {}
        used = [value for value in self.values() if value.count and not value.dropped]
        binary = {value.key for value in used} <= {*_AS_DIGITS, *_AS_DIGITS.values()}
        for value in used:
            key = _AS_DIGITS.get(value.key, value.key) if binary else value.key
            spellings.setdefault(key, Counter())[value.name] += value.count
        counts = {_commonest(names): names.total() for names in spellings.values()}
        if self._given:
            known = positions(self._given.names)
            if others := {name: n for name, n in counts.items() if label_key(name) not in known}:
                raise InputError(
                    f"has labels that are not among the classes {list(self._given.names)}: "
                    f"{with_counts(others)}. {how_to_reduce(others)}"
                )
            return self._given.names
        names = list(counts)
        if len(names) == 1:
            names += self._second_class(names[0], hints)
        if len(names) == 2 and {label_key(name) for name in names} in (
            {"0", "true"},
            {"false", "1"},
        ):
            names = ["0", "1"]
        return _in_order(names)

    def notes(self) -> list[str]:
        """What was read as blank, and which options matched nothing."""
        blanks = {v.name for v in self.values() if v.dropped == BLANK and v.name and v.count}
        unseen = (self._dropped | self._mapped.keys()) - {label_key(cell) for cell in self}
        notes = [f"There is no label {quote(key)} to map or drop." for key in sorted(unseen)]
        if blanks:
            notes.append(f"Read as blank: {listed([quote(name) for name in sorted(blanks)])}.")
        return notes

    def _second_class(self, only: str, hints: Iterable[str]) -> list[str]:
        key, known = label_key(only), positions([only])
        values = sorted((self[hint] for hint in set(hints)), key=lambda value: value.name)
        others = {v.key: v.name for v in values if not v.dropped and v.key not in known}
        if len(others) == 1:
            return list(others.values())
        partner = _PAIRS.get(key) or next((no for no, yes in _PAIRS.items() if yes == key), None)
        if partner is None:
            return []
        return [
            partner.upper() if only.isupper() else partner.title() if only.istitle() else partner
        ]


def positions(classes: Iterable[str]) -> dict[str, int]:
    """Key -> position. 0 and 1 match false and true, where these are all the classes."""
    found = {label_key(name): position for position, name in enumerate(classes)}
    if found.keys() <= {*_AS_DIGITS, *_AS_DIGITS.values()}:
        for word, digit in _AS_DIGITS.items():
            for one, other in ((word, digit), (digit, word)):
                if one in found:
                    found.setdefault(other, found[one])
    return found


def position(known: Mapping[str, int], key: str) -> int:
    """The position of a counted value. `1` and `true` may have become one class."""
    other = _AS_DIGITS.get(key) or next((w for w, digit in _AS_DIGITS.items() if digit == key), "")
    return known[key if key in known else other]


def with_counts(counts: Mapping[str, int]) -> str:
    """Values for a message, the most frequent first."""
    ranked = sorted(counts, key=lambda name: (-counts[name], name))
    return listed([f"{quote(name)} ({counts[name]:,})" for name in ranked])


def how_to_reduce(counts: Mapping[str, int]) -> str:
    """The advice that goes with a list of unwanted values."""
    rarest = min(counts, key=lambda name: (counts[name], name))
    word = rarest if re.fullmatch(r"\w[\w.-]{0,30}", rarest) else "VALUE"
    return (
        f"Merge a value into a class with --map-label {word}=CLASS, or leave it out with "
        f"--drop-label {word}; both can be repeated"
    )


def require_job_classes(counts: Mapping[str, int]) -> None:
    """Refuse classes that a job cannot have, and say what to do. `counts` has each one's labels."""
    if len(counts) > limits.CLASSES:
        raise InputError(
            f"has {len(counts):,} classes, past the limit of {limits.CLASSES}: "
            f"{with_counts(counts)}. {how_to_reduce(counts)}"
        )
    if len(counts) < 2:
        raise InputError(
            f"has only the class {with_counts(counts)}: name them all with --classes FIRST,SECOND"
        )
    if too_long := [name for name in counts if len(name) > limits.CLASS_CHARACTERS]:
        raise InputError(
            f"the class {quote(too_long[0])} is longer than the limit of "
            f"{limits.CLASS_CHARACTERS} characters: shorten it with --map-label"
        )


def _commonest(spellings: Counter[str]) -> str:
    return min(spellings, key=lambda name: (-spellings[name], name))


def _in_order(names: list[str]) -> tuple[str, ...]:
    """Numbers by size. Otherwise the negative first, then by the alphabet."""
    keys = {name: label_key(name) for name in names}
    if all(map(_NUMBER.fullmatch, keys.values())):
        return tuple(sorted(names, key=lambda name: (float(keys[name]), name)))
    present = set(keys.values())

    def is_negative(key: str) -> bool:
        stems = {key.removeprefix(p) for p in ("un", "in", "ir", "im", "dis", "non", "not")}
        return key in _NEGATIVES or bool(_NEGATION.fullmatch(key) or (stems - {key}) & present)

    return tuple(sorted(names, key=lambda name: (not is_negative(keys[name]), keys[name])))
