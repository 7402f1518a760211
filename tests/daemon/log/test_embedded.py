"""The embedded log under crashes, full disks and damage."""

import asyncio
import functools
import random
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from adasprt.daemon.log.port import BrokenLogError, Topic, Write
from adasprt.schemas.errors import InputError
from tests.daemon.log.helpers import child, read_all, values, write

EVENTS, STATE = Topic.EVENTS, Topic.STATE

COMMIT_FOR_EVER = """
    writer = await log.writer("0")
    for n in range(1, 10**9):
        value = b"%d" % n
        await writer.commit(
            [Write(Topic.EVENTS, 0, [(None, value)]), Write(Topic.STATE, 0, [(b"n", value)])]
        )
        print(n)
"""


@pytest.fixture
def where(tmp_path):
    return {"job": "my.job", "data_dir": str(tmp_path / "odd ?#% name")}


@pytest.fixture
def path(where):
    return Path(where["data_dir"], "my.job.sqlite")


async def fill(opened):
    log = await opened()
    writer = await log.writer("0")
    for step in range(12):
        records = [(b"%d-%d" % (step, n), b"value %d" % n * 5) for n in range(10 * step + 1)]
        await writer.commit([Write(EVENTS, 0, records), Write(STATE, 0, records)])
    await log.close()


async def contents(opened):
    log = await opened(read_only=True)
    try:
        return [(r.offset, r.key, r.value) for r in await read_all(log)], await log.state(0)
    finally:
        await log.close()


async def crash(where):
    """Kill a daemon in mid-run, and return how many of its commits were acknowledged."""
    process = await child(COMMIT_FOR_EVER, **where)
    for _ in range(30):
        assert await process.stdout.readline()
    process.kill()
    rest, _ = await process.communicate()
    return 30 + rest.count(b"\n")


async def test_acknowledged_commits_survive_sigkill_and_the_lock_does_not(opened, where):
    acknowledged = await crash(where)
    log = await opened()
    stored = values(await read_all(log))
    assert len(stored) >= acknowledged
    assert stored == [b"%d" % (n + 1) for n in range(len(stored))]
    assert await log.state(0) == {b"n": stored[-1]}


async def test_a_write_ahead_file_damaged_after_a_crash_is_noticed(opened, where, path):
    await crash(where)
    ahead = path.with_suffix(".sqlite-wal")
    ahead.write_bytes(ahead.read_bytes()[:50_000])
    for read_only in (True, False, False):
        with pytest.raises(BrokenLogError, match=r"my.job.sqlite is damaged: its last \d+ records"):
            await opened(read_only)
    path.with_suffix(".lock").unlink()
    assert 0 < len(await read_all(await opened())) < 30


async def test_a_second_daemon_is_refused_but_another_job_is_not(opened):
    first = await opened()
    with pytest.raises(InputError, match=r"another daemon \(process [1-9]\d*\) .* job 'my.job' in"):
        await opened()
    await opened(job="my")
    await first.append([write(EVENTS, 0, b"unharmed")])
    await first.close()
    assert values(await read_all(await opened())) == [b"unharmed"]


async def test_a_full_disk_fails_whole_commits_until_there_is_room(opened, where):
    body = """
        import resource
        resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, resource.RLIM_INFINITY))
        def step(n):
            record = (b"%03d" % n, bytes(20_000))
            return [Write(Topic.EVENTS, 0, [record]), Write(Topic.STATE, 0, [record])]
        for n in range(100):
            try:
                await log.append(step(n))
            except LogError as error:
                print(n, type(error).__name__, len(await log.state(0)), error)
                break
        resource.setrlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        await log.append(step(n))
    """
    said, _ = await (await child(body, **where)).communicate()
    failed, kind, readable, message = said.decode().split(" ", 3)
    assert (kind, readable) == ("LogError", failed)
    assert "my.job.sqlite: the disk is full" in message
    log = await opened()
    keys = [b"%03d" % n for n in range(int(failed) + 1)]
    assert [record.key for record in await read_all(log)] == sorted(await log.state(0)) == keys


