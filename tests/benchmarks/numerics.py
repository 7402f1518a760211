"""The fit, the refit, stored models, the tables and the backtest."""

import itertools
import uuid
from functools import partial
from types import SimpleNamespace
from unittest import mock

import numpy as np

from adasprt.daemon.runtime.published import Assembler, Publisher
from adasprt.offline.backtest import run
from adasprt.offline.files.labels import read_labels
from adasprt.policy.learning.learner import Learner
from adasprt.policy.tables.plan import plan
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored import state
from adasprt.schemas.stored.evidence import Evidence
from adasprt.schemas.stored.journal import ChangePiece, decode_published
from adasprt.schemas.stored.model import decode_model
from adasprt.schemas.worker_row import WorkerRow
from tests.benchmarks.measuring import Figure, in_new_process, resident_bytes, seconds
from tests.benchmarks.workloads import Crowd, object_id
from tests.support import needs

_ITERATIONS = 10
_WEEK, _BILLION_A_DAY = 7 * 86_400, 1e9 / 86_400


def _crowd_kit(objects, workers, labels):
    """Fit Crowd-Kit's DawidSkene. It is fastest on numbered ids, and may stop early."""
    from crowdkit.aggregation import DawidSkene
    from pandas import DataFrame, factorize

    task, worker = (factorize(np.array(ids, object))[0] for ids in (objects, workers))
    table = DataFrame({"task": task, "worker": worker, "label": np.array(labels)})
    return DawidSkene(n_iter=_ITERATIONS).fit(table)


class _Stream:
    """Evidence from simulated workers, as an engine gives it. Ids of workers are UUIDs."""

    def __init__(self, workers, overlap):
        self._random, self._overlap, self._objects = np.random.default_rng(0), overlap, 0
        ids = [str(uuid.UUID(bytes=self._random.bytes(16))) for _ in range(workers)]
        self._ids, self._rates = (
            np.array(ids, object),
            self._random.uniform(0.6, 0.95, (workers, 2)),
        )

    def take(self, size):
        """About so many labels, on new objects."""
        random, count, crowd = self._random, -(-size // self._overlap), len(self._ids)
        numbers = range(self._objects, self._objects + count)
        self._objects += count
        hops = random.integers(1, crowd // self._overlap, (count, self._overlap))
        workers = (random.integers(crowd, size=(count, 1)) + hops.cumsum(axis=1)) % crowd
        truths = random.integers(2, size=(count, 1))
        labels = (random.random(workers.shape) < self._rates[workers, truths]) == truths
        objects = [id for id in map(object_id, numbers) for _ in range(self._overlap)]
        return Evidence(objects, self._ids[workers.ravel()].tolist(), (1 * labels).ravel().tolist())

    def record(self, size):
        """The same as it is stored, with what came before each label."""
        evidence = self.take(size)
        for at in range(len(evidence)):
            earlier = slice(at - at % self._overlap, at)
            pairs = zip(evidence.workers[earlier], evidence.labels[earlier], strict=True)
            evidence.before_labels.append(dict(pairs))
        return state.encode(evidence)


def em(bench):
    """A whole fit from nothing, from the same three lists of ids and labels."""
    evidence = _Stream(1000, 5).take(bench.size(1_000_000))

    def ours():
        learner = Learner(Rules(refit_window=max(100, len(evidence))))
        learner.add(evidence)
        learner.fit()

    theirs = partial(_crowd_kit, evidence.objects, evidence.workers, evidence.labels)
    _crowd_kit(["o"] * 2, ["a", "b"], [0, 1])  # Its imports are not counted.
    took, peer = bench.in_turns(partial(seconds, ours), partial(seconds, theirs))
    rates = len(evidence) / took / 1e6, "Crowd-Kit", len(evidence) / peer / 1e6
    yield Figure(f"A whole fit of {len(evidence):,} labels", "million labels a second", *rates)


def refit_share(bench):
    """All that a busy daemon's refit does: decode, fit, store the model, and read it back."""
    stream, learner, publisher = _Stream(1000, 3), Learner(Rules()), Publisher()
    assembler, offsets = Assembler(), itertools.count()

    def learn(records):
        for record in records:
            learner.add(state.decode(record, Evidence))
            if learner.due(0) and learner.rested(0):
                write = publisher.write(learner.fit(), 0, (0, 0), "")
                stored = [SimpleNamespace(offset=next(offsets), value=v) for _, v in write.records]
                [published] = assembler.feed(stored)
                decode_model(published.file())

    def microseconds(labels):
        records = [stream.record(600) for _ in range(-(-labels // 600))]
        return 1e6 * seconds(learn, records) / (600 * len(records))

    microseconds(bench.size(300_000))
    [took] = bench.in_turns(partial(microseconds, bench.size(1_000_000)))
    yield Figure("The refit's time for a label, 1,000 workers", "µs", took, at_most=2)


def stored_models(bench):
    """From one key to the next, for 10,000 workers who have given 100 labels each."""
    workers = max(100, bench.size(10_000))
    spared = (Rules().refit_window + 2 * workers) // 2
    for what, labels, seconds_apart in (
        ("a model a minute", Rules().refit_labels, 60),
        ("a billion labels a day", bench.size(spared), spared / _BILLION_A_DAY),
    ):
        stream, learner, publisher = _Stream(workers, 3), Learner(Rules()), Publisher()
        for _ in range(10):
            learner.add(stream.take(10 * workers))
        ours, whole = [], []
        while True:
            learner.add(stream.take(labels))
            model = learner.fit()
            write = publisher.write(model, 0, (0, 0), "")
            if ours and not isinstance(decode_published(write.records[0][1]), ChangePiece):
                break
            if len(ours) % 16 == 0:
                whole.append(_size(Publisher().write(model, 0, (0, 0), "")))
            ours.append(_size(write))
        week, beside = (np.mean(sizes) * _WEEK / seconds_apart / 1e9 for sizes in (ours, whole))
        what = f"A week of models, {workers:,} workers, {what}"
        yield Figure(what, "GB", week, "each stored whole", beside, at_most=0.1)


def _size(write):
    return sum(len(value) for _, value in write.records)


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
    moments = _labels_at_each_refit(partial(ours, orderings=1))
    fits = [partial(_crowd_kit, *seen) for seen in moments]
    fits[0]()  # Its imports are not counted.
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
