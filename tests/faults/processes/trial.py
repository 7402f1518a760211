"""One job on real brokers, struck by rounds of faults and then checked."""

import asyncio
import itertools
import json
import math
import pickle
import time
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from random import Random

from adasprt.daemon.settings import load_settings
from tests.faults.checker import check, home
from tests.faults.collect import collect_from
from tests.faults.processes.faults import BROKER_KINDS, Faults
from tests.faults.processes.fleet import PATIENCE, Fleet, until
from tests.faults.processes.market import Market
from tests.support import events

#: A round in which one daemon dies and none takes its place until the work has moved.
TIMED_DEATH = ["timed_death"]
#: A round in which daemons of today's version replace those of the old release, one at a time.
UPGRADE = ["rolling_upgrade"]
#: This many of a round's faults strike at once, beside any that strike a broker.
WAVE = 6
#: Rounds in which one broker is out, in the way that `Cluster` names, until work has resumed.
TIMED_FAILOVERS = {f"timed_broker_{how}": how for how in ("killed", "frozen", "cut_off")}
#: Seconds after which a broker that was out leads its share of the partitions again.
_LEADERS_RETURN_WITHIN = 6


@dataclass
class Result:
    """What a trial that kept every guarantee went through."""

    faults: Counter = field(default_factory=Counter)
    counts: Counter = field(default_factory=Counter)
    #: For each timed kind, the seconds until every partition had decided a new object: from a
    #: daemon's death, or from the moment at which Kafka counted a broker out.
    resumed: dict = field(default_factory=lambda: defaultdict(list))
    #: The seconds that Kafka took to count each of those brokers out.
    failovers: list = field(default_factory=list)
    #: No fault is a reason for a traceback or a line at the level of error.
    errors_logged: list = field(default_factory=list)


def weight(kinds):
    """How long a round takes, in faults."""
    return max(len(kinds), WAVE)


