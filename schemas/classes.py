"""Matching labels to class names."""

import math
import re
import struct
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Final

from adasprt.schemas import limits
from adasprt.schemas.errors import InputError

Label = str | bool | int | float
#: An object's own prior as it is kept: two probabilities, or for more classes bytes.
Prior = tuple[float, ...] | bytes
#: Up to this many classes, two bytes hold minus each probability's logarithm, in such steps.
FINE_PRIORS: Final = 50
PRIOR_STEPS: Final = 3000

_NAMES_SHOWN: Final = 12

_WHOLE_NUMBER: Final = re.compile(r"([+-]?[0-9]+)\.0*")
_SYNONYMS: Final = {"0": "false", "1": "true", "false": "0", "true": "1"}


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
        if len(names) > limits.CLASSES:
            raise InputError(f"classes: there are {len(names):,}; the limit is {limits.CLASSES}")
        if len(names) < 2 or len(spellings) != len(names) or "" in spellings:
            raise InputError(f"classes: needs two or more different names, got {list(names)}")
        if any(len(name) > limits.CLASS_CHARACTERS for name in names):
            raise InputError(f"classes: a name has at most {limits.CLASS_CHARACTERS} characters")
        if set(spellings) in ({"0", "1"}, {"false", "true"}):
            spellings |= {_SYNONYMS[name]: index for name, index in spellings.items()}
        self._spellings: dict[Label, int] = {name: index for index, name in enumerate(names)}
        self._spellings.update(spellings.items())
        if len(names) == 2 and {"0", "1"} <= set(spellings):
            self._spellings.update({0: spellings["0"], 1: spellings["1"]})

    def index(self, label: Label, field: str = "label") -> int:
        """The position of the class that `label` names."""
        index = self._spellings.get(label)
        if index is None:
            index = self._spellings.get(canonical(label))
            if index is None:
                shown, more = list(self.names[:_NAMES_SHOWN]), len(self.names) - _NAMES_SHOWN
                raise InputError(
                    f"{field}: {str(label)[:80]!r} is not one of the classes {shown}"
                    + (f" and {more} more" if more > 0 else "")
                )
        return index

    def probabilities(self, prior: Mapping[str, float]) -> tuple[float, ...]:
        """An event's `prior` in class order. Classes left out share what remains."""
        given = {self.index(name, "prior"): share for name, share in prior.items()}
        if not given or len(given) != len(prior):
            raise InputError("prior: give each class's probability once")
        rest = max(0.0, 1 - float(sum(given.values()))) / max(1, len(self.names) - len(given))
        shares = [given.get(index, rest) for index in range(len(self.names))]
        total = float(sum(shares))
        if abs(total - 1) > 0.02:
            raise InputError(f"prior: the probabilities add up to {total:g}, not 1")
        return tuple(share / total for share in shares)

    def prior(self, prior: Mapping[str, float]) -> Prior:
        """An event's `prior` as an open object keeps it."""
        shares = self.probabilities(prior)
        if len(shares) == 2:
            return shares
        logs = [math.log(max(share, 1e-9)) for share in shares]
        if len(shares) <= FINE_PRIORS:
            return struct.pack(f"<{len(logs)}H", *(round(-PRIOR_STEPS * log) for log in logs))
        # A class lies its byte squared, times the unit, below the likeliest: finest near the top.
        top = max(logs)
        unit = (top - min(logs)) / 255**2 or 1.0
        return bytes([round(math.sqrt((top - log) / unit)) for log in logs]) + struct.pack(
            "<f", unit
        )
