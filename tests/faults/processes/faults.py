"""The faults. Each strikes, and then puts back what it took away. Any two can overlap."""

import asyncio
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime

from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient, AlterConfigOpType, ConfigEntry, ConfigResource

from tests.faults.processes.fleet import PATIENCE, until
from tests.faults.processes.proxy import END_TRANSACTION, PRODUCE

_EAGER = {"segment.ms": "200", "min.cleanable.dirty.ratio": "0.001", "delete.retention.ms": "100"}
_USUAL = {"segment.ms": "3600000", "min.cleanable.dirty.ratio": None, "delete.retention.ms": None}
_SKEWS = [-86_400, -1200, -8, 8, 1200, 86_400]


class Faults:
    """Each of `KINDS` is a method."""

    def __init__(self, settings, proxy, fleet, market, random):
        self._settings, self._proxy, self._fleet = settings, proxy, fleet
        self._market, self._random = market, random
        self._brokers = asyncio.Lock()

    async def kill(self):
        """SIGKILL at a random moment."""
        self._fleet.kill(await self._any_daemon())
        await self._restart()

    async def kill_in_commit(self):
        """SIGKILL with a step's records written and its commit on the way."""
        async with self._commit() as (commit, daemon):
            self._fleet.kill(daemon)
            self._random.choice([commit.lose, commit.release])()
        await self._restart()

    async def kill_refit(self):
        """SIGKILL for the daemon that refits, as it commits a model."""
        async with self._commit(refit=True) as (commit, daemon):
            self._fleet.kill(daemon)
            self._random.choice([commit.lose, commit.release])()
        await self._restart()

    async def join(self):
        """One more daemon, until it has work. Then any one leaves."""
        self._fleet.start()
        await until(
            lambda: all(d.logged("partitions assigned") for d in self._fleet.daemons), "join"
        )
        await self._fleet.stop(await self._any_daemon())

    async def leave(self):
        """SIGTERM, and a new daemon later."""
        await self._fleet.stop(await self._any_daemon())
        await self._restart()

    async def freeze(self):
        """SIGSTOP in mid-commit, until its work has moved. The commit arrives as it wakes."""
        async with self._commit() as (commit, daemon):
            partition, now = int(commit.writer.rpartition("-")[2]), datetime.now(UTC)
            with self._fleet.frozen(daemon):
                await asyncio.sleep(self._settings.kafka_session_timeout)
                await until(lambda: self._fleet.taken_over(partition, now), "the work moves")

    async def cut_in_commit(self):
        """All connections break, and the daemon cannot tell whether its commit took effect."""
        async with self._commit() as (commit, _):
            commit.cut()
            self._random.choice([commit.lose, commit.release])()
        await self._proxy.cut_all(self._random.uniform(0, 2))

    async def late_commit(self):
        """A commit loses its connection, and reaches the broker within the next transaction."""
        async with self._commit() as (commit, _):
            commit.cut()
            records = await asyncio.wait_for(self._proxy.catch(PRODUCE, commit.writer), PATIENCE)
        await asyncio.sleep(0.1)
        records.release()

    async def wrong_clock(self):
        """SIGKILL, and a new daemon whose clock is seconds, minutes or a day off."""
        self._fleet.kill(await self._any_daemon())
        await self._restart(skew=self._random.choice(_SKEWS))

    async def clock_jump(self):
        """A running daemon's clock is set wrong, or right again."""
        self._fleet.set_clock(await self._any_daemon(), self._random.choice([0, *_SKEWS]))

    async def kill_broker(self):
        """SIGKILL for a broker. One of three may be back before the others miss it."""
        if self._proxy.cluster:
            async with self.broker_out("killed"):
                await asyncio.sleep(self._random.uniform(0, 10))
        else:
            (broker,) = self._proxy.brokers.values()
            broker.kill()
            await asyncio.sleep(self._random.uniform(0, 2))
            await asyncio.to_thread(broker.start)

    async def stop_broker(self):
        """A broker is restarted in good order."""
        async with self.broker_out("stopped"):
            pass

    async def freeze_broker(self):
        """SIGSTOP for a broker, until the others have taken its place."""
        async with self.broker_out("frozen") as failed_over:
            await failed_over()
            await asyncio.sleep(self._random.uniform(0, 4))

    async def cut_off_broker(self):
        """A broker loses the controllers. Once its copy is old, every daemon dies and restores."""
        async with self.broker_out("cut_off") as failed_over:
            await failed_over()
            await asyncio.sleep(4)
            for _ in range(self._kill_all()):
                self._fleet.start()
            await self._fleet.healthy()

    async def compact_and_kill(self):
        """The state is compacted at once, and then a daemon dies, so that another restores it."""
        async with self._brokers:  # One that was away would miss what is compacted so soon.
            await self._configure_state(_EAGER)
            await self._compaction()
            await self._configure_state(_USUAL)
        await self.kill()

    async def downtime(self):
        """Every daemon is dead for longer than `request_timeout`, with answers in the log."""
        market = self._market
        market.withheld = []
        with suppress(TimeoutError):  # A job that has spent its budget asks for nothing.
            await asyncio.wait_for(until(lambda: market.withheld, "a request"), 30)
        count = self._kill_all()
        answers, market.withheld = market.withheld, None
        for answer in answers:
            market.send(answer, self._random.choice(["librdkafka, keyed", "librdkafka, no key"]))
        await asyncio.sleep(self._settings.request_timeout + 1)
        for _ in range(count):
            self._fleet.start()

    @asynccontextmanager
    async def broker_out(self, how):
        """Take one broker of three out as `Cluster` names it, and never two at once.

        Gives a function that waits until Kafka has failed over, and returns that moment.
        """
        cluster = self._proxy.cluster
        async with self._brokers:
            node = self._random.choice(list(cluster.brokers))
            outage = getattr(cluster, how)(node)
            await asyncio.to_thread(outage.__enter__)
            try:
                yield lambda: asyncio.to_thread(cluster.wait_until_failed_over, node)
            finally:
                await asyncio.to_thread(outage.__exit__, None, None, None)
            await asyncio.to_thread(cluster.wait_until_whole)

    def _kill_all(self):
        daemons = [*self._fleet.daemons]
        for daemon in daemons:
            self._fleet.kill(daemon)
        return len(daemons)

    async def _any_daemon(self):
        return self._random.choice(await until(self._fleet.awake, "a daemon is up"))

    async def _restart(self, skew=0):
        await asyncio.sleep(self._random.uniform(0, 2))
        self._fleet.start(skew)

    @asynccontextmanager
    async def _commit(self, refit=False):
        """Hold a commit back for the length of the block, and give it with its daemon."""
        async with asyncio.timeout(PATIENCE):
            while True:
                partition = 0 if refit else self._random.randrange(self._settings.partitions)
                writer = f"{self._settings.job}.{'refit' if refit else f'partition-{partition}'}"
                commit = await self._proxy.catch(END_TRANSACTION, writer)
                if daemon := self._fleet.owner(partition):
                    break
                commit.release()
        try:
            yield commit, daemon
        finally:
            commit.release()

    async def _configure_state(self, config):
        delete, set = AlterConfigOpType.DELETE, AlterConfigOpType.SET
        entries = [
            ConfigEntry(name, value, incremental_operation=set if value else delete)
            for name, value in config.items()
        ]
        topic = ConfigResource("topic", f"{self._settings.job}.state", incremental_configs=entries)
        async with asyncio.timeout(PATIENCE):
            while True:
                admin = AdminClient({"bootstrap.servers": self._proxy.direct, "log_level": 0})
                (done,) = admin.incremental_alter_configs([topic], request_timeout=5).values()
                with suppress(KafkaException):
                    return await asyncio.to_thread(done.result)

    async def _compaction(self):
        """Wait until the cleaner has moved on, on every partition of the state."""
        marks = self._proxy.brokers[1].folder / "data" / "cleaner-offset-checkpoint"

        def cleaned():
            rows = [line.split() for line in marks.read_text().splitlines()[2:]]
            return {p: int(at) for topic, p, at in rows if topic == f"{self._settings.job}.state"}

        before = cleaned()
        await until(
            lambda: (
                sum(at > before.get(p, 0) for p, at in cleaned().items())
                == self._settings.partitions
            ),
            "compaction",
        )


KINDS = [name for name in vars(Faults) if not name.startswith("_") and name != "broker_out"]
#: These need three brokers.
CLUSTER_KINDS = ["stop_broker", "freeze_broker", "cut_off_broker"]
#: Of these, one strikes at a time.
BROKER_KINDS = ["kill_broker", "compact_and_kill", *CLUSTER_KINDS]
