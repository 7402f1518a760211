"""A trusted worker on public labels from language models, by fewer orderings than the docs."""

from dataclasses import replace

from adasprt.offline.backtest.run import backtest, largest_overlap
from adasprt.offline.files.labels import read_labels
from adasprt.offline.files.options import ReadOptions
from adasprt.schemas.rules import Rules
from tests.policy.promises import priced, promise
from tests.support.needs import crowd_set


def ours(labels, prices, cost, orderings=5):
    rules = Rules(cost=cost, max_labels=largest_overlap(labels))
    return backtest(labels, rules, prices=prices, orderings=orderings).results[0].summary()


def test_models_that_err_together_are_not_believed():
    labels, prices, cost = priced("llmbar")
    found = ours(labels, prices, cost)
    assert found["loss"] <= 0.225
    assert found["confidence"] <= found["accuracy"] + 0.05
    assert ours(labels, prices, 0.1)["loss"] <= 0.027
    assert ours(labels, replace(prices, trusted=None), cost, 1)["loss"] > 0.4


def test_strengths_lower_the_loss():
    """The saving is a cent, which five orderings measure to within half of one."""
    labels, prices, cost = priced("brainbench")
    path, truth = crowd_set("brainbench")
    options = ReadOptions(strength_column="strength")
    scored = read_labels(path.with_name("labels-with-strength.csv"), truth, options)
    assert ours(scored, prices, cost)["loss"] + 0.005 <= ours(labels, prices, cost)["loss"] <= 0.16


def test_the_target_is_met_although_a_crowd_turns_bad():
    missed, spend = promise("temp", 2, expected=True, turning=True)
    assert missed == 0
    assert spend < 0.95
