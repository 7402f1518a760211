"""Matching labels to class names."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

from adasprt.schemas import limits
from adasprt.schemas.errors import InputError

Label = str | bool | int | float

_WHOLE_NUMBER = re.compile(r"([+-]?[0-9]+)\.0*")
_SYNONYMS = {"0": "false", "1": "true", "false": "0", "true": "1"}


def canonical(label: Label) -> str:
    """The spelling under which labels compare: no case, no outer spaces, and 1.0 as 1."""
    text = unicodedata.normalize("NFC", str(label)).strip().casefold()
    whole = _WHOLE_NUMBER.fullmatch(text)
    return whole[1] if whole else text


class Classes:
    """A job's class names. A class is known inside adasprt by its position here."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = tuple(names)
        spellings = {canonical(name): index for index, name in enumerate(names)}
        if len(names) != 2 or len(spellings) != 2 or "" in spellings:
            raise InputError(f"classes: needs two different names, got {list(names)}")
        if any(len(name) > limits.CLASS_CHARACTERS for name in names):
            raise InputError(f"classes: a name has at most {limits.CLASS_CHARACTERS} characters")
        if set(spellings) in ({"0", "1"}, {"false", "true"}):
            spellings |= {_SYNONYMS[name]: index for name, index in spellings.items()}
        self._spellings: dict[Label, int] = {name: index for index, name in enumerate(names)}
        self._spellings.update(spellings.items())
        if {"0", "1"} <= set(spellings):
            self._spellings.update({0: spellings["0"], 1: spellings["1"]})

    def index(self, label: Label, field: str = "label") -> int:
        """The position of the class that `label` names."""
        index = self._spellings.get(label)
        if index is None:
            index = self._spellings.get(canonical(label))
            if index is None:
                raise InputError(
                    f"{field}: {str(label)[:80]!r} is not one of the classes {list(self.names)}"
                )
        return index

    def probabilities(self, prior: Mapping[str, float]) -> tuple[float, ...]:
        """An event's `prior` in class order. A class left out gets what remains."""
        given = {self.index(name, "prior"): share for name, share in prior.items()}
        if not given or len(given) != len(prior):
            raise InputError("prior: give each class's probability once")
        rest = max(0.0, 1 - sum(given.values()))
        shares = [given.get(index, rest) for index in range(len(self.names))]
        total = sum(shares)
        if abs(total - 1) > 0.02:
            raise InputError(f"prior: the probabilities add up to {total:g}, not 1")
        return tuple(share / total for share in shares)
