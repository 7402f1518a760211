"""What labels are worth when workers share their mistakes, as measured by trusted labels.

Two sums stand for an object's labels: F, the log-likelihood that speaks for one class, and A, that
for the others. Independent workers would give the class the log-odds F - A. Here each sum has
diminishing returns, and a share e of the objects fools everyone:

    P = e + (1 - 2e) expit(a c log((c + F) / (c + A)))

A few dozen trusted labels cannot pin (a, c, e) down, so P is averaged over their posterior.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from adasprt.policy.learning.em import Floats, expit
from adasprt.schemas.stored.evidence import Trial
from adasprt.schemas.stored.model import Correction

#: `table` has the sums at this many multiples of `STEP`. Larger ones count as the last.
STEP, CELLS = 0.125, 128

#: The grid of (a, c, e). `Correction` is stored in its order.
_SLOPES = 2 ** np.linspace(-2, 2, 9)[:, None, None]
_SCALES = 2 ** np.linspace(-2, 5, 8)[:, None]
_FLOORS = np.array([0, 0.02, 0.05, 0.1, 0.2, 0.3])
#: log a is normal around 0 with deviation 0.5, and log c around log 3 with deviation 1.2.
_LOG_PRIOR = (
    -2 * np.log(_SLOPES) ** 2 - np.log(_SCALES / 3) ** 2 / 2.88 + np.log([1, 1, 1, 1, 0.2, 0.05])
)
#: A trial fades over about this many later ones, so that the map follows workers who drift.
_MEMORY = 1000


def updated(previous: Correction | None, trials: Sequence[Trial]) -> Correction:
    """The correction after more trials."""
    recent = np.array(trials[-5 * _MEMORY :], float).reshape(-1, 4)
    lead, rest, right, weight = recent.T
    leans = _leans(lead, rest)[:, :, None]
    chances = _FLOORS[:, None] + (1 - 2 * _FLOORS[:, None]) * np.where(right, leans, 1 - leans)
    fading = (1 - 1 / _MEMORY) ** np.arange(len(recent), -1, -1)
    fits = np.log(np.maximum(chances, 1e-9)).reshape(-1, len(recent)) @ (weight * fading[1:])
    if previous:
        fits += fading[0] * np.array(previous.fits)
    count = len(trials) + (previous.trials if previous else 0)
    return Correction(count, tuple(((fits - fits.max()).round(3) + 0.0).tolist()))


def table(correction: Correction | None) -> Floats:
    """P by F (rows) and A (columns)."""
    fits = _LOG_PRIOR + (np.reshape(correction.fits, _LOG_PRIOR.shape) if correction else 0)
    weights = np.exp(fits - fits.max())
    weights /= weights.sum()
    spread = (weights @ (1 - 2 * _FLOORS)).ravel() @ _lean_tables()
    chances: Floats = (weights @ _FLOORS).sum() + spread.reshape(CELLS, CELLS)
    # Rounding keeps a tie a tie, and the result the same on every processor.
    return chances.round(9)


@cache
def _lean_tables() -> Floats:
    sums = STEP * np.indices((CELLS, CELLS)).reshape(2, -1)
    return _leans(sums[0], sums[1]).reshape(-1, CELLS**2)


def _leans(lead: Floats, rest: Floats) -> Floats:
    """P without its floor, by a, c and pair of sums."""
    return expit(_SLOPES * _SCALES * np.log((_SCALES + lead) / (_SCALES + rest)))
