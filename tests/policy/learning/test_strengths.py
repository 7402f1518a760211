import math
import random

import pytest

from adasprt.schemas.errors import FormatError
from adasprt.schemas.stored.evidence import Evidence
from adasprt.schemas.stored.model import decode_model, encode_model
from tests.policy.learning.labelling import CROWD, learn, simulated

#: Simulated workers: how each turns the size of a noisy signal into a strength.
SCALES = {
    "linear": lambda size, luck: size,
    "huge": lambda size, luck: 1e200 * math.exp(size),
    "negative": lambda size, luck: -1 / size,
    "steps": lambda size, luck: float(size > 1),
    "constant": lambda size, luck: 3.0,
    "random": lambda size, luck: luck.random(),
    "silent": lambda size, luck: None,
}


def signals(objects, seed=0):
    luck, evidence = random.Random(seed), Evidence()
    for number in range(objects):
        truth = luck.choice((-1, 1))
        for worker, scale in SCALES.items():
            signal = luck.gauss(0.8 * truth, 1)
            if (strength := scale(abs(signal), luck)) is not None:
                evidence.strengths.append((len(evidence.labels), strength))
            evidence.objects.append(f"o{seed}-{number}")
            evidence.workers.append(worker)
            evidence.labels.append(int(signal > 0))
    return evidence


def shifts(model):
    return {each.worker: each.shifts for each in model.strengths}


def test_a_strength_is_read_on_its_own_workers_scale():
    found = shifts(learn(signals(2500)))
    for worker in ("linear", "huge", "negative"):
        # The log-odds of a signal of size x are 1.6 x, and those of a label alone 1.31.
        assert found[worker][0] == pytest.approx(-1.0, abs=0.25)
        assert found[worker][3] == pytest.approx(1.7, abs=0.5)
    assert len(found["steps"]) == 2
    assert found["steps"][0] < -0.4 < 0.8 < found["steps"][1]
    assert found["constant"] == (0,)
    assert max(map(abs, found["random"])) < 0.25
    assert "silent" not in found


def test_strengths_stay_with_their_labels_as_the_window_moves():
    without = simulated(CROWD, 300, gold=10)[0]
    found = shifts(learn(without, signals(100, 1), signals(1500, 2), refit_window=4000))
    assert set(found) == set(SCALES) - {"silent"}
    assert found["linear"][0] < -0.6 < 0.9 < found["linear"][3]


def test_strengths_outlive_the_window_and_a_restart():
    model = decode_model(encode_model(learn(signals(100))))
    assert model.format == 2
    assert learn(simulated(CROWD, 50, seed=1)[0], previous=model).strengths == model.strengths
    with pytest.raises(FormatError, match="one more shift"):
        decode_model(encode_model(model).replace(b'"shifts":[', b'"shifts":[0,'))
