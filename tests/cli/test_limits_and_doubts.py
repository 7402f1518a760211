"""What `status`, `export`, `explain` and `fit` say of limits, ties and unanswered objects."""

import re

import pytest

from adasprt import api
from tests.support.cli import adasprt
from tests.support.daemon import DaemonProcess, eventually
from tests.support.events import created, declined, label, reopened, worker


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    """Three decided objects, one of them twice; then a paused job with one request out."""
    settings = {"classes": "no,yes", "max_labels": 2, "min_labels": 2, "budget": 100}
    with DaemonProcess(data_dir=tmp_path_factory.mktemp("job"), **settings) as running:
        running.post(
            [
                *(worker("ann", price=2), worker("bob"), worker("cy", away=True)),
                *(label("tied", "ann", "no"), label("tied", "bob", "yes")),
                *(label("plain", "ann", "yes"), label("plain", "bob", "yes"), reopened("plain", 1)),
                *(created("unanswered", workers=["ann"]), declined("unanswered", "ann")),
                created("open", workers=["ann"]),
            ]
        )
        eventually(lambda: running.status()["objects"] == 4)
        eventually(lambda: running.status()["decided"] == 3 and running.status()["reserved"] == 2)
        running.call("/v1/settings", {"paused": True, "decide_within": 7200}, method="PATCH")
        yield running


def test_status_and_metrics_show_the_limits_and_the_doubts(daemon):
    said = adasprt("status", "--url", daemon.url).stdout
    facts = dict(re.findall(r"^(.+?)  +(.*)", said, re.M))
    assert facts["job"].endswith("PAUSED")
    assert facts["budget"].startswith("100.00: 6.00 spent, 2.00 held by open requests, 92.00 left")
    assert facts["deadline"].startswith("within 2 h, next at 20")
    assert facts["in doubt"] == "2 (tie 1, no_labels 1)"
    assert (facts["objects"], facts["reopened"]) == ("4 (decided 3, open 1)", "1")
    assert facts["per decision"].startswith("1.50 labels")
    assert facts["active workers"] == "3 (away 1)"
    assert "Problem: The job is paused, and its deadlines still pass" in said
    served = daemon.get("/metrics").splitlines()
    for line in ("paused 1.0", "budget 100.0", 'reserved_spend{partition="0"} 2.0'):
        assert f"adasprt_{line}" in served
    assert 'adasprt_decisions_total{partition="0",reason="max_labels"} 3.0' in served


def test_export_and_explain_mark_both_doubts(daemon):
    done = adasprt("export", "decisions", "--url", daemon.url)
    rows = [line.split(",") for line in done.stdout.splitlines()]
    assert [(row[0], row[1], row[-1]) for row in rows] == [
        ("object", "label", "doubt"),
        ("tied", "no", "tie"),
        ("plain", "yes", ""),
        ("unanswered", "", "no_labels"),
    ]
    assert done.stderr == "Of the decisions, 1 is a tie and 1 has no labels: see `doubt`.\n"
    said = adasprt("explain", "unanswered", "--url", daemon.url).stdout
    assert "nobody answered" in said
    assert "with confidence" not in said


def test_fit_marks_a_tie_unless_a_true_label_settles_it(tmp_path):
    (path := tmp_path / "labels.csv").write_text("object,worker,label\no1,u1,yes\no1,u2,no\n")
    said = adasprt("fit", path, "--decisions", tmp_path / "d.csv").stdout
    assert re.search(r"^\(tie\) +1$", said, re.M)
    assert (tmp_path / "d.csv").read_text() == "object,label,confidence,doubt\no1,no,0.5,tie\n"
    found = api.fit(path)
    assert (found["ties"], found["decisions"][0]["doubt"]) == (1, "tie")
    found = api.fit(path, {"o1": "yes"})
    assert found["ties"] == 0
    assert found["decisions"] == [{"object": "o1", "label": "yes", "confidence": 1}]
