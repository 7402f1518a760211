from dataclasses import replace

import pytest

import adasprt.api as api
from adasprt.offline.backtest.prices import Prices
from adasprt.offline.backtest.run import backtest
from adasprt.offline.spending import cheapest
from adasprt.schemas.errors import InputError
from adasprt.schemas.labelset import LabelSet
from adasprt.schemas.rules import Rules
from tests.offline.backtest.crowds import simulated, write

#: `good` errs on one object in four, `bad` on three, and both on the last.
LABELS = LabelSet(
    "csv",
    ("0", "1"),
    {
        "a": {"good": 1, "bad": 1},
        "b": {"good": 1, "bad": 0},
        "c": {"good": 0, "bad": 1},
        "d": {"good": 1, "bad": 1},
        "no truth": {"good": 1, "bad": 1},
    },
    {"a": 1, "b": 1, "c": 0, "d": 0},
)
PRICES = Prices({"good": 2, "bad": 1, "absent": 9}, trusted=10)


def run(*policies, prices=PRICES, labels=LABELS, **settings):
    return backtest(labels, Rules(**settings), policies=policies, prices=prices, orderings=2)


@pytest.mark.parametrize(
    ("policy", "labels", "trusted", "spend", "accuracy"),
    [
        ("trusted-only", 4, 4, 40, 1),
        ("cascade-2", 10, 2, 32, 0.75),
        ("best-worker", 4, 0, 8, 0.75),
    ],
)
def test_the_rivals_are_charged_for_what_they_buy(policy, labels, trusted, spend, accuracy):
    row = run(policy, cost=0.01).results[0].summary()
    assert (row["labels"], row["trusted_labels"], row["spend"]) == (labels, trusted, spend)
    assert row["loss"] == pytest.approx(1 - accuracy + 0.01 * spend / 4)


def test_the_best_worker_is_best_for_the_money():
    assert run("best-worker", cost=1).results[0].summary()["spend"] == 4


def test_without_prices_the_spend_is_the_labels():
    row = run("majority-of-2", prices=Prices()).results[0].summary()
    assert row["spend"] == row["labels"] == 10


def test_says_plainly_when_trusted_labels_alone_are_cheapest():
    found = run("cascade-2", "trusted-only", "best-worker", cost=0.001)
    headline = cheapest(found).recommendation().headline
    assert headline == "Trusted labels alone are cheapest here: 10.0 an object, mistakes included."


def test_never_advises_hindsight_or_a_rule_that_cannot_keep_the_target():
    policies = ("cascade-2", "trusted-only", "best-worker")
    assert cheapest(run(*policies, cost=0.5)).choice.policy.name == "cascade-2"
    promised = run(*policies, cost=0.5, target_accuracy=0.9)
    assert cheapest(promised).choice.policy.name == "trusted-only"
    assert [result.missed for result in promised.results] == [1, 0, 1]


@pytest.mark.parametrize(
    ("policy", "changes", "message"),
    [
        ("ada-sprt", {"prices": Prices({"good": 1})}, "no price for 'bad'"),
        ("ada-sprt", {"prices": Prices(), "target_accuracy": 0.9}, "needs a trusted worker"),
        ("cascade", {"prices": Prices()}, "cascade-2 needs a trusted worker"),
        ("ada-sprt", {"labels": replace(LABELS, truth={})}, "give --truth"),
        ("kg", {}, "know no trusted worker"),
    ],
)
def test_what_is_missing_is_named(policy, changes, message):
    with pytest.raises(InputError, match=message):
        run(policy, **changes)


@pytest.mark.parametrize("price", [-1, float("nan"), float("inf")])
def test_a_trusted_price_is_a_price(price):
    with pytest.raises(InputError, match="trusted_price"):
        Prices(trusted=price)


def test_the_api_takes_prices_as_a_mapping(tmp_path):
    labels, _, truth = write(simulated(20), tmp_path)
    prices = {f"w{number}": 0.5 for number in range(8)}
    found = api.backtest(labels, truth, policies="majority-of-3", prices=prices, trusted_price=9)
    assert found["results"][0]["spend"] == 30
    assert (found["checked"], found["recommendation"]["policy"]) == (True, "majority-of-3")
