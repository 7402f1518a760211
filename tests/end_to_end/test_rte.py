"""Real crowd labels through real daemons, with default settings.

Refits run beside the work, so one seed does not give one result. The bar is on a mean of five.
"""

import csv
import json
from statistics import mean

import pytest

from tests.support.cli import adasprt, adasprt_json
from tests.support.daemon import DaemonProcess, eventually, flags
from tests.support.events import of_type
from tests.support.needs import crowd_set

SEEDS = range(5)


def rows(path):
    with path.open(newline="") as stream:
        return list(csv.reader(stream))[1:]


def accuracy(decisions, truth):
    right = dict(rows(truth))
    assert sorted(decision["object"] for decision in decisions) == sorted(right)
    return mean(decision["label"] == right[decision["object"]] for decision in decisions)


def check_the_bar(runs):
    assert [(run["objects"], run["decided"], run["scored"]) for run in runs] == [(800,) * 3] * 5
    assert min(run["refits"] for run in runs) >= 3
    assert mean(run["accuracy"] for run in runs) >= 0.91
    assert mean(run["labels"] for run in runs) <= 3000


def test_the_demo_reaches_the_bar_and_the_daemon_never_sees_the_truth(tmp_path):
    labels, truth = crowd_set("rte")
    demo = ("demo", labels, "--truth", truth)
    runs = [adasprt_json(*demo, "--seed", s, "--data-dir", tmp_path / str(s)) for s in SEEDS]
    check_the_bar(runs)

    log = adasprt("record", "--data-dir", tmp_path / "0").stdout
    sent = [e for e in map(json.loads, log.splitlines()) if not e["type"].startswith("adasprt.")]
    assert {(event["type"], *sorted(event.keys() - {"type"})) for event in sent} == {
        ("worker.updated", "active", "away", "worker"),
        ("object.created", "object", "workers"),
        ("label.submitted", "label", "object", "request", "worker"),
    }
    bought = [(e["object"], e["worker"], e["label"]) for e in of_type(sent, "label.submitted")]
    assert set(bought) <= set(map(tuple, rows(labels)))
    assert len(bought) == runs[0]["labels"]
    outputs = list(map(json.loads, adasprt("replay", "-", input=log).stdout.splitlines()))
    assert len(of_type(outputs, "label.requested")) == runs[0]["labels"]
    assert accuracy(of_type(outputs, "object.decided"), truth) == runs[0]["accuracy"]


@pytest.mark.timeout(600)
def test_the_market_reaches_the_bar_against_two_daemons_on_kafka(broker, job):
    labels, truth = crowd_set("rte")

    def run(seed):
        settings = {"job": f"{job}-{seed}", "kafka_bootstrap_servers": broker.address, "seed": seed}
        with DaemonProcess(**settings) as one, DaemonProcess(**settings) as other:

            def shared():
                owners = {partition["daemon"] for partition in one.status()["partitions"]}
                return len(owners) == 2 and None not in owners

            eventually(shared)
            result = adasprt_json("market", labels, "--truth", truth, *flags(**settings))
            assert accuracy(other.read_all("decisions"), truth) == result["accuracy"]
            assert len(of_type(one.read_all("requests"), "label.requested")) == result["labels"]
            assert shared()
        return result

    check_the_bar([run(seed) for seed in SEEDS])
