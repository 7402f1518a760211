"""One call to `POST /chat/completions`, and what each way of failing means."""

import enum
import json
import math
import re
import urllib.request
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC
from email.utils import parsedate_to_datetime
from typing import Any, NamedTuple, Self

import aiohttp
import msgspec
from msgspec import Struct

from adasprt.connectors.client import cause_of
from adasprt.connectors.models.config import ModelConfig
from adasprt.connectors.models.replies import Token
from adasprt.daemon.clock import Clock

REPLY_BYTES = 16 * 2**20
_CONNECT_WITHIN = 10.0
_MESSAGE_CHARACTERS = 300

# Providers agree on little but the statuses, so these are looked for in the whole of an error.
_ABOUT_THE_ACCOUNT = re.compile(
    r"insufficient_quota|(spend|usage)_limit|credit.balance|api.key.(not.valid|invalid|expired)"
    r"|(invalid|incorrect).api.key|model_not_found",
    re.IGNORECASE,
)
_ABOUT_THE_TEXT = re.compile(
    r"context.(length|size|window)|prompt is too long|string_above_max_length|request too large"
    r"|content.(filter|policy|management)|invalid_prompt|moderation",
    re.IGNORECASE,
)


class Fault(enum.Enum):
    """Whose fault a failure is, which says what to do about it."""

    #: The key, the account or the address. No call will succeed.
    SETUP = enum.auto()
    #: This text will never be taken.
    TEXT = enum.auto()
    #: The text's if other calls succeed, and otherwise the endpoint's.
    UNCLEAR = enum.auto()
    #: The server broke. That may pass, or may be set off by the text.
    BROKEN = enum.auto()
    #: The endpoint asks for fewer calls.
    BUSY = enum.auto()
    #: The way to it is down.
    UNREACHABLE = enum.auto()


class Reply(NamedTuple):
    """What a model said."""

    text: str
    tokens: list[Token]
    cut_short: bool


class Failure(NamedTuple):
    """A call that gave no reply. `wait` is the seconds that the endpoint asks for, if it does."""

    fault: Fault
    cause: str
    wait: float | None = None


class _Part(Struct):
    type: str = "text"
    text: str = ""


class _Message(Struct):
    content: str | list[_Part] | None = None


class _Choice(Struct):
    message: _Message
    finish_reason: str | None = None
    #: Read apart, so that a form that is not known costs the strength and not the label.
    logprobs: Any = None


class _Completion(Struct):
    choices: list[_Choice]


class _Logprobs(Struct):
    content: list[Token]


