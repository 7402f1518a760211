import shlex

import pytest

from adasprt.daemon.settings import load_settings
from adasprt.offline.paper import published
from adasprt.schemas.rules import Rules
from tests.offline.backtest.crowds import simulated, write
from tests.support import needs
from tests.support.cli import adasprt, adasprt_json


@pytest.fixture
def files(tmp_path):
    return write(simulated(40, rates=[0.9, 0.6] * 7, overlap=12), tmp_path)


def test_json_has_a_row_for_each_policy_and_cost(files):
    choices = ["--cost", 0.1, "--cost", 0.01, "--policy", "ada-sprt", "--policy", "all-labels"]
    found = adasprt_json("backtest", *files, *choices, "--gold", 5, "--orderings", 2)
    assert (found["input"]["labels"], found["orderings"], found["max_labels"]) == (480, 2, 12)
    assert (found["scored_against"], found["scored_objects"]) == ("truth", 35)
    assert [(row["policy"], row["cost"]) for row in found["results"]] == [
        (policy, cost) for cost in (0.1, 0.01) for policy in ("ada-sprt", "all-labels")
    ]
    for row in found["results"]:
        assert row["loss"] == pytest.approx(1 - row["accuracy"] + row["cost"] * row["labels"] / 40)
        assert 0.5 <= row["confidence"] <= 1
    advice = found["recommendation"]
    assert advice["cost"] in (0.1, 0.01)
    assert advice["settings"] == {"cost": advice["cost"], "max_labels": 12}


def test_the_printed_command_gives_the_daemon_the_rules_that_were_tested(files):
    options = ["--policy", "ada-sprt", "--policy", "all-labels", "--orderings", 1, "--cost", 0.03]
    options += ["--error-weights", "1,2", "--warmup-objects", 4, "--classes", "1,0"]
    program, command, *flags = shlex.split(
        adasprt("backtest", *files, *options).stdout.splitlines()[-1]
    )
    assert (program, command) == ("adasprt", "run")
    given = {f[2:].replace("-", "_"): v for f, v in zip(flags[::2], flags[1::2], strict=True)}
    assert load_settings(given).rules == Rules(
        classes=("1", "0"), cost=0.03, error_weights=(1, 2), max_labels=12, warmup_objects=4
    )


def test_settings_come_from_the_environment_too(files):
    env = {"ADASPRT_COST": "0.05", "ADASPRT_MAX_LABELS": "1"}
    found = adasprt_json("backtest", *files, "--policy", "ada-sprt", env=env)
    assert [(row["cost"], row["labels"]) for row in found["results"]] == [(0.05, 40)]
    assert found["orderings"] == 20


def test_a_report_sweeps_the_cost_and_says_when_there_is_no_truth(files, tmp_path):
    done = adasprt("backtest", files[0], "--orderings", 1, "--report", tmp_path / "report.html")
    assert "No true labels" in done.stderr
    assert "ada-sprt by cost" in done.stdout
    assert "opt-kg-avg" in done.stdout
    assert "Agreement against labels" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_report_never_replaces_the_labels(files):
    before = files[0].read_bytes()
    assert "report" in adasprt("backtest", *files, "--report", files[0], code=2).stderr
    assert files[0].read_bytes() == before


def test_gold_needs_true_labels(files):
    assert "--truth" in adasprt("backtest", files[0], "--gold", 3, code=2).stderr


@pytest.mark.parametrize(
    ("name", "column", "orderings", "tolerance"), [("rte", 0, 4, 0.005), ("bird", 2, 6, 0.02)]
)
def test_the_papers_protocol_reaches_table_2(name, column, orderings, tolerance):
    """One column and few orderings for each set: `adasprt paper` takes minutes over them all."""
    labels, truth = needs.crowd_set(name)
    accuracies = published.TABLE_2_ACCURACY[name]
    found = adasprt_json(
        *("backtest", labels, "--truth", truth, "--paper", "--orderings", orderings),
        *("--cost", published.TABLE_2_COSTS[column]),
        *(word for policy in accuracies for word in ("--policy", policy)),
    )
    ours, *rivals = (row["accuracy"] for row in found["results"])
    assert ours == pytest.approx(accuracies["ada-sprt"][column], abs=tolerance)
    assert ours > max(rivals)
