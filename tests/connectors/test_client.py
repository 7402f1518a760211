"""The client against servers that behave as a daemon in trouble would, or as no daemon."""

import json
from contextlib import asynccontextmanager

import pytest
from aiohttp import web
from aiohttp.test_utils import RawTestServer

from adasprt.connectors import client as module
from adasprt.connectors.client import Client, RefusedError, batches
from adasprt.schemas.errors import AdasprtError, InputError


@asynccontextmanager
async def calling(handler, patience=60):
    async with (
        RawTestServer(handler) as server,
        Client(str(server.make_url("/")), None, patience=patience) as client,
    ):
        yield client


def replying(*replies):
    left = list(replies)

    async def handler(request):
        status, body = left.pop(0) if len(left) > 1 else left[0]
        return web.Response(status=status, text=body if isinstance(body, str) else json.dumps(body))

    return handler


def test_batches_keep_the_order_and_are_bounded_in_count_and_size():
    events = [b"%d" % n for n in range(6000)] + [b"x" * 400_000] * 3
    made = list(batches(events))
    assert [event for batch in made for event in batch] == events
    assert list(map(len, made)) == [5000, 1002, 1]


async def test_a_batch_that_is_too_large_goes_in_halves_and_in_order():
    stored = []

    async def handler(request):
        if len(events := await request.json()) > 2:
            return web.json_response({"error": "too large"}, status=413)
        stored.extend(events)
        return web.json_response({"accepted": len(events)}, status=202)

    async with calling(handler) as client:
        await client.post([b"%d" % n for n in range(7)])
    assert (stored, client.accepted) == (list(range(7)), 7)


async def test_passing_trouble_is_waited_out_and_a_refusal_is_not():
    busy = {"error": "busy"}
    replies = (429, busy), (502, "<html>"), (202, {"accepted": 1}), (400, {"error": "no\x1b[0m"})
    async with calling(replying(*replies)) as client:
        await client.post([b"1"])
        with pytest.raises(RefusedError, match=r"no\\x1b\[0m"):
            await client.post([b"1"])
    assert client.accepted == 1
    async with calling(replying((503, busy)), patience=0.1) as client:
        with pytest.raises(RefusedError, match="busy"):
            await client.status()


@pytest.mark.parametrize("reply", [(200, "<html>"), (200, {}), (404, "<html>"), (302, "")])
async def test_another_kind_of_server_is_said_to_be_no_daemon(reply):
    async with calling(replying(reply)) as client:
        with pytest.raises(AdasprtError, match="as a daemon"):
            await client.status()


async def test_a_slow_empty_page_is_not_taken_for_the_end_of_a_feed(monkeypatch):
    monkeypatch.setattr(module, "_WHOLE_PAGE_SECONDS", -1)
    pages = [(200, {"events": events, "cursor": "c"}) for events in ([], [1], [])]
    read = []

    async def read_all(client):
        async for page in client.history("decisions"):
            read.extend(map(bytes, page.events))

    async with calling(replying(*pages)) as client:
        with pytest.raises(AdasprtError, match="cannot read the decisions"):
            await read_all(client)
    assert read == [b"1"]


@pytest.mark.parametrize(
    ("given", "used"),
    [
        (" localhost:8080/ ", "http://localhost:8080"),
        ("http://[::1]:8080/#object=a", "http://[::1]:8080"),
        ("https://localhost/labels/", "https://localhost/labels"),
    ],
)
def test_an_address_may_be_typed_or_pasted(given, used):
    assert Client(given, None, patience=0).url == used


@pytest.mark.parametrize("given", ["", "ftp://localhost", "localhost:port", "a:secret@localhost"])
def test_a_bad_address_is_refused_without_showing_a_password(given):
    with pytest.raises(InputError, match="--url") as error:
        Client(given, None, patience=0)
    assert "secret" not in str(error.value)


async def test_a_proxys_own_limit_is_kept_to():
    stored, limit = [], 2**20

    async def nginx(request):
        if len(body := await request.content.read()) > limit:
            refused.append(len(body))
            return web.Response(status=413, text="<html>413 Request Entity Too Large</html>")
        stored.extend(json.loads(body))
        return web.json_response({"accepted": len(json.loads(body))}, status=202)

    events, refused = [b'"%0254d"' % n for n in range(10_000)], []
    async with calling(nginx) as client:
        for batch in batches(events):
            await client.post(batch)
        assert refused == []
        limit = 100_000
        for batch in batches(events):
            await client.post(batch)
        with pytest.raises(RefusedError, match=r"a proxy .* finds the event too large"):
            await client.post([b'"%0100000d"' % 0])
    assert stored == 2 * list(map(json.loads, events))
