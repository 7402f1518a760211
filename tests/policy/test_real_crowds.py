"""The engine with its default settings on public crowd labels, by fewer orderings than the docs."""

import pytest

from adasprt.offline.backtest.run import backtest, largest_overlap
from adasprt.offline.files.labels import read_labels
from adasprt.offline.files.options import ReadOptions
from adasprt.schemas.rules import Rules
from tests.support.needs import crowd_set


def ours_and_lead_by_2(name, orderings, gold=0, **options):
    labels = read_labels(*crowd_set(name), ReadOptions(**options))
    rules = Rules(max_labels=largest_overlap(labels))
    policies = ["ada-sprt", "lead-by-2"]
    found = backtest(labels, rules, policies=policies, orderings=orderings, gold=gold)
    return [result.summary() for result in found.results]


@pytest.mark.parametrize(
    ("name", "orderings", "most_loss", "least_accuracy", "most_labels"),
    [("rte", 6, 0.13, 0.921, 2550), ("bird", 20, 0.285, 0.857, 1150)],
)
def test_the_papers_accuracy_for_fewer_labels(
    name, orderings, most_loss, least_accuracy, most_labels
):
    ours, _ = ours_and_lead_by_2(name, orderings)
    assert ours["loss"] <= most_loss
    assert ours["accuracy"] >= least_accuracy
    assert ours["labels"] <= most_labels


@pytest.mark.parametrize(
    ("name", "orderings", "most_loss"),
    [("barzan", 8, 0.345), ("product", 1, 0.094), ("temp", 4, 0.11), ("zencrowd", 4, 0.192)],
)
def test_less_loss_than_lead_by_2(name, orderings, most_loss):
    ours, lead = ours_and_lead_by_2(name, orderings)
    assert ours["loss"] <= min(lead["loss"], most_loss)


def test_less_loss_than_lead_by_2_with_a_skewed_split():
    one_grade = {"1": "0", "2": "0", "3": "0", "4": "1"}
    ours, lead = ours_and_lead_by_2("web", 1, map_label=one_grade)
    assert ours["loss"] < 0.6 * lead["loss"]


def test_true_labels_make_confidence_honest_where_it_is_furthest_off():
    ours, _ = ours_and_lead_by_2("barzan", 10, gold=100)
    assert ours["confidence"] == pytest.approx(ours["accuracy"], abs=0.03)