class Endpoint:
    """Calls one model, for the length of an `async with` block."""

    def __init__(self, model: ModelConfig, key: str, clock: Clock) -> None:
        self._model, self._key, self._clock, self._url = model, key, clock, model.url
        #: The address for messages. A query may hold a key.
        self.address = str(self._url.with_query(None))
        wanted: dict[str, object] = {"temperature": 0}
        if model.logprobs:
            wanted |= {"logprobs": True, "top_logprobs": 5}
        #: Parameters that nobody insists on. Each is left out once the endpoint refuses it.
        self._optional = {k: v for k, v in wanted.items() if k not in model.parameters}
        self._has_replied = False
        # Only under TLS, where a proxy cannot read the key.
        direct = self._url.scheme != "https" or urllib.request.proxy_bypass(self._url.host or "")
        self._proxy = None if direct else urllib.request.getproxies().get("https")

    async def __aenter__(self) -> Self:
        headers = {"Content-Type": "application/json"}
        if self._key:
            headers["Authorization"] = f"Bearer {self._key}"
        self._session = aiohttp.ClientSession(
            headers=headers,
            connector=aiohttp.TCPConnector(limit=0),
            cookie_jar=aiohttp.DummyCookieJar(),
            timeout=aiohttp.ClientTimeout(total=self._model.timeout, connect=_CONNECT_WITHIN),
        )
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._session.close()

    async def ask(self, prompt: str) -> Reply | Failure:
        """One call; and another without the optional parameters that it was refused for."""
        optional = self._optional
        while True:
            try:
                status, headers, body = await self._post(prompt, optional)
            except (aiohttp.ClientError, TimeoutError) as error:
                return self._unanswered(error)
            if status == 200 and (reply := _reply(body)):
                self._has_replied, self._optional = True, _common(self._optional, optional)
                return reply
            failure = self._failure(status, headers, body)
            refused = status in (400, 403, 422, 500, 501) and failure.fault is not Fault.TEXT
            fewer = self._without_named(optional, failure.cause) if refused else optional
            if fewer == optional and failure.fault is Fault.UNCLEAR and not self._has_replied:
                fewer = {}  # Not every server says which parameter it dislikes.
            if fewer == optional:
                return failure
            optional = fewer

    def without_key(self, text: str) -> str:
        """What the endpoint said, fit for a message. Servers do repeat the key they were sent."""
        for secret in filter(None, (self._key, self._url.raw_query_string)):
            text = text.replace(secret, "[hidden]")
        text = " ".join(text.split())
        return text if len(text) <= _MESSAGE_CHARACTERS else f"{text[:_MESSAGE_CHARACTERS]}..."

    async def _post(
        self, prompt: str, optional: Mapping[str, object]
    ) -> tuple[int, Mapping[str, str], bytes]:
        model = self._model
        system = [{"role": "system", "content": model.system}] if model.system else []
        messages = [*system, {"role": "user", "content": prompt}]
        call = {"model": model.model, "messages": messages, **optional, **model.parameters}
        async with self._session.post(
            self._url, data=msgspec.json.encode(call), allow_redirects=False, proxy=self._proxy
        ) as response:
            body = bytearray()
            async for chunk in response.content.iter_any():
                body += chunk
                if len(body) > REPLY_BYTES:
                    return response.status, response.headers, b"more than the limit of a reply"
            return response.status, response.headers, bytes(body)

    @staticmethod
    def _without_named(optional: dict[str, object], cause: str) -> dict[str, object]:
        # `top_logprobs` cannot stay without `logprobs`.
        words = set(re.findall(r"\w+", cause.lower()))
        return {k: v for k, v in optional.items() if not words & {k, k.removeprefix("top_")}}

    def _unanswered(self, error: Exception) -> Failure:
        if isinstance(error, TimeoutError) and not isinstance(error, aiohttp.ClientError):
            return Failure(Fault.UNCLEAR, f"no reply within {self._model.timeout:g} s")
        if isinstance(error, aiohttp.ClientConnectorCertificateError):
            return Failure(Fault.SETUP, self.without_key(str(error.certificate_error)))
        if isinstance(error, aiohttp.ServerDisconnectedError | aiohttp.ClientPayloadError):
            return Failure(Fault.BROKEN, "the connection was cut")
        return Failure(Fault.UNREACHABLE, self.without_key(cause_of(error)))

    def _failure(self, status: int, headers: Mapping[str, str], body: bytes) -> Failure:
        text = body[: 2**16].decode(errors="replace")
        message, code = _error_in(text)
        if status == 200 and isinstance(code, int):
            status = code  # As gateways report what went wrong behind them.
        cause = f"status {status}, {self.without_key(message) or 'with no message'}"
        if 300 <= status < 400:
            return Failure(Fault.SETUP, f"status {status}, a redirect, which is never followed")
        if status == 200:
            return Failure(Fault.BROKEN, f"not a chat completion: {self.without_key(message)}")
        if status in (401, 402, 404, 405) or _ABOUT_THE_ACCOUNT.search(text):
            return Failure(Fault.SETUP, cause)
        if status == 413 or (status < 502 and _ABOUT_THE_TEXT.search(text)):
            return Failure(Fault.TEXT, cause)
        wait = retry_after(headers, self._clock.time())
        if wait is not None or status in (429, 503, 529):
            return Failure(Fault.BUSY, cause, wait)
        if status in (408, 409, 502, 504):
            return Failure(Fault.UNREACHABLE, cause)
        if status == 403:
            return Failure(Fault.SETUP, cause)
        return Failure(Fault.BROKEN if status >= 500 else Fault.UNCLEAR, cause)


def retry_after(headers: Mapping[str, str], now: float) -> float | None:
    """The seconds that a reply asks to wait: as milliseconds, as seconds, or until a date."""
    waits = []
    for name, unit in (("retry-after-ms", 0.001), ("retry-after", 1)):
        with suppress(KeyError, ValueError):
            waits.append(float(headers[name]) * unit)
    if (then := _date(headers.get("retry-after"))) is not None:
        # By the server's own clock where it shows it, as ours may differ.
        waits.append(max(0, then - (_date(headers.get("date")) or now)))
    return max((wait for wait in waits if 0 <= wait < math.inf), default=None)


def _date(text: str | None) -> float | None:
    try:
        date = parsedate_to_datetime(text or "")
    except (ValueError, OverflowError):
        return None
    return date.replace(tzinfo=date.tzinfo or UTC).timestamp()


def _common(first: dict[str, object], second: dict[str, object]) -> dict[str, object]:
    return {name: value for name, value in first.items() if name in second}


def _reply(body: bytes) -> Reply | None:
    try:
        # Not msgspec's parser: servers write -Infinity, and end a reply inside a character.
        choices = msgspec.convert(json.loads(body.decode(errors="replace")), _Completion).choices
    except (ValueError, RecursionError):
        return None
    if not choices:
        return Reply("", [], False)
    content, tokens = choices[0].message.content or "", []
    with suppress(ValueError):
        tokens = msgspec.convert(choices[0].logprobs, _Logprobs).content
    if not isinstance(content, str):
        content = "".join(part.text for part in content if part.type == "text")
    return Reply(content, tokens, choices[0].finish_reason == "length")


def _error_in(text: str) -> tuple[str, object]:
    """An error's message and code, in OpenAI's form or its common relatives; else the text."""
    found: Any = None
    with suppress(ValueError, RecursionError):
        found = msgspec.json.decode(text)
    match found[0] if isinstance(found, list) and found else found:
        case {"error": {"message": str(message)} as error}:
            return message, error.get("code")
        case {"error": str(message)} | {"message": str(message)} | {"detail": str(message)}:
            return message, None
        case None:
            return text, None
    # Encoded afresh, so that no escape hides a key from `without_key`.
    return msgspec.json.encode(found).decode(), None
