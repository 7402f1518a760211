"""What a newer version stored is refused by name, never misread or passed over."""

import asyncio
import json
import shutil
import sqlite3
from contextlib import closing

import msgspec
import pytest

from adasprt.daemon.log.opening import open_log
from adasprt.daemon.log.port import Topic, Write
from adasprt.daemon.recording import Recording
from adasprt.daemon.service import Daemon
from adasprt.daemon.settings import load_settings
from adasprt.schemas.errors import FormatError
from tests.support.cli import adasprt
from tests.support.daemon import flags
from tests.upgrades.stored import JOB, SAMPLES

SAMPLE = SAMPLES / "0.1.0"
REFUSAL = "has format 99, and this adasprt reads formats up to"
CHECKPOINT = {"type": "p1", "position": 0, "classes": ["ham", "spam"], "partitions": 2}


@pytest.fixture
def settings(tmp_path):
    shutil.copy(SAMPLE / "sample.sqlite", tmp_path)
    return load_settings(JOB | {"data_dir": tmp_path, "http_port": 0})


async def store(settings, topic, key, record):
    log = await open_log(settings)
    await log.append([Write(topic, 0, [(key, msgspec.msgpack.encode(record))])])
    await log.close()


@pytest.mark.parametrize(
    ("topic", "key", "record"),
    [
        (Topic.STATE, b"p", CHECKPOINT | {"format": 99}),
        (Topic.STATE, b"p", {"type": "p99"}),
        (Topic.STATE, b"l", {"type": "l99"}),
        (Topic.STATE, b"onew", ["o99", "new"]),
        (Topic.STATE, b"onew", ["c99", 0]),
        (Topic.STATE, b"wnew", ["w99", "new"]),
        (Topic.EVIDENCE, None, ["e99"]),
        (Topic.MODELS, None, {"type": "m99"}),
    ],
    ids=["state", "position", "totals", "open", "closed", "worker", "evidence", "model"],
)
async def test_the_daemon_refuses_a_newer_record(settings, topic, key, record):
    await store(settings, topic, key, record)
    with pytest.raises(FormatError, match=REFUSAL):
        async with Daemon(settings):
            await asyncio.sleep(60)


async def test_record_refuses_a_newer_journal(settings):
    await store(settings, Topic.JOURNAL, None, {"type": "j99"})
    log = await open_log(settings, read_only=True)
    with pytest.raises(FormatError, match=REFUSAL):
        _ = [line async for line in Recording(log).lines()]
    await log.close()


def test_a_newer_embedded_log_is_refused_and_left_alone(settings):
    path = settings.data_dir / "sample.sqlite"
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 99")
    before = path.read_bytes()
    said = adasprt("run", *flags(**JOB, data_dir=settings.data_dir, http_port=0), code=2).stderr
    assert f"{path} {REFUSAL}" in said
    assert path.read_bytes() == before


def test_a_newer_model_file_is_refused(tmp_path):
    path = tmp_path / "model.json"
    path.write_text(json.dumps({"format": 99, "workers": "in another shape"}))
    said = adasprt("run", *flags(model=path, data_dir=tmp_path, http_port=0), code=2).stderr
    assert f"model.json: the model {REFUSAL}" in said


def test_a_newer_recorded_log_is_refused():
    lines = (SAMPLE / "recorded.jsonl").read_text("utf-8").replace('"format":1', '"format":99', 1)
    assert f"the recorded log {REFUSAL}" in adasprt("replay", "-", input=lines, code=2).stderr
