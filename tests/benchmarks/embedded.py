"""The daemon on the embedded log, over HTTP."""

import tempfile
import time
from pathlib import Path

from tests.benchmarks import jobs, workloads
from tests.benchmarks.measuring import Figure, resident_bytes


def _post(daemon, lines, batch):
    """Post one batch after another, and wait until all are handled."""
    events = daemon.status()["events"] + len(lines)
    for at in range(0, len(lines), batch):
        daemon.post(b"\n".join(lines[at : at + batch]))
    jobs.wait_for(daemon, lambda status: status["events"] == events)


def over_http(bench):
    """One client. Every answer follows a sync to disk."""
    lines = workloads.as_lines(workloads.conversation(bench.size(200_000)))

    def rate(lines, batch):
        with tempfile.TemporaryDirectory() as folder, jobs.daemons(1, {"data_dir": folder}) as up:
            began = time.monotonic()
            _post(up[0], lines, batch)
            return len(lines) / (time.monotonic() - began)

    rates = bench.in_turns(lambda: rate(lines, 1000), lambda: rate(lines[:2000], 1))
    for what, each in zip(("1,000 events", "one event"), rates, strict=True):
        yield Figure(f"The embedded log over HTTP, {what} a call", "events a second", each)


def long_run(bench):
    """Labels at a steady 10,000 a second, under a `retention` of five seconds."""
    rate, length = 10_000, bench.size(120)
    lines = workloads.as_lines(workloads.past_labels(rate * length // 5, mixed=200))
    memory, disk = [], []
    with (
        tempfile.TemporaryDirectory() as folder,
        jobs.daemons(1, {"data_dir": folder, "retention": 5, "max_labels": 5}) as (daemon,),
    ):
        began = time.monotonic()
        for second in range(length):
            _post(daemon, lines[second * rate : (second + 1) * rate], 1000)
            time.sleep(max(0, began + second + 1 - time.monotonic()))
            memory.append(resident_bytes(daemon.process.pid) / 2**20)
            disk.append(sum(path.stat().st_size for path in Path(folder).rglob("*")) / 2**20)
    for what, sizes in (("Memory", memory), ("Disk", disk)):
        what = f"{what} after {len(lines):,} labels"
        yield Figure(what, "MiB", sizes[-1], "after half", sizes[length // 2], 1.1)
