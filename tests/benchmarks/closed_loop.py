"""The daemon's processor time while a marketplace answers its requests, on a real broker."""

import asyncio
import time
from collections import Counter, deque
from functools import partial
from itertools import count

import msgspec

from adasprt.daemon.log.opening import open_log
from adasprt.daemon.log.port import Topic, Write
from adasprt.daemon.settings import load_settings
from adasprt.schemas.wire.events import ObjectCreated, WorkWanted
from adasprt.schemas.wire.outputs import LabelRequested, ObjectDecided, Output, WorkRefused
from adasprt.schemas.wire.partitioning import key_of, partition_of
from tests.benchmarks import jobs, workloads
from tests.benchmarks.measuring import Figure, processor_seconds
from tests.benchmarks.peers import PARTITIONS

_WORKERS, _OPEN_OBJECTS = 1000, 10_000
#: The events of a cold start, in which the daemon waits for its first models.
_UNCOUNTED = 50_000
#: Under `pull`: the asks that a worker keeps going, and the seconds until one is repeated.
_ASKS, _ASK_AGAIN = 5, 1.0

_decode, _encode = msgspec.json.Decoder(Output).decode, msgspec.json.Encoder().encode


def closed_loop(bench):
    """`assign` waits for its best workers, so their `capacity` sets how large a step can be.

    By default about 1,000 requests are open at a time. At 100, most objects have one.
    """
    yield _beside_quix(bench, "`assign`")
    yield _beside_quix(bench, "`assign` with a `capacity` of 100", capacity=100)


def closed_loop_pull(bench):
    yield _beside_quix(bench, "`pull` with a deadline", routing="pull", decide_within=30)


def _beside_quix(bench, what, **rules):
    """Quix Streams gets the counted events as a backlog, which is its cheapest way to take them."""
    writes = []
    ours, quix = bench.in_turns(
        partial(_daemon, bench, rules, writes), partial(_quix, bench, writes)
    )
    what = f"Processor time in a closed loop, {what}"
    return Figure(what, "µs an event", 1e6 * ours, "Quix Streams", 1e6 * quix, 0.333)


def _daemon(bench, rules, writes):
    """The seconds for an event. `writes` becomes the events that were counted."""
    settings, events = jobs.new_job(bench) | rules, bench.size(200_000)
    with jobs.daemons(1, settings) as (daemon,):
        seconds, writes[:] = asyncio.run(measure(daemon, settings, events))
    return seconds / jobs.length(writes)


def _quix(bench, writes):
    return jobs.run_peer(bench, writes, "quix").processor / jobs.length(writes)


async def measure(daemon, settings, events):
    """The daemon's processor time for at least that many events, and those events."""
    log = await open_log(load_settings(settings))
    try:
        market = await Marketplace(log, pulls=settings.get("routing") == "pull").open()
        await market.send(_UNCOUNTED)
        before = jobs.wait_for(daemon, market.is_handled)
        began = processor_seconds(daemon.process.pid)
        writes = await market.send(events)
        after = jobs.wait_for(daemon, market.is_handled)
        seconds = processor_seconds(daemon.process.pid) - began
    finally:
        await log.close()
    sent = market.sent
    assert after["labels"] == sent["LabelSubmitted"] > sent.total() / 4, (after, sent)
    assert after["labels"] <= after["requests"], "a label answered no request"
    assert not after["dead_letters"] + after["repeats"] + after["expired"], after
    assert after["model"] > before["model"], "there was no refit"
    return seconds, writes


class Marketplace:
    """Simulated workers who answer at once. Each decision brings a new object."""

    def __init__(self, log, *, pulls):
        self._log, self._pulls = log, pulls
        self._crowd, self._numbers, self._wants = workloads.Crowd(_WORKERS), count(), count()
        self._refused = deque()
        self._answered = set()
        self._ready = asyncio.Event()
        self._outbox = [[] for _ in range(PARTITIONS)]
        self._waiting = Counter()
        #: How many events of each type have been sent.
        self.sent = Counter()

    async def open(self):
        starts = dict.fromkeys(range(PARTITIONS), 0)
        topics = (Topic.REQUESTS, Topic.DECISIONS)
        self._readers = [await self._log.reader(topic, starts) for topic in topics]
        for event in self._crowd.roster():
            self._put(event)
        for _ in range(_OPEN_OBJECTS):
            self._post()
        for worker in self._crowd.ids * (_ASKS * self._pulls):
            self._ask(worker)
        return self

    def is_handled(self, status):
        """Every partition counts a change of the roster."""
        copies = (PARTITIONS - 1) * self.sent["WorkerUpdated"]
        return status["events"] == self.sent.total() + copies and not status["lag"]

    async def send(self, events):
        """Work until at least that many events are sent, and return them."""
        sent = [Write(Topic.EVENTS, partition, []) for partition in range(PARTITIONS)]
        async with asyncio.timeout(600), asyncio.TaskGroup() as group:
            loops = [group.create_task(self._follow(reader)) for reader in self._readers]
            while jobs.length(sent) < events:
                await self._ready.wait()
                self._ready.clear()
                outbox, self._outbox = self._outbox, [[] for _ in range(PARTITIONS)]
                self.sent += self._waiting
                self._waiting.clear()
                await self._log.append([Write(Topic.EVENTS, *each) for each in enumerate(outbox)])
                for write, records in zip(sent, outbox, strict=True):
                    write.records.extend(records)
            for loop in loops:
                loop.cancel()
        return sent

    async def _follow(self, reader):
        while True:
            for partition, records in (await reader.read(10_000, 0.1)).items():
                for record in records:
                    self._hear(_decode(record.value), partition)
            while self._refused and self._refused[0][0] < time.monotonic():
                self._ask(self._refused.popleft()[1])

    def _hear(self, output, partition):
        if type(output) is LabelRequested:
            assert output.request not in self._answered, "a request came twice"
            self._answered.add(output.request)
            self._put(self._crowd.answer(output.object, output.worker, output.request), partition)
            if self._pulls:
                self._ask(output.worker)
        elif type(output) is ObjectDecided:
            self._post()
        elif type(output) is WorkRefused:
            self._refused.append((time.monotonic() + _ASK_AGAIN, output.worker))

    def _post(self):
        self._put(ObjectCreated(object=workloads.object_id(next(self._numbers))))

    def _ask(self, worker):
        self._put(WorkWanted(worker=worker, want=next(self._wants)))

    def _put(self, event, partition=None):
        key = key_of(event)
        partition = partition_of(key, PARTITIONS) if partition is None else partition
        self._outbox[partition].append((key, _encode(event)))
        self._waiting[type(event).__name__] += 1
        self._ready.set()
