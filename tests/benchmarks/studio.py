"""The Label Studio connector, with simulated annotators."""

import asyncio
import os
import random
import statistics
import tempfile
import time
from datetime import datetime
from pathlib import Path

from adasprt.cli.connect.label_studio import _PER_ANNOTATOR
from adasprt.connectors.studio.api import Studio
from adasprt.connectors.studio.watching import Watcher
from adasprt.policy.job import Job
from adasprt.schemas.rules import Rules
from tests.benchmarks.measuring import Figure
from tests.policy.marketplace import Market
from tests.support.daemon import DaemonProcess, eventually
from tests.support.studio.job import Connector, labelling, simulated, truth_of
from tests.support.studio.people import Annotator, Owner
from tests.support.studio.server import TOKEN, StudioServer
from tests.support.studio.stand_in import StandIn

ACCURACIES = (0.7, 0.8, 0.85, 0.9, 0.95)
#: For each mode: its flags, the least share right, and the most labels a task.
MODES = {
    "One project": ([], 96, 3.2),
    "A project each": (["--per-annotator"], 95.5, 2.1),
}


def label(server, tasks, flags, seed, *, pace, poll):
    """Percent right and labels a task, as Label Studio shows them after a whole job."""
    owner = Owner(server.url)
    project = owner.create_project(tasks)
    crowd = {Annotator(server.url, "worker"): simulated(right, seed) for right in ACCURACIES}
    flags = [*flags, "--annotators", ",".join(person.email for person in crowd)]
    flags += ["--until-done", "--poll", poll]

    def where(person):
        return owner.project_of(person, project) if "--per-annotator" in flags else project

    with (
        tempfile.TemporaryDirectory() as folder,
        Connector(server.url, project, folder, *flags) as connector,
        labelling(crowd, where, pause=poll, pace=pace),
    ):
        connector.finish(timeout=4 * 3600)
    done = owner.tasks(project)
    right = sum(t["data"]["adasprt_label"] == truth_of(t["data"]["text"], seed) for t in done)
    return 100 * right / tasks, sum(len(task["annotations"]) for task in done) / tasks


def _figures(what, mode, runs):
    _, least, most = MODES[mode]
    right, labels = map(statistics.mean, zip(*runs, strict=True))
    yield Figure(f"{mode}, {what}", "% right", right, at_least=least)
    yield Figure(f"{mode}, {what}", "labels a task", labels, at_most=most)


def studio_labels(bench):
    """One job in each mode on the real server, which takes about an hour."""
    for mode, (flags, *_) in MODES.items():
        with StudioServer() as server:
            run = label(server, bench.size(1000), flags, 0, pace=1, poll=2)
        yield from _figures("in Label Studio", mode, [run])


def studio_seeds(bench):
    """The same jobs on the stand-in, with other answers in each round."""
    for mode, (flags, *_) in MODES.items():
        runs = []
        for seed in range(1, bench.rounds + 1):
            with StandIn() as server:
                runs.append(label(server, bench.size(1000), flags, seed, pace=0.05, poll=0.1))
        yield from _figures(f"in the stand-in, over {len(runs)} seeds", mode, runs)


def studio_spread(bench):
    """The second mode's settings on the engine alone, which is quick enough for many seeds."""
    for cost in (Rules().cost, 0.025):
        rules = Rules(**_PER_ANNOTATOR, ask_again=True, cost=cost)
        runs = [_without_server(rules, bench.size(1000), seed) for seed in range(80)]
        what = f"the engine alone at cost {cost}, over {len(runs)} seeds"
        yield from _figures(what, "A project each", runs)
        for unit, column in zip(("points", "labels"), zip(*runs, strict=True), strict=True):
            yield Figure("A standard deviation between them", unit, statistics.stdev(column))


def _without_server(rules, tasks, seed):
    chance = random.Random(seed)
    truth = {f"task-{number}": chance.randrange(2) for number in range(tasks)}
    team = {f"annotator-{right}": right for right in ACCURACIES}
    market = Market(Job(rules), lambda task, who: truth[task] ^ (chance.random() > team[who]), seed)
    market.announce(team)
    market.post(truth)
    market.run()
    return 100 * market.accuracy(truth), len(market.requests) / tasks


def studio_speed(bench):
    """An idle poll in the server's processor time, and a reopening by the clock."""
    with StudioServer() as server:
        owner, sizes = Owner(server.url), (bench.size(10_000), 100)
        large, small = (owner.create_project(size) for size in sizes)
        costs = asyncio.run(_poll_costs(server, (large, small), bench.rounds))
        what = f"An idle poll of {sizes[0]:,} tasks"
        yield Figure(what, "ms", costs[0], "100 tasks", costs[1], at_most=1.25)
        waits = list(_reopenings(server, large, sizes[0]))
        what = f"The slowest of {len(waits)} reopenings among {sizes[0]:,} tasks"
        yield Figure(what, "s", max(waits), at_most=2)


async def _poll_costs(server, projects, rounds):
    def used():
        fields = Path(f"/proc/{server.process.pid}/stat").read_text().split()
        return 1000 * (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")

    async def cost(watcher, polls=30):
        before = used()
        for _ in range(polls):
            await watcher.poll()
        return (used() - before) / polls

    async with Studio(server.url, TOKEN) as studio:
        # Until the import has left the few seconds that a poll looks back.
        await asyncio.sleep(8)
        watchers = [Watcher(studio, project) for project in projects]
        for watcher in watchers:
            await watcher.load()
        costs = [[await cost(watcher) for watcher in watchers] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*costs, strict=True)]


def _reopenings(server, project, size, count=30):
    """Seconds from a request on the feed to the time at which Label Studio stored its task."""
    team = [Annotator(server.url, "worker") for _ in range(2)]
    names = ",".join(person.email for person in team)
    with (
        tempfile.TemporaryDirectory() as folder,
        DaemonProcess(classes="ham,spam", routing="open", min_labels=2, data_dir=folder) as daemon,
        Connector(server.url, project, folder, "--url", daemon.url, "--annotators", names),
    ):
        eventually(lambda: daemon.status()["objects"] == size, 900)
        for _ in range(count):
            task, cursor = team[0].next_task(project)["id"], daemon.get("/v1/requests", last=0)
            team[0].submit(task, "ham")
            while not any(
                event["object"] == str(task) and event.get("exclude") for event in cursor["events"]
            ):
                cursor = daemon.get("/v1/requests", after=cursor["cursor"], wait=30)
            asked = time.time()
            while (now := team[0].call("GET", f"/api/tasks/{task}/"))["is_labeled"]:
                time.sleep(0.5)
            yield datetime.fromisoformat(now["updated_at"]).timestamp() - asked
