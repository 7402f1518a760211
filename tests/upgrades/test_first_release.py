"""Both promises, against release 0.1.0 itself, installed from its commit."""

import json
import subprocess
import sys
from collections import Counter

import pytest

from tests.support import events, release
from tests.support.cli import adasprt, environment
from tests.support.daemon import DaemonProcess, eventually, flags

pytestmark = pytest.mark.timeout(600)

REFUSAL = "has format 2, and this adasprt reads formats up to 1: upgrade adasprt"
OBJECTS = [f"o{number}" for number in range(60)]
BEGINNING = [
    *(events.worker(f"w{number}") for number in range(6)),
    events.worker("idle", capacity=0),
    events.verified("o0", 1),
    *(events.created(id, workers=["w0", "w1", "idle"]) for id in OBJECTS[:6]),
    *map(events.created, OBJECTS),
]

#: Prints the names, flags and routes that programs can use.
SURFACE = """
import inspect, json
from typer.main import get_command
from adasprt import api
from adasprt.daemon.http.openapi import openapi
from adasprt.daemon.settings import Settings
try:
    from adasprt.cli.main import COMMANDS, build_app
except ImportError:
    from adasprt.daemon.cli.main import COMMANDS, build_app

found = [f"setting {name}" for name in Settings.model_fields]
for name in COMMANDS:
    for parameter in get_command(build_app(name)).commands[name].params:
        found += [f"flag {name} {flag}" for flag in parameter.opts if flag.startswith("-")]
for name in api.__all__[:] + ["Engine.handle", "Engine.settle"]:
    if name != "InputError":
        parameters = inspect.signature(eval(f"api.{name}")).parameters.values()
        for at, p in enumerate(parameters):
            place = at if p.kind is p.POSITIONAL_OR_KEYWORD else ""
            found.append(f"argument {name} {p.name} {p.kind.name} {place}")
document = openapi()
for path, item in document["paths"].items():
    for method, operation in item.items():
        found.append(f"route {method} {path}")
        found += [f"parameter {path} {p['name']}" for p in operation.get("parameters", ())]
for name, schema in document["components"]["schemas"].items():
    found += [f"field {name} {field}" for field in schema.get("properties", ())]
print(json.dumps(found))
"""


@pytest.fixture(scope="module")
def old():
    return release.command("0.1.0")


def work(daemon, until):
    """Answer requests until so many objects are decided. The worker w5 lets theirs expire."""

    def answer():
        requests = events.of_type(daemon.read_all("requests"), "label.requested")
        for request in requests:
            left = sorted({f"w{n}" for n in range(5)} - set(request.get("exclude", ())))
            request["worker"] = request["worker"] or next(iter(left), request["request"])
        answers = [events.answer(r) for r in requests if r["worker"] != "w5"]
        if fresh := [each for each in answers if each not in sent][:25]:
            daemon.post(fresh)
            sent.extend(fresh)
        return daemon.status()["decided"] >= until

    sent = []
    eventually(answer, 120)


def published(daemon):
    return daemon.read_all("requests") + daemon.read_all("decisions")


def assert_nothing_doubled(outputs):
    asked = [r for r in events.of_type(outputs, "label.requested") if r["worker"]]
    assert set(Counter((r["object"], r["worker"]) for r in asked).values()) <= {1}
    decisions = events.of_type(outputs, "object.decided")
    assert sorted(decision["object"] for decision in decisions) == sorted(OBJECTS)


def assert_replays(settings, outputs):
    recorded = adasprt("record", *flags(**settings)).stdout
    replayed = map(json.loads, adasprt("replay", "-", input=recorded).stdout.splitlines())
    assert sorted(replayed, key=json.dumps) == sorted(outputs, key=json.dumps)
    return recorded


