"""A daemon with more than two classes."""

import csv
import io
import json
import random
import uuid

import pytest
from playwright.sync_api import expect

from adasprt import api
from adasprt.daemon.runtime.published import Publisher
from adasprt.schemas.stored.model import encode_model
from tests.policy.confused import known, matrix
from tests.support import events
from tests.support.answering import answer_all
from tests.support.browser import PHONE, chromium, overflow, tab
from tests.support.cli import adasprt, adasprt_json
from tests.support.daemon import DaemonProcess, eventually, flags

CLASSES = ["cat", "<b>dog</b>", "bird", "=fish"]
SETTINGS = {"classes": ",".join(CLASSES), "error_weights": "1,1,2,1"}


def answer(request):
    """Simulated workers, of whom w0 takes every bird for a cat."""
    object, worker = request["object"], request["worker"]
    truth, luck = int(object) % 4, random.Random(f"{object}/{worker}")
    label = (
        0 if (worker, truth) == ("w0", 2) else truth if luck.random() < 0.8 else luck.randrange(4)
    )
    return events.label(object, worker, CLASSES[label], request=request["request"])


def work(daemon, objects):
    daemon.post([events.worker(f"w{number}") for number in range(5)])
    daemon.post([events.created(number, prior={"cat": 0.25}) for number in objects])
    return answer_all(daemon, answer)


@pytest.fixture(scope="module")
def worked(tmp_path_factory):
    settings = SETTINGS | {"data_dir": tmp_path_factory.mktemp("data"), "min_labels": 4}
    with DaemonProcess(**settings) as daemon:
        assert daemon.status()["prior"] == dict.fromkeys(CLASSES, 0.25)
        work(daemon, range(200))
        yield daemon


@pytest.mark.slow
def test_a_job_with_a_restart_replays_to_the_same_decisions(log_settings, tmp_path):
    with DaemonProcess(**log_settings, **SETTINGS) as daemon:
        daemon.post([events.created(number, prior={"bird": 0.4}) for number in range(60)])
        eventually(lambda: daemon.status()["open"] == 60)
        assert daemon.stop() == 0
    with DaemonProcess(**log_settings, **SETTINGS) as daemon:
        assert daemon.get("/v1/objects/7")["probabilities"]["bird"] == pytest.approx(0.4, abs=1e-3)
        work(daemon, range(60, 100))
        decisions = daemon.read_all("decisions")
        assert daemon.stop() == 0
    assert sum(d["label"] == CLASSES[int(d["object"]) % 4] for d in decisions) > 88
    assert all(d["probabilities"][d["label"]] == d["confidence"] for d in decisions)
    (tmp_path / "log.jsonl").write_text(adasprt("record", *flags(**log_settings)).stdout)
    replayed = map(json.loads, adasprt("replay", tmp_path / "log.jsonl").stdout.splitlines())
    by_object = {d["object"]: d for d in events.of_type(replayed, "object.decided")}
    assert by_object == {d["object"]: d for d in decisions}


def test_a_workers_matrix_is_served_and_exported_for_plan(worked, tmp_path):
    served = worked.get("/v1/confusion", worker="w0")
    assert (served["own"], served["classes"]) == (True, CLASSES)
    assert served["matrix"][2][0] > 0.6 > worked.get("/v1/confusion")["matrix"][2][0]
    adasprt("export", "confusions", "--url", worked.url, "-o", tmp_path / "workers.csv")
    assert api.plan(tmp_path / "workers.csv", classes=CLASSES, max_labels=4)["accuracy"] > 0.9


def test_decisions_are_exported_and_explained(worked):
    rows = csv.DictReader(io.StringIO(adasprt("export", "decisions", "--url", worked.url).stdout))
    row = next(row for row in rows if row["label"] == "bird")
    assert row["probability of bird"] == row["confidence"]
    worked.post([events.verified(row["object"], "cat")])
    eventually(lambda: worked.status()["corrections"])
    text = adasprt("explain", row["object"], "--url", worked.url).stdout
    assert "of class bird against all others" in text


def test_the_dashboard_shows_each_workers_matrix(worked):
    with chromium() as browser, tab(browser, worked.url, **PHONE) as page:
        expect(page.locator("#setup")).to_contain_text("4 classes")
        expect(page.locator("#map")).to_be_hidden()
        page.get_by_role("button", name="w0").click()
        expect(page.locator("#confusion-title")).to_have_text("How w0 answers")
        expect(page.locator("#confusion-mistakes li").first).to_contain_text("bird as cat")
        expect(page.locator("#confusion-chart")).to_contain_text("<b>dog</b>")
        assert overflow(page) <= 0
        page.get_by_role("button", name="Show the crowd").click()
        expect(page.locator("#confusion-title")).to_have_text("How the crowd answers")


def test_the_demo_beats_a_plurality_of_five():
    found = adasprt_json("demo", "--classes", "a,b,c,d,e", "--objects", 300)
    five = next(vote for vote in found["majority"] if vote["votes"] == 5)
    assert found["labels"] < five["labels"]
    assert found["accuracy"] > five["accuracy"] > 0.8


@pytest.mark.slow
def test_10_000_workers_and_100_classes_travel_through_a_broker(broker, job, tmp_path):
    luck = random.Random(0)
    workers = {
        str(uuid.UUID(int=luck.getrandbits(128))): luck.uniform(0.6, 0.9) for _ in range(9975)
    }
    for number in range(25):
        noisy = matrix(100, 0.999) * [
            [luck.uniform(0.5, 2) for _ in range(100)] for _ in range(100)
        ]
        workers[f"busy{number}"] = noisy / noisy.sum(axis=1, keepdims=True)
    model = known(100, workers)
    assert len(Publisher().write(model, 0, (0, 0), "").records) > 2
    (tmp_path / "model.json").write_bytes(encode_model(model))

    settings = {"job": job, "kafka_bootstrap_servers": broker.address, "partitions": 1}
    settings["classes"] = ",".join(model.classes)
    with DaemonProcess(**settings, model=tmp_path / "model.json", refit_labels=1) as first:
        first.post([events.label("a", "newcomer", 0)])
        eventually(lambda: first.status()["model"] == 2)
        assert first.stop() == 0
    with DaemonProcess(**settings) as second:
        second.post([events.label("b", "busy7", 42)])
        (decision,) = eventually(lambda: second.read_all("decisions"))
        assert second.get("/v1/confusion", worker="busy7")["own"]
    assert (decision["label"], decision["model"], len(decision["probabilities"])) == ("42", 2, 100)
    assert decision["confidence"] > 0.99
