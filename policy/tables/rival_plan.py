"""What the look-ahead achieves with known workers and more than two classes.

Its tables only estimate the risk. So the plan is followed through every history of labels.
"""

from collections.abc import Sequence
from itertools import count

import numpy as np

from adasprt.policy.tables.lattice import Floats, Indices
from adasprt.policy.tables.plan import Plan
from adasprt.policy.tables.rivals import Candidates, Losses, RivalTables, worth_solving
from adasprt.schemas.rules import Rules
from adasprt.schemas.worker_row import WorkerMatrix

#: The numbers that the posteriors after one label count may take up. Past it they are sampled.
_NUMBERS, _MOST_STATES, _FEWEST_STATES = 20_000_000, 20_000, 200
_NUMBERS_AT_A_TIME = 1_000_000
#: Histories are followed until so few go on, or are this long.
_NEGLIGIBLE, _LONGEST = 1e-9, 1000
#: Risks that differ by less than this share are equal, and then stopping wins.
_TIE = 1e-9


def plan(workers: Sequence[WorkerMatrix], rules: Rules, prior: Sequence[float]) -> Plan:
    """As for two classes, a worker may be asked again and no label is forced."""
    classes, losses = len(prior), Losses(rules.cost_matrix)
    workers = _useful(workers, classes)
    candidates = _candidates(workers, classes)
    tables = RivalTables(candidates, losses, cost=rules.cost, max_labels=rules.max_labels)
    matrices = candidates.all_matrices()
    # Where no class differs from another but by its chance, their order does not matter.
    alike = losses.even and not len(candidates.special)
    dense = len(candidates.special) if losses.by_truth else len(workers)
    size = classes * (classes * (1 + dense) + len(workers))
    most = min(max(_NUMBERS // size, _FEWEST_STATES), _MOST_STATES)
    random = np.random.default_rng(0)

    states, shares = np.array([sorted(prior) if alike else prior], float), np.ones(1)
    risk = right = labels = 0.0
    asked: list[int] = []
    for n in count():
        if n == (rules.max_labels or _LONGEST) or shares.sum() < _NEGLIGIBLE or not workers:
            choice = np.full(len(states), -1)
        else:
            portions = np.array_split(states, 1 + len(states) * size // _NUMBERS_AT_A_TIME)
            choice = np.concatenate([_choose(tables, n, portion) for portion in portions])
        stops = choice < 0
        costs = losses.of_decisions(states[stops])
        risk += shares[stops] @ costs.min(axis=1)
        right += shares[stops] @ states[stops][np.arange(len(costs)), costs.argmin(axis=1)]
        states, shares, choice = states[~stops], shares[~stops], choice[~stops]
        if not len(states):
            break
        labels += shares.sum()
        risk += rules.cost * shares @ candidates.price[choice]
        asked += np.unique(choice).tolist()
        room = max(most // (1 + n // 10), _FEWEST_STATES)
        states, shares = _step(states, shares, choice, matrices, alike, room, random)
    return Plan(
        risk=float(risk),
        accuracy=float(right),
        expected_labels=float(labels),
        upper=tables.boundaries,
        lower=[-upper for upper in tables.boundaries],
        first_worker=workers[asked[0]].worker if asked else None,
        workers=[workers[index].worker for index in sorted(set(asked))],
    )


def _useful(workers: Sequence[WorkerMatrix], classes: int) -> list[WorkerMatrix]:
    """Without those who have only an accuracy, and whom another of them beats at no more cost."""
    plain = [worker for worker in workers if worker.confusion is None]
    accuracy, price = np.array([(w.accuracy, w.price) for w in plain]).reshape(-1, 2).T
    kept = {plain[index].worker for index in worth_solving(accuracy, price, 1 / classes)}
    return [worker for worker in workers if worker.confusion or worker.worker in kept]


def _candidates(workers: Sequence[WorkerMatrix], classes: int) -> Candidates:
    special = [index for index, worker in enumerate(workers) if worker.confusion]
    return Candidates(
        np.array([worker.accuracy for worker in workers], float),
        np.array([worker.price for worker in workers], float),
        (1 - np.eye(classes)) / (classes - 1),
        np.array(special, np.intp),
        np.array([workers[i].confusion for i in special], float).reshape(-1, classes, classes),
    )


def _choose(tables: RivalTables, n: int, states: Floats) -> Indices:
    """The best worker at each posterior, or -1 to stop."""
    risks = tables.risks(n, states)
    return np.where(risks.ask.min(axis=1) < risks.stop * (1 - _TIE), risks.ask.argmin(axis=1), -1)


def _step(
    states: Floats,
    shares: Floats,
    choice: Indices,
    matrices: Floats,
    alike: bool,
    room: int,
    random: np.random.Generator,
) -> tuple[Floats, Floats]:
    """The posteriors after the chosen workers have answered, each once, and their chances."""
    chances = np.empty_like(states)
    for worker in np.unique(choice):
        chances[choice == worker] = states[choice == worker] @ matrices[worker]
    chances *= shares[:, None]
    distinct = np.ones(states.shape, bool)
    if alike:
        # Naming any of several classes of equal chance leads to the same posterior.
        distinct[:, 1:] = states[:, 1:] > states[:, :-1] * (1 + _TIE)
    branches = np.flatnonzero(distinct)
    kept, shares = _thin(np.add.reduceat(chances.ravel(), branches), room, random)
    state, answer = np.divmod(branches[kept], states.shape[1])
    after = states[state] * matrices[choice[state], :, answer]
    after /= after.sum(axis=1, keepdims=True)
    if alike:
        after.sort(axis=1)
    keys = np.rint(1e7 * np.log(np.maximum(after, 1e-30))).astype(np.int64)
    _, first, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return after[first], np.bincount(group.ravel(), shares).astype(float)


def _thin(shares: Floats, room: int, random: np.random.Generator) -> tuple[Indices, Floats]:
    """At most `room` of the branches, with shares whose expectations are as before.

    The likely ones stay as they are, and the others are sampled (Fearnhead and Clifford, 2003).
    """
    order = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)]
    ranked = shares[order]
    if len(order) <= room:
        return order, ranked
    each = np.cumsum(ranked[::-1])[::-1][:room] / np.arange(room, 0, -1)
    whole = int(np.argmax(ranked[:room] <= each))
    marks = (random.random() + np.arange(room - whole)) * each[whole]
    drawn = np.minimum(whole + np.searchsorted(np.cumsum(ranked[whole:]), marks), len(order) - 1)
    kept = np.concatenate((order[:whole], order[drawn]))
    return kept, np.concatenate((ranked[:whole], np.full(len(drawn), each[whole])))
