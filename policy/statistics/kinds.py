"""Workers of nearly equal quality and price are of one *kind*.

Planning is done over kinds, so its cost does not grow with the roster. Evidence is always summed
with exact weights.
"""

import math
from typing import Final

#: A quality, which each `Statistics` numbers as it likes, plus a `price_kind`.
Kind = int

#: A quality is below 2 to this power.
QUALITY_BITS: Final = 32
_PRICE_BITS: Final = 12
_PRICE_FLOOR: Final = 1.02**-400
_PRICE_RATIO: Final = 1.02


def price_kind(price: float, surcharge: float = 0.0) -> Kind:
    """The part of a kind that comes from the price, of which `surcharge` is a deadline's part."""
    return (_step(price) | _step(surcharge) << _PRICE_BITS) << QUALITY_BITS


def quality_of(kind: Kind) -> Kind:
    """A kind without its price."""
    return kind & (1 << QUALITY_BITS) - 1


def price_of(kind: Kind) -> float:
    """The price at which to plan for a kind. It may carry a deadline's or a budget's surcharge."""
    return float(_PRICE_FLOOR * _PRICE_RATIO ** (kind >> QUALITY_BITS & (1 << _PRICE_BITS) - 1))


def surcharge_of(kind: Kind) -> float:
    """The part of `price_of` that stands for the worker's time, and is paid to nobody."""
    step = kind >> QUALITY_BITS + _PRICE_BITS
    return float(_PRICE_FLOOR * _PRICE_RATIO**step) if step else 0.0


def _step(price: float) -> int:
    return round(math.log(max(price, _PRICE_FLOOR) / _PRICE_FLOOR, _PRICE_RATIO))
