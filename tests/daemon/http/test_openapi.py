"""The OpenAPI document, against its standard, the server's routes, real replies and the manual."""

import re

import pytest
from aiohttp import web
from jsonschema import Draft202012Validator
from openapi_spec_validator import OpenAPIV31SpecValidator

from adasprt.daemon.service import Daemon
from adasprt.daemon.settings import load_settings
from adasprt.schemas import limits
from tests.support import events, needs
from tests.support.answering import answer_all
from tests.support.cli import adasprt_json
from tests.support.daemon import DaemonProcess, eventually


@pytest.fixture(scope="module")
def document():
    return adasprt_json("schema", "--openapi")


def operations(document):
    return {(method.upper(), path) for path, item in document["paths"].items() for method in item}


def follows(document, content, body):
    kind = "application/json" if isinstance(body, dict | list) else None
    schema = content[kind or next(name for name in content if name.startswith("text/"))]["schema"]
    checker = Draft202012Validator.FORMAT_CHECKER
    root = {"components": document["components"]} | schema
    Draft202012Validator(root, format_checker=checker).validate(body)


def test_it_follows_its_standard(document):
    OpenAPIV31SpecValidator(document).validate()


async def test_it_lists_exactly_the_routes_that_are_served(document, tmp_path, monkeypatch):
    apps, runner = [], web.AppRunner
    monkeypatch.setattr(web, "AppRunner", lambda app, **o: apps.append(app) or runner(app, **o))
    async with Daemon(load_settings({"data_dir": tmp_path, "http_port": 0})):
        served = {(route.method, route.resource.canonical) for route in apps[0].router.routes()}
    assert {route for route in served if route[0] != "HEAD"} == operations(document)


def test_the_manual_names_every_route_parameter_and_field(document):
    page = (needs.ROOT / "docs/http.md").read_text()
    assert set(re.findall(r"`(GET|POST|PATCH) (/[^`?]*)", page)) == operations(document)
    names = {
        parameter["name"]
        for item in document["paths"].values()
        for parameter in item.get("get", {}).get("parameters", ())
    }
    for view in ("Status", "ObjectView", "WorkerView", "WorkerPage", "RequestPage", "Problem"):
        names |= document["components"]["schemas"][view]["properties"].keys()
    assert names - set(re.findall(r"`(\w+)`", page)) == set()


def test_real_calls_and_replies_follow_it(document, tmp_path):
    called = set()

    def check(route, expected, body=None, *, to=None, method=None, **options):
        method = method or ("GET" if body is None else "POST")
        operation = document["paths"][route][method.lower()]
        status, reply = daemon.call(to or route, body, method=method, **options)
        assert status == expected, reply
        follows(document, operation["responses"][str(status)]["content"], reply)
        if status == 202:
            follows(document, operation["requestBody"]["content"], body)
        called.add((method, route))
        return reply

    def check_all_without_parameters():
        for method, route in operations(document):
            if method == "GET" and "objects" not in route:
                check(route, 200)

    def state_of(id):
        return check("/v1/objects/{id}", 200, to=f"/v1/objects/{id}")["state"]

    with DaemonProcess(data_dir=tmp_path, http_token="secret", max_open_objects=3) as daemon:
        check_all_without_parameters()
        check("/v1/events", 202, [events.created(id) for id in "abc"])
        check("/v1/events", 429, events.created("d"))
        check("/v1/events", 202, events.label("d", "ann", 1))
        eventually(lambda: daemon.status()["dead_letters"])
        assert state_of("a") == "waiting"
        check("/v1/events", 202, [events.worker(n) for n in range(10)])
        eventually(lambda: state_of("b") == "requested")
        check("/v1/events", 202, events.cancelled("b"))
        answer_all(daemon)
        assert [state_of(id) for id in "ab"] == ["decided", "cancelled"]
        check_all_without_parameters()
        assert events.of_type(check("/v1/requests", 200)["events"], "label.withdrawn")

        check("/v1/objects", 200, to="/v1/objects?id=a")
        check("/v1/objects", 404, to="/v1/objects?id=z")
        check("/v1/decisions", 400, to="/v1/decisions?after=nonsense")
        check("/v1/workers", 400, to="/v1/workers?sort=nonsense")
        check("/v1/events", 400, [events.label("a", "ann", "no class")])
        check("/v1/events", 413, [events.created("a", note="x" * limits.EVENT_BYTES)])
        check("/v1/workers/{id}/next", 400, {}, to="/v1/workers/ann/next")
        check("/v1/settings", 400, {"cost": -1}, method="PATCH")
        check("/v1/settings", 200, {"routing": "pull"}, method="PATCH")
        check("/v1/workers/{id}/next", 200, {}, to="/v1/workers/ann/next")
        check("/v1/events", 202, events.created("e"))
        eventually(lambda: check("/v1/objects", 200, to="/v1/objects?state=open")["objects"])
        check("/v1/workers/{id}/next", 200, {"want": 1}, to="/v1/workers/0/next")
        check("/v1/open-requests", 200)
        for route in ("/", "/v1/status", "/metrics"):
            check(route, 401, headers={"Authorization": ""})
    assert called == operations(document)
