"""Posting events and reading outputs, against a real daemon on each log."""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

from tests.support.daemon import DaemonProcess, eventually
from tests.support.events import created, label, verified, worker

AWKWARD_IDS = ["https://example.org/a b?c=%2F#d", "..", "two\nlines", "{名前}", "é" * 2048]


def test_every_form_of_batch_is_stored_and_a_bad_one_is_not(log_settings):
    lines = "\r\n\r\n".join(json.dumps(verified(f"line{i}", 1)) for i in range(2))
    bodies = [
        [verified("array0", 1), verified("array1", "TRUE")],
        json.dumps(verified("single", 0), indent=2).encode(),
        lines.encode("utf-8-sig"),
        json.dumps([verified("wide", 1.0)]).encode("utf-16"),
        [],
    ]
    with DaemonProcess(**log_settings) as daemon:
        status, problem = daemon.call("/v1/events", [verified("no", 1), label("no", "w", "maybe")])
        assert (status, problem["index"], problem["field"]) == (400, 1, "label")
        assert problem["error"].startswith("item 2: label: 'maybe' is not one of the classes")
        marker = {"type": "adasprt.step", "partition": 0, "offset": 0, "model": 9}
        for body in (marker, b"", b"[{", b"{}\nnonsense", [[verified("no", 1)]], b"[" * 10**6):
            assert daemon.call("/v1/events", body)[0] == 400
        replies = [daemon.call("/v1/events", body) for body in bodies]
        assert replies == [(202, {"accepted": n}) for n in (2, 1, 2, 1, 0)]
        eventually(lambda: daemon.status()["events"] == 6)
        decided = {d["object"] for d in eventually(lambda: all_of(daemon, "decisions", 6))}
    assert decided == {"array0", "array1", "single", "line0", "line1", "wide"}


def all_of(daemon, feed, count):
    events = daemon.read_all(feed)
    return events if len(events) >= count else None


def test_a_cursor_pages_waits_and_survives_a_restart(log_settings):
    with DaemonProcess(**log_settings) as daemon:
        daemon.post([verified(f"o{i}", 1) for i in range(25)])
        eventually(lambda: all_of(daemon, "decisions", 25))
        first = daemon.get("/v1/decisions", limit=10)
        assert len(daemon.get("/v1/decisions", last=4)["events"]) == 4
        assert daemon.stop() == 0
        daemon.start()
        rest = daemon.get("/v1/decisions", after=first["cursor"])
        seen = [event["object"] for event in first["events"] + rest["events"]]
        assert (len(first["events"]), sorted(seen)) == (10, sorted(f"o{i}" for i in range(25)))

        with ThreadPoolExecutor() as pool:
            poll = pool.submit(daemon.get, "/v1/decisions", after=rest["cursor"], wait=50)
            time.sleep(0.5)
            assert not poll.done()
            daemon.post(verified("late", 0))
            assert [event["object"] for event in poll.result()["events"]] == ["late"]

        for query in ("after=nonsense", "limit=0", "wait=soon", "wait=nan"):
            status, problem = daemon.call(f"/v1/decisions?{query}")
            assert (status, problem["field"]) == (400, query.partition("=")[0])
        assert daemon.call(f"/v1/requests?after={rest['cursor']}")[0] == 400


def test_objects_workers_and_status_tell_what_happened(log_settings):
    with DaemonProcess(**log_settings, classes="ham,spam", min_labels=2) as daemon:
        daemon.post([created(id) for id in AWKWARD_IDS])
        eventually(lambda: daemon.status()["waiting"] == {"no_active_worker": len(AWKWARD_IDS)})
        assert "no active worker" in daemon.status()["problems"][0]
        for id in AWKWARD_IDS:
            by_path = daemon.get(f"/v1/objects/{quote(id, safe='').replace('.', '%2E')}")
            assert by_path == daemon.get("/v1/objects", id=id)
            assert (by_path["object"], by_path["reason"]) == (id, "no_active_worker")
        assert daemon.call("/v1/objects/unknown")[0] == 404

        daemon.post([worker("ann", price=3, capacity=99), label("..", "bo", " SPAM")])
        eventually(lambda: daemon.status()["open_requests"] == len(AWKWARD_IDS))
        eventually(lambda: daemon.status()["labels"] == 1)
        view = daemon.get("/v1/objects", id="..")
        assert (view["state"], view["request"]["worker"]) == ("requested", "ann")
        assert [(v["worker"], v["label"], v["weight"] > 0) for v in view["labels"]] == [
            ("bo", "spam", True)
        ]
        rows = daemon.get("/v1/workers")["workers"]
        assert [(w["worker"], w["active"], w["labels"], w["open_requests"]) for w in rows] == [
            ("ann", True, 0, len(AWKWARD_IDS)),
            ("bo", False, 1, 0),
        ]
        page = daemon.get("/v1/workers", sort="labels", limit=1)
        assert ([w["worker"] for w in page["workers"]], page["total"]) == (["bo"], 2)
