"""More than two classes, and workers with confusion matrices who err independently."""

import math
import struct
from collections import Counter
from collections.abc import Sequence
from itertools import starmap
from typing import Final

import numpy as np

from adasprt.policy.learning.confusion.matrices import NONE, Confusions, crowd_like
from adasprt.policy.learning.em import Floats, Ints, expit
from adasprt.policy.learning.history import UNMEASURED
from adasprt.policy.open_object import OpenObject
from adasprt.policy.statistics.base import HARDER, Statistics, Verdict
from adasprt.policy.statistics.kinds import Kind, price_of, quality_of
from adasprt.policy.statistics.many_lookahead import ManyLookahead, Posterior
from adasprt.policy.tables.rivals import Candidates, Losses, against_rival
from adasprt.policy.tables.solver import Experiment
from adasprt.schemas.classes import FINE_PRIORS, PRIOR_STEPS
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.model import Calibration, ManyClassModel

#: Most qualities are a level of accuracy: a step of its log-odds, counted from the middle one.
_LEVELS: Final = 256
_STEP: Final = 0.1
#: A *specialist* has a quality of their own. Their matrix is this many nats from a crowd-like one,
#: which is twice what noise reaches.
_SPECIAL: Final = 0.1
#: The most specialists, and the most numbers in their matrices together.
_MOST_SPECIALISTS: Final = 64
_MOST_CELLS: Final = 80_000
#: The likelihoods of this many labels can be multiplied without underflow.
_SAFE_PRODUCT: Final = 20
_NUMBERS_KEPT: Final = 200_000
#: Risks that differ by less than this share are equal, in whichever order the labels came.
_TIE: Final = 1e-9


