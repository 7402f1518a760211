"""When a job will finish and what it will have spent, from how it has gone so far.

The objects that are left are taken to need as many labels as the recent ones did, less some of
those that they have, at the recent pace and price. A deadline and a budget cap the result.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from adasprt.policy.engine.summary import Summary
from adasprt.schemas.rules import Rules

#: With fewer decisions than this to go by, there is no forecast.
_FEWEST = 20
#: It looks back as far as it looks ahead, but over this many decisions if it has seen them.
_ENOUGH = 200
#: The first decisions say little: their model was young, and their objects the easy ones.
_SKIPPED = 1 / 3
#: A label that has left its object open spares it about this much of a further one.
_SPARES = 0.5
_MARKS = 256


class _Mark(NamedTuple):
    """A job's totals at one moment."""

    #: For how long the job has been seen with open objects and not paused.
    seconds: float
    #: Decisions that were made from labels, and the labels behind all decisions.
    decided: int
    decided_labels: int
    labels: int
    spend: float
    refused: int

    @classmethod
    def of(cls, seconds: float, summaries: Sequence[Summary]) -> "_Mark":
        totals = [summary.totals for summary in summaries]
        outcomes = (pair for total in totals for pair in total.outcomes.items())
        return cls(
            seconds,
            sum(count for reason, count in outcomes if reason not in ("verified", "cancelled")),
            sum(total.decided_labels for total in totals),
            sum(total.labels for total in totals),
            math.fsum(total.spend for total in totals),
            sum(total.refused for total in totals),
        )


_START = _Mark(0, 0, 0, 0, 0, 0)


class Prospect(NamedTuple):
    """What is expected. None where there is too little to go by."""

    #: Of work, until the open objects are decided.
    seconds: float | None
    #: In all, once those and the `expected_objects` are.
    labels: int | None
    spend: float | None
    #: The labels an object that is left can end with, by the deadline and for the budget.
    in_time: float = math.inf
    in_budget: float = math.inf
    #: The share of the workers present who have room, or under `pull` of the recent asks refused.
    idle: float = 0.0


class Forecaster:
    """Follows the summaries of all of a job's partitions. Times are in seconds."""

    def __init__(self) -> None:
        self._marks: list[_Mark] = []
        self._seen_at: float | None = None
        self._seconds = self._spacing = 0.0

    def note(self, now: float, summaries: Sequence[Summary], rules: Rules) -> None:
        """Take the numbers as they stand. Call it every second or so."""
        if self._seen_at is not None:
            self._seconds += max(0.0, now - self._seen_at)
        working = not rules.paused and any(summary.open for summary in summaries)
        self._seen_at, marks = now if working else None, self._marks
        if not marks or self._seconds > marks[-1].seconds + self._spacing:
            marks.append(_Mark.of(self._seconds, summaries))
        if len(marks) > _MARKS:
            # Old marks thin out more often than new ones, so both near and far stay in view.
            del marks[1 : _MARKS // 2 : 2]
            self._spacing = self._seconds / _MARKS**2

    def forecast(self, now: float, summaries: Sequence[Summary], rules: Rules) -> Prospect:
        """The prospect, given the numbers as they stand."""
        since = 0.0 if self._seen_at is None else max(0.0, now - self._seen_at)
        latest = _Mark.of(self._seconds + since, summaries)
        open = sum(summary.open for summary in summaries)
        objects = sum(summary.totals.objects for summary in summaries)
        left = open + max(0, (rules.expected_objects or 0) - objects)
        if not left:
            return Prospect(0.0, latest.labels, latest.spend)
        recent = self._look_back(latest, left)
        base = recent if latest.decided - recent.decided >= _FEWEST else _START
        labels = latest.labels - recent.labels
        seconds = latest.seconds - recent.seconds
        pace = labels / seconds if labels >= _FEWEST and seconds else 0.0
        bought = latest.labels - base.labels
        price = (latest.spend - base.spend) / bought if bought else 0.0

        held = sum(summary.open_labels for summary in summaries)
        money = math.inf if rules.budget is None else max(0.0, rules.budget - latest.spend)
        affordable = money / price if price else math.inf
        time_left = _time_left(now, summaries)
        possible = pace * time_left if pace and open else math.inf
        refused = latest.refused - recent.refused
        idle = (
            refused / max(refused + labels, _FEWEST)
            if rules.routing == "pull"
            else _idle(summaries)
        )
        signs = (held + possible) / max(open, 1), (held + affordable) / left, idle
        if latest.decided - base.decided < _FEWEST:
            return Prospect(None if open else 0.0, None, None, *signs)

        each = (latest.decided_labels - base.decided_labels) / (latest.decided - base.decided)
        needed = max(open * each - _SPARES * held, min(open, held))
        needed = min(needed, possible, affordable)
        in_all = min(needed + (left - open) * each, affordable)
        finish = min(needed / pace, time_left) if pace else None
        return Prospect(
            finish if open else 0.0,
            latest.labels + round(in_all),
            latest.spend + min(in_all * price, money),
            *signs,
        )

    def _look_back(self, latest: _Mark, left: int) -> _Mark:
        marks = self._marks or [latest]
        seen = latest.decided - marks[0].decided
        wanted = min(max(left, _ENOUGH), max((1 - _SKIPPED) * seen, _FEWEST))
        return next((m for m in reversed(marks) if latest.decided - m.decided >= wanted), marks[0])


def _idle(summaries: Sequence[Summary]) -> float:
    present = sum(s.active_workers - s.away_workers - s.resting_workers for s in summaries)
    return min(1.0, sum(summary.idle_workers for summary in summaries) / max(present, 1))


def _time_left(now: float, summaries: Sequence[Summary]) -> float:
    """Until every open object is due."""
    times = [summary.last_deadline or math.inf for summary in summaries if summary.open]
    return max(0.0, max(times, default=math.inf) - now)
