"""A job on Kafka whose topics are replaced or lose records, and whose clock is wrong."""

import asyncio
import re
import time
from contextlib import asynccontextmanager
from datetime import datetime

import aiohttp
import msgspec
import pytest

from adasprt.connectors.client import Client
from adasprt.daemon.clock import SYSTEM_CLOCK, Clock
from adasprt.daemon.log.kafka import failures
from adasprt.daemon.log.opening import open_log
from adasprt.daemon.log.port import BrokenLogError, Topic, Write
from adasprt.daemon.recording import Recording
from adasprt.daemon.runtime import health
from adasprt.daemon.service import Daemon
from adasprt.daemon.settings import load_settings
from adasprt.schemas.errors import InputError
from adasprt.schemas.stored import state
from tests.daemon.log.helpers import until
from tests.daemon.log.kafka import outside
from tests.support import events


class Job:
    """A job of one partition, with a daemon in this process whenever `running`."""

    def __init__(self, broker, name):
        self.broker, self.name = broker, name
        self.settings = {"job": name, "kafka_bootstrap_servers": broker.address, "partitions": 1}

    @asynccontextmanager
    async def running(self, clock=SYSTEM_CLOCK, **settings):
        given = load_settings(self.settings | {"http_port": 0} | settings)
        async with Daemon(given, clock) as daemon, Client(daemon.url, None, patience=30) as client:
            await daemon.ready()
            self.client = client
            yield

    async def refusal(self, **settings):
        """Why a daemon does not start. It must have published nothing."""
        before = await self.ends(Topic.REQUESTS)
        with pytest.raises(InputError) as refused:
            async with self.running(**settings):
                pass
        assert await self.ends(Topic.REQUESTS) == before
        return str(refused.value)

    async def consent(self, refusal):
        """The setting that the refusal asks for."""
        said = await self.refusal()
        assert re.search(refusal, said)
        return {"kafka_accept_topics": re.search(r"kafka_accept_topics=(\w+)", said)[1]}

    def create(self, *objects):
        outside.send(self.broker, f"{self.name}.events", map(events.created, objects))

    def replace(self, topic):
        outside.replace_topic(self.broker, f"{self.name}.{topic}", 1)

    async def shows(self, check):
        async def holds():
            return check(await self.client.status())

        await until(holds)

    async def metric(self, name):
        async with aiohttp.ClientSession() as http, http.get(f"{self.client.url}/metrics") as reply:
            return float(re.search(rf"^adasprt_{name}\S* (.*)", await reply.text(), re.M)[1])

    @asynccontextmanager
    async def log(self):
        log = await open_log(load_settings(self.settings))
        try:
            yield log
        finally:
            await log.close()

    async def ends(self, topic):
        async with self.log() as log:
            return await log.ends(topic)

    async def checkpoint(self, **changes):
        """The stored checkpoint, after storing it with these changes."""
        async with self.log() as log:
            stored = state.decode((await log.state(0))[state.CHECKPOINT_KEY], state.Checkpoint)
            changed = state.encode(msgspec.structs.replace(stored, **changes))
            await log.append([Write(Topic.STATE, 0, [(state.CHECKPOINT_KEY, changed)])])
        return stored


@pytest.fixture
async def worked(broker, job):
    """A job that has asked about three objects, and is stopped."""
    found = Job(broker, job)
    async with found.running():
        outside.send(broker, f"{job}.events", [events.worker("ann", capacity=100)])
        found.create("a", "b", "c")
        await found.shows(lambda status: status.requests == 3)
    return found


async def test_an_empty_state_is_refused_even_if_the_journal_went_too(worked):
    worked.replace("state")
    assert "state, partition 0, is empty, though" in await worked.refusal()
    worked.replace("journal")
    assert "requests shows that the job has worked" in await worked.refusal()


async def test_a_state_that_is_old_or_partial_is_refused(worked):
    stored = await worked.checkpoint(position=1)
    assert "stands at event 1, and the job has handled 4" in await worked.refusal()
    await worked.checkpoint(position=stored.position, topics=stored.topics | {"state": "old"})
    assert "holds only part of the job" in await worked.refusal()


async def test_a_new_input_is_refused_however_long_and_read_whole_once_accepted(worked):
    worked.replace("events")
    worked.create(*"defghijk")
    consent = await worked.consent("events has been deleted and made again")
    for settings in (consent, consent, {}):
        async with worked.running(**settings):
            await worked.shows(lambda status: status.objects == status.requests == 11)
    async with worked.log() as log:
        recording = Recording(log)
        assert (len([line async for line in recording.lines()]), recording.whole) == (8, False)
    worked.replace("events")
    assert "made again" in await worked.refusal(**consent)


