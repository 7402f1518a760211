"""A promise of accuracy that rests on random audits, and on no model of the workers.

Each decision that no trusted label backs is audited with a known chance p. A wrong one is then
either caught or slips through, by a coin that no worker sees. So the C mistakes caught bound the S
that slipped, whatever the workers do, and a decision is let through only while that bound is within
the mistakes allowed. The model only sets the pace. docs/trusted.md has the argument.

Each partition keeps its own promise, with its share of the risk of failure.
"""

import hashlib
import math
from bisect import bisect_left
from functools import lru_cache
from typing import Literal

import numpy as np

from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.promise import PromiseRecord, Round

#: Let the decision through; audit it; have a trusted worker decide; or wait for earlier audits.
Ruling = Literal["pass", "audit", "refuse", "wait"]

#: The audit rate of a promise at every count: at first, and at least.
_FIRST_RATE, _LEAST_RATE = 0.3, 0.01
#: Such a promise halves its rate once it has this many times the mistakes that a round opens with
#: to spare. To get there, it plans to use only this share of those allowed.
_SPARE, _PACE = 1.5, 0.9
#: The threshold moves by about this share with each decision.
_GAIN = 0.04
_ROUNDING = 1e-9


class Promise:
    """One partition's promise. All that it knows is in `record`."""

    def __init__(
        self, rules: Rules, partitions: int, record: PromiseRecord | None, decided: int = 0
    ) -> None:
        """Carry on from `record`, or begin after `decided` decisions. New terms open a round."""
        target, expected = rules.target_accuracy, rules.expected_objects
        if target is None:
            raise ValueError("a promise needs a target")
        self._seed, self._partitions, self._expected = rules.seed, partitions, expected
        self._allowed = 1 - target
        self._risk = (1 - rules.target_confidence) / partitions
        terms = target, rules.target_confidence, expected
        self.record = record or PromiseRecord(terms, Round(-1, 1, 0), 2 * self._allowed, decided)
        if record is None or record.terms != terms:
            self.record.terms = terms
            self._open_round(_FIRST_RATE)

    def is_held_up(self) -> bool:
        """Whether no decision can pass until an open audit is answered, and then one might."""
        caught, pending = self.record.round.caught, self.record.pending
        return self._bound(caught + pending) is None and self._bound(caught) is not None

    def rule(self, id: str, doubt: float, again: bool = False) -> Ruling:
        """What becomes of a decision that is wrong with the stated chance `doubt`.

        Give an infinite `doubt` for one that goes to a trusted worker anyway. A pass and an audit
        are counted, so the caller must follow them. Being refused `again` does not move the pace.
        """
        record = self.record
        round = record.round
        # Until it is answered, an audit may be a catch.
        most_wrong = self._bound(round.caught + record.pending)
        if most_wrong is None:
            return "wait" if doubt <= record.threshold and self.is_held_up() else "refuse"
        accepted = doubt <= record.threshold
        if accepted or not again:
            self._pace(doubt if accepted else 0)
        if not accepted:
            return "refuse"
        if self._luck(id) < round.rate:
            record.audits += 1
            record.pending += 1
            return "audit"
        round.passed += 1
        round.most_wrong = most_wrong
        return "pass"

    def count_decision(self) -> None:
        """Count an object's first decision, however it was reached."""
        record = self.record
        record.decided += 1
        round = record.round
        if round.mistakes is not None:
            # Only now does this partition know that the whole job is past the expected count.
            if not self._is_ahead():
                self._open_round(_FIRST_RATE)
        elif round.rate > 2 * _LEAST_RATE:
            spare = self._allowed * record.decided - record.most_wrong
            if spare > _SPARE * slips(0, round.rate / 2, self._risk_of(round.number + 1)):
                self._open_round(round.rate / 2)

    def _open_round(self, rate: float) -> None:
        """`rate` is for a promise at every count."""
        record, mistakes = self.record, None
        record.written_off += record.round.most_wrong
        if self._is_ahead():
            allowed = math.floor(self._allowed * self._share() + _ROUNDING)
            mistakes = max(0, allowed - record.written_off - record.forced)
            rate = min(0.5, 2 / math.sqrt(mistakes or 1))
        record.round = Round(record.round.number + 1, rate, mistakes)

    def _is_ahead(self) -> bool:
        """Whether the expected count may be yet to come."""
        return self.record.earlier + self.record.decided < (self._expected or 0)

    def _share(self) -> float:
        """The decisions that this partition expects to make under the promise."""
        return (self._expected or 0) / self._partitions - self.record.earlier

    def _risk_of(self, number: int) -> float:
        return max(math.ldexp(self._risk, -(number + 1)), 1e-300)

    def _bound(self, caught: int) -> int | None:
        """The most mistakes of this round if one more decision passes; None if that is too many."""
        record = self.record
        round = record.round
        risk, most = self._risk_of(round.number), round.passed + 1
        if round.mistakes is not None:
            if caught < most_catches(round.mistakes, round.rate, risk):
                most = min(most, round.mistakes)
            return most if most <= round.mistakes else None
        most = min(most, math.floor(slips(caught, round.rate, risk)))
        allowed = self._allowed * (record.decided + 1) + _ROUNDING
        return most if record.written_off + record.forced + most <= allowed else None

    def _pace(self, doubt: float) -> None:
        """Move the threshold, so that the stated doubts use up what the promise can afford."""
        record = self.record
        round = record.round
        risk = self._risk_of(round.number)
        if round.mistakes is not None:
            share = self._share()
            # Objects do not spread over partitions quite evenly.
            reserve = 2 * math.sqrt(max(share, 0)) * (self._partitions > 1)
            left = max(share + reserve - record.decided, reserve, 1)
            catches = most_catches(round.mistakes, round.rate, risk) - round.caught - 0.5
        else:
            left = max(record.decided / 2, 10 / self._allowed)
            allowed = self._allowed * (record.decided + left) * _PACE
            spare = allowed - record.written_off - record.forced
            first = slips(0, round.rate, risk)
            catches = (spare - first) / (slips(1, round.rate, risk) - first) - round.caught
        affordable = max(catches / (round.rate * left), self._allowed / 10)
        step = _GAIN * max(1 - doubt / affordable, -4)
        record.threshold = min(max(record.threshold * math.exp(step), self._allowed / 4), 0.5)

    def _luck(self, id: str) -> float:
        """Uniform between 0 and 1, and drawn afresh for every decision."""
        record = self.record
        text = f"{self._seed} {record.round.number} {record.round.passed} {record.audits} {id}"
        return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest()) / 2**64


@lru_cache(maxsize=64)
def slips(caught: int, rate: float, risk: float) -> float:
    """The most mistakes that slip through audits at this rate, at any time, but for `risk`.

    With q = sqrt(1 - rate), q^-S (1 + q)^-C is a martingale, so by Ville's inequality it ever
    reaches 1 / risk with a chance of at most `risk`.
    """
    q = math.sqrt(1 - rate)
    return (math.log(risk) - caught * math.log1p(q)) / math.log(q)


@lru_cache(maxsize=16)
def most_catches(mistakes: int, rate: float, risk: float) -> int:
    """The largest K for which more than `mistakes` slip before the K-th catch with at most `risk`.

    That happens when the first `mistakes` + K wrong decisions hold fewer than K catches.
    """

    def too_risky(catches: int) -> bool:
        trials, hits = mistakes + catches, np.arange(1, catches)
        steps = np.log((trials - hits + 1) / hits * rate / (1 - rate))
        logs = trials * math.log1p(-rate) + np.append(0, np.cumsum(steps))
        return bool(np.exp(logs).sum() > risk)

    return bisect_left(range(1, math.ceil(2 * rate * mistakes) + 2), True, key=too_risky)
