"""The paper's three experiments on simulated workers."""

from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from adasprt.policy.learning.em import logit
from adasprt.policy.paper.simulation import Pool, ada_sprt_rule, kl_rule, run_tests
from adasprt.policy.tasks import Runner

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
class Outcome:
    """Means for one object. `method` is a policy, or one of `PRIOR_SOURCES`."""

    method: str
    prior: float
    cost: float
    max_labels: int
    labels: float
    accuracy: float
    loss: float


@dataclass(frozen=True)
class Boundaries:
    """Ada-SPRT's bounds on the log-likelihood ratio after 0 to `max_labels` labels."""

    max_labels: int
    lower: list[float]
    upper: list[float]


def boundaries(pool: Pool) -> list[Boundaries]:
    """The boundaries behind Table 1."""
    found = []
    for length in _TABLE_1_LENGTHS:
        tables = pool.tables(COST, length)
        lower, upper = zip(*map(tables.boundaries, range(length + 1)), strict=True)
        found.append(Boundaries(length, list(lower), list(upper)))
    return found


def truncation(pool: Pool, replications: int, seed: int, runner: Runner) -> list[Outcome]:
    """Table 1: Ada-SPRT at each truncation length."""
    tasks = [
        partial(_single, "ada-sprt", pool, 0.5, length, replications, seed)
        for length in _TABLE_1_LENGTHS
    ]
    return runner("Table 1", tasks)


def against_kl(pool: Pool, replications: int, seed: int, runner: Runner) -> list[Outcome]:
    """Ada-SPRT and the KL rule, at each prior and truncation length."""
    tasks = [
        partial(_single, method, pool, prior, length, replications, seed)
        for prior, method, length in product(PRIORS, ("ada-sprt", "kl"), _KL_LENGTHS)
    ]
    return runner("Ada-SPRT against KL", tasks)


def class_prior(pool: Pool, replications: int, seed: int, runner: Runner) -> list[Outcome]:
    """Batches of 100 objects under the true, the learned and a wrong class prior."""
    tasks = [
        partial(_batches, source, pool, prior, cost, replications, seed)
        for prior, source, cost in product(PRIORS, PRIOR_SOURCES, _PRIOR_COSTS)
    ]
    return runner("Learning the class prior", tasks)


def _single(method: str, pool: Pool, prior: float, length: int, count: int, seed: int) -> Outcome:
    random = np.random.default_rng([seed, length])
    rule = kl_rule(pool, COST) if method == "kl" else ada_sprt_rule(pool.tables(COST, length))
    truth = random.random(count) < prior
    log_odds, bought = run_tests(rule, pool, truth, logit(prior), length, random)
    labels, accuracy = float(bought.mean()), float(np.mean((log_odds > 0) == truth))
    return Outcome(method, prior, COST, length, labels, accuracy, 1 - accuracy + COST * labels)


def _batches(source: str, pool: Pool, prior: float, cost: float, count: int, seed: int) -> Outcome:
    """Algorithm 2, on `count` batches at once.

    The learned prior is the mode under Beta(2, 2). Plain maximum likelihood is 0 or 1 after one
    object, and from there no label is ever bought again.
    """
    random = np.random.default_rng([seed, _OBJECTS])
    rule = ada_sprt_rule(pool.tables(cost, _PRIOR_LENGTH))
    start = np.full(count, logit(prior) if source == "true" else 0.0)
    log_posterior = np.tile(np.log(_CANDIDATES * (1 - _CANDIDATES)), (count, 1))
    candidate_log_odds = np.log(_CANDIDATES / (1 - _CANDIDATES), dtype=np.float64)
    labels = accuracy = 0.0
    for truth in random.random((_OBJECTS, count)) < prior:
        log_odds, bought = run_tests(rule, pool, truth, start, _PRIOR_LENGTH, random)
        labels += float(bought.mean()) / _OBJECTS
        accuracy += float(np.mean((log_odds > 0) == truth)) / _OBJECTS
        if source == "learned":
            ratio = np.exp(log_odds - start).astype(np.float32)
            log_posterior += np.log(1 - _CANDIDATES + _CANDIDATES * ratio[:, None])
            start = candidate_log_odds[log_posterior.argmax(axis=1)]
    loss = 1 - accuracy + cost * labels
    return Outcome(source, prior, cost, _PRIOR_LENGTH, labels, accuracy, loss)