@pytest.mark.parametrize("keep", [0, 50, 4096, 0.5, -4096, -1000])
async def test_a_truncated_file_is_refused_by_name(opened, path, keep):
    await fill(opened)
    data = path.read_bytes()
    path.write_bytes(data[: int(keep * len(data)) if isinstance(keep, float) else keep])
    with pytest.raises(BrokenLogError, match=r"my\.job\.sqlite is damaged"):
        await contents(opened)


async def test_another_kind_of_file_is_refused_and_left_alone(opened, path):
    path.parent.mkdir()
    with closing(sqlite3.connect(path)) as db:
        db.execute("CREATE TABLE theirs (x)")
    for data in (path.read_bytes(), b"object,worker,label\n" * 100, b""):
        path.write_bytes(data)
        with pytest.raises(BrokenLogError, match=r"my\.job\.sqlite is damaged"):
            await opened()
        assert path.read_bytes() == data


async def test_damage_anywhere_is_refused_or_harmless(opened, path):
    await fill(opened)
    truth, data = await contents(opened), path.read_bytes()
    chance = random.Random(0)
    refused = 0
    for trial in range(160):
        damaged = bytearray(data)
        page = chance.randrange(len(data) // 4096) * 4096
        if trial % 8 == 0:
            damaged[page : page + 4096] = bytes(4096)
        else:  # Every other flip lands among a page's header and pointers.
            damaged[page + chance.randrange(4096 if trial % 2 else 24)] ^= 1 << chance.randrange(8)
        path.write_bytes(damaged)
        try:
            assert await contents(opened) == truth, trial
        except BrokenLogError:
            refused += 1
    assert refused > 70


@pytest.mark.parametrize(
    "edit",
    [
        "DELETE FROM batches WHERE rowid = 1",
        "DELETE FROM batches WHERE rowid = 12",
        "UPDATE spans SET start = 5 WHERE topic = 'events'",
        "DELETE FROM spans WHERE topic = 'models'",
        "DROP TRIGGER state_removed; DELETE FROM state WHERE key = CAST('3-3' AS BLOB)",
    ],
)
async def test_lost_rows_are_noticed(opened, path, edit):
    await fill(opened)
    with closing(sqlite3.connect(path)) as db:
        db.executescript(edit)
    with pytest.raises(BrokenLogError, match="is damaged"):
        await contents(opened)


async def test_the_file_stays_bounded_under_trimming(opened, path):
    sizes = []
    for _ in range(3):
        log = await opened()
        for _ in range(20):
            await log.append([write(EVENTS, 0, *[bytes(100)] * 1000)])
            await log.trim(EVENTS, 0, (await log.ends(EVENTS))[0] - 1500)
        await log.close()
        sizes.append(path.stat().st_size)
    assert max(sizes) < 500_000


async def test_deleting_the_file_starts_afresh(opened, where, path):
    await crash(where)
    path.unlink()
    assert await (await opened()).ends(EVENTS) == [0]


async def test_read_only_leaves_the_folder_as_it_was(opened, path):
    def listing():
        return {entry.name: entry.read_bytes() for entry in path.parent.iterdir()}

    with pytest.raises(InputError, match="set data_dir"):
        await opened(read_only=True)
    assert not path.parent.exists()
    await fill(opened)
    before = listing()
    await contents(opened)
    assert listing() == before
    with pytest.raises(InputError, match=r"no job 'other' .*: it holds my\.job"):
        await opened(read_only=True, job="other")


async def test_a_data_dir_that_is_a_file_is_refused(opened, path):
    await asyncio.to_thread(shutil.copy, __file__, path.parent)
    with pytest.raises(InputError, match=r"data_dir: .* is not a folder"):
        await opened()


async def test_a_log_is_made_with_an_sqlite_that_cannot_serialize(opened, monkeypatch):
    class Plain(sqlite3.Connection):
        serialize = deserialize = None

    monkeypatch.setattr(sqlite3, "connect", functools.partial(sqlite3.connect, factory=Plain))
    assert await (await opened(partitions=2)).ends(Topic.EVENTS) == [0, 0]
