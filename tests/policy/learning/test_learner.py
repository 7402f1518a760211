import pickle

import pytest

from adasprt.policy.learning.learner import Learner
from adasprt.policy.statistics.two_classes import TwoClasses
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.evidence import Evidence
from adasprt.schemas.stored.model import decode_model, encode_model
from tests.policy.learning.labelling import CROWD, accuracies, figures, learn, simulated

pytestmark = pytest.mark.filterwarnings("error")


def stream(crowd, batches, first=0, objects=100, **options):
    return [simulated(crowd, objects, seed, **options)[0] for seed in range(first, first + batches)]


def stored(model):
    """The model as a daemon reads it back, which checks every bound."""
    return decode_model(encode_model(model))


def test_it_finds_the_rates_and_the_prior():
    model = learn(simulated(CROWD, 2000, prior=0.3)[0])
    assert accuracies(model) == pytest.approx(CROWD, abs=0.04)
    assert model.prior == pytest.approx((0.7, 0.3), abs=0.03)
    assert (model.version, model.labels, model.objects) == (1, 14_000, 2000)


def test_many_warm_fits_end_where_one_cold_fit_does():
    batches = stream(CROWD, 15)
    cold = Learner(Rules())
    for evidence in batches:
        cold.add(evidence)
    assert figures(learn(*batches)) == pytest.approx(figures(cold.fit()), abs=0.005)


def test_a_worker_who_is_mostly_wrong_counts_for_the_other_class():
    no, yes = TwoClasses(Rules(), learn(simulated(CROWD | {"liar": 0.1}, 300)[0])).weights["liar"]
    assert no > 1.5 > -1.5 > yes


def test_true_labels_overrule_a_crowd_that_is_mostly_wrong():
    crowd = {"a": 0.2, "b": 0.2, "c": 0.2, "d": 0.2, "honest": 0.9}
    assert accuracies(learn(simulated(crowd, 300)[0]))["honest"] < 0.25
    assert accuracies(learn(simulated(crowd, 300, gold=30)[0]))["honest"] > 0.75


def test_a_later_true_label_replaces_an_earlier_one():
    evidence, truth = simulated(CROWD, 50)
    wrong = Evidence(gold=[(name, 1 - label) for name, label in truth.items()])
    right = Evidence(gold=list(truth.items()))
    assert figures(learn(evidence, wrong, right)) == figures(learn(evidence, right))


def test_rates_outlive_the_window():
    others = dict.fromkeys("vwxyz", 0.8)
    before = learn(*stream(CROWD, 3), refit_window=2100)
    after = learn(*stream(CROWD, 3), *stream(others, 10, 3), refit_window=2100)
    assert {name: accuracies(after)[name] for name in CROWD} == pytest.approx(
        accuracies(before), abs=0.03
    )
    assert [w.labels for w in after.workers] == [300] * 7 + [1000] * 5


def test_a_small_window_learns_nearly_what_a_large_one_does():
    batches = stream(CROWD, 30, objects=30)
    small, large = learn(*batches, refit_window=400), learn(*batches)
    assert figures(small) == pytest.approx(figures(large), abs=0.03)


def test_a_model_file_weighs_as_much_as_its_labels():
    previous = learn(simulated(CROWD, 500)[0])
    model = learn(simulated(CROWD | {"a": 0.6}, 10, seed=1)[0], previous=stored(previous))
    assert figures(model) == pytest.approx(figures(previous), abs=0.02)
    assert (model.version, model.labels) == (2, 3570)


def test_memory_stays_flat():
    learner, sizes = Learner(Rules(refit_window=500)), []
    for evidence in stream(CROWD, 60, objects=20):
        learner.add(evidence)
        learner.fit()
        sizes.append(len(pickle.dumps(learner)))
    assert max(sizes[40:]) < 1.1 * max(sizes[10:30])


