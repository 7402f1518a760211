"""One seeded schedule: real daemons, all but their HTTP servers, on the simulated log."""

import asyncio
import logging
from collections import Counter
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from random import Random

import pytest
import structlog

from adasprt.daemon import service as daemon_module
from adasprt.daemon.log.port import LogError, Topic
from adasprt.daemon.settings import Settings
from tests.faults.checker import parse
from tests.faults.collect import collect
from tests.faults.simulation import clock
from tests.faults.simulation.log import SESSION, Broker, Connection
from tests.faults.simulation.market import Market

#: What can befall a commit, and when in it. With "error" the daemon lives, and cannot tell whether
#: the commit took effect. With "freeze" it wakes as a zombie.
FAULTS = [
    (kind, at) for kind in ("crash", "error", "freeze") for at in ("before", "during", "after")
]
_LASTING_REASONS = {"no_active_worker", "too_few_workers", "away", "unanswered"}
_SETTLE_WITHIN = 200

_starting = ContextVar("the node that is starting")


class Node:
    """A daemon with its connection. It stands in for the daemon's HTTP server, too."""

    def __init__(self, broker, settings):
        self.log = Connection(broker)
        self.overview = None
        self._stop = asyncio.Event()
        self.task = asyncio.create_task(self._run(settings))

    def stop(self):
        self._stop.set()

    def kill(self):
        self.log.die()
        self.task.cancel()

    async def _run(self, settings):
        _starting.set(self)
        async with daemon_module.Daemon(settings, clock.CLOCK):
            await self._stop.wait()

    async def bind(self):
        return ""

    async def serve(self, log, overview, *_):
        self.overview = overview

    async def close(self):
        """There is no socket."""


