"""Jobs on the broker, filled before a contender starts."""

import asyncio
import subprocess
import sys
import time
import uuid
from contextlib import ExitStack, contextmanager, redirect_stdout
from io import StringIO

from adasprt.daemon.log.opening import open_log
from adasprt.daemon.log.port import Topic, Write
from adasprt.daemon.settings import load_settings
from adasprt.schemas.wire.partitioning import key_of, partition_of
from tests.benchmarks import workloads
from tests.benchmarks.peers import PARTITIONS, Times
from tests.support.daemon import DaemonProcess


def keyed(events):
    """Events as writes, partitioned as Java's client would."""
    writes = [Write(Topic.EVENTS, partition, []) for partition in range(PARTITIONS)]
    for event, line in zip(events, workloads.as_lines(events), strict=True):
        key = key_of(event)
        writes[partition_of(key, PARTITIONS)].records.append((key, line))
    return writes


def length(writes):
    return sum(len(write.records) for write in writes)


def new_job(bench, writes=()):
    """The settings of a job whose topics exist and hold `writes`."""
    settings = {
        "job": f"bench-{uuid.uuid4().hex[:8]}",
        "kafka_bootstrap_servers": bench.broker.address,
        "partitions": PARTITIONS,
    }
    append(settings, writes)
    return settings


def append(settings, writes):
    async def fill():
        log = await open_log(load_settings(settings))
        try:
            for write in writes:
                for at in range(0, len(write.records), 20_000):
                    await log.append([write._replace(records=write.records[at : at + 20_000])])
        finally:
            await log.close()

    asyncio.run(fill())


@contextmanager
def daemons(count, settings, ready=True):
    """Running daemons, whose logs are not shown."""
    with redirect_stdout(StringIO()), ExitStack() as stack:
        started = [stack.push(DaemonProcess(**settings)) for _ in range(count)]
        for daemon in started:
            daemon.start(ready=ready)
        yield started


def wait_for(daemon, done, every=0.05):
    """The first status of which `done` holds."""
    deadline = time.monotonic() + 600
    while not done(status := daemon.status()):
        assert time.monotonic() < deadline, status
        time.sleep(every)
    return status


def peer_command(module, *arguments):
    return [sys.executable, "-m", f"tests.benchmarks.peers.{module}", *map(str, arguments)]


def run_peer(bench, writes, *name):
    """The times that a peer takes over a backlog."""
    job = new_job(bench, writes)["job"]
    command = peer_command(*name, bench.broker.address, job, length(writes))
    done = subprocess.run(command, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr
    return Times(*map(float, done.stdout.split()[-2:]))