@pytest.mark.parametrize(("window", "within"), [(200_000, 0.002), (3000, 0.015)])
@pytest.mark.parametrize("changed", [{}, {"a": 0.5}])
def test_a_restart_needs_only_the_model_and_the_window(window, within, changed):
    batches = stream(CROWD, 8, gold=5) + stream(CROWD | changed, 4, 8, gold=5)
    restarted = Learner(
        Rules(refit_window=window), stored(learn(*batches[:-1], refit_window=window))
    )
    for evidence in batches[:-1]:
        restarted.add(evidence, fitted=True)
    assert not restarted.due(10**6)
    restarted.add(batches[-1])
    model, unbroken = restarted.fit(), learn(*batches, refit_window=window)
    assert figures(model) == pytest.approx(figures(unbroken), abs=within)
    assert (model.version, model.labels) == (unbroken.version, unbroken.labels)
    assert [w.labels for w in model.workers] == [w.labels for w in unbroken.workers]
    assert len(model.calibration.margins) == len(unbroken.calibration.margins) == 60


def test_refits_come_often_at_first_and_then_by_the_settings():
    learner, gaps, since = Learner(Rules(refit_labels=500)), [], 0
    assert not learner.due(10**6)
    for evidence in stream(CROWD, 1200, objects=1, overlap=5):
        learner.add(evidence)
        since += 5
        if learner.due(0):
            learner.fit()
            gaps, since = [*gaps, since], 0
    assert gaps == sorted(gaps)
    assert (gaps[0], gaps[-1]) == (10, 500)
    assert [learner.due(59), learner.due(60)] == [False, True]


@pytest.mark.parametrize(("before", "after"), [(0.95, 0.5), (0.5, 0.95), (0.95, 0.1)])
def test_a_change_is_followed_within_a_tenth_of_the_history(before, after):
    batches = stream(CROWD | {"x": before}, 10) + stream(CROWD | {"x": after}, 1, 10)
    model = learn(*batches)
    assert accuracies(model) == pytest.approx(CROWD | {"x": after}, abs=0.1)
    labels = {w.worker: w.labels for w in model.workers}
    assert labels.pop("x") == pytest.approx(100, abs=30)
    assert set(labels.values()) == {1100}


@pytest.mark.parametrize("seed", range(3))
def test_steady_workers_are_not_taken_for_changed(seed):
    model = learn(*stream(CROWD, 20, 100 * seed, objects=200, overlap=3, gold=5))
    assert sum(w.labels for w in model.workers) == model.labels


def test_true_labels_catch_a_lone_worker_who_turns_wrong():
    lone = simulated({"a": 0.05}, 30, seed=99, gold=30)[0]
    assert accuracies(learn(*stream(CROWD, 10), lone))["a"] < 0.25


@pytest.mark.parametrize("crowd", [{"only": 0.9}, CROWD])
def test_labels_that_meet_no_other_measure_nobody(crowd):
    model = stored(learn(*stream(crowd, 10, overlap=1, prior=0.9)))
    assert set(accuracies(model).values()) == {0.75}
    assert {w.checked for w in model.workers} == {0}


def test_single_labels_do_not_wear_away_what_was_measured():
    before = learn(*stream(CROWD, 3))
    after = learn(
        *stream(CROWD, 3), *stream(CROWD, 30, 3, objects=500, overlap=1), refit_window=2100
    )
    assert accuracies(after) == pytest.approx(accuracies(before), abs=0.03)


def test_after_one_class_alone_the_other_can_still_be_believed():
    perfect = dict.fromkeys("abc", 1.0)
    statistics = TwoClasses(Rules(), stored(learn(*stream(perfect, 10, prior=0))))
    assert statistics.model.prior[1] < 0.01
    assert statistics.prior_log_odds + sum(yes for _, yes in statistics.weights.values()) > 3


def test_true_labels_that_contradict_everyone_give_a_usable_model():
    evidence, truth = simulated(CROWD, 200)
    evidence.gold = [(name, 1 - label) for name, label in truth.items()]
    mirrored = {name: 1 - accuracy for name, accuracy in CROWD.items()}
    assert accuracies(stored(learn(evidence))) == pytest.approx(mirrored, abs=0.08)


def test_a_few_corrections_do_not_turn_the_crowd_upside_down():
    evidence, truth = simulated(CROWD, 500)
    corrections = Evidence(gold=[(name, 1 - label) for name, label in list(truth.items())[:15]])
    assert accuracies(learn(evidence, corrections)) == pytest.approx(CROWD, abs=0.07)


@pytest.mark.parametrize("evidence", [Evidence(), Evidence(gold=[("o", 1)])])
def test_a_fit_without_labels_changes_no_belief(evidence):
    model = stored(learn(evidence, evidence))
    assert (model.prior, model.workers, model.version) == ((0.5, 0.5), (), 2)