class Schedule:
    """`plan` maps the number of a commit to its fault. Without one, faults strike at random."""

    def __init__(self, seed, *, plan=None, objects=None, seconds=4, **settings):
        self._random = random = Random(seed)
        self._plan, self._seconds, self._given = plan, seconds, settings
        self._rate = random.choice([0.01, 0.03, 0.1]) if plan is None else 0
        self.broker = Broker(settings.get("partitions", random.randint(1, 3)), random, self._fault)
        self._market = Market(self.broker, random, objects or random.randint(3, 20), seconds)
        self._limits = self._draw_limits()
        self._settings = self._draw_settings()
        self._market.pulls = self._settings["routing"] == "pull"
        self._size = random.randint(1, 2)
        self.nodes, self._all_nodes, self._armed = [], [], {}
        #: The live settings that were acknowledged, and where the job stood when all last asked.
        self._changed, self._progress = {}, None
        self.commits, self.faults = 0, Counter()

    def run(self):
        """Play the schedule to its end, and return the run for the checker."""
        with simulated_daemons():
            return clock.run(self._play())

    def _draw_limits(self):
        """What all daemons must agree on, so that only a live setting changes it."""
        choice = self._random.choice
        return {
            "routing": choice(["pull", None, None, None]),
            "budget": choice([None, None, None, 5, 15, 40]),
            "expected_objects": choice([None, None, 10]),
        }

    def _draw_change(self):
        choice = self._random.choice
        choices = {
            "paused": [True],
            "budget": [None, 0, 10, 30, 60],
            "decide_within": [None, 1, 3],
            "cost": [2**-4, 2**-8],
            "ask_again": [False, True],
            "capacity": [1, 3],
            "routing": ["assign", "open", "pull"],
        }
        name = choice([name for name in choices if name not in self._given])
        return {name: choice(choices[name])}

    def _draw_settings(self):
        choice = self._random.choice
        drawn = self._limits | {
            "routing": self._limits["routing"] or choice(["assign", "assign", "open"]),
            "ask_again": choice([False, True]),
            "decide_within": choice([None, None, None, None, 2, 6]),
            "cost": choice([2**-4, 2**-6, 2**-8]),
            "min_labels": choice([0, 1, 1, 2, 3]),
            "max_labels": choice([3, 3, 5, 5, 10, 0]),
            "capacity": choice([1, 2, 4, 10]),
            "request_timeout": choice([0.5, 1, 2]),
            "max_open_objects": choice([6, 1000, 1000, 1000]),
            "warmup_objects": choice([0, 2, 18]),
            "warmup_labels": choice([2, 4]),
            "audit_share": choice([0, 0.3]),
            "seed": self._random.randrange(100),
        }
        return drawn | self._given

    def _start(self):
        if self._rate and self._all_nodes and self._random.random() < 0.3:
            self._settings = self._draw_settings()
        self.nodes.append(Node(self.broker, Settings.model_construct(**self._settings)))
        self._all_nodes.append(self.nodes[-1])

    def _replace(self, node, end):
        if node in self.nodes:
            self.nodes.remove(node)
            end()
            downtime = self._random.choice([0, 0, 0.5, 4]) if self._rate else 0
            asyncio.get_running_loop().call_later(downtime, self._start)

    async def _fault(self, connection, moment, name):
        if moment == "before":
            self.commits += 1
            struck = self._random.choice(FAULTS) if self._random.random() < self._rate else None
            self._armed[connection, name] = (self._plan or {}).get(self.commits, struck)
        kind, at = self._armed[connection, name] or (None, None)
        if at != moment:
            return
        self.faults[kind, at] += 1
        if kind == "error":
            raise LogError("the connection was cut")
        if kind == "freeze":
            connection.freeze(SESSION + self._random.uniform(0.2, 2))
        else:
            node = next(node for node in self._all_nodes if node.log is connection)
            self._replace(node, node.kill)

    async def _play(self):
        market = asyncio.create_task(self._market.run())
        for _ in range(self._size):
            self._start()
        operator = asyncio.create_task(self._operate())
        for _ in range(4):
            await asyncio.sleep(self._seconds / 4)
            if self._rate and self.nodes and self._random.random() < 0.3:
                node = self._random.choice(self.nodes)
                self._replace(node, node.stop)
        await operator
        self._rate = 0
        self._market.settle()
        waiting = await self._come_to_rest()
        spend = self.nodes[0].overview.status().spend
        market.cancel()
        for node in self.nodes:
            node.stop()
        for node in self._all_nodes:
            await asyncio.wait([node.task])
            assert node.task.cancelled() or node.task.result() is None
        known = {"accepted": self._market.accepted, "delivered": self._market.delivered}
        known |= {"waiting": waiting, "settings": self._changed, "spend": spend}
        return await collect(Connection(self.broker), **known)

    async def _operate(self):
        """Change live settings while faults strike, and leave the job running."""
        for _ in range(self._random.choice([0, 0, 1, 3]) if self._rate else 0):
            await asyncio.sleep(self._random.uniform(0, self._seconds / 3))
            await self._change(self._draw_change())
        if self._changed.get("paused"):
            await asyncio.sleep(self._random.random())
            await self._change({"paused": False})

    async def _change(self, changes):
        """Try one daemon after another, as a client does, until one acknowledges."""
        while True:
            if serving := [node.overview for node in self.nodes if node.overview]:
                with suppress(LogError):
                    await self._random.choice(serving).change_rules(changes)
                    break
            await asyncio.sleep(0.2)
        self._changed |= changes
        if "routing" in changes:
            self._market.pulls = changes["routing"] == "pull"

    async def _come_to_rest(self):
        """The reasons of the objects that are left open, once nothing moves or time is up."""
        deadline, ends = clock.now() + _SETTLE_WITHIN, None
        while True:
            await asyncio.sleep(0.6)
            before, ends = ends, await Connection(self.broker).ends(Topic.JOURNAL)
            overview = self.nodes[0].overview if len(self.nodes) == self._size else None
            late = clock.now() > deadline
            still = overview and before == ends and not self._asks_again(overview)
            if late or (still and self._at_rest(overview)):
                try:
                    return await self._reasons(overview)
                except LogError:
                    assert not late, overview.status()

    def _asks_again(self, overview):
        """Under pull, a job is at rest only once all have asked, and been refused.

        A partition that is taken over afterwards has not heard them, and takes them to be away.
        """
        status = overview.status()
        progress = status.requests, dict(self.broker.writers)
        settled = status.waiting.keys() <= _LASTING_REASONS and progress == self._progress
        if not self._market.pulls or not status.open or settled:
            return False
        self._progress = progress
        self._market.ask_all()
        return True

    def _at_rest(self, overview):
        """A frozen daemon's status is old, so its positions are held against the log itself."""
        status, positions = overview.status(), overview.positions()
        reports = overview.partitions().values()
        behind = any(
            positions.get(partition, 0) < len(self.broker.streams[Topic.EVENTS, partition])
            for partition in range(self.broker.partitions)
        )
        owned = all(partition.daemon for partition in status.partitions)
        busy = self._market.pending or behind or status.open_requests
        failing = any("cannot" in problem for problem in status.problems)
        busy = busy or any(report.summary.next_deadline for report in reports)
        return owned and not busy and not failing and status.waiting.keys() <= _LASTING_REASONS

    async def _reasons(self, overview):
        if not overview.status().open:
            return {}
        ids = {event.get("object") for event in map(parse, self._market.accepted) if event}
        views = [await overview.object(id) for id in sorted(ids - {None})]
        return {view.object: view.reason for view in views if view}


@contextmanager
def simulated_daemons():
    """Have each `Daemon` use the log of its `Node`, and keep quiet."""

    async def open_log(settings, clock):
        return _starting.get().log

    logging_was = structlog.get_config()
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.ERROR))
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(daemon_module, "open_log", open_log)
            patch.setattr(daemon_module, "HttpServer", lambda settings: _starting.get())
            yield
    finally:
        structlog.configure(**logging_was)
