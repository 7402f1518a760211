"""The paper's statistics: two classes, and two-coin workers who err independently."""

import math
from bisect import bisect_right
from collections import Counter
from typing import Final

import numpy as np

from adasprt.policy.learning.em import answer_weights, logit
from adasprt.policy.learning.history import UNMEASURED
from adasprt.policy.open_object import OpenObject
from adasprt.policy.statistics.base import HARDER, Statistics, Verdict
from adasprt.policy.statistics.kinds import Kind
from adasprt.policy.statistics.lookahead import Lookahead, Pool, near, qualities_of, rates_of
from adasprt.policy.statistics.shrinking import shrunk
from adasprt.policy.tables.frontier import frontier
from adasprt.policy.tables.solver import Experiment, two_coin
from adasprt.schemas.classes import Prior
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.model import Calibration, Model

#: Log-odds that differ by less are equal, in whichever order their weights were summed.
_TIE: Final = 1e-9
_CONTRARY: Final = 0.5


class TwoClasses(Statistics[float]):
    """A belief is the posterior log-odds of the second class: the paper's l, plus the prior's."""

    def __init__(self, rules: Rules, model: Model | None) -> None:
        super().__init__(rules, model)
        workers = model.workers if model else ()
        self.prior_log_odds = logit(model.prior[1]) if model else 0.0
        rates = np.array([(w.specificity, w.sensitivity) for w in workers]).reshape(-1, 2)
        if rules.decide_within is not None:
            rates = shrunk(rates, np.array([w.checked for w in workers], float))
        weights = answer_weights(rates[:, 0], rates[:, 1])
        #: The log-likelihood ratio of a worker's answer 0, and of their answer 1.
        self.weights: dict[str, tuple[float, float]] = {
            w.worker: (first, second)
            for w, (first, second) in zip(workers, weights.tolist(), strict=True)
        }
        self._unmeasured = (-logit(UNMEASURED), logit(UNMEASURED))
        self.qualities = dict(zip(self.weights, qualities_of(weights), strict=True))
        [self.newcomer] = qualities_of(np.array([self._unmeasured]))
        calibration = model.calibration if model else Calibration()
        self._half_slope, self._half_reach = calibration.slope / 2, calibration.reach / 2
        #: The log-odds above which the second class is the cheaper decision.
        self._threshold = math.log(rules.error_weights[0] / rules.error_weights[1])
        self._even_chance = rules.error_weights[0] / sum(rules.error_weights)

    def believe(self, object: OpenObject) -> float:
        """The sum of the prior's log-odds and the labels' weights."""
        total = self._prior(object)
        for place in range(len(object.voters)):
            total += self._weight(object, place)
        if object.details.strengths:
            for label, shift in self.shifts(object):
                total += shift if label else -shift
        return total

    def judge(self, object: OpenObject) -> Verdict:
        """`decide` at the object's log-odds."""
        log_odds, weights = self._weigh(object)
        return self.decide(log_odds, weights)

    def sides(self, object: OpenObject) -> tuple[int, float, float]:
        """For the second class. A strength counts apart from its label."""
        prior = self._prior(object)
        total, size = prior, abs(prior)
        for place in range(len(object.voters)):
            weight = self._weight(object, place)
            total += weight
            size += abs(weight)
        if object.details.strengths:
            labels, scales = object.labels(), self._scales
            for worker, strength in object.details.strengths.items():
                if (scale := scales.get(worker)) and worker in labels:
                    shift = scale[1][bisect_right(scale[0], strength)]
                    total += shift if labels[worker] else -shift
                    size += shift if shift > 0 else -(1 + 2 * HARDER) * shift
        return 1, (size + total) / 2, (size - total) / 2

    def judge_at(self, object: OpenObject, chance: float) -> Verdict:
        """A tie goes to the first class."""
        lead = chance - self._even_chance
        label, terms = int(lead > _TIE), self._weigh(object)[1]
        return Verdict(label, chance if label else 1 - chance, terms, abs(lead) <= _TIE)

    def _prior(self, object: OpenObject) -> float:
        own = object.details.prior
        return self.prior_log_odds if own is None else _log_odds(own)

    def _weight(self, object: OpenObject, place: int) -> float:
        first, second = self.weights.get(object.voters[place], self._unmeasured)
        return second if object.answer(place) else first

    def _weigh(self, object: OpenObject) -> tuple[float, list[int]]:
        """The log-odds, and their terms in thousandths."""
        total = self._prior(object)
        terms = [int(1000 * total)]
        for place in range(len(object.voters)):
            weight = self._weight(object, place)
            total += weight
            terms.append(int(1000 * weight))
        if object.details.strengths:
            for place, (label, shift) in enumerate(self.shifts(object), 1):
                total += (2 * label - 1) * shift
                terms[place] += int((2 * label - 1) * 1000 * shift)
        return total, terms

    def decide(self, log_odds: float, weights: list[int]) -> Verdict:
        """The verdict at these log-odds. A tie goes to the first class."""
        label = 1 if log_odds > self._threshold + _TIE else 0
        confidence = self.confidence(log_odds)
        if label != (log_odds > 0):
            confidence = 1 - confidence
        return Verdict(label, confidence, weights, abs(log_odds - self._threshold) <= _TIE)

    def confidence(self, log_odds: float) -> float:
        """The probability that the side to which `log_odds` leans is right."""
        return 0.5 + self._half_reach * math.tanh(self._half_slope * abs(log_odds))

    def stand_in(self, quality: Kind) -> Experiment:
        """The worker themselves."""
        return two_coin(*rates_of(quality))

    def neighbours(self, quality: Kind) -> list[Kind]:
        """Those whose weights differ by up to two steps."""
        return near(quality)

    def skill(self, quality: Kind) -> float:
        """A worker below chance is read the other way round only if they are far below it."""
        skill = sum(rates_of(quality)) - 1
        return skill if skill > 0 else -skill if skill < -_CONTRARY else 0.0

    def _plan_for_roster(self, kinds: frozenset[Kind]) -> Lookahead:
        pool = Pool(sorted(kinds))
        experiments = [
            two_coin(float(pool.specificity[i]), float(pool.sensitivity[i]), float(pool.price[i]))
            for i in frontier(pool.specificity, pool.sensitivity, pool.price)
        ]
        return Lookahead(self.rules, pool, experiments)

    def _plan_for_anyone(self, price: float) -> Lookahead:
        """A label is one experiment, whose response is who answered and what they said."""
        shares = Counter({self.newcomer: 1})
        for worker, kind in self.qualities.items():
            shares[kind] += self.counts[worker]
        pool = Pool(sorted(+shares))
        share = np.array([shares[kind] for kind in pool.kinds.tolist()]) / shares.total()
        likelihoods = tuple(
            tuple(np.concatenate((share * (1 - yes), share * yes)).tolist())
            for yes in (1 - pool.specificity, pool.sensitivity)
        )
        return Lookahead(self.rules, pool, [Experiment(likelihoods, price)])


def _log_odds(prior: Prior) -> float:
    return math.log(max(prior[1], 1e-9) / max(prior[0], 1e-9))
