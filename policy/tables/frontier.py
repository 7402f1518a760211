"""The workers who can be the best choice at some posterior.

A worker under the upper ROC hull of those who cost no more is a noisy copy of a mixture of them
(Blackwell, 1953), and so never better. The hull is taken in coordinates turned by 45 degrees,
where it has no vertical edge: `lean` runs from always-0 to always-1, and `skill` is Youden's J.
"""

import numpy as np
from numpy.typing import ArrayLike

from adasprt.policy.tables.lattice import Floats, Indices

#: A worker who rises less than this above the hull is left out. It bounds the hull's size.
_TOLERANCE = 1e-4
#: With more distinct prices than this, those within `_PRICE_BAND` of each other count as equal.
_EXACT_PRICES = 64
_PRICE_BAND = 0.02


def frontier(specificity: ArrayLike, sensitivity: ArrayLike, price: ArrayLike = 1.0) -> Indices:
    """The ascending indices of the workers worth solving over. Coin-flippers never are.

    A worker below chance counts as their mirror image, which tells as much.
    """
    specificity, sensitivity = np.asarray(specificity, float), np.asarray(sensitivity, float)
    skill = specificity + sensitivity - 1
    lean = (sensitivity - specificity) * np.sign(skill)
    skill = np.abs(skill)
    band = _bands(np.broadcast_to(np.asarray(price, float), skill.shape))

    hull = np.array([[-1.0, 1.0], [0.0, 0.0]])
    kept = [np.empty(0, np.intp)]
    left = np.flatnonzero(skill > _TOLERANCE)
    while len(left):
        cheapest = band[left] == band[left].min()
        group, left = left[cheapest], left[~cheapest]
        points = np.concatenate([hull, [lean[group], skill[group]]], axis=1)
        corners = _upper_hull(points)
        kept.append(group[corners[corners >= hull.shape[1]] - hull.shape[1]])
        hull = points[:, corners]
        left = left[skill[left] > np.interp(lean[left], hull[0], hull[1]) + _TOLERANCE]
    return np.sort(np.concatenate(kept))


def _bands(price: Floats) -> Floats:
    if len(price) <= _EXACT_PRICES or len(np.unique(price)) <= _EXACT_PRICES:
        return price
    with np.errstate(divide="ignore"):
        return np.floor(np.log(price) / _PRICE_BAND)


def _upper_hull(points: Floats) -> Indices:
    """Quickhull, splitting all edges at once. Returns the corners from left to right."""
    x, y = points
    order = np.argsort(x)
    x, y = x[order], y[order]
    corners = np.array([0, len(x) - 1])
    left = np.arange(len(x))
    while True:
        height = y[left] - np.interp(x[left], x[corners], y[corners])
        above = height > _TOLERANCE
        left, height = left[above], height[above]
        if not len(left):
            return np.take(order, corners)
        edges = np.unique(np.searchsorted(left, corners))
        highest = np.maximum.reduceat(height, edges[:-1])
        tops = np.flatnonzero(height == np.repeat(highest, np.diff(edges)))
        corners = np.sort(np.concatenate([corners, left[tops[np.searchsorted(tops, edges[:-1])]]]))
