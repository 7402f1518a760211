import numpy as np
import pytest

from adasprt.policy.learning.calibration import recalibrate
from adasprt.policy.learning.em import expit
from adasprt.policy.statistics.two_classes import TwoClasses
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.evidence import Evidence
from adasprt.schemas.stored.model import Calibration
from tests.policy.learning.labelling import CROWD, learn, simulated


def margins(slope, reach, count=1000):
    """Log-odds for the truth, from a model that needs this correction."""
    luck = np.random.default_rng(0)
    sizes = luck.uniform(0, 8, count)
    return np.where(luck.random(count) < 0.5 + reach * (expit(slope * sizes) - 0.5), sizes, -sizes)


@pytest.mark.parametrize(("slope", "reach"), [(1, 1), (0.4, 1), (1, 0.6)])
def test_it_finds_the_correction(slope, reach):
    found = recalibrate(Calibration(), margins(slope, reach), 0)
    assert found.slope == pytest.approx(slope, rel=0.35)
    assert found.reach == pytest.approx(reach, abs=0.1)


def test_margins_replace_their_earlier_values_and_the_oldest_are_dropped():
    first = recalibrate(Calibration(), np.array([1.0, 2.0, 3.0]), 0)
    assert recalibrate(first, np.array([3.5, 4.0]), 1).margins == (1.0, 2.0, 3.5, 4.0)
    assert recalibrate(first, np.full(999, 5.0), 0).margins == (3.0, *[5.0] * 999)


def test_corrections_alone_are_not_taken_for_a_sample():
    found = recalibrate(Calibration(), np.full(20, -3.0), 0)
    assert (found.slope, found.reach) == (1, 1)


def stated_less_real(model, **options):
    evidence, truth = simulated(CROWD, 4000, seed=1, overlap=3, **options)
    statistics = TwoClasses(Rules(), model)
    odds = dict.fromkeys(truth, statistics.prior_log_odds)
    for name, worker, label in zip(
        evidence.objects, evidence.workers, evidence.labels, strict=True
    ):
        odds[name] += statistics.weights[worker][label]
    return np.mean(
        [statistics.confidence(x) - ((x > 0) == truth[name]) for name, x in odds.items()]
    )


def test_true_labels_correct_a_crowd_that_shares_its_mistakes():
    without, told = (simulated(CROWD, 2000, overlap=3, traps=0.2, gold=n)[0] for n in (0, 600))
    assert stated_less_real(learn(without), traps=0.2) > 0.12
    assert abs(stated_less_real(learn(told), traps=0.2)) < 0.03


def test_they_leave_an_independent_crowd_alone():
    assert abs(stated_less_real(learn(simulated(CROWD, 2000, overlap=3, gold=600)[0]))) < 0.02


def test_an_object_does_not_vouch_for_its_own_workers():
    """Each coin-flipper has four labels, so those who were lucky on an object look good."""
    flippers = {f"w{i}": 0.5 for i in range(750)}
    model = learn(simulated(flippers, 1000, overlap=3, gold=1000)[0])
    assert np.mean(np.sign(model.calibration.margins)) == pytest.approx(0, abs=0.1)
    assert TwoClasses(Rules(), model).confidence(3) < 0.6


def test_the_correction_outlives_the_window():
    told = simulated(CROWD, 200, traps=0.2, gold=200)[0]
    later = simulated(CROWD, 400, seed=1, traps=0.2)[0]
    kept = learn(told, later, Evidence(), refit_window=2000).calibration
    assert kept == learn(told, refit_window=2000).calibration
    assert kept.reach < 0.8
