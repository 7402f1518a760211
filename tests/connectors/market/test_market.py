"""The stand-in marketplace against a daemon in this process, over HTTP and on Kafka."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from adasprt.connectors.client import Client
from adasprt.connectors.market.crowds import RecordedCrowd, SimulatedCrowd
from adasprt.connectors.market.kafka import KafkaLink
from adasprt.connectors.market.link import HttpLink
from adasprt.connectors.market.market import Market, Pace
from adasprt.connectors.market.staff import Shifts
from adasprt.daemon.service import Daemon
from adasprt.daemon.settings import load_settings
from adasprt.offline.files.labels import read_labels
from adasprt.schemas.errors import AdasprtError, InputError
from adasprt.schemas.wire.events import ObjectCreated
from tests.support.broker import free_port

PACE = Pace()


class Job:
    def __init__(self, **settings):
        self.settings = load_settings({"http_port": free_port()} | settings)
        self.url = f"http://127.0.0.1:{self.settings.http_port}"

    @asynccontextmanager
    async def link(self, patience=60):
        if self.settings.kafka_bootstrap_servers:
            async with KafkaLink(self.settings, patience) as link:
                yield link
        else:
            async with Client(self.url, None, patience=patience, first_patience=patience) as client:
                yield HttpLink(client)

    async def run(self, market):
        async with self.link() as link:
            await market.run(link)
        return market.result()

    async def status(self):
        async with Client(self.url, None, patience=60) as client:
            return await client.status()

    async def workers(self):
        async with Client(self.url, None, patience=60) as client:
            return await client.workers()


def recorded(folder, classes=("0", "1"), objects=30):
    """Five workers, of whom one errs on each object."""
    rows = [
        f"o{o},w{w},{classes[(o + (w == o % 5)) % 2]}\n" for o in range(objects) for w in range(5)
    ]
    (folder / "labels.csv").write_text("object,worker,label\n" + "".join(rows))
    return RecordedCrowd(read_labels(folder / "labels.csv"), seed=0)


async def until(check):
    async with asyncio.timeout(60):
        while not check():  # noqa: ASYNC110
            await asyncio.sleep(0.01)


async def test_a_second_run_finishes_a_file_and_a_third_buys_nothing(log_settings, tmp_path):
    job = Job(**log_settings)
    first = Market(recorded(tmp_path), Pace(rate=4), seed=0)
    running = asyncio.create_task(job.run(first))  # It waits for the daemon to start.
    async with Daemon(job.settings):
        await until(lambda: first.score.decided or running.done())
        running.cancel()
        with pytest.raises(asyncio.CancelledError):
            await running
        second = await job.run(Market(recorded(tmp_path), PACE, seed=0))
        third = await job.run(Market(recorded(tmp_path), PACE, seed=0))
        status = await job.status()
        with pytest.raises(InputError, match="on labels that are not this file's"):
            await job.run(Market(recorded(tmp_path, ("1", "0")), PACE, seed=0))
    assert second.decided_before >= 1
    assert second.decided == third.decided == third.decided_before == status.decided == 30
    assert second.labels == third.labels == status.labels == status.requests


async def test_each_simulated_run_counts_its_own_objects_under_open_routing(log_settings):
    job = Job(**log_settings, routing="open", classes="ham,spam")
    async with Daemon(job.settings):
        runs = [await job.run(Market(SimulatedCrowd(20, 6, 0), PACE, seed=0)) for _ in range(2)]
        status = await job.status()
    assert [(run.decided, run.decided_before) for run in runs] == [(20, 0)] * 2
    assert (status.decided, status.labels) == (40, sum(run.labels for run in runs))


async def test_under_pull_it_notices_a_foreign_object_and_gives_it_no_label(log_settings):
    job = Job(**log_settings, routing="pull")
    async with Daemon(job.settings), job.link() as link:
        await link.send([ObjectCreated("real")])
        while not (await job.status()).open:  # noqa: ASYNC110
            await asyncio.sleep(0.05)
        market = Market(SimulatedCrowd(8, 4, 0), PACE, seed=0)
        result = await job.run(market)
        async with Client(job.url, None, patience=60) as client:
            real = await client.object("real")
    assert (market.foreign, result.decided, real.labels) == ("real", 8, [])


@pytest.mark.parametrize("routing", ["assign", "open", "pull"])
async def test_workers_on_shifts_say_when_they_leave_and_finish_a_file(routing, tmp_path):
    job = Job(data_dir=tmp_path, routing=routing, warmup_objects=0)
    market = Market(recorded(tmp_path, objects=8), Pace(delay=0.01, shifts=Shifts(0.5, 1)), seed=0)
    async with Daemon(job.settings):
        running = asyncio.create_task(job.run(market))
        while not any(worker.away for worker in await job.workers()):
            assert not (await asyncio.wait([running], timeout=0.02))[0]
        result = await running
    assert (market.foreign, result.decided, result.capacity) == (None, 8, 250)


async def test_it_waits_out_a_restart_of_the_daemon(tmp_path):
    job, market = Job(data_dir=tmp_path), Market(SimulatedCrowd(100, 20, 0), Pace(rate=50), seed=0)
    async with Daemon(job.settings):
        running = asyncio.create_task(job.run(market))
        await until(lambda: market.score.labels)
    assert not running.done()
    async with Daemon(job.settings):
        result, status = await running, await job.status()
    assert (result.decided, result.labels) == (100, status.labels)


async def test_it_feeds_a_small_backlog_without_a_dead_letter(tmp_path):
    job = Job(data_dir=tmp_path, max_open_objects=10)
    async with Daemon(job.settings):
        result = await job.run(Market(SimulatedCrowd(30, 20, 0), PACE, seed=0))
        assert (result.decided, (await job.status()).dead_letters) == (30, 0)


async def test_when_nothing_moves_it_stops_and_says_why(log_settings):
    job = Job(**log_settings, min_labels=3)
    async with Daemon(job.settings):
        patient = asyncio.create_task(job.run(Market(SimulatedCrowd(5, 2, 0), PACE, seed=0)))
        while "too_few_workers" not in (await job.status()).waiting:
            assert not (await asyncio.wait([patient], timeout=0.05))[0]
        patient.cancel()
        await asyncio.wait([patient])
        with pytest.raises(AdasprtError, match=r"nothing has moved for 1.5 s, .* min_labels"):
            await job.run(Market(SimulatedCrowd(5, 2, 0), Pace(patience=1.5), seed=0))


async def test_a_files_classes_must_be_the_jobs_in_any_order_or_case(tmp_path):
    job = Job(data_dir=tmp_path, classes="Spam,Ham")
    async with Daemon(job.settings):
        with pytest.raises(InputError, match=r"the file has \['0', '1'\] and the job has"):
            await job.run(Market(recorded(tmp_path), PACE, seed=0))
        assert (await job.status()).events == 0
        await job.run(Market(recorded(tmp_path, ("ham", "spam"), objects=2), PACE, seed=0))
        async with Client(job.url, None, patience=60) as client:
            assert [(await client.object(id)).label for id in ("o0", "o1")] == ["Ham", "Spam"]


async def test_on_kafka_it_says_when_no_daemon_has_started_the_job(broker, job):
    with pytest.raises(AdasprtError, match=f"no daemon has started job '{job}'"):
        async with Job(job=job, kafka_bootstrap_servers=broker.address).link(patience=0.1):
            pass
