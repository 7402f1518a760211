"""`adasprt send` against a running daemon."""

import json
import re

import pytest

from tests.support.cli import adasprt, adasprt_json
from tests.support.daemon import DaemonProcess, eventually
from tests.support.events import cancelled, created, label, verified


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    folder = tmp_path_factory.mktemp("send")
    with DaemonProcess(data_dir=folder, job="mail", classes="ham,spam") as running:
        yield running


def lines(*events):
    return "".join(json.dumps(event) + "\n" for event in events)


def settled(daemon, events):
    """The status once the job has handled this many events in all."""
    eventually(lambda: daemon.status()["events"] >= events)
    status = daemon.status()
    assert status["events"] == events
    return status


def test_a_roster_from_a_spreadsheet_and_a_list_of_objects_start_the_work(daemon, tmp_path):
    before = daemon.status()["events"]
    roster = tmp_path / "roster.csv"
    roster.write_text("Worker;Price;Capacity\r\nZoë;0,5;3\r\n;;\r\n", encoding="utf-16")
    assert adasprt("send", roster, "--url", daemon.url).stdout == "Sent 1 worker.updated.\n"
    objects = "object,prior\nhttps://example.com/a?b=1#c,0.9\n007,\n"
    sent = adasprt_json("send", "-", input=objects, env={"ADASPRT_URL": daemon.url})
    assert sent == {"sent": 2, "types": {"object.created": 2}}
    settled(daemon, before + 3)
    (worker,) = daemon.get("/v1/workers", search="Zoë")["workers"]
    assert (worker["price"], worker["capacity"], worker["active"]) == (0.5, 3, True)
    view = daemon.get("/v1/objects", id="https://example.com/a?b=1#c")
    assert view["prior_log_odds"] == pytest.approx(2.197, abs=0.001)  # Nine to one for spam.
    assert daemon.get("/v1/objects", id="007")["request"]["worker"] == "Zoë"


def test_a_log_of_several_batches_arrives_whole_and_a_second_sending_changes_nothing(daemon):
    before = daemon.status()
    log = lines(*(verified(f"gold-{n}", " SPAM") for n in range(5001)), cancelled("unwanted"))
    for times in (1, 2):
        done = adasprt("send", "-", "--url", daemon.url, input=log)
        assert done.stdout == "Sent 5,001 object.verified, 1 object.cancelled.\n"
        status = settled(daemon, before["events"] + times * 5002)
        assert status["decided"] == before["decided"] + 5001
    assert status["repeats"] == before["repeats"] + 5002


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        (
            lines(created("x")) + "\n" + lines(label("x", "ann", "eggs")),
            [],
            r"file: line 3: label: 'eggs' is not one of the classes .*Nothing was sent",
        ),
        ("object,label,confidence\nx,ham,0.9\n", [], "cannot tell what a table .* --kind"),
        (lines(created("x")), ["--job", "images"], "job: the daemon .* runs 'mail' and not"),
    ],
    ids=["a late fault", "an unclear table", "another job"],
)
def test_nothing_is_sent_if_anything_is_wrong(daemon, tmp_path, text, flags, cause):
    before = daemon.status()["events"]
    (tmp_path / "file").write_text(text)
    done = adasprt("send", "file", "--url", daemon.url, *flags, cwd=tmp_path, code=2)
    assert re.fullmatch(f"adasprt: .*{cause}.*\n", done.stderr)
    daemon.post(cancelled("last"))
    settled(daemon, before + 1)


def test_at_a_full_backlog_it_says_how_far_it_came(tmp_path):
    objects = "".join(f"object-{n}\n" for n in range(8))
    with DaemonProcess(data_dir=tmp_path, max_open_objects=5) as daemon:
        done = adasprt("send", "-", "--url", daemon.url, "--patience", 0, input=objects, code=1)
        assert settled(daemon, 4)["open"] == 4
    assert "the backlog is full (max_open_objects is 5)" in done.stderr
    assert "The first 4 of 8 events" in done.stderr
