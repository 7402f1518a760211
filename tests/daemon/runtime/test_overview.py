"""With two daemons on Kafka, either answers for the whole job."""

from collections import Counter
from urllib.parse import quote

import pytest

from tests.support import events
from tests.support.answering import answer_all
from tests.support.daemon import DaemonProcess, eventually

OBJECTS = [f"https://example.com/<b>{n}?é" for n in range(24)]
WORKERS = [f"worker-{n}" for n in range(5)]


def owners(daemon):
    return [partition["daemon"] for partition in daemon.status()["partitions"]]


def counts(daemon):
    status = daemon.status()
    return {name: status[name] for name in ("objects", "decided", "labels", "lag", "problems")}


def test_either_daemon_answers_for_all_and_the_survivor_goes_on(broker, job):
    settings = {"job": job, "kafka_bootstrap_servers": broker.address, "partitions": 4}
    with (
        DaemonProcess(max_labels=3, **settings) as one,
        DaemonProcess(max_labels=3, **settings) as two,
    ):
        eventually(lambda: len({*owners(one)} - {None}) == 2 and owners(one) == owners(two), 90)
        one.post([events.worker(id) for id in WORKERS] + [events.created(id) for id in OBJECTS])
        answer_all(two)
        decisions = one.read_all("decisions")
        assert sorted(decision["object"] for decision in decisions) == sorted(OBJECTS)
        given = Counter(label["worker"] for decision in decisions for label in decision["labels"])
        one.post([events.created("open", workers=["worker-3"])])
        expected = {"objects": 25, "decided": 24, "labels": given.total(), "lag": 0, "problems": []}

        def answers_for_all(daemon):
            eventually(lambda: counts(daemon) == expected, 90, expected)
            eventually(lambda: daemon.status()["open_requests"] == 1)
            assert {
                worker["worker"]: (worker["labels"], worker["open_requests"])
                for worker in daemon.get("/v1/workers")["workers"]
            } == {id: (given[id], int(id == "worker-3")) for id in WORKERS}
            partitions = set()
            for decision in decisions:
                view = daemon.get(f"/v1/objects/{quote(decision['object'], safe='')}")
                assert view["label"] == decision["label"]
                assert view["confidence"] == pytest.approx(decision["confidence"])
                assert len(view["labels"]) == len(decision["labels"])
                partitions.add(view["partition"])
            assert partitions == {0, 1, 2, 3}
            recent = daemon.get("/v1/decisions", last=10)["events"]
            assert sum(decision in recent for decision in decisions) == 10
            assert daemon.get("/v1/objects/open")["request"]["worker"] == "worker-3"
            assert {daemon.call(f"/v1/objects/unknown-{n}")[0] for n in range(8)} == {404}

        answers_for_all(one)
        answers_for_all(two)

        assert one.stop() == 0
        eventually(lambda: len(names := {*owners(two)}) == 1 and None not in names, 90)
        answers_for_all(two)