async def test_a_job_without_stored_ids_notices_an_input_that_is_too_short(worked):
    await worked.checkpoint(topics={})
    worked.replace("events")
    worked.create("d")
    async with worked.running(**await worked.consent("events has been deleted and made again")):
        await worked.shows(lambda status: status.objects == 4)
    await worked.checkpoint(position=50)
    assert "ends before offset 50" in await worked.refusal()


async def test_other_replaced_topics_and_a_copy_of_the_job_need_consent(worked):
    worked.replace("decisions")
    async with worked.running(**await worked.consent("without decisions that were not read")):
        pass
    await worked.checkpoint(topics=dict.fromkeys((await worked.checkpoint()).topics, "elsewhere"))
    async with worked.running(**await worked.consent("a copy that keeps every offset")):
        worked.create("d")
        await worked.shows(lambda status: (status.objects, status.repeats) == (4, 0))


async def test_a_running_daemon_stops_when_its_input_is_replaced(worked):
    async def run():
        async with worked.running():
            await asyncio.to_thread(worked.replace, "events")
            await asyncio.sleep(60)

    with pytest.raises(BrokenLogError, match="deleted and made again"):
        await run()


async def test_events_lost_to_retention_are_counted_once_and_shown(worked):
    worked.create(*"defgh")
    outside.delete_records(worked.broker, f"{worked.name}.events", 0, 7)
    for _ in range(2):
        async with worked.running():
            await worked.shows(lambda status: status.objects == 5)
            status = await worked.client.status()
            assert status.lost_events == await worked.metric("lost_events_total") == 3
            assert "Up to 3 events were deleted" in status.problems[0]
            assert await worked.metric("last_loss_timestamp_seconds") > time.time() - 240


async def test_events_deleted_after_they_were_handled_are_no_loss(worked):
    async with worked.running(), worked.log() as log:
        await (await log.writer("other")).catch_up(Topic.EVENTS, 0)
        await worked.shows(lambda status: status.partitions[0].lag == 0)
        await asyncio.sleep(0.5)
    outside.delete_records(worked.broker, f"{worked.name}.events", 0, 6)
    async with worked.running():
        worked.create("d")
        await worked.shows(lambda status: status.objects == 4)
        assert (await worked.client.status()).lost_events == 0


async def test_an_open_transaction_that_holds_records_back_is_shown(worked, monkeypatch):
    monkeypatch.setattr(health, "_EVERY", 0.02)
    broker, name = worked.broker, worked.name
    async with worked.running(), worked.log() as log:
        for topic in ("events", "decisions"):
            outside.leave_transaction_open(broker, f"{name}.{topic}", f"{name}.{topic}", b"", b"")
        await worked.shows(lambda status: len(status.problems) == 2)
        assert sorted((await worked.client.status()).problems) == [
            f"Records of {name}.{topic}, partition 0, wait and are not {done}. "
            "A producer may have left a transaction open."
            for topic, done in (("decisions", "visible to readers"), ("events", "handled"))
        ]
        assert await worked.metric("stalled_partitions") == 2
        await asyncio.gather(log.writer("events"), log.writer("decisions"))
        await worked.shows(lambda status: not status.problems)


async def test_a_topic_that_cannot_be_written_is_shown(worked, monkeypatch):
    async with worked.running():
        assert await worked.metric("failing_loops") == 0
        monkeypatch.setattr(failures, "DEADLINE", 1)
        await asyncio.to_thread(outside.delete_topic, worked.broker, f"{worked.name}.peers")
        await worked.shows(lambda s: any("peers, partition 0, does not" in p for p in s.problems))
        assert await worked.metric("failing_loops") >= 1
        await asyncio.to_thread(outside.create_topic, worked.broker, f"{worked.name}.peers", 1)
        await worked.shows(lambda status: not status.problems)


@pytest.mark.parametrize(("skew", "side"), [(-1200, "behind"), (1200, "ahead of")])
async def test_a_wrong_clock_is_named_and_changes_no_request(worked, skew, side):
    class Wrong(Clock):
        def time(self):
            return super().time() + skew

    async with worked.running(Wrong(), request_timeout=0.5):
        began = time.time()
        worked.create("d")
        await worked.shows(lambda status: status.expired)
        *_, request, withdrawal = (await worked.client.read("requests", "", 0)).events
        status = await worked.client.status()
        assert (status.expired, msgspec.json.decode(withdrawal)["object"]) == (1, "d")
        expires = datetime.fromisoformat(msgspec.json.decode(request)["expires_at"]).timestamp()
        assert began - 5 < expires < time.time() + 5
        assert re.search(rf"Its clock is 1,\d+ s {side} the brokers'", status.warnings[-1])
        assert await worked.metric("clock_skew_seconds") == pytest.approx(skew, abs=5)
        assert await worked.metric("unsafe_settings") == len(status.warnings) - 1 == 1
