"""One call, against a mock that fails as providers do."""

import asyncio
import json

import pytest
from aiohttp import web

from adasprt.connectors.models import endpoint as module
from adasprt.connectors.models.config import ModelConfig
from adasprt.connectors.models.endpoint import Endpoint, Fault, retry_after
from adasprt.daemon.clock import SYSTEM_CLOCK
from tests.support.endpoint import MockEndpoint, completion, error

KEY = "sk-very/secret"


async def ask(behave, times=1, **more):
    with MockEndpoint(behave) as mock:
        async with Endpoint(ModelConfig(**mock.table("90", **more)), KEY, SYSTEM_CLOCK) as endpoint:
            results = [await endpoint.ask("<a>") for _ in range(times)]
    return results[-1], mock.calls


async def test_what_is_sent():
    reply, (call,) = await ask(lambda _: completion("ham", 0.9), system="S", parameters={"seed": 1})
    assert call.request.headers["Authorization"] == f"Bearer {KEY}"
    assert call.body == {
        "model": "90",
        "messages": [{"role": "system", "content": "S"}, {"role": "user", "content": "<a>"}],
        "temperature": 0,
        "logprobs": True,
        "top_logprobs": 5,
        "seed": 1,
    }
    assert (reply.text, [token.token for token in reply.tokens]) == ("ham", ["ham"])


@pytest.mark.parametrize(
    ("response", "text"),
    [
        (lambda: completion(None, finish_reason="content_filter"), ""),
        (lambda: completion([{"type": "thinking"}, {"type": "text", "text": "ham"}]), "ham"),
        (lambda: completion("ham", logprobs={"content": [{"token": "h", "logprob": None}]}), "ham"),
        (lambda: completion("ham \ud83d"), "ham \ud83d"),
        (lambda: web.json_response({"choices": []}), ""),
    ],
)
async def test_an_odd_completion_is_a_reply_and_is_not_bought_again(response, text):
    reply, calls = await ask(lambda _: response())
    assert (reply.text, reply.tokens, len(calls)) == (text, [], 1)


def cut(call):
    call.request.transport.abort()


@pytest.mark.parametrize(
    ("behave", "fault"),
    [
        (lambda _: error(401, f"Incorrect API key provided: {KEY}"), Fault.SETUP),
        (
            lambda _: web.Response(status=401, text=json.dumps([KEY]).replace("/", r"\/")),
            Fault.SETUP,
        ),
        (lambda _: error(401, "x" * 290 + KEY), Fault.SETUP),
        (lambda _: error(400, "API key not valid."), Fault.SETUP),
        (lambda _: error(403, "Country not supported"), Fault.SETUP),
        (lambda _: error(404, code="model_not_found"), Fault.SETUP),
        (lambda _: error(429, code="insufficient_quota"), Fault.SETUP),
        (lambda _: error(429, code="project_spend_limit_exceeded"), Fault.SETUP),
        (lambda _: error(400, code="context_length_exceeded"), Fault.TEXT),
        (lambda _: error(400, code="content_filter"), Fault.TEXT),
        (lambda _: error(429, "Request too large for this model"), Fault.TEXT),
        (lambda _: error(413), Fault.TEXT),
        (lambda _: error(400), Fault.UNCLEAR),
        (lambda _: error(429, code="rate_limit_exceeded"), Fault.BUSY),
        (lambda _: error(503), Fault.BUSY),
        (lambda _: web.json_response({"error": {"message": "Slow", "code": 429}}), Fault.BUSY),
        (lambda _: error(500, headers={"Retry-After": "1"}), Fault.BUSY),
        (lambda _: error(500), Fault.BROKEN),
        (lambda _: web.Response(text="<html>Log in</html>"), Fault.BROKEN),
        (cut, Fault.BROKEN),
        (lambda _: web.Response(status=502, text="<html>"), Fault.UNREACHABLE),
    ],
)
async def test_whose_fault_a_failure_is(behave, fault):
    failure, _ = await ask(behave)
    assert failure.fault is fault
    assert "sk-very" not in failure.cause


async def test_a_reply_has_limits_in_time_and_size(monkeypatch):
    failure, _ = await ask(lambda _: asyncio.sleep(5), timeout=0.05)
    assert failure[:2] == (Fault.UNCLEAR, "no reply within 0.05 s")
    monkeypatch.setattr(module, "REPLY_BYTES", 1000)
    failure, _ = await ask(lambda _: completion("ham" * 1000))
    assert "limit" in failure.cause


@pytest.mark.parametrize("status", [302, 307])
async def test_a_redirect_is_not_followed(status):
    with MockEndpoint() as elsewhere:
        moved = {"Location": f"{elsewhere.url}/chat/completions"}
        failure, _ = await ask(lambda _: web.Response(status=status, headers=moved))
    assert (failure.fault, "redirect" in failure.cause, elsewhere.calls) == (Fault.SETUP, True, [])


@pytest.mark.parametrize(
    ("name", "status", "message", "kept"),
    [
        ("logprobs", 403, "You are not allowed to request logprobs", {"temperature"}),
        ("top_logprobs", 422, "Unexpected field top_logprobs", {"temperature", "logprobs"}),
        ("temperature", 400, "Unsupported value: 'temperature'", {"logprobs", "top_logprobs"}),
        ("logprobs", 400, "Bad request", set()),
    ],
)
async def test_a_parameter_that_is_refused_is_left_out_from_then_on(name, status, message, kept):
    reply, calls = await ask(lambda call: error(status, message) if name in call.body else None, 2)
    assert reply.text in ("ham", "spam")
    assert [set(call.body) - {"model", "messages"} for call in calls[1:]] == [kept, kept]


@pytest.mark.parametrize(
    ("headers", "seconds"),
    [
        ({"retry-after": "2"}, 2),
        ({"retry-after-ms": "250"}, 0.25),
        ({"retry-after": "Thu, 01 Jan 1970 00:01:00 GMT"}, 50),
        ({"retry-after": "Thu Jan  1 00:01:00 1970", "date": "Thu, 01 Jan 1970 00:00:57 GMT"}, 3),
        ({"retry-after": "Thu, 01 Jan 1970 00:00:00 GMT"}, 0),
        *(({"retry-after": text}, None) for text in ("soon", "-1", "nan", "inf", "")),
    ],
)
def test_retry_after(headers, seconds):
    assert retry_after(headers, now=10) == seconds
