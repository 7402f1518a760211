"""Learning confusion matrices."""

import json

import numpy as np
import pytest

from adasprt.policy import open_object
from adasprt.policy.learning.confusion import em
from adasprt.policy.learning.confusion.matrices import Confusions
from adasprt.policy.learning.learner import Learner
from adasprt.policy.statistics.factory import statistics_for
from adasprt.schemas.errors import FormatError
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.evidence import Evidence
from adasprt.schemas.stored.model import decode_model, encode_model
from tests.policy.confused import evidence, known, labelled, lazy, matrix, names, spread
from tests.policy.learning import labelling

SPECIALIST = np.array([[0.95, 0.03, 0.02], [0.02, 0.5, 0.48], [0.02, 0.48, 0.5]])
CROWD = spread(7, 3, 0.6, 0.9, 0.5) | {"specialist": SPECIALIST}


def learn(classes, *batches, **settings):
    return labelling.learn(*batches, classes=names(classes), **settings)


def matrices(model):
    confusions = Confusions.of(model)
    return {each.worker: confusions.matrix(place) for place, each in enumerate(model.workers)}


def furthest(model, crowd):
    found = matrices(model)
    return max(np.abs(found[id] - crowd[id]).max() for id in crowd)


@pytest.fixture(scope="module")
def learned():
    return learn(3, evidence(labelled(CROWD, 3000, 5, prior=[0.5, 0.3, 0.2])))


def test_it_finds_the_matrices_and_the_prior(learned):
    assert furthest(learned, CROWD) < 0.1
    assert learned.prior == pytest.approx([0.5, 0.3, 0.2], abs=0.1)
    assert list(learned.prior) == sorted(learned.prior, reverse=True)


def test_workers_with_few_labels_share_the_crowds_mistakes():
    model = learn(6, evidence(labelled(spread(1500, 6, 0.6, 0.8, 0.8), 1200, 5)))
    assert all(each.confusion is None for each in model.workers)
    assert model.accuracy == pytest.approx(0.7, abs=0.03)
    assert np.diag(np.roll(model.mistakes, -1, axis=1)).min() > 0.65


def test_always_giving_the_commonest_answer_is_no_skill():
    crowd = spread(14, 4, 0.7, 0.8) | {f"lazy{i}": lazy(4) for i in range(6)}
    model = learn(4, evidence(labelled(crowd, 400, 4, prior=[0.7, 0.1, 0.1, 0.1])))
    ranked = sorted(model.workers, key=lambda each: each.accuracy)
    assert all(each.worker.startswith("lazy") for each in ranked[:6])


def test_workers_with_one_answer_do_not_make_it_common():
    crowd = spread(12, 4, 0.7, 0.8) | {f"lazy{i}": lazy(4) for i in range(8)}
    assert learn(4, evidence(labelled(crowd, 600, 3))).prior[0] < 0.33


def test_a_class_that_nobody_gave_keeps_a_small_share():
    model = learn(4, evidence(labelled(CROWD, 300, 3)))
    assert 0 < model.prior[3] < 0.05
    assert decode_model(encode_model(model)) == model


def test_labels_that_meet_no_other_measure_nobody():
    model = learn(3, Evidence(["a", "b"], ["ann", "bob"], [0, 2]))
    assert [(w.accuracy, w.labels, w.checked) for w in model.workers] == [(0.75, 1, 0)] * 2
    assert learn(3, Evidence(gold=[("a", 1)])).workers == ()


def test_working_in_blocks_changes_nothing(monkeypatch):
    batch = evidence(labelled(spread(6, 5, 0.5, 0.9, 0.5), 200, 3), gold=20)
    whole = learn(5, batch)
    monkeypatch.setattr(em, "_BLOCK", 2 * len(batch.labels))
    assert furthest(learn(5, batch), matrices(whole)) < 1e-5


