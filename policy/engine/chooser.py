"""An object's next step: stop, ask someone, or wait."""

import math
from collections.abc import Iterable
from typing import Literal

from adasprt.policy.engine import lookahead
from adasprt.policy.engine.exploration import Exploration
from adasprt.policy.engine.lookahead import DEPTH, Kind, Lookahead, Row
from adasprt.policy.engine.roster import Roster, Worker
from adasprt.policy.engine.size import is_full
from adasprt.policy.engine.waiting import Wait
from adasprt.policy.learning.scorer import Scorer
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.state import OpenObject

Stop = Literal["boundary", "max_labels", "exhausted"]
#: None asks anyone, under open routing.
Step = Stop | Worker | Wait | None

_READING_ROSTER = Wait("reading_roster", workers=())
_NOBODY_ACTIVE = Wait("no_active_worker")


class Chooser:
    """Weighs an object's labels under the current model, against the workers it can still get."""

    def __init__(
        self, rules: Rules, roster: Roster, exploration: Exploration, scorer: Scorer
    ) -> None:
        self._rules = rules
        self._roster = roster
        self._exploration = exploration
        self._open = rules.routing == "open"
        self._cap = rules.max_labels
        self.rescore(scorer)

    def rescore(self, scorer: Scorer) -> None:
        """Take a new model into account."""
        self.scorer = scorer
        self._lookahead: Lookahead | None = None

    def lookahead(self) -> Lookahead:
        """The tables for today's workers, solved when first needed."""
        self._lookahead = self.peek()
        self._roster.kinds_changed = False
        return self._lookahead

    def peek(self) -> Lookahead:
        """The same tables, leaving the chooser as it is."""
        roster = self._roster
        if self._lookahead is not None and not roster.kinds_changed:
            return self._lookahead
        kinds = () if self._open else roster.members or roster.announced_kinds()
        if pool := frozenset(kinds):
            return lookahead.for_roster(self._rules, pool)
        return lookahead.for_anyone(self._rules, self.scorer, roster.mean_price())

    def prior(self, object: OpenObject) -> float:
        """The log-odds of the second class before any label."""
        if object.prior is None:
            return self.scorer.prior_log_odds
        return math.log(max(object.prior[1], 1e-9) / max(object.prior[0], 1e-9))

    def log_odds(self, object: OpenObject) -> float:
        """The posterior log-odds, summed afresh, which is how a new model rescores an object."""
        scorer = self.scorer
        total = scorer.prior_log_odds if object.prior is None else self.prior(object)
        weights, unmeasured = scorer.weights, scorer.default_weights
        for worker, label in object.labels.items():
            total += weights.get(worker, unmeasured)[label]
        return total

    def weigh(self, object: OpenObject) -> tuple[float, list[int]]:
        """`log_odds`, and its terms in thousandths: the prior's, and then each label's."""
        total = self.prior(object)
        terms = [int(1000 * total)]
        weights, unmeasured = self.scorer.weights, self.scorer.default_weights
        for worker, label in object.labels.items():
            weight = weights.get(worker, unmeasured)[label]
            total += weight
            terms.append(int(1000 * weight))
        return total, terms

    def can_ask(self, object: OpenObject) -> bool:
        """Whether anyone active may label the object."""
        if self._open:
            return True
        if object.workers is None:
            return bool(self._roster.active)
        known = map(self._roster.workers.get, object.workers)
        return any(worker is not None and worker.place >= 0 for worker in known)

    def choose(self, object: OpenObject) -> Step:
        """The next step, counting a worker who holds its request as not yet asked."""
        count = len(object.labels)
        if 0 < self._cap <= count or (count + len(object.passed) > 16 and is_full(object)):
            return "max_labels"
        tables = self._lookahead
        if tables is None or self._roster.kinds_changed:
            tables = self.lookahead()
        log_odds = self.log_odds(object)
        lower, upper = tables.boundaries[count if self._cap else 0]
        settled = not lower < log_odds < upper
        forced = count < self._exploration.quota[object.purpose]
        if settled and not forced:
            return self._while_partial(count, log_odds) if self._roster.partial else "boundary"
        if self._open:
            step = self._choose_anyone(object)
        elif object.workers is None:
            step = self._choose_from_roster(object, tables, log_odds, forced)
        else:
            step = self._choose_from_list(object, object.workers, tables, log_odds, forced)
        if settled and count >= self._rules.min_labels and _nobody_left(step):
            return self._while_partial(count, log_odds) if self._roster.partial else "boundary"
        return step

    def _while_partial(self, count: int, log_odds: float) -> Step:
        """Stop by the first few workers' tables only if the usual crowd's would stop too."""
        if self._roster.active and not self._open:
            usual = lookahead.for_anyone(self._rules, self.scorer, 1.0)
            lower, upper = usual.boundaries[count if self._cap else 0]
            if lower < log_odds < upper:
                return _READING_ROSTER
        return "boundary"

    def _choose_anyone(self, object: OpenObject) -> Step:
        if object.workers is not None and not _unasked(object, object.workers):
            return "exhausted"
        return None

    def _choose_from_roster(
        self, object: OpenObject, tables: Lookahead, log_odds: float, forced: bool
    ) -> Step:
        roster, labels, passed = self._roster, object.labels, object.passed
        left = len(roster.active)
        if not left:
            return _NOBODY_ACTIVE
        if left <= self._cap + len(labels) + len(passed):
            left = len(_unasked(object, (worker.id for worker in roster.active)))
            if not left:
                return self._used_up(object, None)
            row = tables.row(self._stage(len(labels), left), log_odds)
        else:
            row = tables.row(self._cap and len(labels), log_odds)
        best = self._best_kind(object, row, ())
        if best is None:
            raise AssertionError("an unasked active worker has a kind")
        if not (
            forced
            or best in row.decisive
            or (row.risk[best] < row.stop and tables.pays(row, self._next_kinds(object, row)))
        ):
            return self._for_want_of_workers("boundary")
        if roster.resting and (best := self._best_kind(object, row, roster.resting)) is None:
            return Wait("resting")
        ranking: Iterable[Kind]
        if forced and self._exploration.draws_at_random(object):
            if drawn := self._exploration.draw(object, roster.active):
                return drawn
            ranking, kinds = row.risk, None
        else:
            ranking, kinds = row.acceptable(best, forced)
        for free in filter(None, map(roster.free.get, ranking)):
            for id in free:
                if id not in labels and id not in passed:
                    return roster.workers[id]
        return Wait("busy", None, kinds)

    def _best_kind(self, object: OpenObject, row: Row, skip: set[str] | tuple[()]) -> Kind | None:
        members, labels, passed = self._roster.members, object.labels, object.passed
        for kind in row.risk:
            for id in members[kind]:
                if id not in labels and id not in passed and id not in skip:
                    return kind
        return None

    def _next_kinds(self, object: OpenObject, row: Row) -> tuple[Kind, ...]:
        """The kinds of the best workers on the roster whom the object has not asked."""
        members, labels, passed = self._roster.members, object.labels, object.passed
        kinds: list[Kind] = []
        for kind in row.risk:
            for id in members[kind]:
                if id not in labels and id not in passed:
                    kinds.append(kind)
                    if len(kinds) > DEPTH:
                        return tuple(kinds)
        return tuple(kinds)

    def _choose_from_list(
        self,
        object: OpenObject,
        listed: tuple[str, ...],
        tables: Lookahead,
        log_odds: float,
        forced: bool,
    ) -> Step:
        roster = self._roster
        unasked = _unasked(object, listed)
        if not unasked:
            return "exhausted"
        left = [w for w in map(roster.workers.get, unasked) if w is not None and w.place >= 0]
        if not left:
            if self.can_ask(object):
                return self._used_up(object, unasked)
            return Wait("no_active_worker", unasked)
        row = tables.row(self._stage(len(object.labels), len(left)), log_odds)
        risk = row.risk
        left.sort(key=lambda worker: risk[worker.kind])
        best = left[0].kind
        if not (
            forced
            or best in row.decisive
            or (risk[best] < row.stop and tables.pays(row, _first_kinds(left)))
        ):
            return self._for_want_of_workers("boundary")
        if roster.resting and not (left := [w for w in left if w.id not in roster.resting]):
            return Wait("resting", unasked)
        if forced and self._exploration.draws_at_random(object):
            if drawn := self._exploration.draw(object, left):
                return drawn
        elif not left[0].free:
            best = left[0].kind
            lowest, ceiling, bar = risk[best], row.ceiling(best, forced), row.bar
            left = [w for w in left if bar[w.kind] <= lowest and risk[w.kind] <= ceiling]
        for worker in left:
            if worker.free:
                return worker
        return Wait("busy", [worker.id for worker in left])

    def _stage(self, count: int, workers_left: int) -> int:
        """Where to read the table. An object with few workers left is that much nearer the cap."""
        return max(count, self._cap - workers_left) if self._cap else 0

    def _used_up(self, object: OpenObject, others: list[str] | None) -> Step:
        if len(object.labels) >= self._rules.min_labels:
            return self._for_want_of_workers("exhausted")
        return Wait("too_few_workers", others)

    def _for_want_of_workers(self, stop: Stop) -> Step:
        return _READING_ROSTER if self._roster.partial else stop


def _first_kinds(workers: list[Worker]) -> tuple[Kind, ...]:
    return tuple([worker.kind for worker in workers[: DEPTH + 1]])


def _unasked(object: OpenObject, workers: Iterable[str]) -> list[str]:
    labels = object.labels
    if not object.passed:
        return [id for id in workers if id not in labels]
    passed = set(object.passed)
    return [id for id in workers if id not in labels and id not in passed]


def _nobody_left(step: Step) -> bool:
    if isinstance(step, Wait):
        return step.reason in ("no_active_worker", "too_few_workers", "reading_roster")
    return step == "exhausted"
