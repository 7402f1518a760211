"""Small things that the tests of both logs do."""

import asyncio
import os
import sys
import textwrap

from adasprt.daemon.log.port import Topic, Write
from tests.support.needs import ROOT


def write(topic, partition, *values):
    """A write of keyless records."""
    return Write(topic, partition, [(None, value) for value in values])


def values(records):
    return [record.value for record in records]


async def drain(reader, count):
    """The next `count` records of a reader, as one list."""
    records = []
    async with asyncio.timeout(30):
        while len(records) < count:
            for found in (await reader.read(count - len(records), 0.2)).values():
                records += found
    return records


async def read_all(log, topic=Topic.EVENTS, partition=0, start=0):
    """Every committed record of a partition, once no transaction is open."""
    end = (await log.ends(topic))[partition]
    reader = await log.reader(topic, {partition: start})
    records = []
    async with asyncio.timeout(30):
        while reader.positions[partition] < end:
            records += (await reader.read(10_000, 0.02)).get(partition, ())
    await reader.close()
    return records


async def until(condition, seconds=30):
    """Wait for an async condition to hold."""
    async with asyncio.timeout(seconds):
        while True:
            if await condition():
                return
            await asyncio.sleep(0.05)


async def child(body, **settings):
    """Start a process that runs `body` with `log` open. Its output is piped."""
    program = (
        "import asyncio, sys\n"
        "from adasprt.daemon.log.opening import open_log\n"
        "from adasprt.daemon.log.port import *\n"
        "from adasprt.daemon.settings import load_settings\n"
        "async def main():\n"
        f"    log = await open_log(load_settings({settings!r}))\n"
        f"{textwrap.indent(textwrap.dedent(body), '    ')}\n"
        "asyncio.run(asyncio.wait_for(main(), 120))\n"
    )
    return await asyncio.create_subprocess_exec(
        sys.executable, "-u", "-c", program, stdout=asyncio.subprocess.PIPE, cwd=ROOT
    )


def descriptors():
    """How many files and sockets this process has open."""
    return len(os.listdir("/dev/fd"))
