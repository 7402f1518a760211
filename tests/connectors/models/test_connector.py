"""The connector between a real daemon and a mock endpoint that fails, all in this process."""

import asyncio
import itertools
from contextlib import asynccontextmanager

import pytest

from adasprt.connectors import client as client_module
from adasprt.connectors.client import Client, UnfinishedError
from adasprt.connectors.models import worker
from adasprt.connectors.models.config import ModelConfig
from adasprt.connectors.models.connector import Connector, NoModelLeftError
from adasprt.connectors.models.objects import Objects
from adasprt.daemon.service import Daemon
from adasprt.daemon.settings import Settings
from adasprt.schemas.errors import InputError
from adasprt.schemas.wire.events import LabelSubmitted, ObjectCreated, WorkerUpdated
from tests.support.broker import free_port
from tests.support.endpoint import CLASSES, PROMPT, MockEndpoint, completion, error, truth_of

NAMES = [f"o{number}" for number in range(20)]


@pytest.fixture(autouse=True)
def _short_pauses(monkeypatch):
    monkeypatch.setattr(worker, "FIRST_PAUSE", 0.01)
    monkeypatch.setattr(worker, "LONGEST_PAUSE", 0.05)
    monkeypatch.setattr(worker, "FIRST_PATIENCE", 0.3)
    monkeypatch.setattr(client_module, "_STATUS_AGE", 0.3)


@pytest.fixture
def mock():
    with MockEndpoint() as endpoint:
        yield endpoint


class Job:
    def __init__(self, client):
        self.client, self.notes = client, []

    async def run(self, *tables, names=NAMES, until_done=True, alone=False):
        objects = Objects(["text"], {name: (f"<{name}>",) for name in names}, [])
        models = [ModelConfig(prompt=PROMPT, **table) for table in tables]
        keys = {model.worker: "sk-secret" for model in models}
        options = {"until_done": until_done, "alone": alone, "note": self.notes.append}
        await Connector(objects, models, keys, **options).run(self.client)
        return await self.client.caught_up()

    async def labels(self):
        return {name: d.label for name, d in (await self.client.decisions()).items()}

    def noted(self, words):
        return sum(words in note for note in self.notes)


@pytest.fixture
def daemon(tmp_path):
    @asynccontextmanager
    async def running(**settings):
        settings = {"data_dir": tmp_path, "classes": CLASSES, "http_port": 0} | settings
        async with (
            Daemon(Settings(**settings)) as daemon,
            Client(daemon.url, None, patience=60) as client,
        ):
            yield Job(client)

    return running


async def until(check):
    async with asyncio.timeout(60):
        while not check():  # noqa: ASYNC110
            await asyncio.sleep(0.02)


def right(names=NAMES):
    return {name: truth_of(name) for name in names}


async def test_passing_failures_lose_no_object_and_pay_for_none_twice(daemon, mock):
    failures = itertools.cycle(
        [
            lambda _: error(500),
            lambda _: error(502),
            lambda _: error(503),
            lambda _: error(429),
            lambda call: call.request.transport.abort() or error(500),
        ]
    )
    mock.behave = lambda call: next(failures)(call) if call.attempt < 3 else None
    async with daemon() as job:
        status = await job.run(mock.table("100", 2))
        assert await job.labels() == right()
    assert (status.declined, status.spend, mock.paid().total()) == (0, 40, 20)
    assert mock.most_in_flight <= 4


async def test_retry_after_holds_back_every_call_to_that_model(daemon, mock):
    def behave(call):
        return error(429, headers={"Retry-After": "1"}) if call is mock.calls[2] else None

    mock.behave = behave
    async with daemon() as job:
        assert (await job.run(mock.table("100", concurrency=1))).labels == 20
    assert mock.calls[3].at - mock.calls[2].at >= 1


async def test_a_long_retry_after_is_waited_out_without_holding_requests(daemon, mock):
    mock.behave = lambda c: error(429, headers={"Retry-After": "2"}) if c is mock.calls[0] else None
    async with daemon() as job:
        status = await job.run(mock.table("100", concurrency=1, patience=0.5))
    assert (status.labels, status.declined, job.noted("told to wait for 2 s")) == (20, 0, 1)
    assert mock.calls[1].at - mock.calls[0].at >= 2


async def test_what_one_model_cannot_answer_goes_to_the_next(daemon, mock):
    failing = {
        "o3": lambda: completion("I would rather not say."),
        "o5": lambda: error(400, code="context_length_exceeded"),
        "o7": lambda: error(400),
        "o9": lambda: error(500),
    }
    mock.behave = lambda c: failing[c.object]() if c.model == "99" and c.object in failing else None
    async with daemon(min_labels=1, warmup_objects=20) as job:
        status = await job.run(mock.table("99", 3, concurrency=1), mock.table("100"))
        assert (await job.labels()).items() >= right(failing).items()
    assert (status.decided, status.declined, max(mock.paid().values())) == (20, 4, 1)
    assert job.noted("no class in 1 of its 17 replies. Those cost 3 more") == 1


