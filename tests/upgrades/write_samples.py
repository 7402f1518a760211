"""Write this version's samples: `python -m tests.upgrades.write_samples`.

Run it once for each release. The samples of a released version are never written again.
"""

import asyncio
import json
import shutil
import tempfile
import time
from importlib.metadata import version
from pathlib import Path

from adasprt.daemon.log.opening import open_log
from adasprt.daemon.log.port import Topic, Write
from adasprt.daemon.settings import load_settings
from tests.support import events
from tests.support.broker import Broker
from tests.support.cli import adasprt
from tests.support.daemon import DaemonProcess, eventually, flags
from tests.upgrades.stored import JOB, KAFKA_JOB, SAMPLES, dump_topics, facts

CLASSES = JOB["classes"].split(",")
OBJECTS = [*(f"o{number}" for number in range(24)), "https://example.org/naïve?id=7"]
LIVE = {"budget": 1000.0, "max_labels": 5}
BEGINNING = [
    *(events.worker(f"w{number}") for number in range(5)),
    events.worker("dear", price=2.5, capacity=4),
    events.worker("gone", active=False),
    events.worker("asleep", away=True),
    events.created("o6", due="2100-01-01T00:00:00Z"),
    events.label("o7", "passer-by", "spam", strength=0.5, revision=1),
    events.created("o0", workers=["w0", "w1", "dear"]),
    events.created("o1", prior={"spam": 0.9}),
    events.label("o2", "passer-by", "ham"),
    *map(events.created, OBJECTS),
    events.cancelled("o3"),
    events.verified("o4", "spam"),
    events.verified("o4", "ham"),
    events.declined("o5", "w0"),
]


def answer(request):
    """A simulated worker's label, by its class name."""
    event = events.answer(request, accuracy=0.9)
    return event | {"label": CLASSES[event["label"]]}


async def append_junk(log_settings):
    log = await open_log(load_settings(log_settings))
    await log.append([Write(Topic.EVENTS, 0, [(None, b"\xffno event")])])
    await log.close()


def run_halfway(log_settings):
    """Leave a job with some objects decided and the others waiting for an answer."""
    asyncio.run(append_junk(log_settings))
    with DaemonProcess(**log_settings, warmup_objects=4, warmup_labels=4) as daemon:
        assert daemon.call("/v1/settings", LIVE, method="PATCH")[0] == 200
        daemon.post(BEGINNING)
        page = {"cursor": ""}
        while (status := daemon.status())["decided"] < 10 or not status["model"]:
            page = daemon.get("/v1/requests", after=page["cursor"], wait=1, limit=6)
            daemon.post([answer(r) for r in events.of_type(page["events"], "label.requested")])
            time.sleep(0.5)
        seen = []
        eventually(lambda: seen.append(facts(daemon, OBJECTS)) or seen[-20:] == [seen[-1]] * 20)
        unread = daemon.get("/v1/requests", after=page["cursor"])["events"]
        known = seen[-1] | {"cursor": page["cursor"], "after the cursor": unread, "live": LIVE}
        assert known["totals"]["open"] >= 5
        assert daemon.stop() == 0
    return json.dumps(known) + "\n"


def write(folder, scratch):
    embedded = JOB | {"data_dir": scratch}
    (folder / "embedded.json").write_text(run_halfway(embedded))
    shutil.copy(scratch / "sample.sqlite", folder)
    (folder / "recorded.jsonl").write_text(adasprt("record", *flags(**embedded)).stdout, "utf-8")

    with Broker() as broker:
        kafka = KAFKA_JOB | {"kafka_bootstrap_servers": broker.address}
        (folder / "kafka.json").write_text(run_halfway(kafka))
        (folder / "topics.jsonl").write_text(asyncio.run(dump_topics(kafka)))

    labels, truth = scratch / "labels.csv", scratch / "truth.csv"
    asked = [
        {"object": f"o{i}", "worker": f"w{j}", "request": 0} for i in range(60) for j in range(5)
    ]
    rows = ["{object},{worker},{label}".format_map(answer(request)) for request in asked]
    labels.write_text("\n".join(["object,worker,label", *rows]))
    gold = [f"o{i},{CLASSES[events.truth_of(f'o{i}')]}" for i in range(30)]
    truth.write_text("\n".join(["object,label", *gold]))
    adasprt(
        "fit", labels, "--truth", truth, "--classes", JOB["classes"], "-o", folder / "model.json"
    )
    more = f"{JOB['classes']},fraud"
    adasprt("fit", labels, "--classes", more, "-o", folder / "model-of-three-classes.json")


if __name__ == "__main__":
    folder = SAMPLES / version("adasprt")
    if folder.exists():
        raise SystemExit(f"{folder} exists. If that version is not released yet, delete it first.")
    with tempfile.TemporaryDirectory() as draft, tempfile.TemporaryDirectory() as scratch:
        write(Path(draft), Path(scratch))
        shutil.copytree(draft, folder)
    folder.chmod(0o755)
