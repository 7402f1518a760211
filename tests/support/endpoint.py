"""A mock of OpenAI's `POST /chat/completions` on loopback, with simulated models behind it."""

import asyncio
import hashlib
import inspect
import json
import math
import re
import threading
import time
import zlib
from collections import Counter
from dataclasses import dataclass

from aiohttp import web

CLASSES = ("ham", "spam")
PROMPT = "Is this message ham or spam? {text}"


def truth_of(object):
    return CLASSES[zlib.crc32(object.encode()) >> 8 & 1]


def luck(*words):
    """A number from 0 to 1 that is the same for the same words."""
    return int.from_bytes(hashlib.sha256(repr(words).encode()).digest()[:4]) / 2**32


@dataclass
class Call:
    """What the endpoint was sent. `object` is the text's first word between `<` and `>`."""

    body: dict
    request: web.Request
    at: float
    #: Counted from 1, among the calls about this object to this model.
    attempt: int = 0
    #: Whether a completion was made, as a provider would bill it.
    paid: bool = False

    @property
    def model(self):
        return self.body["model"]

    @property
    def prompt(self):
        return self.body["messages"][-1]["content"]

    @property
    def object(self):
        found = re.search(r"<(.*?)>", self.prompt)
        return found and found[1]


def completion(content, probability=None, **choice):
    """A reply of one token. With a `probability`, the other class has the rest."""
    choice = {
        "message": {"role": "assistant", "content": content},
        "finish_reason": "stop",
    } | choice
    if probability is not None:
        shares = dict.fromkeys(CLASSES, 1 - probability) | {content: probability}
        top = [{"token": token, "logprob": math.log(share)} for token, share in shares.items()]
        token = {"token": content, "logprob": math.log(probability), "top_logprobs": top}
        choice["logprobs"] = {"content": [token]}
    return web.json_response({"object": "chat.completion", "choices": [choice]})


def error(status, message="It failed.", code=None, headers=None):
    body = {"error": {"message": message, "type": "invalid_request_error", "code": code}}
    return web.json_response(body, status=status, headers=headers)


def simulated(call):
    """The model `80` is right on 80% of the objects, and knows how likely it is to be."""
    accuracy = int(call.model) / 100
    sure = accuracy + (1 - accuracy) * (2 * luck(call.model, call.object, "sure") - 1)
    right = luck(call.model, call.object) < sure
    label = CLASSES[CLASSES.index(truth_of(call.object)) == right]
    return completion(label, min(sure, 1 - 1e-9) if call.body.get("logprobs") else None)


class MockEndpoint:
    """Serves from a thread, for the length of a `with` block.

    `behave` takes a `Call` and returns a response, or None for the simulated model's. It may be
    async, and may be replaced at any time. Every call takes `delay` seconds at least.
    """

    def __init__(self, behave=simulated, delay=0):
        self.behave, self.delay = behave, delay
        self.calls, self._attempts = [], Counter()
        self.in_flight = self.most_in_flight = 0

    def __enter__(self):
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self._in_thread(self._start())
        return self

    def __exit__(self, *_):
        self._in_thread(self._runner.cleanup())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def paid(self):
        """How often each model was paid for each object."""
        return Counter((call.model, call.object) for call in self.calls if call.paid)

    def table(self, model, price=1, **more):
        """The `[[models]]` table of a model here. Its worker has the same name."""
        return {"worker": model, "base_url": self.url, "model": model, "price": price} | more

    def _in_thread(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result()

    async def _start(self):
        app = web.Application(client_max_size=2**26)
        app.router.add_post("/v1/chat/completions", self._handle)
        self._runner = web.AppRunner(app, shutdown_timeout=0.1, access_log=None)
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", 0, backlog=1024).start()
        self.url = f"http://127.0.0.1:{self._runner.addresses[0][1]}/v1"

    async def _handle(self, request):
        call = Call(await request.json(), request, time.monotonic())
        self._attempts[call.model, call.object] += 1
        call.attempt = self._attempts[call.model, call.object]
        self.calls.append(call)
        self.in_flight += 1
        self.most_in_flight = max(self.most_in_flight, self.in_flight)
        try:
            await asyncio.sleep(self.delay)
            response = self.behave(call)
            response = await response if inspect.isawaitable(response) else response
            response = simulated(call) if response is None else response
            call.paid = response.status == 200
            return response
        finally:
            self.in_flight -= 1


def write_files(folder, objects, tables, prompt=PROMPT):
    """The two files of `connect models`, and the arguments that name them."""
    rows = (json.dumps({"object": name, "text": f"Message <{name}>."}) for name in objects)
    (folder / "objects.jsonl").write_text("\n".join(rows) + "\n")
    lines = [f"prompt = {json.dumps(prompt)}"]
    for table in tables:
        lines += ["[[models]]", *(f"{k} = {json.dumps(v)}" for k, v in table.items())]
    (folder / "models.toml").write_text("\n".join(lines) + "\n")
    return ["connect", "models", folder / "objects.jsonl", "--models", folder / "models.toml"]
