"""Workers of nearly equal quality and price are of one *kind*.

Planning is done over kinds, so its cost does not grow with the roster. Evidence is always summed
with exact weights.
"""

import math

#: A quality, which each `Statistics` numbers as it likes, plus a `price_kind`.
Kind = int

#: A quality is below 2 to this power.
QUALITY_BITS = 32
_PRICE_FLOOR, _PRICE_RATIO = 1.02**-400, 1.02


def price_kind(price: float) -> Kind:
    """The part of a kind that comes from the price. Add it to the quality."""
    return round(math.log(max(price, _PRICE_FLOOR) / _PRICE_FLOOR, _PRICE_RATIO)) << QUALITY_BITS


def quality_of(kind: Kind) -> Kind:
    """A kind without its price."""
    return kind & (1 << QUALITY_BITS) - 1


def price_of(kind: Kind) -> float:
    """The price at which to plan for a kind. It may carry a deadline's or a budget's surcharge."""
    return float(_PRICE_FLOOR * _PRICE_RATIO ** (kind >> QUALITY_BITS))
