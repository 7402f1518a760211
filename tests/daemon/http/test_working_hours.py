"""Asking for work, what is open, and live settings, on real daemons."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from tests.support import events
from tests.support.cli import adasprt
from tests.support.daemon import DaemonProcess, eventually, flags


def patch(daemon, body, **options):
    return daemon.call("/v1/settings", body, method="PATCH", **options)


def ask(daemon, worker, **body):
    status, answer = daemon.call(f"/v1/workers/{worker}/next", body)
    assert status == 200, answer
    return answer


def listed(daemon, route, key, **query):
    found, cursor = [], ""
    while (page := daemon.get(route, after=cursor, limit=7, **query))[key]:
        found, cursor = found + page[key], page["cursor"]
    return found


def assert_replays(log_settings, outputs):
    recorded = adasprt("record", *flags(**log_settings)).stdout
    replayed = map(json.loads, adasprt("replay", "-", input=recorded).stdout.splitlines())
    assert sorted(replayed, key=json.dumps) == sorted(outputs, key=json.dumps)


def test_a_pull_job_with_a_live_budget_works_on_every_daemon_and_replays(log_settings):
    log_settings, objects = log_settings | {"partitions": 3}, [f"o{n}" for n in range(30)]
    with ExitStack() as stack:
        first = second = stack.enter_context(DaemonProcess(**log_settings, routing="pull"))
        if "kafka_bootstrap_servers" in log_settings:
            second = stack.enter_context(DaemonProcess(**log_settings, routing="pull"))
            eventually(
                lambda: len({p["daemon"] for p in first.status()["partitions"]} - {None}) == 2
            )
        first.post([*map(events.worker, range(5)), *map(events.created, objects)])
        eventually(lambda: first.status()["open"] == second.status()["open"] == len(objects))
        assert patch(first, {"paused": True, "budget": 45})[1]["budget"] == 45
        assert second.get("/v1/settings")["paused"] is True
        assert ask(second, 0)["reason"] == "paused"
        patch(second, {"paused": False})
        eventually(lambda: "sharing_budget" not in first.status()["waiting"])

        with ThreadPoolExecutor() as pool:
            answers = list(pool.map(lambda d: ask(d, 0, want="same"), [first, second] * 2))
        assert answers == [answers[0]] * 4
        assert ask(first, 0, want="same") == answers[0]
        open = listed(second, "/v1/objects", "objects", state="open")
        assert sorted(each["object"] for each in open) == sorted(objects)
        held = [each["request"] for each in listed(second, "/v1/open-requests", "events")]
        assert held == [a["request"] for a in answers[:1] if a["type"] == "label.requested"]

        def work():
            for worker in range(5):
                answers.append(ask((first, second)[worker % 2], worker))
            requests = events.of_type(answers, "label.requested")
            first.post([events.answer(request) for request in requests] or events.worker(0))
            return first.status()["decided"] == len(objects)

        eventually(work, 150)
        outputs = first.read_all("requests") + first.read_all("decisions")
        assert len(objects) <= first.status()["spend"] <= 45
    wants = [output["want"] for output in outputs if "want" in output]
    assert len(wants) == len(set(wants)) == len(answers) - 3 + 1
    assert all(decision["labels"] for decision in events.of_type(outputs, "object.decided"))
    assert_replays(log_settings, outputs)


def test_live_settings_outlast_a_restart_and_a_deadline_is_met(log_settings):
    with DaemonProcess(**log_settings, cost=0.1) as daemon:
        assert patch(daemon, {"cost": "0.02", "paused": True, "max_labels": 4})[0] == 200
        assert patch(daemon, {"max_labels": None})[1]["max_labels"] == 10
        daemon.post([events.worker("ann"), events.created("a")])
        daemon.kill()
        daemon.start()
        assert daemon.status()["cost"] == 0.02
        assert daemon.logged("a live setting holds")
        eventually(lambda: daemon.status()["waiting"] == {"paused": 1})
        patch(daemon, {"decide_within": 1})
        [decision] = eventually(lambda: daemon.read_all("decisions"))
        assert (decision["reason"], decision["doubt"]) == ("deadline", "no_labels")
        assert daemon.read_all("requests") == []
    assert_replays(log_settings, [decision])


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    tokens = {"http_token": "user", "http_admin_token": "admin"}
    with DaemonProcess(data_dir=tmp_path_factory.mktemp("data"), **tokens) as daemon:
        yield daemon


ADMIN = {"headers": {"Authorization": "Bearer admin"}}


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({"cost": -1}, "cost"),
        ({"cost": "cheap"}, "cost"),
        ({"cost": "nan"}, "cost"),
        ({"cost": True}, "cost"),
        ({"budget": "inf"}, "budget"),
        ({"seed": 10**30}, "seed"),
        ({"cots": 1}, "cots"),
        ({"classes": ["a", "b"]}, "classes"),
        ({"http_token": "mine"}, "http_token"),
        ({"min_labels": 11}, "min_labels"),
        ({"routing": "push"}, "routing"),
        ({"error_weights": [1, 2, 3]}, "error_weights"),
        ({"error_costs": {"a": 1}}, "error_costs"),
        ({"paused": [1]}, "paused"),
    ],
    ids=str,
)
def test_a_bad_live_setting_is_refused_by_name_and_changes_nothing(guarded, body, field):
    before = guarded.get("/v1/settings")
    status, problem = patch(guarded, {"slack": 0.9} | body, **ADMIN)
    assert (status, problem["field"]) == (400, field)
    assert guarded.get("/v1/settings") == before


@pytest.mark.parametrize("body", [b"", b"[]", b"{", b"[" * 10_000, b"\xff"], ids=len)
def test_a_body_that_names_no_setting_is_refused(guarded, body):
    assert patch(guarded, body, **ADMIN)[0] == 400


def test_only_the_admin_token_changes_settings(guarded):
    assert patch(guarded, {"capacity": 3})[0] == 403
    assert patch(guarded, {"capacity": 3}, headers={"Authorization": "Bearer x"})[0] == 401
    assert patch(guarded, {"capacity": 3}, **ADMIN)[1]["capacity"] == 3
    assert guarded.call("/v1/status", **ADMIN)[0] == 200


def test_asks_under_another_routing_and_foreign_cursors_are_refused(guarded):
    for route, body in (("/v1/events", events.wanted("ann")), ("/v1/workers/ann/next", {})):
        status, problem = guarded.call(route, body)
        assert (status, "needs routing=pull" in problem["error"]) == (400, True)
    cursor = guarded.get("/v1/open-requests")["cursor"]
    for query in (f"state=open&after={cursor}", "state=open&after=x", "state=decided"):
        assert guarded.call(f"/v1/objects?{query}")[0] == 400