def test_every_flag_setting_argument_route_and_field_is_still_there(old, tmp_path):
    def surface(python):
        done = subprocess.run(
            [python, "-c", SURFACE], cwd=tmp_path, env=environment(), capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return set(json.loads(done.stdout))

    released = surface(old[0])
    assert len(released) > 400
    assert released - surface(sys.executable) == set()


@pytest.mark.parametrize(("routing", "partitions"), [("assign", 3), ("open", 1)])
def test_its_embedded_job_goes_on_and_replays_and_is_then_refused_by_it(
    old, tmp_path, routing, partitions
):
    log = {"data_dir": tmp_path, "partitions": partitions}
    settings = log | {"routing": routing, "request_timeout": 2, "capacity": 3}
    with DaemonProcess(command=old, **settings) as daemon:
        daemon.post(BEGINNING)
        work(daemon, 25)
        assert daemon.stop() == 0
    its_own = adasprt("record", *flags(**log), command=old).stdout
    replayed = adasprt("replay", "-", input=its_own, command=old).stdout
    assert adasprt("replay", "-", input=its_own).stdout == replayed

    with DaemonProcess(**settings) as daemon:
        daemon.post([events.worker(id, active=False) for id in ("idle", "w5")])
        work(daemon, len(OBJECTS))
        outputs = published(daemon)
        assert daemon.stop() == 0
    assert_nothing_doubled(outputs)
    recorded = assert_replays(log, outputs)

    path = tmp_path / "adasprt.sqlite"
    stored = path.read_bytes()
    for command in (["run", "--http-port", 0], ["record"]):
        assert REFUSAL in adasprt(*command, *flags(**log), command=old, code=2).stderr
    assert REFUSAL in adasprt("replay", "-", input=recorded, command=old, code=2).stderr
    assert path.read_bytes() == stored


def test_a_rolling_upgrade_on_kafka_stops_it_by_name_and_loses_nothing(old, broker, job):
    log = {"job": job, "kafka_bootstrap_servers": broker.address, "partitions": 3}
    with DaemonProcess(command=old, **log) as before:
        before.post(BEGINNING)
        work(before, 15)
        with DaemonProcess(**log) as after:
            assert before.process.wait(90) == 2
            assert REFUSAL in before.stderr
            after.post([events.worker(id, active=False) for id in ("idle", "w5")])
            work(after, len(OBJECTS))
            for command in (["run", "--http-port", 0], ["record"]):
                assert REFUSAL in adasprt(*command, *flags(**log), command=old, code=2).stderr
            outputs = published(after)
            assert after.stop() == 0
    assert_nothing_doubled(outputs)
    assert_replays(log, outputs)


def test_a_newer_daemon_that_cannot_start_leaves_the_job_to_it(old, tmp_path):
    with DaemonProcess(command=old, data_dir=tmp_path) as daemon:
        daemon.post(BEGINNING)
        eventually(lambda: daemon.status()["objects"] == len(OBJECTS))
        assert daemon.stop() == 0
    adasprt("run", *flags(data_dir=tmp_path, http_port=0, classes="a,b"), code=2)
    with DaemonProcess(command=old, data_dir=tmp_path) as daemon:
        eventually(lambda: daemon.status()["objects"] == len(OBJECTS))


@pytest.mark.parametrize(
    ("header", "classes", "code"),
    [("", 2, 0), ("", 3, 2), (",strength", 2, 2)],
    ids=["plain", "three classes", "strengths"],
)
def test_it_reads_a_model_file_whole_or_refuses_it(old, tmp_path, header, classes, code):
    rows = [f"object,worker,label{header}"]
    for object in range(200):
        for worker in range(4):
            wrong = (object + worker) % 7 == 0
            strength = f",{object % 5 + 3 * (not wrong)}" if header else ""
            rows.append(f"o{object},w{worker},{(object + wrong) % classes}{strength}")
    (labels := tmp_path / "labels.csv").write_text("\n".join(rows))
    strengths = ["--strength-column", "strength"] if header else []
    adasprt("fit", labels, *strengths, "-o", model := tmp_path / "model.json")
    log = json.dumps(events.verified("o", 1))
    done = adasprt("replay", "-", "--model", model, input=log, command=old, code=code)
    assert (REFUSAL in done.stderr) == bool(code)
