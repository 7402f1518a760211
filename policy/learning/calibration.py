"""Correcting stated confidence by true labels.

The two-coin model takes workers to err independently. Real ones share mistakes, so log-odds grow
too fast (`slope`) and some objects fool everyone (`reach`).
"""

import numpy as np

from adasprt.policy.learning.em import UNKNOWN, Estimate, Floats, PseudoCounts, SoftTruth, expit
from adasprt.policy.learning.window import Sample
from adasprt.schemas.stored.model import Calibration

_MOST_MARGINS = 1000
#: Margins are kept to a tenth, up to this size.
_WIDEST = 30.0
_SLOPES = np.round(2 ** np.linspace(-4, 1, 31), 4)[:, None, None]
_REACHES = np.round(np.linspace(1, 0.2, 41), 2)[None, :, None]
#: Leans to no correction, with about the weight of two objects.
_LOG_PRIOR = (2 * np.log(_REACHES) - np.log(_SLOPES) ** 2 / 2)[..., 0]


def held_out_margins(sample: Sample, estimate: Estimate, pseudo: PseudoCounts) -> Floats:
    """The log-odds of the truth for each gold object, by rates that leave that object out."""
    votes, gold = sample.votes, sample.gold
    second = SoftTruth(votes, gold, guarded=True).given(estimate.log_odds, estimate.prior)
    log_odds = votes.held_out_log_odds(estimate.prior, votes.tally(second) + pseudo.answers, second)
    known = np.flatnonzero((gold != UNKNOWN) & (votes.overlap > 0))
    return np.where(gold[known] == 1, log_odds[known], -log_odds[known])


def recalibrate(previous: Calibration, margins: Floats, replaced: int) -> Calibration:
    """The most probable correction, once `margins` take the place of the last `replaced` ones."""
    kept = previous.margins[: max(0, len(previous.margins) - replaced)]
    # Adding zero turns -0.0 into 0.0.
    recent = np.clip(np.append(kept, margins)[-_MOST_MARGINS:], -_WIDEST, _WIDEST).round(1) + 0.0
    stored = tuple(recent.tolist())
    if stored == previous.margins:
        return previous
    if np.sign(recent).sum() < -2 * np.sqrt(len(recent)) + 1:
        # Clearly worse than chance: these are corrections, and no sample of the decisions.
        return Calibration(margins=stored)
    values, repeats = np.unique(recent, return_counts=True)
    truth = 0.5 + _REACHES * (expit(_SLOPES * values) - 0.5)
    fit = (np.log(np.maximum(truth, 1e-12)) * repeats).sum(axis=2) + _LOG_PRIOR
    slope, reach = np.unravel_index(fit.argmax(), fit.shape)
    return Calibration(float(_SLOPES[slope, 0, 0]), float(_REACHES[0, reach, 0]), stored)
