"""What the optimal test achieves with known workers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from adasprt.policy.tables.frontier import frontier
from adasprt.policy.tables.lattice import Floats, Indices, Payoff
from adasprt.policy.tables.solver import Tables, solve, stop_risk, two_coin
from adasprt.schemas.errors import InputError
from adasprt.schemas.worker_row import WorkerRow

#: Grid points. A long or non-truncated test gets fewer, to stay within seconds.
_POINTS, _POINTS_WHEN_LONG, _LONG = 4000, 1500, 100


@dataclass(frozen=True)
class Plan:
    """The optimal test for one object."""

    #: The Bayes risk: the expected cost of a wrong decision plus that of the labels.
    risk: float
    accuracy: float
    expected_labels: float
    #: After n labels, ask again while the log-likelihood ratio lies strictly between these (the
    #: paper's A(n) and B(n)). The non-truncated test has one pair, for every n.
    upper: list[float]
    lower: list[float]
    #: Whom to ask first; None where no label is worth its cost.
    first_worker: str | None
    #: Everyone who is the best choice at some point.
    workers: list[str]


def plan(
    workers: Sequence[WorkerRow],
    *,
    cost: float,
    max_labels: int,
    prior: float = 0.5,
    error_weights: Sequence[float] = (1.0, 1.0),
) -> Plan:
    """Solve the paper's problem: a worker may be asked again, and no label is forced.

    `prior` is the probability of the second class. `max_labels` 0 sets no limit.
    """
    if not 0 < prior < 1:
        raise InputError(f"prior: must be between 0 and 1, and neither of them, got {prior}")
    rates = np.array([(w.specificity, w.sensitivity, w.price) for w in workers]).reshape(-1, 3)
    useful = frontier(*rates.T)
    experiments = [two_coin(*row) for row in rates[useful].tolist()]
    span = np.ptp(solve(experiments, cost=cost, error_weights=error_weights, max_labels=1).grid)
    step = float(span) / (_POINTS if 0 < max_labels <= _LONG else _POINTS_WHEN_LONG)
    tables = solve(
        experiments, cost=cost, error_weights=error_weights, max_labels=max_labels, step=step
    )

    start = math.log(prior) - math.log1p(-prior)
    bounds = [tables.boundaries(n) for n in range(max_labels + 1)]
    choices = [tables.choice(n) for n in range(max_labels or 1)]
    asking = np.flatnonzero(choices[0] >= 0)
    names = [workers[index].worker for index in useful]
    if len(asking) and bounds[0][0] < start < bounds[0][1]:
        grid = tables.grid[asking]
        risk, error, labels = (
            float(np.interp(start, grid, values[asking]))
            for values in (
                tables.value(0),
                _expected(tables, choices, per_error=1, per_label=0),
                _expected(tables, choices, per_error=0, per_label=1),
            )
        )
        first = names[choices[0][asking[np.abs(grid - start).argmin()]]]
        asked = [names[index] for index in np.unique(choices) if index >= 0]
    else:
        risk = float(stop_risk(start, error_weights))
        error = 1 - prior if start > tables.lattice.threshold else prior
        labels, first, asked = 0.0, None, []
    return Plan(
        risk=risk,
        accuracy=1 - error,
        expected_labels=labels,
        upper=[upper - start for _, upper in bounds],
        lower=[lower - start for lower, _ in bounds],
        first_worker=first,
        workers=asked,
    )


def _expected(tables: Tables, choices: list[Indices], per_error: float, per_label: float) -> Floats:
    """The expected total of wrong decisions and labels under `choices`, from each grid point."""
    lattice = tables.lattice
    payoff = Payoff(lattice, (per_error, per_error), np.full(len(lattice.costs), float(per_label)))
    if not tables.max_labels:
        return payoff.follow_for_ever(choices[0]) * lattice.scale
    total = payoff.stop
    for choice in reversed(choices):
        total = payoff.follow(choice, total)
    return total * lattice.scale
