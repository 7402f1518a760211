"""Rates stay sharp although an object's labels lie many windows apart."""

import pickle

import numpy as np
import pytest

from adasprt.policy.engine.engine import Engine
from adasprt.policy.learning.learner import Learner
from adasprt.policy.statistics.factory import statistics_for
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.evidence import MOST_EARLIER
from adasprt.schemas.stored.model import decode_model, encode_model
from adasprt.schemas.wire.events import LabelSubmitted, ObjectVerified, WorkerUpdated
from tests.policy.confused import evidence, labelled, matrix, names, spread
from tests.policy.learning.far_apart import (
    accuracies,
    by_worker,
    errors,
    in_rounds,
    run,
    until_agreed,
)
from tests.policy.learning.labelling import learn
from tests.policy.learning.test_strengths import shifts, signals

pytestmark = pytest.mark.filterwarnings("error")
WINDOW = 400


def submitted(rows):
    return [LabelSubmitted(object=id, worker=who, label=str(label)) for id, who, label in rows]


def reported(events, classes=2):
    """What an engine passes to the refit, for each hundred events."""
    engine, pieces = Engine(statistics_for(Rules(classes=names(classes)), None)), []
    for start in range(0, len(events), 100):
        for event in events[start : start + 100]:
            engine.handle(event)
        pieces.append(engine.take_evidence())
    return pieces


def fit_once(pieces, classes=2, window=WINDOW):
    learner = Learner(Rules(classes=names(classes), refit_window=window))
    for piece in pieces:
        learner.add(piece)
    return learner.fit()


@pytest.mark.parametrize("classes", [2, 4])
@pytest.mark.parametrize("order", [by_worker, in_rounds])
def test_a_job_finds_the_rates_in_any_order(order, classes):
    crowd = spread(8, classes, 0.6, 0.95)
    rows = order(labelled(crowd, 2000, 4))
    model = run(rows, classes, WINDOW)
    assert np.abs(errors(model, crowd)).mean() < 0.035  # Unmeasured, they would be 0.1 off.
    assert sum(worker.labels for worker in model.workers) == model.labels


@pytest.mark.parametrize("classes", [2, 4])
def test_objects_that_come_back_for_disagreeing_make_nobody_look_worse(classes):
    crowd = spread(8, classes, 0.6, 0.95)
    pieces = reported(submitted(until_agreed(labelled(crowd, 3000, 7), 1000)), classes)
    small, large = (errors(fit_once(pieces, classes, size), crowd) for size in (WINDOW, 10**6))
    assert small.mean() == pytest.approx(large.mean(), abs=0.015)
    assert np.abs(small - large).max() < 0.05


def test_a_worker_whose_rare_answers_alone_are_checked_is_not_taken_for_changed():
    crowd = {"first": matrix(2, 0.9), "second": matrix(2, 0.9), "third": matrix(2, 0.9)}
    known = learn(evidence(labelled(crowd, 1000, 3, seed=1, prior=[0.85, 0.15])))
    labels = labelled(crowd, 3000, 3, prior=[0.85, 0.15]).labels
    rows = [(id, "first", given["first"]) for id, given in labels.items()]
    rows += [(id, "second", labels[id]["second"]) for id, _, label in rows if label]
    model = learn(*reported(submitted(rows)), previous=known, refit_window=WINDOW)
    assert {worker.worker: worker.labels for worker in model.workers}["first"] == 4000
    assert np.abs(errors(model, crowd)).max() < 0.04


@pytest.mark.parametrize("classes", [2, 4])
def test_a_worker_who_always_answers_first_is_noticed_to_change(classes):
    crowd = spread(5, classes, 0.8, 0.95)
    careless = crowd | {"w0": matrix(classes, 1 / classes)}
    rows = by_worker(labelled(crowd | {"w0": matrix(classes, 0.95)}, 1200, 5))
    rows += by_worker(labelled(careless, 500, 5, seed=1))
    model = fit_once(reported(submitted(rows), classes), classes)
    assert np.abs(errors(model, careless)).max() < 0.08


@pytest.mark.parametrize("trusted", [False, True])
def test_true_labels_that_come_late_measure_the_workers(trusted):
    crowd = {"good": matrix(2, 0.95), "poor": matrix(2, 0.6), "wrong": matrix(2, 0.2)}
    labels = labelled(crowd, 1500, 1)
    events = submitted(in_rounds(labels))
    if trusted:
        events.append(WorkerUpdated(worker="expert", trusted=True))
        events += submitted((id, "expert", truth) for id, truth in labels.truth.items())
    else:
        events += [ObjectVerified(object=id, label=str(t)) for id, t in labels.truth.items()]
    model = fit_once(reported(events))
    assert np.abs(errors(model, crowd)).max() < 0.05
    assert "expert" not in accuracies(model)
    assert bool(model.correction) == trusted != bool(model.calibration.margins)


def test_strengths_are_learned_from_labels_that_come_back_and_then_kept():
    given = signals(2000)
    strengths = dict(given.strengths)
    events = [
        LabelSubmitted(object=id, worker=worker, label=label, strength=strengths.get(at))
        for at, (id, worker, label) in enumerate(
            zip(given.objects, given.workers, given.labels, strict=True)
        )
    ]
    events.sort(key=lambda event: event.worker != "linear")
    alone = [
        LabelSubmitted(object=at, worker="random", label=at % 2, strength=at % 7 / 7)
        for at in range(2000)
    ]
    found = shifts(fit_once(reported(events + alone), window=1500))
    assert found["linear"][0] < -0.6 < 0.9 < found["linear"][3]
    assert max(map(abs, found["random"])) < 0.5


@pytest.mark.parametrize("classes", [2, 4])
def test_a_restart_in_the_middle_loses_little(classes):
    crowd, rules = spread(8, classes, 0.6, 0.95), {"classes": names(classes), "refit_window": 800}
    pieces = reported(submitted(in_rounds(labelled(crowd, 2000, 4))), classes)
    stored = decode_model(encode_model(fit_once(pieces[:70], classes, 800)))
    restarted = Learner(Rules(**rules), stored)
    for number, piece in enumerate(pieces[62:], 62):
        restarted.add(piece, fitted=number < 70)
    model, unbroken = restarted.fit(), fit_once(pieces, classes, 800)
    assert accuracies(model) == pytest.approx(accuracies(unbroken), abs=0.02)
    assert [w.labels for w in model.workers] == [w.labels for w in unbroken.workers]


def test_memory_does_not_grow_with_the_labels_that_an_object_brings_back():
    rows = in_rounds(labelled(spread(60, 2, 0.6, 0.9), 150, 60))
    learner, sizes = Learner(Rules(refit_window=WINDOW)), []
    for piece in reported(submitted(rows)):
        assert max(map(len, piece.before_labels)) <= MOST_EARLIER
        learner.add(piece)
        sizes.append(len(pickle.dumps(learner)))
    assert max(sizes[70:]) < 1.1 * max(sizes[30:50])


def test_a_worker_whose_labels_came_windows_before_the_fit_is_measured():
    early, late = spread(4, 2, 0.7, 0.95), dict.fromkeys("xyz", matrix(2, 0.8))
    pieces = [evidence(labelled(early if n < 10 else late, 50, 3, n)) for n in range(30)]
    assert np.abs(errors(fit_once(pieces), early | late)).max() < 0.06
