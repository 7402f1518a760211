"""The paper's three experiments on simulated workers."""

from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from adasprt.offline.paper.simulation import Pool, ada_sprt_rule, kl_rule, run_tests
from adasprt.offline.tasks import Runner
from adasprt.policy.learning.em import logit

COST = 2.0**-12
PRIORS = (0.8, 0.65, 0.5)
#: Ada-SPRT is given the true class prior, learns it from the objects so far, or assumes 0.5.
PRIOR_SOURCES = ("true", "learned", "wrong")

_TABLE_1_LENGTHS = (5, 10, 15, 20)
_KL_LENGTHS = (5, 10, 15, 20, 25)
_PRIOR_COSTS = tuple(2.0**-exponent for exponent in range(7, 13))
_PRIOR_LENGTH, _OBJECTS = 10, 100
#: The values among which the learned prior is chosen.
_CANDIDATES = np.arange(1, 100, dtype=np.float32) / 100


@dataclass(frozen=True)
class MeanOutcome:
    """Means for one object. `method` is a policy, or one of `PRIOR_SOURCES`."""

    method: str
    prior: float
    cost: float
    max_labels: int
    labels: float
    accuracy: float
    loss: float


@dataclass(frozen=True)
class BoundaryCurves:
    """Ada-SPRT's bounds on the log-likelihood ratio after 0 to `max_labels` labels."""

    max_labels: int
    lower: list[float]
    upper: list[float]


def boundaries(pool: Pool) -> list[BoundaryCurves]:
    """The boundaries behind Table 1."""
    found = []
    for length in _TABLE_1_LENGTHS:
        tables = pool.tables(COST, length)
        lower, upper = zip(*map(tables.boundaries, range(length + 1)), strict=True)
        found.append(BoundaryCurves(length, list(lower), list(upper)))
    return found


def truncation(pool: Pool, replications: int, seed: int, runner: Runner) -> list[MeanOutcome]:
    """Table 1: Ada-SPRT at each truncation length."""
    tasks = [
        partial(_single, "ada-sprt", pool, 0.5, length, replications, seed)
        for length in _TABLE_1_LENGTHS
    ]
    return runner("Table 1", tasks)


def against_kl(pool: Pool, replications: int, seed: int, runner: Runner) -> list[MeanOutcome]:
    """Ada-SPRT and the KL rule, at each prior and truncation length."""
    tasks = [
        partial(_single, method, pool, prior, length, replications, seed)
        for prior, method, length in product(PRIORS, ("ada-sprt", "kl"), _KL_LENGTHS)
    ]
    return runner("Ada-SPRT against KL", tasks)


def class_prior(pool: Pool, replications: int, seed: int, runner: Runner) -> list[MeanOutcome]:
    """Batches of 100 objects under the true, the learned and a wrong class prior."""
    tasks = [partial(_batches, pool, cost, replications, seed) for cost in _PRIOR_COSTS]
    by_cost = runner("Learning the class prior", tasks)
    return [outcome for line in zip(*by_cost, strict=True) for outcome in line]


def _single(
    method: str, pool: Pool, prior: float, length: int, count: int, seed: int
) -> MeanOutcome:
    random = np.random.default_rng([seed, length])
    rule = kl_rule(pool, COST) if method == "kl" else ada_sprt_rule(pool.tables(COST, length))
    truth = random.random(count) < prior
    log_odds, bought = run_tests(rule, pool, truth, logit(prior), length, random)
    labels, accuracy = float(bought.mean()), float(np.mean((log_odds > 0) == truth))
    return MeanOutcome(method, prior, COST, length, labels, accuracy, 1 - accuracy + COST * labels)


def _batches(pool: Pool, cost: float, count: int, seed: int) -> list[MeanOutcome]:
    """Algorithm 2, on `count` batches at once for each prior and each source of it.

    The learned prior is the mode under Beta(2, 2). Plain maximum likelihood is 0 or 1 after one
    object, and from there no label is ever bought again.
    """
    random = np.random.default_rng([seed, _OBJECTS])
    rule = ada_sprt_rule(pool.tables(cost, _PRIOR_LENGTH))
    true, learned = PRIOR_SOURCES.index("true"), PRIOR_SOURCES.index("learned")
    shape = len(PRIORS), len(PRIOR_SOURCES), count
    priors = np.reshape(PRIORS, (-1, 1, 1))
    start = np.zeros(shape)
    start[:, true] = np.log(priors / (1 - priors))[:, 0]
    log_posterior = np.tile(np.log(_CANDIDATES * (1 - _CANDIDATES)), (len(PRIORS), count, 1))
    candidate_log_odds = np.log(_CANDIDATES / (1 - _CANDIDATES), dtype=np.float64)
    labels, accuracy = np.zeros((2, *shape[:2]))
    for _ in range(_OBJECTS):
        truth = np.broadcast_to(random.random(count) < priors, shape)
        found = run_tests(rule, pool, truth.ravel(), start.ravel(), _PRIOR_LENGTH, random)
        log_odds, bought = (values.reshape(shape) for values in found)
        labels += bought.mean(axis=2) / _OBJECTS
        accuracy += np.mean((log_odds > 0) == truth, axis=2) / _OBJECTS
        ratio = np.exp(log_odds - start)[:, learned, :, None].astype(np.float32)
        log_posterior += np.log(1 - _CANDIDATES + _CANDIDATES * ratio)
        start[:, learned] = candidate_log_odds[log_posterior.argmax(axis=2)]
    figures = zip(labels.ravel().tolist(), accuracy.ravel().tolist(), strict=True)
    return [
        MeanOutcome(source, prior, cost, _PRIOR_LENGTH, n, right, 1 - right + cost * n)
        for (prior, source), (n, right) in zip(product(PRIORS, PRIOR_SOURCES), figures, strict=True)
    ]
