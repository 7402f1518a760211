"""Replaying logs that no daemon recorded, and refusing damaged ones."""

import csv
import json

import pytest

from adasprt.policy.replay import Replay
from adasprt.schemas.errors import FormatError
from adasprt.schemas.rules import Rules
from tests.support import events
from tests.support.cli import adasprt
from tests.support.needs import crowd_set

HEADER = {"type": "adasprt.log", "format": 1, "partitions": 1}
STEP = {"type": "adasprt.step", "partition": 0, "offset": 0, "at": "2027-01-01T00:00:00Z"}


def replay(*sent, **options):
    lines = [(n, json.dumps(event).encode()) for n, event in enumerate(sent, 1)]
    return [o for portion in Replay(Rules(), **options).run(lines) for o in portion]


def test_bare_labels_replay_with_refits_and_the_same_bytes_in_any_process():
    labels, truth = crowd_set("rte")
    with labels.open() as file:
        log = "".join(json.dumps(events.label(*row)) + "\n" for row in list(csv.reader(file))[1:])
    runs = [adasprt("replay", "-", input=log, env={"PYTHONHASHSEED": s}).stdout for s in "12"]
    assert runs[0] == runs[1]
    decisions = [json.loads(line) for line in runs[0].splitlines()]
    with truth.open() as file:
        right = dict(csv.reader(file))
    assert len({d["object"] for d in decisions}) == len(decisions) == 800
    assert len({d["model"] for d in decisions}) > 3
    assert sum(d["label"] == right[d["object"]] for d in decisions) / 800 > 0.85


def test_at_is_the_clock_and_what_came_before_it_starts_then():
    outputs = replay(
        events.worker("a"),
        events.worker("b"),
        events.created("o"),
        events.cancelled("gone"),
        events.created("gone", at="2027-01-01T01:00:00+01:00"),
        events.worker("c", at="2027-01-01T00:14:59Z"),
        events.worker("d", at="2027-01-01T00:15:00Z"),
    )
    assert [type(o).__name__ for o in outputs] == [
        "LabelRequested",
        "LabelWithdrawn",
        "LabelRequested",
    ]
    assert outputs[2].expires_at == "2027-01-01T00:30:00Z"


def test_an_unusable_line_becomes_a_dead_letter_and_the_rest_flows_on():
    rejected, decided = replay(events.label("o", "w", "maybe"), events.verified("o", 1))
    assert (rejected.offset, decided.label) == (1, "1")
    assert rejected.reason.startswith("label: 'maybe' is not one of the classes")


@pytest.mark.parametrize(
    ("log", "message"),
    [
        ([HEADER | {"format": 99}], "format 99.*upgrade adasprt"),
        ([HEADER | {"format": 99, "partitions": "new"}], "format 99.*upgrade adasprt"),
        ([HEADER, events.created("o")], "line 2: an event before the first step"),
        ([HEADER, STEP | {"model": 0}], "line 2: partition 0 was never started"),
        ([HEADER, STEP | {"model": 4, "rules": {}}], "line 2: model 4 is not in the log"),
        ([HEADER, STEP], "line 2: a damaged marker"),
        ([HEADER, HEADER], "line 2: a second recorded log"),
        ([events.created("o"), STEP | {"model": 0}], "line 2: a marker.*--ignore-markers"),
    ],
)
def test_a_damaged_or_newer_recording_is_refused_by_name(log, message):
    with pytest.raises(FormatError, match=message):
        replay(*log)


def test_markers_can_be_ignored():
    (decided,) = replay(HEADER, STEP | {"model": 4}, events.verified("o", 1), ignore_markers=True)
    assert decided.label == "1"


def test_refits_thin_out_on_a_long_log_unless_their_schedule_is_given():
    requests = (
        {"object": f"o{n // 3}", "worker": f"w{n % 7}", "request": 0} for n in range(30_000)
    )
    log = "\n".join(json.dumps(events.answer(request)) for request in requests)

    def late_refits(*flags):
        output = adasprt("replay", "-", "--max-labels", 3, *flags, input=log).stdout.splitlines()
        return json.loads(output[-1])["model"] - json.loads(output[5000])["model"]

    assert 2 <= late_refits() <= 4
    assert late_refits("--refit-labels", 1000) >= 12
