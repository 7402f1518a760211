"""Drawing each worker's rates towards the crowd's, by empirical Bayes.

Under a deadline every worker is priced by their rates from the first labels on, when those vary
more by chance than workers really differ. Taken at their word, they idle good workers and let lucky
ones decide alone.
"""

import numpy as np

from adasprt.policy.tables.lattice import Floats

_FEWEST_WORKERS = 10
#: A rate from soft truths varies this many times as much as one from true labels.
_NOISE = 1.5
#: Workers are taken to differ by at least this standard deviation.
_LEAST_SPREAD = 0.07


def shrunk(rates: Floats, checked: Floats) -> Floats:
    """Each worker's two rates, given the number of their labels that met another.

    One who is no better than chance is left alone, since they are hardly one of the crowd.
    """
    member = (checked > 0) & (rates.sum(axis=1) > 1.05)
    if member.sum() < _FEWEST_WORKERS:
        return rates
    weights = checked * member
    mean = np.average(rates.mean(axis=1), weights=weights)
    noise = _NOISE * mean * (1 - mean) / (checked / 2 + 2)
    excess = np.average(((rates - mean) ** 2).mean(axis=1) - noise, weights=weights)
    spread = max(float(excess), _LEAST_SPREAD**2)
    kept = np.where(member, spread / (spread + noise), 1.0)
    found: Floats = mean + kept[:, None] * (rates - mean)
    return found
