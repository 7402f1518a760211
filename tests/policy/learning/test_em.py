import math
import random
from itertools import pairwise

import numpy as np
import pytest

from adasprt.policy.learning.em import PAPER, UNKNOWN, Votes, em, expit


def random_rows(seed, objects=40, workers=6):
    """(object, worker, label) with uneven overlap. The last object and worker have no label."""
    luck = random.Random(seed)
    rates = [(luck.uniform(0.4, 0.95), luck.uniform(0.4, 0.95)) for _ in range(workers)]
    truth = [int(luck.random() < 0.35) for _ in range(objects)]
    rows = [
        (item, worker, label ^ (luck.random() > rates[worker][label]))
        for item, label in enumerate(truth)
        for worker in luck.sample(range(workers), luck.randint(1, workers))
    ]
    luck.shuffle(rows)
    return rows, Votes(*np.array(rows).T.copy(), objects + 1, workers + 1), truth


def joint(rows, item, prior, rates):
    """The chance of an object's labels together with each true class."""
    chances = [1 - prior, prior]
    for _, worker, label in (row for row in rows if row[0] == item):
        for truth in (0, 1):
            chances[truth] *= rates[worker][truth] if label == truth else 1 - rates[worker][truth]
    return chances


def slow_em(rows, workers, iterations, gold):
    """The textbook's steps, in probabilities and loops."""
    prior, rates = 0.5, [[0.75, 0.75] for _ in range(workers)]
    items = {row[0] for row in rows}
    for _ in range(iterations):
        belief = {}
        for item in items:
            first, second = joint(rows, item, prior, rates)
            chance = gold.get(item, second / (first + second))
            belief[item] = (1 - chance, chance)
        prior = (sum(second for _, second in belief.values()) + 1) / (len(items) + 2)
        for worker in range(workers):
            own = [(item, label) for item, who, label in rows if who == worker]
            for truth in (0, 1):
                right = sum(belief[item][truth] for item, label in own if label == truth)
                rates[worker][truth] = (right + 3) / (sum(belief[i][truth] for i, _ in own) + 4)
    return prior, rates


def rates_of(estimate):
    return np.column_stack((estimate.specificity, estimate.sensitivity))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("iterations", "known"), [(1, 0), (12, 0), (12, 10), (1, 40)])
def test_it_equals_a_slow_reference(seed, iterations, known):
    rows, votes, truth = random_rows(seed)
    gold = np.array(truth[:known] + [UNKNOWN] * (votes.object_count - known))
    found = em(votes, gold=gold if known else None, iterations=iterations, tolerance=0)
    prior, rates = slow_em(rows, votes.worker_count, iterations, dict(enumerate(truth[:known])))
    assert found.prior == pytest.approx(prior, abs=1e-12)
    assert rates_of(found) == pytest.approx(np.array(rates), abs=1e-12)
    joints = [joint(rows, item, prior, rates) for item in range(votes.object_count)]
    assert found.log_odds == pytest.approx([math.log(b / a) for a, b in joints], abs=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_every_iteration_raises_the_posterior(seed):
    rows, votes, truth = random_rows(seed)

    def log_posterior(estimate):
        prior, rates = estimate.prior, rates_of(estimate)
        data = sum(math.log(sum(joint(rows, item, prior, rates))) for item in range(len(truth)))
        return data + (3 * np.log(rates) + np.log(1 - rates)).sum() + math.log(prior * (1 - prior))

    heights = [log_posterior(em(votes, iterations=n, tolerance=0)) for n in range(8)]
    assert all(before < after for before, after in pairwise(heights))


def test_a_warm_start_carries_on_where_the_last_fit_ended():
    _, votes, _ = random_rows(0)
    resumed = em(votes, start=em(votes, iterations=3, tolerance=0), iterations=4, tolerance=0)
    assert rates_of(resumed) == pytest.approx(rates_of(em(votes, iterations=7, tolerance=0)))


def test_it_stops_early_only_near_the_fixed_point():
    _, votes, _ = random_rows(1)
    early, late = (
        em(votes, iterations=10**9, tolerance=1e-6),
        em(votes, iterations=500, tolerance=0),
    )
    assert rates_of(early) == pytest.approx(rates_of(late), abs=1e-4)


def test_held_out_log_odds_equal_a_recount_without_the_object():
    rows, votes, truth = random_rows(2)
    second = np.random.default_rng(0).random(votes.object_count)
    found = votes.held_out_log_odds(0.3, votes.tally(second) + PAPER.answers, second)
    for item in range(len(truth)):
        right, seen = np.full((votes.worker_count, 2), 3.0), np.full((votes.worker_count, 2), 4.0)
        for other, worker, label in (row for row in rows if row[0] != item):
            belief = (1 - second[other], second[other])
            seen[worker] += belief
            right[worker, label] += belief[label]
        first, last = joint(rows, item, 0.3, right / seen)
        assert found[item] == pytest.approx(math.log(last / first))


def test_the_guard_keeps_a_copyist_and_their_source_from_outvoting_the_rest():
    luck = np.random.default_rng(0)
    truth = luck.integers(2, size=2000)
    answers = truth[:, None] ^ (luck.random((2000, 7)) > 0.75)
    answers[:, 1] = np.where(luck.random(2000) < 0.7, answers[:, 0], answers[:, 1])
    votes = Votes(np.arange(2000).repeat(7), np.tile(np.arange(7), 2000), answers.ravel(), 2000, 7)
    plain, guarded = em(votes), em(votes, guarded=True)
    assert guarded.specificity[0] < 0.87 < 0.92 < plain.specificity[0]
    assert np.mean((guarded.log_odds > 0) == truth) > np.mean((plain.log_odds > 0) == truth) + 0.02


@pytest.mark.filterwarnings("error")
def test_thousands_of_labels_on_one_object_do_not_overflow():
    workers = np.arange(5000)
    votes = Votes(np.repeat([0, 1], 5000), np.tile(workers, 2), np.repeat([0, 1], 5000), 2, 5000)
    assert expit(em(votes).log_odds) == pytest.approx([0, 1])


def test_without_labels_it_returns_the_prior_beliefs():
    nothing = np.zeros(0, np.intp)
    found = em(Votes(nothing, nothing, nothing, 2, 1))
    assert (found.prior, *rates_of(found)[0], *found.log_odds) == (0.5, 0.75, 0.75, 0, 0)
