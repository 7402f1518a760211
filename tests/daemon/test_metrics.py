"""/metrics, on a real daemon."""

import re

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.deploy.files import check
from tests.support import events, needs
from tests.support.answering import answer_all
from tests.support.daemon import DaemonProcess, eventually

OBJECTS = [f"object-{number}" for number in range(40)]
PRICES = {"worker-ann": 1, "worker-bob": 2, "worker-cy": 0.5}


def total(daemon, name, **labels):
    """A metric summed over the samples that have these labels, of which there must be some."""
    found = [
        sample.value
        for family in text_string_to_metric_families(daemon.get("/metrics"))
        for sample in family.samples
        if sample.name == f"adasprt_{name}" and labels.items() <= sample.labels.items()
    ]
    assert found, name
    return sum(found)


@pytest.fixture(scope="module")
def worked(tmp_path_factory):
    """A daemon on two partitions that has decided OBJECTS and refitted."""
    settings = {"partitions": 2, "fixed_overlap": 3, "refit_interval": 0.2, "max_labels": 3}
    with DaemonProcess(data_dir=tmp_path_factory.mktemp("data"), **settings) as daemon:
        daemon.post([events.worker(id, price=price) for id, price in PRICES.items()])
        daemon.post([events.created(id) for id in OBJECTS])
        answer_all(daemon)
        yield daemon


def test_the_counts_are_those_of_the_output(worked):
    requests = events.of_type(worked.read_all("requests"), "label.requested")
    decisions = worked.read_all("decisions")
    assert total(worked, "objects_total") == total(worked, "remembered_objects") == len(OBJECTS)
    assert total(worked, "requests_total") == total(worked, "labels_total") == len(requests)
    assert total(worked, "spend_total") == sum(PRICES[request["worker"]] for request in requests)
    assert total(worked, "decided_labels_total") == sum(len(d["labels"]) for d in decisions)
    for reason in ("boundary", "max_labels", "exhausted", "verified"):
        expected = sum(decision["reason"] == reason for decision in decisions)
        assert total(worked, "decisions_total", reason=reason) == expected
    # A roster change is handled once on each partition.
    assert total(worked, "events_total") == 2 * len(PRICES) + len(OBJECTS) + len(requests)
    for name in ("open_objects", "open_requests", "waiting_objects", "unowned_partitions"):
        assert total(worked, name) == 0
    assert total(worked, "active_workers") == len(PRICES)
    assert total(worked, "fixed_overlap") == 3


def test_commits_and_refits_are_timed(worked):
    assert total(worked, "commit_seconds_count") >= 2
    assert total(worked, "commit_seconds_sum") > 0
    eventually(lambda: total(worked, "refit_seconds_count") == total(worked, "model_version") > 0)
    assert total(worked, "refit_failures_total") == 0
    age = total(worked, "model_age_seconds")
    eventually(lambda: total(worked, "model_age_seconds") > age)


def test_no_series_is_for_a_worker_or_an_object(worked):
    text = worked.get("/metrics")
    samples = [s for family in text_string_to_metric_families(text) for s in family.samples]
    assert {name for sample in samples for name in sample.labels} == {"partition", "reason", "le"}
    assert "worker-" not in text
    assert "object-" not in text


def test_promtool_finds_nothing(worked):
    check("promtool", "check", "metrics", input=worked.get("/metrics"))


def test_the_docs_list_exactly_what_is_served(worked):
    served = set(re.findall(r"^# TYPE (adasprt_\w+)", worked.get("/metrics"), re.M))
    page = (needs.ROOT / "docs/metrics.md").read_text()
    assert set(re.findall(r"^\| `(adasprt_\w+)`", page, re.M)) == served


def test_trouble_shows_and_counts_outlast_a_restart(tmp_path):
    def shows(**expected):
        eventually(
            lambda: {name: total(daemon, name) for name in expected} == expected, 60, expected
        )

    with DaemonProcess(data_dir=tmp_path, max_open_objects=2) as daemon:
        assert not re.search(r"^adasprt_model_age_seconds", daemon.get("/metrics"), re.M)
        daemon.post([events.created("a"), events.created("a")])
        shows(open_objects=1, lag_events=0)
        daemon.post([events.created("b")])
        shows(open_objects=2, repeats_total=1, model_version=0)
        assert total(daemon, "waiting_objects", reason="no_active_worker") == 2
        daemon.post([events.label("one too many", "ann", 1)])
        shows(dead_letters_total=1)

        daemon.post([events.worker("ann")])
        shows(open_requests=2, waiting_objects=0)
        daemon.post([events.declined("a", "ann"), events.verified("b", 0), events.verified("b", 1)])
        counts = {"declined_total": 1, "decisions_total": 1, "corrections_total": 1}
        shows(**counts, lag_events=0)
        assert total(daemon, "decisions_total", reason="verified") == 1

        daemon.kill()
        daemon.settings["request_timeout"] = 0.05
        daemon.start()
        shows(**counts, dead_letters_total=1, repeats_total=1, expired_total=0)
        daemon.post([events.created("c")])
        shows(expired_total=1)
