"""A promise on real daemons: through a kill, in a replay, and wherever it is shown."""

import json
import random

from playwright.sync_api import expect

from tests.support import events
from tests.support.browser import PHONE, chromium, overflow, tab
from tests.support.cli import adasprt
from tests.support.daemon import DaemonProcess, eventually

OBJECTS = 400
EXPERT = "<b>expert</b>"
TEAM = [events.worker(f"model-{n}", price=0.5 + n / 4) for n in range(7)]


def answer(request):
    """The simulated models all fall for one object in ten, and give strengths."""
    if request["worker"] == EXPERT:
        return events.answer(request, 1)
    luck = random.Random(f"trap {request['object']}")
    hard = luck.random() < 0.1
    return events.answer(request, 0.2 if hard else 0.95) | {"strength": luck.random() + (not hard)}


def answer_until(daemon, decided):
    cursor = ""

    def poll():
        nonlocal cursor
        page = daemon.get("/v1/requests", after=cursor, wait=0.2)
        cursor = page["cursor"]
        daemon.post(list(map(answer, events.of_type(page["events"], "label.requested"))))
        status = daemon.status()
        return status["decided"] >= decided and status

    return eventually(poll, 200)


def test_the_promise_outlasts_a_kill_replays_and_is_shown(tmp_path):
    settings = {"target_accuracy": 0.85, "expected_objects": OBJECTS, "partitions": 2}
    with DaemonProcess(data_dir=tmp_path, **settings) as daemon:
        daemon.post([*TEAM, *(events.created(f"o{n}") for n in range(OBJECTS))])
        status = eventually(
            lambda: (s := daemon.status())["waiting"].get("no_trusted_worker") and s
        )
        assert "target_accuracy needs a trusted worker" in " ".join(status["problems"])
        assert (status["requests"], status["checked"]) == (0, False)
        assert "100 true labels" in status["unchecked"]

        daemon.post([events.worker(EXPERT, trusted=True, price=20)])
        answer_until(daemon, OBJECTS // 2)
        daemon.kill()
        daemon.start()
        status = answer_until(daemon, OBJECTS)
        decisions, promise = daemon.read_all("decisions"), status["promise"]
        wrong = sum(int(d["label"]) != events.truth_of(d["object"]) for d in decisions)
        assert len(decisions) == promise["decided"] == OBJECTS
        assert wrong <= promise["most_wrong"] <= promise["allowed"] == 60
        assert (promise["holds"], promise["open_audits"], status["checked"]) == (True, 0, True)
        assert 0 < promise["audits"] <= status["decisions"]["trusted"] < 0.8 * OBJECTS

        printed = adasprt("status", "--url", daemon.url).stdout
        assert "85% right, with 95% confidence: holds" in printed
        with chromium() as browser, tab(browser, daemon.url) as page:
            expect(page.locator("#assurance .headline")).to_have_text(
                "Holds 85% right, with 95% confidence"
            )
            expect(page.locator("#spenders-bars > :first-child")).to_have_text(f"{EXPERT}trusted")
            spent = f"{20 * status['decisions']['trusted']:,}"
            expect(page.locator("#spenders-bars .number").first).to_have_text(spent)
            page.set_viewport_size(PHONE["viewport"])
            assert overflow(page) <= 0
        exported = adasprt("export", "decisions", "--url", daemon.url).stdout
        assert exported.splitlines()[0].endswith(",model,checked")
        daemon.stop()

    recording = adasprt("record", "--data-dir", tmp_path).stdout
    replayed = map(json.loads, adasprt("replay", "-", input=recording).stdout.splitlines())
    by_object = {d["object"]: d for d in events.of_type(replayed, "object.decided")}
    assert by_object == {d["object"]: d for d in decisions}