@pytest.mark.parametrize(
    ("behave", "raised"),
    [
        (lambda _: error(401, "Incorrect API key provided: sk-secret"), NoModelLeftError),
        (lambda _: error(400, "Something about the model"), UnfinishedError),
        (lambda _: error(500), UnfinishedError),
    ],
)
async def test_an_endpoint_that_fails_every_call_uses_up_no_object(daemon, mock, behave, raised):
    mock.behave = behave
    async with daemon() as job:
        with pytest.raises(raised, match="no model is left"):
            await job.run(mock.table("100"))
        assert (job.noted("Worker '100'") > 0, job.noted("secret")) == (True, 0)
        mock.behave = lambda _: None
        status = await job.run(mock.table("100"))
        assert (await job.labels(), status.declined) == (right(), 0)


async def test_the_others_go_on_without_a_wrong_key_or_a_wrong_address(daemon, mock):
    mock.behave = lambda call: error(401) if call.model == "90" else None
    nowhere = mock.table("80", base_url=f"http://127.0.0.1:{free_port()}/v1")
    async with daemon() as job:
        status = await job.run(mock.table("90", api_key_env="KEY"), nowhere, mock.table("100"))
        assert (await job.labels(), status.declined) == (right(), 0)
    assert job.noted("'90' is stopped") == job.noted("Check the key in KEY") == 1
    assert job.noted("'80' keeps failing") == 1
    assert sum(call.model == "90" for call in mock.calls) <= 4


async def test_a_target_waits_for_a_trusted_model_whose_key_is_wrong(daemon, mock):
    names = [f"o{number}" for number in range(300)]
    tables = [mock.table("90"), mock.table("95"), mock.table("100", 20, trusted=True)]
    mock.behave = lambda call: error(401) if call.model == "100" else None
    async with daemon(target_accuracy=0.9, expected_objects=300) as job:
        with pytest.raises(UnfinishedError, match="no model is left"):
            await job.run(*tables, names=names)
        mock.behave = lambda _: None
        status = await job.run(*tables, names=names)
        assert len((await job.labels()).items() & right(names).items()) >= 270
    assert 0 < status.decisions["trusted"] < 300
    assert max(mock.paid().values()) == 1


async def test_an_endpoint_that_was_down_is_tried_again(daemon, mock):
    mock.behave = lambda _: error(502)
    async with daemon() as job:
        running = asyncio.create_task(job.run(mock.table("100", patience=0.1), until_done=False))
        await until(lambda: job.noted("keeps failing"))
        mock.behave = lambda _: None
        while (await job.client.caught_up()).open:
            assert not running.done()
        running.cancel()
        await asyncio.wait([running])
        assert await job.labels() == right()


async def test_a_model_that_never_names_a_class_is_stopped_early(daemon, mock, monkeypatch):
    monkeypatch.setattr(worker, "USELESS_REPLIES", 5)
    mock.behave = lambda _: completion("Positive")
    async with daemon() as job:
        with pytest.raises(NoModelLeftError):
            await job.run(mock.table("100", concurrency=1))
    assert (len(mock.calls), job.noted("'Positive' is none of 'ham', 'spam'")) == (5, 1)


async def test_a_request_that_expires_during_its_call_is_paid_once(daemon, mock):
    mock.delay = 3.5
    async with daemon(request_timeout=1, ask_again=True) as job:
        status = await job.run(mock.table("100"), names=NAMES[:1])
    assert (status.expired > 0, status.labels, len(mock.calls)) == (True, 1, 1)


async def test_a_signal_waits_for_the_calls_in_flight_and_leaves_no_request(daemon, mock):
    mock.delay = 0.5
    async with daemon() as job:
        running = asyncio.create_task(job.run(mock.table("100")))
        await until(lambda: mock.in_flight == 4)
        running.cancel()
        await asyncio.wait([running])
        status = await job.client.caught_up()
        assert (status.labels, status.open_requests) == (len(mock.calls), 0)
        mock.delay = 0
        assert (await job.run(mock.table("100"))).labels == len(mock.calls) == 20


async def test_the_requests_and_objects_of_others_are_left_alone(daemon, mock):
    async with daemon(min_labels=2) as job:
        theirs = ObjectCreated(object="theirs", workers=["ann", "bob"])
        await job.client.send([WorkerUpdated(worker="ann"), WorkerUpdated(worker="bob"), theirs])
        running = asyncio.create_task(job.run(mock.table("100"), names=NAMES[:3]))
        while not running.done():
            await job.client.send(
                LabelSubmitted(object=r.object, worker=r.worker, label=truth_of(r.object))
                for r in await job.client.open_requests()
                if r.worker != "100" and r.object != "theirs"
            )
            await asyncio.sleep(0.1)
        status = running.result()
        assert (status.decided, status.open_requests, status.declined) == (3, 1, 0)
        with pytest.raises(InputError, match="not in this file, such as 'theirs'"):
            await job.run(mock.table("100"), alone=True)


async def test_a_model_that_was_taken_out_of_the_file_is_not_waited_for(daemon, mock):
    async with daemon() as job:
        await job.client.send([WorkerUpdated(worker="old"), ObjectCreated(object="o0")])
        assert (await job.run(mock.table("100"), alone=True)).decided == 20


@pytest.mark.parametrize("routing", ["open", "pull"])
async def test_routing_that_names_no_model_in_advance_is_refused(daemon, mock, routing):
    async with daemon(routing=routing) as job:
        with pytest.raises(InputError, match=f"needs assign.*has {routing}"):
            await job.run(mock.table("100"))
        assert (await job.client.caught_up()).objects == 0
