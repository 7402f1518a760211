"""The commands as a user runs them."""

import csv
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.benchmarks import jobs, workloads
from tests.benchmarks.measuring import Figure, in_new_process
from tests.support.cli import COMMAND, environment


def _usage(command):
    """Processor seconds and peak MiB, with those of the command's own processes."""
    with tempfile.TemporaryFile() as said:
        process = subprocess.Popen(
            list(map(str, command)), stdout=subprocess.DEVNULL, stderr=said, env=environment()
        )
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = status
        said.seek(0)
        assert status == 0, said.read().decode()
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def start_up(bench):
    ours, peer = bench.in_turns(
        lambda: _usage([*COMMAND, "--help"])[0], lambda: _usage([sys.executable, "-c", ""])[0]
    )
    yield Figure("`adasprt --help`", "ms", 1000 * ours, "starting Python", 1000 * peer)


def tenfold(bench):
    """The usual input is 2,000 objects with five labels each, from 100 workers."""
    # A child's peak starts from its parent's, so the parent must be small.
    usual, large = (in_new_process(_run_all, bench.size(size)) for size in (2000, 20_000))
    for name, (took, peak) in large.items():
        yield Figure(f"`{name}` on ten times the input", "s", took, "usual", usual[name][0], 10)
        yield Figure("Its peak memory", "MiB", peak, "usual", usual[name][1], 10)


def _write_inputs(folder, objects):
    labels = workloads.past_labels(objects)
    (folder / "events.jsonl").write_bytes(b"\n".join(workloads.as_lines(labels)))
    rates = workloads.Crowd(max(2, objects // 20)).rates
    tables = {
        "labels": [("object", "worker", "label"), *((e.object, e.worker, e.label) for e in labels)],
        "workers": [("worker", "specificity", "sensitivity"), *((w, *rates[w]) for w in rates)],
    }
    for name, rows in tables.items():
        with (folder / f"{name}.csv").open("w", newline="") as file:
            csv.writer(file).writerows(rows)


def _run_all(objects):
    found = {}

    def run(name, *arguments):
        found[name] = _usage([*COMMAND, name, *arguments])

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        in_new_process(_write_inputs, folder, objects)
        labels, events = folder / "labels.csv", folder / "events.jsonl"
        run("inspect", labels)
        run("fit", labels, "-o", folder / "model.json", "--decisions", folder / "decisions.csv")
        run("backtest", labels, "--orderings", 2, "--policy", "ada-sprt", "--policy", "lead-by-2")
        run("plan", folder / "workers.csv")
        run("replay", events)
        run("demo", labels)
        with jobs.daemons(1, {"data_dir": folder / "data"}) as (daemon,):
            url = "--url", daemon.url
            run("send", events, *url)
            jobs.wait_for(daemon, lambda status: not status["lag"])
            run("export", "decisions", *url)
            run("status", *url)
            run("explain", workloads.object_id(0), *url)
            run("record", "--data-dir", folder / "data")
        with jobs.daemons(1, {"data_dir": folder / "other"}) as (daemon,):
            run("market", labels, "--url", daemon.url)
    return found
