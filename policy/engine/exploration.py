"""Labels bought to learn about the workers: warm-up, audits, and a slow start.

The policy chooses its own training data, and left alone it would stop measuring anyone but its
favourites. Every choice here comes from the seed and the object's id.
"""

import math
import zlib
from typing import Any, Final

from adasprt.policy.engine.worker import Worker
from adasprt.policy.learning.learner import MATURE_LABELS
from adasprt.policy.open_object import OpenObject
from adasprt.policy.statistics.base import Statistics
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.purpose import Purpose

#: A young model carries one object under way for this many labels that it has seen.
_LABELS_PER_OBJECT: Final = 5
#: Milliseconds after which labels that no fit has covered stop holding new objects back.
_REFIT_PATIENCE: Final = 30_000.0

#: The most of the spare labels that go to the warm-up, and to audits. A tight deadline has everyone
#: at work, which measures them anyway. A tight budget is best spent on finding whom to ask alone.
_OF_TIME, _OF_MONEY = (0.25, 0.03), 0.7
#: The most that learning spends on one object, as a share of what its trusted label would cost.
_SHARE_OF_TRUTH: Final = {Purpose.WARM_UP: 0.5, Purpose.AUDIT: 0.25, Purpose.CHECK: 0.3}

#: Sets a check's luck apart from that of every draw.
_CHECK_TURN: Final = 1 << 31
_MASK: Final = (1 << 64) - 1


def _mix(value: int) -> int:
    """SplitMix64's finaliser."""
    value = (value ^ value >> 30) * 0xBF58476D1CE4E5B9 & _MASK
    value = (value ^ value >> 27) * 0x94D049BB133111EB & _MASK
    return value ^ value >> 31


class Exploration:
    """One partition's share of the learning."""

    def __init__(self, statistics: Statistics[Any], partitions: int) -> None:
        self._partitions = partitions
        #: The shares of the usual warm-up and audits that a deadline or a budget leaves room for.
        self._thrift: tuple[float, ...] = (1.0, 1.0)
        #: What a trusted label costs, in ordinary ones.
        self._truth = math.inf
        self.warmed_up = 0
        self.rescore(statistics)

    def rescore(self, statistics: Statistics[Any]) -> None:
        """Take a new model, or new rules, into account."""
        rules, partitions = statistics.rules, self._partitions
        self._rules, self._counts = rules, statistics.counts
        self._seed = _mix(rules.seed + 0x9E3779B97F4A7C15 & _MASK)
        cap = rules.max_labels or max(Rules().max_labels, rules.min_labels)
        self._warm_up_labels = max(rules.min_labels, min(rules.warmup_labels, cap))
        cold = statistics.labels < rules.warmup_objects * self._warm_up_labels
        self._warm_up_share = math.ceil(rules.warmup_objects / partitions) if cold else 0
        self.young = statistics.labels < MATURE_LABELS
        allowed = max(
            rules.warmup_objects, rules.start_objects, statistics.labels // _LABELS_PER_OBJECT
        )
        self._allowed = math.ceil(allowed / partitions)
        self._unfitted = 0
        #: When, in milliseconds, to stop waiting for the next fit.
        self.patience_ends = math.inf
        self._set_quota()

    @property
    def warming_up(self) -> bool:
        """Whether the model has yet to see the warm-up's labels."""
        return self._warm_up_share > 0

    def afford(self, in_time: float, in_money: float, objects: float) -> None:
        """Learn with a share of the labels that so many objects can get beyond their first."""
        rules = self._rules
        warm_up = self._warm_up_share * (self._warm_up_labels - rules.min_labels)
        audits = objects * rules.audit_share * (rules.audit_labels - rules.min_labels)
        self._thrift = tuple(
            max(0.0, min(1.0, of_time * in_time / need, _OF_MONEY * in_money / need))
            if need > 0
            else 1.0
            for of_time, need in zip(_OF_TIME, (warm_up, audits), strict=True)
        )
        self._set_quota()

    def price_truth(self, labels: float) -> None:
        """Take into account that a trusted label costs as much as so many others."""
        self._truth = labels
        self._set_quota()

    def checks(self, object: OpenObject) -> bool:
        """Whether a trusted worker is to see the object, however sure its labels seem."""
        chance = self._thrift[0] * self._rules.trusted_checks / (object.sequence * self._partitions)
        return self._luck(object, _CHECK_TURN) < chance * 2**64

    def _set_quota(self) -> None:
        least, (warm_up, audits) = self._rules.min_labels, self._thrift
        self._least: int = least
        self._audit_below = int(audits * self._rules.audit_share * 2**64)
        self._quota = {
            Purpose.UNASSIGNED: least,
            Purpose.ORDINARY: least,
            Purpose.WARM_UP: least + round(warm_up * (self._warm_up_labels - least)),
            Purpose.AUDIT: max(least, self._rules.audit_labels),
        }
        self._quota[Purpose.CHECK] = self._quota[Purpose.WARM_UP]
        if self._truth < math.inf:
            for purpose, share in _SHARE_OF_TRUTH.items():
                most = max(least, 2 * (purpose is not Purpose.CHECK), int(share * self._truth))
                self._quota[purpose] = min(self._quota[purpose], most)

    def quota(self, purpose: Purpose) -> int:
        """The labels that an object gets whatever the tables say."""
        return self._least if purpose is Purpose.ORDINARY else self._quota[purpose]

    def note_label(self, now: int) -> None:
        """Count a label that the young model has not seen."""
        if not self._unfitted:
            self.patience_ends = now + _REFIT_PATIENCE
        self._unfitted += 1

    def lose_patience(self) -> None:
        """Go on without the next fit, which may have failed."""
        self._unfitted, self.patience_ends = 0, math.inf

    def has_room(self, under_way: int) -> bool:
        """Whether a young model can take on another object."""
        return under_way + self._unfitted // _LABELS_PER_OBJECT < self._allowed

    def purpose(self, object: OpenObject) -> Purpose:
        """What an object is for, chosen once, when someone can first be asked about it."""
        if self.warmed_up < self._warm_up_share:
            self.warmed_up += 1
            return Purpose.WARM_UP
        return Purpose.AUDIT if self._luck(object, 0) < self._audit_below else Purpose.ORDINARY

    def draws_at_random(self, object: OpenObject) -> bool:
        """Whether the next forced label comes from a random worker.

        An audit's first label comes from the usual choice. So favourites are measured against
        others too, though they are seldom free.
        """
        purpose = object.purpose
        if purpose is Purpose.AUDIT:
            return bool(object.voters)
        return purpose is Purpose.WARM_UP or purpose is Purpose.CHECK

    def draw(self, object: OpenObject, workers: list[Worker]) -> Worker | None:
        """A free worker whom the object has not asked: the less measured of two drawn at random.

        Only an audit draws one who is known to add nothing.
        """
        audit = object.purpose is Purpose.AUDIT
        luck = self._luck(object, 1 + len(object.voters) + len(object.details.passed))
        found: list[Worker] = []
        for attempt in range(12):
            worker = workers[_mix(luck + attempt & _MASK) % len(workers)]
            if not (worker.free and (worker.useful or audit)):
                continue
            if not object.has_heard(worker.id):
                found.append(worker)
                if len(found) == 2:
                    break
        if len(found) == 2 and self._counts.get(found[1].id, 0) < self._counts.get(found[0].id, 0):
            return found[1]
        return found[0] if found else None

    def _luck(self, object: OpenObject, turn: int) -> int:
        return _mix(self._seed ^ zlib.crc32(object.id.encode()) ^ turn << 32)
