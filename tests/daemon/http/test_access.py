"""Who may call the daemon."""

import socket
from urllib.parse import urlsplit

import pytest

from tests.support.cli import adasprt
from tests.support.daemon import DaemonProcess
from tests.support.events import created

TOKEN = "correct-horse-battery"
ROUTES = ["/", "/metrics", "/v1/status", "/v1/workers", "/v1/requests", "/v1/objects/o", "/other"]


def test_listening_beyond_loopback_needs_a_token(tmp_path):
    done = adasprt("run", "--http-host", "0.0.0.0", "--data-dir", tmp_path / "data", code=2)
    assert done.stderr.startswith("adasprt: http_token: must be set to listen on '0.0.0.0'")
    assert not (tmp_path / "data").exists()


def test_with_a_token_only_the_probes_are_open_and_it_is_never_logged(tmp_path):
    with DaemonProcess(data_dir=tmp_path, http_token=TOKEN, log_level="debug") as daemon:
        for given in ("", TOKEN, f"Basic {TOKEN}", f"Bearer {TOKEN}x", "Bearer é"):
            wrong = {"Authorization": given}
            assert {daemon.call(route, headers=wrong)[0] for route in ROUTES} == {401}
            assert daemon.call("/v1/events", created("o"), wrong)[0] == 401
            assert daemon.call("/healthz", headers=wrong)[0] == 200
            assert daemon.call("/readyz", headers=wrong)[0] == 200
        status, body = daemon.call("/v1/status", headers={"Host": "adasprt.example"})
        assert (status, body["events"]) == (200, 0)
        with socket.create_connection(("127.0.0.1", urlsplit(daemon.url).port)) as malformed:
            malformed.sendall(f"GET / HTTP/1.1\r\nAuthorization : Bearer {TOKEN}\r\n\r\n".encode())
            assert b" 400 " in malformed.recv(100)
        assert daemon.stop() == 0
        assert TOKEN not in daemon.stderr


@pytest.fixture(scope="module")
def open_daemon(tmp_path_factory):
    with DaemonProcess(data_dir=tmp_path_factory.mktemp("data")) as daemon:
        yield daemon


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        {"Host": "rebound.example", "Origin": "http://rebound.example"},
        {"Host": "127.0.0.1.rebound.example"},
    ],
    ids=str,
)
def test_without_a_token_other_sites_pages_can_neither_post_nor_read(open_daemon, headers):
    assert open_daemon.call("/v1/events", created("o"), headers)[0] == 403
    assert open_daemon.call("/v1/decisions", headers=headers)[0] == 403
    assert open_daemon.status()["events"] == 0


def test_without_a_token_its_own_page_and_local_programs_can(open_daemon):
    own = {"Origin": open_daemon.url, "Sec-Fetch-Site": "same-origin"}
    for headers in (own, {"Host": "localhost:9000"}, {"Host": "[::1]:9000"}):
        assert open_daemon.call("/v1/status", headers=headers)[0] == 200
