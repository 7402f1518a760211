"""Past each limit, a clear refusal, from a daemon that runs under a cap on memory and CPU time."""

import gzip
import http.client
import json
import re
import resource
import socket
from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest

from adasprt.daemon.http.server import MOST_CONNECTIONS
from adasprt.schemas import limits
from tests.support.daemon import DaemonProcess, eventually
from tests.support.events import cancelled, created, label, verified, worker


def cap():
    resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
    resource.setrlimit(resource.RLIMIT_CPU, (60, 60))


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    process = DaemonProcess(data_dir=tmp_path_factory.mktemp("data"), max_open_objects=100)
    with ExitStack() as stack:
        stack.push(process)
        yield process.start(preexec_fn=cap)


def connect(daemon):
    return http.client.HTTPConnection("127.0.0.1", urlsplit(daemon.url).port, timeout=60)


def test_a_batch_that_says_it_is_too_large_is_refused_unread(daemon):
    connection = connect(daemon)
    connection.request("POST", "/v1/events", headers={"Content-Length": str(10**12)})
    response = connection.getresponse()
    assert (response.status, str(limits.BATCH_BYTES) in response.read().decode()) == (413, True)


def test_a_batch_that_unpacks_too_large_is_refused(daemon):
    packed = gzip.compress(b" " * 2**28, 1)
    assert daemon.call("/v1/events", packed, {"Content-Encoding": "gzip"})[0] == 413
    assert daemon.call("/v1/events", b"not gzip", {"Content-Encoding": "gzip"})[0] == 400


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        (created("o", pad="x" * limits.EVENT_BYTES), 413, "the limit is 524288"),
        (created("o" * (limits.ID_CHARACTERS + 1)), 400, "object: .*2048"),
        (b'{"x":' * 10**6, 400, "nests deeper than 64"),
        (b"[" + b"1," * (limits.BATCH_BYTES // 2 - 2) + b"1]", 400, "item 1"),
        (b"1\n" * (limits.BATCH_BYTES // 2), 400, "item 1"),
        (b'"' + b"[" * 500_000, 400, "not JSON"),
    ],
    ids=["event", "id", "nesting", "tiny items", "tiny lines", "endless string"],
)
def test_an_item_past_a_limit_is_refused_by_name(daemon, body, status, cause):
    refused = daemon.call("/v1/events", body)
    assert refused[0] == status
    assert re.search(cause, refused[1]["error"])


def test_what_real_users_bring_is_within_the_limits(daemon):
    workers = [f"{i:036}" for i in range(10_000)]
    url = "https://example.org/" + "x" * 2000
    daemon.post([worker(workers[-1]), created(url, workers=workers)])
    (request,) = daemon.get("/v1/requests", wait=30)["events"]
    assert (request["object"], request["worker"]) == (url, workers[-1])
    daemon.post(cancelled(url))


def test_a_label_past_an_object_s_limit_becomes_a_dead_letter(daemon):
    crowd = [label("gold", f"{i:0200}", 1) for i in range(1400)]
    daemon.post([verified("gold", 1), *crowd])
    rejected = daemon.get("/v1/dead-letters", wait=30)["events"][0]
    assert "ids already take 262144 bytes" in rejected["reason"]
    assert json.loads(rejected["event"]) in crowd[1250:]


def test_a_full_backlog_refuses_objects_and_still_takes_what_drains_it(daemon):
    objects = [created(f"b{i}", workers=["nobody"]) for i in range(101)]
    assert daemon.call("/v1/events", objects)[0] == 413
    eventually(lambda: daemon.call("/v1/events", objects[:100])[0] == 202)
    status, problem = daemon.call("/v1/events", objects[100:])
    assert (status, "max_open_objects is 100" in problem["error"]) == (429, True)
    daemon.post(verified("b0", 1))
    eventually(lambda: daemon.call("/v1/events", objects[100:])[0] == 202)
    eventually(lambda: daemon.call("/v1/objects/b100")[0] == 200)
    daemon.post([cancelled(event["object"]) for event in objects])


def test_a_connection_past_the_limit_is_told_so_and_the_daemon_recovers(daemon):
    address = ("127.0.0.1", urlsplit(daemon.url).port)
    with ExitStack() as stack:
        for _ in range(MOST_CONNECTIONS):
            stack.enter_context(socket.create_connection(address))
        extra = stack.enter_context(socket.create_connection(address, timeout=60))
        assert b"too many open connections" in extra.recv(1000)
    eventually(lambda: daemon.call("/healthz")[0] == 200)