class Trial:
    """`daemons` daemons under `settings`. Their logs are left in the folder `logs`.

    With `old`, the command of an earlier release, that runs the job until the round `UPGRADE`.
    """

    def __init__(self, seed, daemons, logs, old=None, **settings):
        self._random, self._size, self._logs = Random(seed), daemons, logs
        self._old = old
        self._given = {"job": "trial"} | settings
        self._probes = (f"probe-{number}" for number in itertools.count())
        self._result = Result()

    async def run(self, proxy, rounds, objects, rate, seconds=math.inf):
        """Each round names faults that overlap. It has its share of the objects, at `rate`.

        No round begins after `seconds`.
        """
        self._ends_at = time.monotonic() + seconds
        given = self._given | {"kafka_bootstrap_servers": proxy.address}
        self._settings = load_settings(given)
        self._fleet = Fleet(given, self._random, self._logs, self._old)
        try:
            async with asyncio.TaskGroup() as tasks:
                await self._play(tasks, proxy, rounds, objects, rate)
        finally:
            bugs = self._fleet.close()
        print("Checking the run.", flush=True)
        await self._check(given | {"kafka_bootstrap_servers": proxy.direct})
        self._result.errors_logged = bugs
        return self._result

    async def _play(self, tasks, proxy, rounds, objects, rate):
        fleet, settings = self._fleet, self._settings
        supervisor = tasks.create_task(fleet.supervise())
        for _ in range(self._size):
            fleet.start()
        await fleet.healthy()
        market = Market(proxy.direct, settings.job, settings.partitions, fleet, self._random)
        self._market, market.rate = market, rate
        trading = tasks.create_task(market.run())
        faults = Faults(settings, proxy, fleet, market, self._random)
        await until(lambda: market.decided, "a first decision")
        for kinds in rounds:
            if self._result.faults and time.monotonic() > self._ends_at:
                break
            began = time.monotonic()
            market.quota += objects * weight(kinds) / sum(map(weight, rounds))
            await self._round(faults, kinds)
            self._result.faults.update(kinds)
            times = self._result.resumed.get(kinds[0])
            timed = f": {times[-1]:.1f} s" if times else ""
            print(
                f"{self._result.faults.total():4} faults {len(market.decided):8,} decided "
                f"{time.monotonic() - began:5.1f} s  {' '.join(kinds)}{timed}",
                flush=True,
            )
        market.rate = objects / 30
        await until(lambda: market.objects >= round(market.quota), "the last object is created")
        market.rate = 0
        await self._come_to_rest()
        trading.cancel()
        await asyncio.gather(*map(fleet.stop, [*fleet.daemons]))
        supervisor.cancel()

    async def _round(self, faults, kinds):
        async def strike(kind):
            await asyncio.sleep(self._random.uniform(0, min(len(kinds), WAVE) - 0.5))
            await getattr(faults, kind)()

        async def waves(kinds):
            for first in range(0, len(kinds), WAVE):
                if first:
                    await self._work_flows()
                await asyncio.gather(*map(strike, kinds[first : first + WAVE]))

        if kinds == TIMED_DEATH:
            await self._timed_death()
        elif kinds[0] in TIMED_FAILOVERS:
            await self._timed_failover(faults, kinds[0])
        elif kinds == UPGRADE:
            await self._fleet.upgrade()
        else:
            long = [kind for kind in kinds if kind in BROKER_KINDS]
            await asyncio.gather(*map(strike, long), waves([k for k in kinds if k not in long]))
        await self._fleet.healthy()
        await self._work_flows()

    async def _timed_death(self):
        await asyncio.sleep(self._random.random())
        partition = self._random.randrange(self._settings.partitions)
        daemon = await until(lambda: self._fleet.owner(partition), "a partition has a daemon")
        died = time.monotonic()
        self._fleet.kill(daemon)
        self._result.resumed[TIMED_DEATH[0]].append(await self._work_flows() - died)
        self._fleet.start()

    async def _timed_failover(self, faults, kind):
        """The objects go in through a daemon, so that its way to the brokers is timed too."""
        await asyncio.sleep(_LEADERS_RETURN_WITHIN)
        async with faults.broker_out(TIMED_FAILOVERS[kind]) as failed_over:
            struck, moved = time.monotonic(), await failed_over()
            self._result.failovers.append(moved - struck)
            self._result.resumed[kind].append(await self._work_flows("HTTP") - moved)

    async def _work_flows(self, way="librdkafka, keyed"):
        """Have every partition decide a new object. Returns when the last decision was seen."""
        count, decided = self._settings.partitions, self._market.decided
        probes = [next(id for id in self._probes if home(id, count) == p) for p in range(count)]
        for id in probes:
            self._market.send(events.verified(id, 1), way)
        await until(lambda: all(id in decided for id in probes), "work resumes")
        return max(decided[id] for id in probes)

    async def _come_to_rest(self):
        """Wait until nothing is open. If that never comes, the checker says what is stuck."""
        market, last, deadline = self._market, None, 0
        while True:
            await asyncio.sleep(1)
            status = self._status = await asyncio.to_thread(self._fleet.daemons[0].status)
            now = (status["events"], status["decided"], len(market.feed), len(market.accepted))
            if now != last:
                last, deadline = now, time.monotonic() + PATIENCE
                continue
            read = len(market.feed) >= status["decided"] + status["corrections"]
            busy = status["open"] or status["lag"] or not market.idle or not read
            if not busy or time.monotonic() > deadline:
                return

    async def _check(self, log_settings):
        market, result = self._market, self._result
        known = {"accepted": market.accepted, "delivered": market.delivered}
        known["spend"] = self._status["spend"]
        run = await collect_from(log_settings, evidence=market.evidence, **known)
        try:
            result.counts = check(run) + self._fleet.counts + market.ways
        except AssertionError as error:
            (self._logs / "run.pickle").write_bytes(pickle.dumps(run))
            error.add_note(f"The run is saved in {self._logs}.")
            raise
        decisions = (
            json.loads(value)
            for (topic, _), values in run.committed.items()
            if topic == "decisions"
            for value in values
        )
        assert sorted(market.feed) == sorted((d["object"], d["reason"]) for d in decisions)
