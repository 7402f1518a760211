"""What stopping risks, and going on with each kind of worker, at one belief and label count."""

import math
from collections.abc import Sequence
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray

from adasprt.policy.statistics.kinds import Kind, surcharge_of
from adasprt.policy.tables.lattice import Floats


class Tolerance:
    """How much worse than the best a worker may be."""

    __slots__ = ("leeway", "slack")

    def __init__(self, slack: float = 1.0, leeway: float = 0.0) -> None:
        #: The share of `slack` that is allowed.
        self.slack = slack
        #: How many times their surcharge a worker is let off, in units of risk.
        self.leeway = leeway


USUAL: Final = Tolerance()
ANYONE: Final = Tolerance(leeway=math.inf)
_FIRST_RANKS: Final = 6


class Kinds:
    """A planner's kinds, in the order of its arrays."""

    def __init__(self, kinds: Sequence[Kind]) -> None:
        self.array = np.array(kinds, object)
        self.positions = {kind: position for position, kind in enumerate(kinds)}
        self._surcharges: Floats | None = None

    def surcharges(self) -> Floats:
        """Each one's `surcharge_of`."""
        if self._surcharges is None:
            self._surcharges = np.array([surcharge_of(kind) for kind in self.positions])
        return self._surcharges


class Acceptable:
    """Some of a planner's kinds."""

    __slots__ = ("key", "kinds", "ranking", "taken")

    def __init__(self, kinds: Kinds, taken: bytes, ranking: list[Kind]) -> None:
        self.kinds = kinds
        #: By position, 1 for each of them.
        self.taken = taken
        #: The same, best first.
        self.ranking = ranking
        #: Equal for equal ones.
        self.key: object = (kinds, taken)


class Outlook:
    """The risks at one place.

    The table assumes good workers afterwards, so by it even a coin-flipper beats stopping. A free
    worker is therefore taken only if their regret against the best one that the object could wait
    for is at most `slack` times the regret of a useless label at their price.
    """

    def __init__(
        self,
        place: tuple[int, float],
        stop: float,
        kinds: Kinds,
        risks: Floats,
        bars: Floats,
        decisive: NDArray[np.bool_],
    ) -> None:
        #: The stage and the rounded log-odds. Objects at one place have much the same needs.
        self.place = place
        #: The risk of deciding now.
        self.stop = stop
        self.kinds = kinds
        self._risks = risks
        #: A kind is close enough when the best risk on offer is no lower than this.
        self._bars = bars
        self._decisive = decisive.tobytes()
        self.count = len(kinds.positions)
        # Most outlooks are read a few times, and a view gives one number quicker than an array.
        self._risk_at: Any = risks.data
        self._bar_at: Any = bars.data
        self._order: NDArray[np.intp] | None = None
        self._ranked: list[Kind] = []
        #: Where a planner may keep the results of `Planner.pays`.
        self.verdicts: dict[tuple[Kind, ...], bool] = {}
        self._usual: dict[int, Acceptable] = {}
        self._acceptable: dict[tuple[int, float, float], Acceptable] = {}

    def ranked(self, rank: int) -> Kind:
        """The best kind is of rank 0, and the worst of `count` - 1."""
        if rank >= len(self._ranked):
            self._ranked = self._kinds_at(self._best_first()[: 4 * rank + _FIRST_RANKS])
        return self._ranked[rank]

    def risk(self, kind: Kind) -> float:
        """The risk of going on with a kind. It is infinite for one that was not planned for."""
        return self.risk_at(self.kinds.positions.get(kind, -1))

    def risk_at(self, position: int) -> float:
        """`risk` for the kind at a position among the planner's, or at -1."""
        risk: float = math.inf if position < 0 else self._risk_at[position]
        return risk

    def is_decisive(self, kind: Kind) -> bool:
        """Whether a kind's label pays even if it is the last."""
        return self._decisive[self.kinds.positions[kind]] == 1

    def ceiling(self, best: Kind, forced: bool) -> float:
        """The highest risk worth taking: unless a label is forced, it must beat stopping."""
        return math.inf if forced else max(self.stop, self.risk(best))

    def is_close(self, kind: Kind, lowest: float, tolerance: Tolerance) -> bool:
        """Whether a kind is close enough to a best one whose risk is `lowest`."""
        if tolerance is ANYONE:
            return True
        bar: float = self._bar_at[self.kinds.positions[kind]]
        if tolerance is not USUAL:
            bar = _lowered(bar, self.risk(kind), surcharge_of(kind), tolerance)
        return bar <= lowest

    def acceptable(self, best: Kind, forced: bool, tolerance: Tolerance) -> Acceptable:
        """The kinds that pay and are close to `best`."""
        case = 2 * self.kinds.positions[best] + int(forced)
        usual = tolerance is USUAL
        key = case, tolerance.slack, tolerance.leeway
        found = self._usual.get(case) if usual else self._acceptable.get(key)
        if found is None:
            found = self._find_acceptable(self.risk(best), self.ceiling(best, forced), tolerance)
            if usual:
                self._usual[case] = found
            else:
                self._acceptable[key] = found
        return found

    def _find_acceptable(self, lowest: float, ceiling: float, tolerance: Tolerance) -> Acceptable:
        taken, order = self._risks <= ceiling, self._best_first()
        if tolerance is USUAL:
            taken &= self._bars <= lowest
        elif tolerance is not ANYONE:
            taken &= _lowered(self._bars, self._risks, self.kinds.surcharges(), tolerance) <= lowest
        return Acceptable(self.kinds, taken.tobytes(), self._kinds_at(order[taken[order]]))

    def _best_first(self) -> NDArray[np.intp]:
        if self._order is None:
            self._order = self._risks.argsort(kind="stable")
        return self._order

    def _kinds_at(self, positions: NDArray[np.intp]) -> list[Kind]:
        kinds: list[Kind] = self.kinds.array[positions].tolist()
        return kinds


def _lowered(bar: Any, risk: Any, surcharge: Any, tolerance: Tolerance) -> Any:
    """One bar, or an array of them, under another tolerance than the usual."""
    return bar + (1 - tolerance.slack) * (risk - bar) - tolerance.leeway * surcharge
