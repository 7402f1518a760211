"""Planning a budget and a deadline where there are trusted workers.

The plan for ordinary workers takes them to be independent, and so cannot foresee how many objects
will stay in doubt. Here that is read from the risks at which recent objects have stopped: at a
price for planning, a trusted worker gets the objects whose risk is above it.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from adasprt.policy.engine.dispatch import Dispatcher
from adasprt.policy.open_object import OpenObject
from adasprt.policy.statistics.kinds import price_of
from adasprt.policy.tables.lattice import Floats

_RECENT = 300
#: Before any object has stopped: risks as shares of a mistake, and ordinary labels an object.
_ASSUMED_RISKS, _ASSUMED_LABELS = np.linspace(0.02, 0.4, 10), 3
#: The spend on ordinary labels falls about as this power of their price for planning.
_ELASTICITY = 0.25
_STEPS = 200


class Ration(NamedTuple):
    """What is to multiply every price, and the money that this leaves for ordinary labels."""

    scale: float
    money: float


class Rationing:
    """Finds the prices at which the trusted workers' time, and the money, just last."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._parts, self._objects = dispatcher, dispatcher.objects
        #: For each recent object: its risk, and its ordinary spend as if the scale had been 1.
        self._recent: deque[tuple[float, float]] = deque(maxlen=_RECENT)

    def budget(self, count: float) -> Ration:
        """The ration for so many objects, open or to come."""
        roster, purse = self._parts.roster, self._parts.purse
        self._parts.escalation.observer = self._observe
        if not purse.limited:
            return Ration(1.0, math.inf)
        price = min(worker.record.price for worker in roster.trusted.values())
        paid = [each for each in (price, purse.cheapest()) if each] or [1.0]
        cost, mistake = self._objects.rules.cost, self._mistake()
        scales = np.geomspace(1e-3 * mistake / max(paid), mistake / min(paid), _STEPS) / cost
        spends = [spend for _, spend in self._recent] or [_ASSUMED_LABELS * roster.mean_price()]
        each = np.maximum(np.mean(spends) * scales**-_ELASTICITY, purse.cheapest())
        trusted = price * self._demand(cost * scales * price, count)
        needed = trusted + each * max(0.0, count - self._parts.escalation.queue)
        at = min(int(np.count_nonzero(needed > purse.unspent())), _STEPS - 1)
        return Ration(float(scales[at]), max(0.0, purse.unspent() - float(trusted[at])))

    def surcharges(self, labels: float, count: float, scale: float) -> dict[str, float]:
        """What to add to the trusted workers' prices, if they have time for so many labels."""
        risks = np.linspace(0, self._mistake(), _STEPS)
        at = min(int(np.count_nonzero(self._demand(risks, count) > labels)), _STEPS - 1)
        least = float(risks[at]) / self._objects.rules.cost
        trusted = self._parts.roster.trusted
        return {id: max(0.0, least - scale * w.record.price) for id, w in trusted.items()}

    def _demand(self, prices: Floats, count: float) -> Floats:
        """The trusted labels that would be bought at each price, in units of a mistake's cost."""
        risks = np.sort([*(risk for risk, _ in self._recent), *_ASSUMED_RISKS * self._mistake()])
        roster, queue = self._parts.roster, self._parts.escalation.queue
        now = self._objects.rules.cost * min(
            price_of(w.price_kind) for w in roster.trusted.values()
        )
        shares = 1 - np.searchsorted(risks, np.append(prices, now), "right") / len(risks)
        # Those in the queue are known to be above today's price.
        staying = np.minimum(1, shares[:-1] / max(shares[-1], 1 / len(risks)))
        demand: Floats = queue * staying + shares[:-1] * max(0.0, count - queue)
        return demand

    def _observe(self, object: OpenObject, risk: float) -> None:
        roster = self._parts.roster
        spend = sum(roster.workers[id].record.price for id in object.voters)
        self._recent.append((risk, spend * roster.tariff.scale**_ELASTICITY))

    def _mistake(self) -> float:
        """No risk is higher."""
        columns = zip(*self._objects.rules.cost_matrix, strict=True)
        return float(min(map(max, columns)))