def test_a_model_file_is_not_forgotten_at_the_next_fit(learned):
    after = learn(3, evidence(labelled(CROWD, 10, 3, seed=1)), previous=learned)
    assert furthest(after, matrices(learned)) < 0.03
    assert after.prior == pytest.approx(learned.prior, abs=0.02)


def test_what_leaves_the_window_is_carried():
    batches = [evidence(labelled(CROWD, 100, 5, seed)) for seed in range(25)]
    assert furthest(learn(3, *batches, refit_window=600), CROWD) < 0.1


def test_a_restart_carries_on_as_if_nothing_had_happened():
    first, second = (evidence(labelled(CROWD, 500, 4, seed)) for seed in (0, 1))
    restarted = Learner(Rules(classes=names(3)), decode_model(encode_model(learn(3, first))))
    restarted.add(first, fitted=True)
    restarted.add(second)
    model, unbroken = restarted.fit(), learn(3, first, second)
    assert furthest(model, matrices(unbroken)) < 0.005
    assert [w.labels for w in model.workers] == [w.labels for w in unbroken.workers]


@pytest.mark.parametrize("classes", [3, 20])
def test_a_favourite_who_turns_careless_is_measured_afresh(classes):
    crowd = spread(6, classes, 0.7, 0.95)
    before = evidence(labelled(crowd, 1500, 4))
    after = evidence(labelled(crowd | {"w5": matrix(classes, 0.35)}, 90, 4, seed=1))
    workers = {each.worker: each for each in learn(classes, before, after).workers}
    assert workers.pop("w5").accuracy < 0.5
    assert min(each.labels for each in workers.values()) > 900


def test_gold_makes_confidence_honest_where_workers_err_together():
    crowd, rules = spread(10, 5, 0.7, 0.9), Rules(classes=names(5))
    fresh = labelled(crowd, 1500, 3, seed=1, traps=0.2)

    def overstated(gold):
        model = learn(5, evidence(labelled(crowd, 800, 3, traps=0.2), gold))
        judge = statistics_for(rules, model).judge
        verdicts = {id: judge(open_object.labelled(labels)) for id, labels in fresh.labels.items()}
        assert all(sum(v.probabilities) == pytest.approx(1) for v in verdicts.values())
        assert all(v.confidence == max(v.probabilities) for v in verdicts.values() if not v.tie)
        return np.mean([v.confidence - (v.label == fresh.truth[id]) for id, v in verdicts.items()])

    assert overstated(0) > 0.15
    assert abs(overstated(300)) < 0.05


def test_only_the_busiest_keep_a_matrix_of_100_classes():
    model = learn(100, evidence(labelled(spread(30, 100, 0.8, 0.9), 700, 25)))
    owners = [each.labels for each in model.workers if each.confusion]
    others = [each.labels for each in model.workers if not each.confusion]
    assert len(owners) == 25
    assert min(owners) >= max(others) >= 500


def test_only_a_model_of_more_classes_needs_format_2(learned):
    assert json.loads(encode_model(learned))["format"] == 2
    two = labelling.learn(labelling.simulated(labelling.CROWD, 20)[0])
    assert json.loads(encode_model(two))["format"] == 1


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"mistakes": [[0, 1], [1, 0]]}, "mistakes needs 3 rows"),
        ({"mistake_counts": [1]}, "mistake_counts needs one number"),
        ({"classes": ["a", "b"]}, "specificity"),
        (
            {
                "workers": [
                    {
                        "worker": "ann",
                        "accuracy": 0.9,
                        "labels": 1,
                        "checked": 1,
                        "confusion": [[1, 1, 1]] * 3,
                    }
                ]
            },
            "confusion of 'ann' needs",
        ),
    ],
)
def test_a_misshapen_model_is_refused_with_its_cause(change, cause):
    document = json.loads(encode_model(known(3, {"ann": 0.9}))) | change
    with pytest.raises(FormatError, match=cause):
        decode_model(json.dumps(document))
