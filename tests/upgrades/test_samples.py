"""What any released version stored opens whole. Later versions need not decide alike."""

import asyncio
import json
import re
import shutil
from collections import Counter

import msgspec
import pytest

from adasprt.daemon.log.opening import open_log
from adasprt.daemon.log.port import Topic, Write
from adasprt.daemon.settings import load_settings
from adasprt.policy.replay import Replay
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.model import encode_model, read_model
from tests.faults.checker import parse
from tests.faults.collect import read_topic
from tests.support import events
from tests.support.cli import adasprt
from tests.support.daemon import DaemonProcess, eventually, flags
from tests.upgrades.stored import JOB, KAFKA_JOB, SAMPLES, dump_topics, facts, load_topics
from tests.upgrades.write_samples import answer

VERSIONS = sorted(folder.name for folder in SAMPLES.iterdir() if folder.is_dir())


@pytest.fixture(params=VERSIONS)
def sample(request):
    return SAMPLES / request.param


def holds(found, stored):
    """Whether all that was stored is there. A later version may add fields."""
    if isinstance(stored, dict):
        return all(name in found and holds(found[name], value) for name, value in stored.items())
    return found == stored


def test_the_embedded_log_opens_whole_and_its_job_goes_on(sample, tmp_path):
    shutil.copy(sample / "sample.sqlite", tmp_path)
    go_on(JOB | {"data_dir": tmp_path}, json.loads((sample / "embedded.json").read_text()))


def test_the_kafka_topics_open_whole_and_their_job_goes_on(sample, broker, job):
    settings = KAFKA_JOB | {"job": job, "kafka_bootstrap_servers": broker.address}
    topics = (sample / "topics.jsonl").read_text()
    asyncio.run(load_topics(settings, topics))
    assert asyncio.run(dump_topics(settings)) == topics
    if sample.name != "0.1.0":
        # Later releases know their topics, and ask before they take a copy of them.
        refusal = adasprt("run", *flags(**settings, http_port=0), code=2).stderr
        settings["kafka_accept_topics"] = re.search(r"kafka_accept_topics=(\w+)", refusal)[1]
    go_on(settings, json.loads((sample / "kafka.json").read_text()))


def go_on(settings, stored):
    totals, outputs = stored["totals"], stored["outputs"]
    recorded = adasprt("record", *flags(**settings)).stdout.splitlines()
    assert json.loads(recorded[0])["type"] == "adasprt.log"
    assert sum('"label.submitted"' in line for line in recorded) == totals["labels"]

    with DaemonProcess(**settings, refit_interval=0.2) as daemon:
        found = facts(daemon, stored["labels"])
        assert found["labels"] == stored["labels"]
        assert found["workers"] == stored["workers"]
        assert holds(daemon.get("/v1/settings"), stored.get("live", {}))
        for name in totals.keys() - {"open", "decided"}:
            assert found["totals"][name] == totals[name], name
        for feed, published in outputs.items():
            assert all(output in found["outputs"][feed] for output in published), feed
        unread = daemon.get("/v1/requests", after=stored["cursor"])["events"]
        assert all(output in unread for output in stored["after the cursor"])

        def answer_all():
            requests = events.of_type(daemon.read_all("requests"), "label.requested")
            daemon.post([answer(request) for request in requests])
            status = daemon.status()
            fitted = status["model_labels"] == status["labels"]
            return not status["open"] and fitted and requests

        requests = eventually(answer_all, 120)
        decisions = daemon.read_all("decisions")
    assert set(Counter((r["object"], r["worker"]) for r in requests).values()) == {1}
    assert len({request["request"] for request in requests}) == len(requests)
    new = [decision for decision in decisions if decision not in outputs["decisions"]]
    assert len(new) == len({decision["object"] for decision in new}) == totals["open"]
    for decision in new:
        before = stored["labels"][decision["object"]]
        assert [[a["worker"], a["label"]] for a in decision["labels"]][: len(before)] == before


def test_the_recorded_log_replays_whole(sample):
    lines = (sample / "recorded.jsonl").read_bytes().splitlines()
    stored = json.loads((sample / "embedded.json").read_text())
    totals = stored["totals"]
    replay = Replay(Rules())
    outputs = [msgspec.to_builtins(o) for step in replay.run(enumerate(lines, 1)) for o in step]
    assert (replay.recorded, replay.unread) == (True, 0)
    published = [output for feed in stored["outputs"].values() for output in feed]
    assert sorted(map(json.dumps, outputs)) == sorted(map(json.dumps, published))
    assert len(events.of_type(outputs, "event.rejected")) == totals["dead_letters"]
    decisions = events.of_type(outputs, "object.decided")
    decided = {decision["object"] for decision in decisions}
    assert len(decided) + replay.open_objects == totals["objects"] - totals["cancelled"]
    labels = events.of_type(filter(None, map(parse, lines)), "label.submitted")
    for decision in decisions:
        given = [[e["worker"], e["label"]] for e in labels if e["object"] == decision["object"]]
        listed = [[answer["worker"], answer["label"]] for answer in decision["labels"]]
        assert listed == given[: len(listed)]


@pytest.mark.parametrize(
    "path", sorted(SAMPLES.glob("*/model*.json")), ids=lambda path: "/".join(path.parts[-2:])
)
def test_a_model_file_opens_whole(path):
    stored = json.loads(path.read_text())
    found = json.loads(encode_model(read_model(path)))
    del stored["format"]
    workers = zip(found.pop("workers"), stored.pop("workers"), strict=True)
    assert all(holds(*pair) for pair in workers)
    assert holds(found, stored)


async def test_a_trimmed_embedded_log_of_format_1_opens_whole(tmp_path):
    shutil.copy(SAMPLES / "trimmed-format-1.sqlite", tmp_path / "adasprt.sqlite")
    log = await open_log(load_settings({"data_dir": tmp_path}))
    await log.append([Write(Topic.EVENTS, 1, [(None, b"new")])])
    records, state = (await read_topic(log, Topic.EVENTS))[1], await log.state(1)
    await log.close()
    assert records == [(1, b"k", b"v"), (2, b"k", None), (3, None, b"new")]
    assert state == {b"key": b"value"}
