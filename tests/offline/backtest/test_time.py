"""Time beside labels, and backtests under a deadline or a budget."""

import pytest

from adasprt import api
from adasprt.schemas.errors import InputError
from tests.support import events
from tests.support.cli import adasprt

OBJECTS = [f"o{number}" for number in range(120)]
ACCURACY = {"a": 0.97, "b": 0.8, "c": 0.8, "d": 0.75, "e": 0.75, "f": 0.7}
LABELS = [
    (id, who, events.answer({"object": id, "worker": who, "request": 0}, right)["label"])
    for id in OBJECTS
    for who, right in ACCURACY.items()
]
TRUTH = {id: events.truth_of(id) for id in OBJECTS}
POLICIES = ["ada-sprt", "majority-of-1", "all-labels"]


def tried(**options):
    found = api.backtest(LABELS, TRUTH, policies=POLICIES, orderings=1, **options)
    return *found["results"], found["recommendation"]


def test_without_a_clock_a_policy_takes_as_long_as_its_busiest_worker():
    ours, one, everything, _ = tried()
    assert everything["seconds"] == 120 * 30
    assert 20 * 30 <= one["seconds"] < ours["seconds"] <= everything["seconds"]
    assert tried(capacity=1, request_timeout=5)[0] == ours


@pytest.mark.parametrize("routing", ["assign", "open", "pull"])
def test_a_deadline_and_a_budget_are_kept_and_those_who_pass_them_are_marked(routing):
    ours, one, everything, advice = tried(routing=routing, decide_within=400, label_seconds=10)
    assert 120 < ours["labels"] <= 6 * ours["seconds"] / 10 <= 6 * 40
    assert (ours["unlabelled"], ours["over"], one["over"]) == (0, [], [])
    assert everything["over"] == ["decide_within"]
    assert advice["text"].startswith("Within 6.7 min")

    ours, _, everything, advice = tried(routing=routing, budget=200)
    assert 160 < ours["spend"] <= 200
    assert (ours["unlabelled"], everything["over"]) == (0, ["budget"])
    assert advice["policy"] != "all-labels"


def test_a_trusted_worker_takes_time_and_money_too():
    ours, *_ = tried(routing="pull", trusted_price=5, budget=400)
    assert ours["trusted_labels"] * 30 <= ours["seconds"]
    assert 0 < 5 * ours["trusted_labels"] < ours["spend"] <= 400


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"paused": True}, "^paused"),
        ({"budget": 200, "paper": True}, "^paper"),
        ({"label_seconds": 0}, "^label_seconds"),
        ({"label_seconds": 900}, "^request_timeout"),
    ],
)
def test_what_cannot_be_tried_is_refused_by_name(options, cause):
    with pytest.raises(InputError, match=cause):
        tried(**options)


def test_the_table_and_the_report_say_when_the_budget_is_too_small(tmp_path):
    rows = "".join(f"{id},{who},{label}\n" for id, who, label in LABELS)
    (tmp_path / "labels.csv").write_text(f"object,worker,label\n{rows}")
    flags = ("--budget", 100, "--ask-again", "--orderings", 1, "--report", "r.html")
    said = adasprt("backtest", "labels.csv", *flags, cwd=tmp_path).stdout
    for text in (" ".join(said.split()), (tmp_path / "r.html").read_text()):
        assert "decides 20 objects without a label" in text
        assert "*720" in text
        assert "60 min" in text
