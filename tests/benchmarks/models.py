"""`connect models` with 200 calls in flight, against a mock that takes a second for each."""

import asyncio
import resource
import tempfile
from pathlib import Path

import aiohttp

from tests.benchmarks.measuring import Figure, in_new_process
from tests.support.cli import adasprt
from tests.support.endpoint import MockEndpoint, write_files

_CALLS, _SECONDS = 200, 1.0


def _bare_loop(url, names):
    """Calls and nothing else: the most that the endpoint allows."""
    left = iter(names)

    async def call(session):
        for name in left:
            body = {"model": "90", "messages": [{"content": f"<{name}>"}], "logprobs": True}
            async with session.post(f"{url}/chat/completions", json=body) as response:
                await response.json()

    async def main():
        async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=0)) as session:
            await asyncio.gather(*(call(session) for _ in range(_CALLS)))

    asyncio.run(main())


def _rate(mock):
    return len(mock.calls) / (mock.calls[-1].at - mock.calls[0].at + _SECONDS)


def _children():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def in_flight(bench):
    """A new job on the connector's own daemon, from its first call to its last."""
    names = [f"o{number}" for number in range(bench.size(6000))]
    with MockEndpoint(delay=_SECONDS) as bare:
        in_new_process(_bare_loop, bare.url, names)
    with MockEndpoint(delay=_SECONDS) as mock, tempfile.TemporaryDirectory() as folder:
        command = write_files(Path(folder), names, [mock.table("90", concurrency=_CALLS)])
        before = _children()
        adasprt(*command, "--classes", "ham,spam", "--until-done", cwd=folder)
        used = _children() - before
    assert mock.most_in_flight == min(_CALLS, len(names)), mock.most_in_flight
    what = f"`connect models`, {_CALLS} calls of a second in flight"
    yield Figure(what, "calls a second", _rate(mock), "bare loop", _rate(bare), at_least=0.9)
    yield Figure("Its processor time, with its daemon", "ms a call", 1000 * used / len(mock.calls))
