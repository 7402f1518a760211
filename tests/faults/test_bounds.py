"""What the daemon holds stays bounded: under a flood of objects, and over a long life."""

import json
import sqlite3
from contextlib import closing

from confluent_kafka import Producer

from adasprt.daemon.log.opening import open_log
from adasprt.daemon.log.port import Topic
from adasprt.daemon.settings import load_settings
from tests.support import events
from tests.support.daemon import DaemonProcess, eventually

CAPPED = """
    import resource
    resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
    resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
"""
STEPS_HANG = """
    import asyncio
    from adasprt.daemon.log.embedded import log
    read = log._Reader.read
    log._Reader.read = lambda r, *a: asyncio.Event().wait() if r._topic == "events" else read(r, *a)
"""
HASTY = """
    from adasprt.daemon.runtime import janitor, refit
    janitor._SHORTEST, refit._TIDY_EVERY = 0.3, 0
"""


def produce(broker, job, batch, **options):
    producer = Producer({"bootstrap.servers": broker.address, **options})
    for event in batch:
        producer.produce(f"{job}.events", json.dumps(event))
    assert producer.flush(60) == 0


def test_a_flood_on_kafka_becomes_dead_letters_and_the_backlog_still_drains(broker, job):
    limit, flood = 100, 10_000
    settings = {"job": job, "kafka_bootstrap_servers": broker.address, "partitions": 1}
    with DaemonProcess(CAPPED, **settings, max_open_objects=limit) as daemon:
        batch = [events.created(f"o{number}") for number in range(flood)]
        batch += [*(events.verified(f"o{number}", 1) for number in range(limit)), batch[limit]]
        produce(broker, job, batch)
        eventually(lambda: daemon.status()["events"] == len(batch), 120)
        status = daemon.status()
        assert (status["decided"], status["open"]) == (limit, 1)
        assert status["dead_letters"] == flood - limit
        (letter,) = daemon.get("/v1/dead-letters", limit=1)["events"]
        assert f"the backlog is full (max_open_objects is {limit})" in letter["reason"]
        assert json.loads(letter["event"]) == batch[limit]


def test_objects_accepted_before_a_restart_count_towards_the_backlog(tmp_path):
    with DaemonProcess(STEPS_HANG, data_dir=tmp_path, max_open_objects=10) as daemon:
        daemon.post([events.created(f"o{number}") for number in range(10)])
        daemon.kill()
        daemon.start()
        assert daemon.call("/v1/events", events.created("one more"))[0] == 429


async def test_a_compressed_backlog_is_unpacked_a_part_at_a_time(broker, job):
    settings = {"job": job, "kafka_bootstrap_servers": broker.address, "partitions": 1}
    log = await open_log(load_settings(settings))
    batch = [events.created(number, note="x" * 400_000) for number in range(120)]
    produce(broker, job, batch, **{"compression.type": "zstd"})
    reader, portions = await log.reader(Topic.EVENTS, {0: 0}), []
    while reader.positions[0] < len(batch):
        portions.append([record.offset for record in (await reader.read(4000, 1)).get(0, ())])
    await log.close()
    assert [offset for portion in portions for offset in portion] == list(range(len(batch)))
    assert max(map(len, portions)) < 50


def test_the_state_and_the_embedded_log_do_not_grow_under_retention(tmp_path):
    workers, wave = ["a", "b", "c"], 2000
    rules = {"retention": 0.3, "request_timeout": 0.3, "refit_window": 3000, "refit_interval": 0.2}

    def query(sql):
        with closing(sqlite3.connect(tmp_path / "adasprt.sqlite")) as db:
            return db.execute(sql).fetchall()

    def all_is_forgotten():
        held = dict(query("SELECT topic, stop - start FROM spans"))
        records = sum(held[topic] for topic in ("events", "decisions", "requests", "journal"))
        return not records and query("SELECT count(*) FROM state") == [(len(workers) + 2,)]

    def bytes_in_use():
        pragmas = ("page_count", "freelist_count", "page_size")
        pages, free, size = (query(f"PRAGMA {pragma}")[0][0] for pragma in pragmas)
        return (pages - free) * size

    with DaemonProcess(HASTY, data_dir=tmp_path, **rules) as daemon:
        for number in range(4):
            ids = [f"{number}-{i}" for i in range(wave)]
            labels = [events.label(id, who, events.truth_of(id)) for id in ids for who in workers]
            batch = labels + [events.verified(id, events.truth_of(id)) for id in ids]
            daemon.post(batch)
            eventually(lambda n=number: daemon.status()["decided"] == (n + 1) * wave)
            eventually(all_is_forgotten)
            eventually(lambda one_wave=batch: bytes_in_use() < len(json.dumps(one_wave)) / 2)
        assert daemon.call("/v1/objects/0-0")[0] == 404
    starts = dict(query("SELECT topic, start FROM spans"))
    assert starts["evidence"] > 0
    assert starts["models"] > 0
