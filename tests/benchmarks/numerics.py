"""EM, the refit, the tables and the backtest."""

from functools import partial
from unittest import mock

import numpy as np

from adasprt.offline.backtest import run
from adasprt.offline.files.labels import read_labels
from adasprt.policy.learning import em as learning
from adasprt.policy.learning.learner import Learner
from adasprt.policy.tables.plan import plan
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.evidence import Evidence
from adasprt.schemas.worker_row import WorkerRow
from tests.benchmarks.measuring import Figure, in_new_process, resident_bytes, seconds
from tests.benchmarks.workloads import Crowd, object_id
from tests.support import needs

_ITERATIONS = 10


def _crowd_kit(objects, workers, labels):
    """A call that fits Crowd-Kit's DawidSkene. Building its table is not counted."""
    from crowdkit.aggregation import DawidSkene
    from pandas import DataFrame

    table = DataFrame({"task": objects, "worker": workers, "label": labels})
    return partial(DawidSkene(n_iter=_ITERATIONS, tol=-np.inf).fit, table)


def em(bench):
    """Ten iterations, with integer ids for both."""
    size, random = bench.size(1_000_000), np.random.default_rng(0)
    objects = np.arange(size) // 5
    workers = (random.integers(1000, size=size // 5 + 1)[objects] + 37 * np.arange(size)) % 1000
    right = random.random(size) < random.uniform(0.6, 0.95, 1000)[workers]
    labels = (objects % 2 == right).astype(np.intp)

    def ours():
        votes = learning.Votes(objects, workers, labels, int(objects[-1]) + 1, 1000)
        learning.em(votes, iterations=_ITERATIONS, tolerance=0)

    theirs = _crowd_kit(objects, workers, labels)
    took, peer = bench.in_turns(partial(seconds, ours), partial(seconds, theirs))
    rates = size * _ITERATIONS / took / 1e6, "Crowd-Kit", size * _ITERATIONS / peer / 1e6
    yield Figure(f"EM on {size:,} labels", "million labels a second", *rates, at_least=25)


def refit(bench):
    """One refit of a window whose labels are all new, three to an object."""
    long, usual = bench.size(5_000_000), bench.size(Rules().refit_window)
    (took, size), (usual_took, usual_size) = (in_new_process(_refit, n) for n in (long, usual))
    beside = f"{usual:,}"
    yield Figure(f"A refit of {long:,} labels", "s", took, beside, usual_took)
    yield Figure("The memory that its window holds", "MiB", size, beside, usual_size)


def _refit(window):
    crowd, before = Crowd(1000), resident_bytes()
    learner = Learner(Rules(refit_window=window), crowd.model(1))
    for number in range(window // 3):
        id, workers = object_id(number), crowd.random.sample(crowd.ids, 3)
        learner.add(Evidence([id] * 3, workers, [crowd.answer(id, w).label for w in workers]))
    return seconds(learner.fit), (resident_bytes() - before) / 2**20


def tables(bench):
    def milliseconds(size):
        rows = [WorkerRow(id, *rates, 1.0) for id, rates in Crowd(size).rates.items()]
        return 1000 * seconds(plan, rows, cost=2**-6, max_labels=20)

    many, few = bench.in_turns(partial(milliseconds, 10_000), partial(milliseconds, 50))
    yield Figure("Tables for 10,000 workers, T = 20", "ms", many, "50 workers", few, 5)


def backtest(bench):
    """All of our backtest, on one core, beside Crowd-Kit's fits alone.

    These see the labels that our refits saw in the first ordering. One ordering stands for all.
    """
    path, truth = needs.crowd_set("rte")
    labels, orderings = read_labels(path, truth), 20
    ours = partial(run.backtest, labels, Rules(), policies=["ada-sprt"])
    fits = [_crowd_kit(*seen) for seen in _labels_at_each_refit(partial(ours, orderings=1))]
    took, peer = bench.in_turns(
        partial(seconds, ours, orderings=orderings), lambda: sum(map(seconds, fits))
    )
    rates = orderings / took, f"Crowd-Kit's {len(fits)} refits alone", 1 / peer
    yield Figure("`backtest` of `rte`", "orderings a second", *rates, at_least=10)


def _labels_at_each_refit(call):
    columns, moments = ([], [], []), []
    add, fit = Learner.add, Learner.fit

    def noting_add(learner, evidence, **options):
        more = evidence.objects, evidence.workers, evidence.labels
        for column, values in zip(columns, more, strict=True):
            column += values
        add(learner, evidence, **options)

    def noting_fit(learner):
        moments.append([column.copy() for column in columns])
        return fit(learner)

    with mock.patch.multiple(Learner, add=noting_add, fit=noting_fit):
        call()
    return moments
