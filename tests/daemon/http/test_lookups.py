"""Sorting, searching and paging the workers."""

import pytest

from adasprt.schemas.stored.model import Model, WorkerRates, encode_model
from tests.support import events
from tests.support.daemon import DaemonProcess, eventually


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    rates = (
        WorkerRates("Ann", 0.6, 0.6),
        WorkerRates("bob", 0.9, 0.8),
        WorkerRates("cy", 0.7, 0.7),
    )
    model = Model(version=1, classes=("0", "1"), prior=(0.5, 0.5), labels=10**5, workers=rates)
    (folder / "model.json").write_bytes(encode_model(model))
    with DaemonProcess(data_dir=folder, model=folder / "model.json", partitions=2) as running:
        eventually(lambda: running.status()["model"])
        running.post([events.worker("Ann", price=2, capacity=7), events.worker("joanna")])
        running.post([events.created(n, workers=["Ann"]) for n in range(2)])
        running.post([events.verified("gold", 1), events.label("gold", "cy", 1)])
        eventually(lambda: (s := running.status())["open_requests"] == 2 and s["labels"] == 1)
        yield running


@pytest.mark.parametrize(
    ("query", "ids", "total"),
    [
        ({}, "Ann bob cy joanna", 4),
        ({"order": "desc", "limit": 2, "offset": 1}, "cy bob", 4),
        ({"sort": "quality"}, "bob cy Ann joanna", 4),
        ({"sort": "quality", "order": "asc"}, "Ann cy bob joanna", 4),
        ({"sort": "labels"}, "cy Ann bob joanna", 4),
        ({"sort": "load", "order": "asc"}, "bob cy joanna Ann", 4),
        ({"search": "aNN"}, "Ann joanna", 2),
        ({"search": ".*"}, "", 0),
        ({"offset": "1e30"}, "", 4),
    ],
)
def test_a_page_of_workers(daemon, query, ids, total):
    page = daemon.get("/v1/workers", **query)
    assert ([worker["worker"] for worker in page["workers"]], page["total"]) == (ids.split(), total)


def test_a_worker_joins_the_roster_and_the_model(daemon):
    ann, bob, _, joanna = daemon.get("/v1/workers")["workers"]
    assert (ann["price"], ann["capacity"], ann["open_requests"]) == (2, 7, 2)
    assert (bob["announced"], bob["measured"]) == (False, True)
    assert (joanna["announced"], joanna["measured"], joanna["capacity"]) == (True, False, 10)


def test_a_label_that_meets_no_other_measures_nobody(tmp_path):
    with DaemonProcess(data_dir=tmp_path) as daemon:
        daemon.post([events.label("a", "ann", 1)])
        eventually(lambda: daemon.status()["model"])
        (ann,) = daemon.get("/v1/workers")["workers"]
        assert (ann["labels"], ann["measured"]) == (1, False)


@pytest.mark.parametrize(
    ("call", "field"),
    [
        ("workers?sort=age", "sort"),
        ("workers?order=up", "order"),
        ("workers?limit=0", "limit"),
        ("workers?offset=nan", "offset"),
        ("objects", "id"),
    ],
)
def test_a_bad_parameter_is_named(daemon, call, field):
    status, problem = daemon.call(f"/v1/{call}")
    assert (status, problem["field"]) == (400, field)
