import random

import numpy as np
import pytest

from adasprt.policy.learning import mistakes
from adasprt.schemas.errors import FormatError
from adasprt.schemas.stored.model import decode_model, encode_model
from tests.policy.learning.labelling import CROWD, accuracies, learn, simulated


def chance(correction, lead, rest):
    return mistakes.table(correction)[round(lead / mistakes.STEP), round(rest / mistakes.STEP)]


def trials(count, right, seed=0):
    """Trials at random sums, whose leader is right with the chance `right(lead, rest)`."""
    luck = random.Random(seed)
    sums = [sorted((luck.uniform(0, 8), luck.uniform(0, 3)), reverse=True) for _ in range(count)]
    return [(lead, rest, luck.random() < right(lead, rest), 1.0) for lead, rest in sums]


def independent(lead, rest):
    return 1 / (1 + np.exp(rest - lead))


def test_the_map_is_symmetric_and_rises_with_the_evidence():
    table = mistakes.table(None)
    assert table + table.T == pytest.approx(np.ones_like(table))
    assert (np.diag(table) == 0.5).all()
    assert (np.diff(table, axis=0) >= 0).all()


def test_independent_workers_earn_their_log_odds():
    correction = mistakes.updated(None, trials(3000, independent))
    for sums in ((2, 1), (3, 1), (6, 0)):
        assert chance(correction, *sums) == pytest.approx(independent(*sums), abs=0.04)


def test_agreement_that_proves_little_is_believed_little():
    correction = mistakes.updated(None, trials(300, lambda *_: 0.7))
    assert chance(correction, 6, 0) == pytest.approx(0.72, abs=0.08)


def test_the_map_follows_workers_who_turn_bad():
    good = mistakes.updated(None, trials(5000, independent))
    bad = mistakes.updated(good, trials(2000, lambda *_: 0.5, seed=1))
    assert bad.trials == 7000
    assert chance(good, 6, 0) > 0.98
    assert chance(bad, 6, 0) < 0.68


def test_trials_count_the_same_however_they_are_split():
    some = trials(200, independent)
    at_once = mistakes.updated(None, some)
    in_two = mistakes.updated(mistakes.updated(None, some[:70]), some[70:])
    assert in_two.fits == pytest.approx(at_once.fits, abs=0.003)


def test_a_model_keeps_its_correction_in_a_format_that_older_releases_refuse():
    evidence, _ = simulated(CROWD, 100, gold=20)
    plain = learn(evidence)
    assert (plain.format, b"correction" in encode_model(plain)) == (1, False)
    evidence.trials = trials(20, independent)
    model = learn(evidence)
    assert (model.format, model.correction.trials) == (2, 20)
    assert decode_model(encode_model(model)) == model
    assert learn(simulated(CROWD, 10, seed=1)[0], previous=model).correction == model.correction
    with pytest.raises(FormatError, match="fits"):
        decode_model(encode_model(model).replace(b'"fits":[', b'"fits":[0,'))


def test_trusted_labels_outweigh_the_agreement_of_a_group():
    clique = dict.fromkeys("abcd", 0.98)
    evidence, _ = simulated(clique, 200, gold=60, traps=0.4)
    plain = accuracies(learn(evidence))["a"]
    evidence.trials = trials(1, independent)
    assert 0.6 < accuracies(learn(evidence))["a"] < plain - 0.05