class ManyClasses(Statistics[Posterior]):
    """A belief is the posterior over the classes."""

    def __init__(self, rules: Rules, model: ManyClassModel | None) -> None:
        super().__init__(rules, model)
        self._classes = len(rules.classes)
        #: The model's workers in their order, and then a newcomer.
        self.confusions = confusions = (
            Confusions.of(model)
            if model
            else Confusions.unmeasured(self._classes, np.array([UNMEASURED]))
        )
        self._places = {worker: place for place, worker in enumerate(self.counts)}
        self._columns: dict[tuple[str, int], Floats] = {}
        self._losses = Losses(rules.cost_matrix)
        self._calibration = model.calibration if model else Calibration()
        self._without_labels = Posterior.of(confusions.prior, self._losses)

        specialists = _specialists(confusions, list(self.counts.values()))
        accuracy = confusions.accuracy
        qualities = np.rint(np.log(accuracy / (1 - accuracy)) / _STEP).astype(int) + _LEVELS // 2
        qualities = qualities.clip(0, _LEVELS - 1)
        qualities[specialists] = _LEVELS + np.arange(len(specialists))
        self._matrices = confusions.matrices[confusions.own[specialists]]
        #: By quality. A specialist's is the mean over the classes.
        self._accuracies = np.append(
            expit(_STEP * (np.arange(_LEVELS, dtype=float) - _LEVELS // 2)),
            self._matrices.trace(axis1=1, axis2=2) / self._classes,
        )
        *known, self.newcomer = qualities.tolist()
        self.qualities = dict(zip(self.counts, known, strict=True))

    def believe(self, object: OpenObject) -> Posterior:
        """The prior times each label's likelihood."""
        if not object.voters and object.details.prior is None:
            return self._without_labels
        return Posterior.of(self._path(object)[-1], self._losses)

    def judge(self, object: OpenObject) -> Verdict:
        """A tie goes to the first class. The weights are for the decided class against the rest."""
        path = self._path(object)
        return self._verdict(path, path[-1], self.calibrated(path[-1].tolist()))

    def sides(self, object: OpenObject) -> tuple[int, float, float]:
        """The prior or a label speaks for a class as far as it favours it over the others' mean."""
        chances = self._path(object)[-1].tolist()
        label = chances.index(max(chances))
        log_odds = math.log(chances.pop(label) / max(sum(chances), 1e-300))
        lead = 0.0
        for column in (
            self.prior(object),
            *starmap(self.likelihood, object.labels().items()),
        ):
            values = column.tolist()
            own = values.pop(label) * (self._classes - 1)
            lead += math.log(max(own / sum(values), 1))
        if object.details.strengths:
            for answer, shift in self.shifts(object):
                lead += max(shift if answer == label else -shift, 0) - HARDER * min(shift, 0)
        return label, max(lead, log_odds), max(lead - log_odds, 0)

    def judge_at(self, object: OpenObject, chance: float) -> Verdict:
        """The other classes share the rest."""
        path = self._path(object)
        probabilities = self._restated(path[-1].tolist(), chance)
        return self._verdict(path, np.array(probabilities), probabilities)

    def _verdict(self, path: list[Floats], basis: Floats, probabilities: list[float]) -> Verdict:
        """The decision by `basis`, which is in proportion to the classes' chances."""
        chances = basis.tolist()
        losses = self._losses
        gains = chances if losses.even else (-losses.of_decisions(basis)).tolist()
        second, best = sorted(gains)[-2:]
        enough = best - _TIE * abs(best)
        label = gains.index(best)
        if tie := second >= enough:
            label = next(place for place, gain in enumerate(gains) if gain >= enough)

        weights, before = [], 0
        for joint in path:
            values = joint.tolist()
            own = values.pop(label)
            after = int(1000 * (math.log(own or 1e-300) - math.log(sum(values) or 1e-300)))
            weights.append(after - before)
            before = after
        return Verdict(label, probabilities[label], weights, tie, probabilities)

    def calibrated(self, chances: list[float]) -> list[float]:
        """Probabilities from numbers in proportion to the posterior, corrected by gold."""
        total, calibration, even = sum(chances), self._calibration, 1 / self._classes
        leading = min(max(chances) / total, 1 - 1e-12)
        if not calibration.margins or leading <= even * (1 + _TIE):
            return [chance / total for chance in chances]
        odds = math.expm1(
            min(calibration.slope * math.log(leading / (1 - leading) * (self._classes - 1)), 100)
        )
        stated = even + (1 - even) * calibration.reach * odds / (odds + self._classes)
        return self._restated(chances, stated)

    def _restated(self, chances: list[float], stated: float) -> list[float]:
        """Probabilities in which the likeliest class has the share `stated`."""
        total, even = sum(chances), 1 / self._classes
        leading = min(max(chances) / total, 1 - 1e-12)
        if leading <= even * (1 + _TIE):
            return [chance / total for chance in chances]
        if stated <= leading:
            # What the leader loses is spread evenly, which keeps the classes' order.
            kept = (stated - even) / (leading - even)
            return [kept * chance / total + (1 - kept) * even for chance in chances]
        shares = [(1 - stated) / (1 - leading) * chance / total for chance in chances]
        shares[chances.index(max(chances))] = stated
        return shares

    def likelihood(self, worker: str, label: int) -> Floats:
        """The chance of this answer under each truth. It must not be changed."""
        column = self._columns.get((worker, label))
        if column is None:
            if len(self._columns) * (self._classes + 30) > _NUMBERS_KEPT:
                self._columns.clear()
            column = self.confusions.column(self._places.get(worker, -1), label)
            self._columns[worker, label] = column
        return column

    def prior(self, object: OpenObject) -> Floats:
        """In proportion to the classes' chances before any label."""
        if not isinstance(object.details.prior, bytes):
            return self.confusions.prior
        if self._classes <= FINE_PRIORS:
            logs = np.frombuffer(object.details.prior, "<u2") * (-1 / PRIOR_STEPS)
        else:
            [unit] = struct.unpack_from("<f", object.details.prior, self._classes)
            logs = (
                -unit
                * np.frombuffer(object.details.prior, np.uint8, self._classes).astype(float) ** 2
            )
        own: Floats = np.exp(logs)
        return own

    def stand_in(self, quality: Kind) -> Experiment:
        """The worker between two of the classes."""
        return against_rival(self._accuracies.item(quality), 1 / (self._classes - 1))

    def neighbours(self, quality: Kind) -> list[Kind]:
        """The next levels of accuracy. A specialist is like nobody."""
        levels = [quality - 1, quality + 1] if quality < _LEVELS else []
        return [level for level in levels if 0 <= level < _LEVELS]

    def _path(self, object: OpenObject) -> list[Floats]:
        """In proportion to the posterior before any label, and after each."""
        joint = self.prior(object)
        path, columns = [joint], self._columns
        if len(object.voters) > _SAFE_PRODUCT or object.details.strengths:
            steps = [joint, *(self.likelihood(*answer) for answer in object.labels().items())]
            logs = np.log(steps)
            for place, (label, shift) in enumerate(self.shifts(object), 1):
                logs[place, label] += shift
            logs = logs.cumsum(axis=0)
            return list(np.exp(logs - logs.max(axis=1, keepdims=True)))
        for answer in object.labels().items():
            column = columns.get(answer)
            joint = joint * (self.likelihood(*answer) if column is None else column)
            path.append(joint)
        return path

    def _plan_for_roster(self, kinds: frozenset[Kind]) -> ManyLookahead:
        pool = sorted(kinds)
        candidates = self._candidates(list(map(quality_of, pool)), list(map(price_of, pool)))
        return ManyLookahead(self.rules, self._losses, pool, candidates)

    def _plan_for_anyone(self, price: float) -> ManyLookahead:
        counts = Counter({self.newcomer: 1})
        for worker, kind in self.qualities.items():
            counts[kind] += self.counts[worker]
        pool = sorted(+counts)
        shares = np.array([counts[kind] for kind in pool]) / counts.total()
        candidates = self._candidates(pool, [price] * len(pool))
        return ManyLookahead(self.rules, self._losses, pool, candidates, shares)

    def _candidates(self, qualities: Sequence[Kind], prices: Sequence[float]) -> Candidates:
        levels, mistakes = np.array(qualities), self.confusions.mistakes
        special = np.flatnonzero(levels >= _LEVELS)
        matrices = self._matrices[levels[special] - _LEVELS]
        return Candidates(self._accuracies[levels], np.array(prices), mistakes, special, matrices)


def _specialists(confusions: Confusions, labels: Sequence[int]) -> Ints:
    """The workers whom their accuracy describes worst, weighed by their labels."""
    owners, matrices = np.flatnonzero(confusions.own != NONE), confusions.matrices
    usual = crowd_like(confusions.mistakes, confusions.accuracy[owners])
    distance = (matrices * np.log(matrices / usual)).sum(axis=2) @ confusions.prior
    ranked = np.argsort(-distance * np.array(labels, float)[owners], kind="stable")
    most = min(_MOST_SPECIALISTS, _MOST_CELLS // confusions.mistakes.size)
    return np.sort(owners[ranked[distance[ranked] > _SPECIAL][:most]])
