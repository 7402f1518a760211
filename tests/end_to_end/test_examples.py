"""The two example marketplaces, run as the manual says."""

import json
import re
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
from confluent_kafka import Producer

from tests.support.broker import free_port
from tests.support.cli import environment
from tests.support.daemon import DaemonProcess, eventually
from tests.support.events import created, of_type, worker
from tests.support.needs import ROOT

HTTP, KAFKA = (ROOT / "examples" / f"{way}_marketplace.py" for way in ("http", "kafka"))


def start(*arguments, **env):
    return subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        env=environment(no_proxy="127.0.0.1", **env),
        stderr=subprocess.PIPE,
        text=True,
    )


def finish(process):
    try:
        return process.communicate(timeout=150)[1], process.returncode
    finally:
        process.kill()


def leave_a_withdrawn_request(daemon):
    daemon.post([worker("gone"), created("review-0")])
    eventually(lambda: daemon.read_all("requests"))
    daemon.post([worker("gone", active=False)])
    eventually(lambda: of_type(daemon.read_all("requests"), "label.withdrawn"))


def check(daemon, path):
    """Every request that stood was answered once, and the example holds every decision."""
    with closing(sqlite3.connect(path)) as db:
        stored = dict(db.execute("SELECT object, label FROM objects"))
        tasks = [request for (request,) in db.execute("SELECT request FROM tasks")]
    decisions = daemon.read_all("decisions")
    assert len(decisions) == 200
    assert stored == {decision["object"]: decision["label"] for decision in decisions}
    assert sum(int(label) == int(object[-1]) % 2 for object, label in stored.items()) >= 170
    requests = of_type(daemon.read_all("requests"), "label.requested")
    assert sorted(tasks) == sorted(request["request"] for request in requests)
    wanted = {(r["object"], r["worker"]) for r in requests if r["worker"] != "gone"}
    assert {(d["object"], a["worker"]) for d in decisions for a in d["labels"]} == wanted
    eventually(lambda: daemon.status()["lag"] == 0)
    assert daemon.status()["labels"] == len(wanted)


@pytest.mark.parametrize("example", [HTTP, KAFKA], ids=["http", "kafka"])
def test_an_example_has_under_sixty_lines(example):
    assert len(example.read_text().splitlines()) < 60


def test_over_http_it_honours_a_withdrawal_and_outlasts_its_own_crash_and_the_daemons(tmp_path):
    path = tmp_path / "market.db"
    settings = {"data_dir": tmp_path, "http_port": free_port(), "http_token": "s3cret"}
    with DaemonProcess(**settings, capacity=2) as daemon:
        assert finish(start(HTTP, daemon.url, path)) == (
            '{"error":"send the token as \'Authorization: Bearer TOKEN\'"}\n',
            1,
        )
        leave_a_withdrawn_request(daemon)
        first = start(HTTP, daemon.url, path, ADASPRT_HTTP_TOKEN="s3cret")
        try:
            eventually(lambda: daemon.status()["labels"] > 50)
        finally:
            first.kill()
            first.communicate()
        daemon.kill()
        second = start(HTTP, daemon.url, path, ADASPRT_HTTP_TOKEN="s3cret")
        try:
            assert "trying again" in second.stderr.readline()
            daemon.start()
            assert finish(second)[1] == 0
        finally:
            second.kill()
        check(daemon, path)


def test_on_kafka_it_honours_a_withdrawal_and_ignores_what_was_rolled_back(broker, job, tmp_path):
    path = tmp_path / "market.db"
    with DaemonProcess(job=job, kafka_bootstrap_servers=broker.address, partitions=2) as daemon:
        leave_a_withdrawn_request(daemon)
        producer = Producer({"bootstrap.servers": broker.address, "transactional.id": job})
        producer.init_transactions(60)
        producer.begin_transaction()
        never = {"type": "label.requested", "object": "review-1", "request": "x", "worker": "x"}
        producer.produce(f"{job}.requests", json.dumps(never))
        assert producer.flush(60) == 0
        producer.abort_transaction(60)
        assert finish(start(KAFKA, broker.address, job, path))[1] == 0
        check(daemon, path)


def test_scores_shorten_the_mastery_test():
    printed = subprocess.check_output(
        [sys.executable, ROOT / "examples/mastery_test.py"], text=True
    )
    plain, scored = (
        list(map(float, re.findall(r"\d+\.\d", line))) for line in printed.splitlines()
    )
    assert scored[0] < plain[0] < 8
    assert min(plain[1], scored[1]) > 93
