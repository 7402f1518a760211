"""What both logs promise."""

import asyncio
import time

import pytest

from adasprt.daemon.log.port import UNPARTITIONED, FencedError, LogError, Topic, Write
from adasprt.schemas.errors import InputError
from tests.daemon.log.helpers import descriptors, drain, read_all, until, values, write

EVENTS, REQUESTS, STATE, EVIDENCE = Topic.EVENTS, Topic.REQUESTS, Topic.STATE, Topic.EVIDENCE


@pytest.fixture(params=["embedded", "kafka"])
def where(request, tmp_path, job):
    if request.param == "embedded":
        return {"job": job, "data_dir": tmp_path / "data"}
    return {"job": job, "kafka_bootstrap_servers": request.getfixturevalue("broker").address}


async def test_a_new_job_is_empty_and_all_its_partitions_are_owned(opened):
    log = await opened()
    assert log.partitions == (6 if log.shared else 1)
    for topic in Topic:
        zeros = [0] * (1 if topic in UNPARTITIONED else log.partitions)
        assert await log.starts(topic) == await log.ends(topic) == zeros
    assert await log.state(0) == {}
    assert await (await log.reader(EVENTS, {0: 0})).read(10, 0.05) == {}
    membership = await log.join()
    assert await membership.changed() == frozenset(range(log.partitions))
    await membership.report({0: 0})
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(membership.changed(), 0.1)
    await membership.close()


async def test_records_come_back_exactly_and_in_order(log):
    odd = [(b"k", b"v"), (None, b"\0\xff"), (b"", b""), (b"gone", None), (b"k", b"v")]
    large = [(b"%d" % n, bytes([n]) * 999_990) for n in range(3)]
    many = [(b"%d" % n, b"x" * 100) for n in range(20_000)]
    await log.append([Write(EVENTS, 1, odd + large), write(EVENTS, 0), Write(EVENTS, 1, many)])
    await log.append([])
    assert [(r.key, r.value) for r in await read_all(log, EVENTS, 1)] == odd + large + many
    assert await log.ends(EVENTS) == [0, 20_008]
    assert values(await read_all(log, EVENTS, 1, start=20_007)) == [b"x" * 100]


async def test_appends_at_once_are_each_stored_once(log):
    async def post(client):
        for n in range(5):
            await log.append([write(EVENTS, 0, b"%d %d" % (client, n))])

    await asyncio.gather(*map(post, range(100)))
    stored = [tuple(map(int, value.split())) for value in values(await read_all(log))]
    by_client = sorted(stored, key=lambda pair: pair[0])
    assert by_client == [(client, n) for client in range(100) for n in range(5)]


async def test_positions_are_exact_at_every_limit(log):
    writer = await log.writer("0")
    for step in range(4):
        await writer.commit([write(REQUESTS, p, *[b"%d" % step] * 3) for p in (0, 1)])
    everything = {p: [r.offset for r in await read_all(log, REQUESTS, p)] for p in (0, 1)}
    for limit in (1, 2, 3, 5, 100):
        reader = await log.reader(REQUESTS, {0: 0, 1: 0})
        seen = {0: [], 1: []}
        while found := await reader.read(limit, 0):
            assert 0 < sum(map(len, found.values())) <= limit
            for partition, records in found.items():
                seen[partition] += [record.offset for record in records]
            for partition, position in reader.positions.items():
                assert seen[partition] == [o for o in everything[partition] if o < position]
        assert seen == everything
        ends = await log.ends(REQUESTS)
        assert reader.positions == dict(enumerate(ends))
        assert await log.ends(REQUESTS, committed=True) == ends
        await reader.close()


async def test_a_busy_partition_does_not_starve_another(log):
    for _ in range(20):
        await log.append([write(EVENTS, 0, *[b"b" * 10_000] * 10)])
    await log.append([write(EVENTS, 1, b"quiet")])
    reader = await log.reader(EVENTS, {0: 0, 1: 0})
    assert 1 in [partition for _ in range(4) for partition in await reader.read(10, 1)]
    await reader.close()


async def test_a_waiting_read_wakes_and_a_cancelled_one_loses_nothing(log):
    reader = await log.reader(EVENTS, {0: 0})
    waiting = asyncio.create_task(reader.read(10, 200))
    await asyncio.sleep(0.05)
    await log.append([write(EVENTS, 0, b"first")])
    assert values((await asyncio.wait_for(waiting, 30))[0]) == [b"first"]

    seen = []
    for n in range(40):
        await log.append([write(EVENTS, 0, b"%d" % n)])
        reading = asyncio.create_task(reader.read(1, 1))
        await asyncio.sleep(n % 4 * 0.0005)
        if not reading.cancel():
            seen += reading.result()[0]
        await asyncio.wait([reading])
    seen += await drain(reader, 40 - len(seen))
    assert values(seen) == [b"%d" % n for n in range(40)]
    await reader.close()


async def test_state_keeps_the_last_value_of_each_key(log):
    writer = await log.writer("1")
    many = {b"key %d" % n: b"%d" % n for n in range(5000)}
    await writer.commit([Write(STATE, 1, [(b"a", b"1"), (b"b", b"2"), *many.items()])])
    await writer.commit([Write(STATE, 0, [(b"a", b"other"), (b"b", b"other")])])
    await writer.commit([])
    changes = [(b"a", None), (b"a", b""), (b"b", b"3"), (b"b", None), (b"never", None)]
    await writer.commit([Write(STATE, 1, changes)])
    await log.writer("1")
    assert await log.state(1) == {b"a": b"", **many}
    assert await log.state(0) == {b"a": b"other", b"b": b"other"}


async def test_a_new_writer_fences_the_old_one_and_no_other(log):
    def step(value):
        return [Write(STATE, 0, [(b"k", value)]), write(REQUESTS, 0, value)]

    old, other = await log.writer("0"), await log.writer("refit")
    await old.commit(step(b"before"))
    new = await log.writer("0")
    for _ in range(2):
        with pytest.raises(FencedError):
            await old.commit(step(b"stale"))
    await old.close()
    assert await log.state(0) == {b"k": b"before"}
    await new.commit(step(b"after"))
    await other.commit([write(Topic.MODELS, 0, b"model")])
    assert values(await read_all(log, REQUESTS)) == [b"before", b"after"]


async def test_a_commit_cut_short_is_whole_or_absent_once_taken_over(log):
    for n, delay in enumerate([0, 0.001, 0.002, 0.004, 0.008, 0.016, 0.05]):
        writer = await log.writer("0")
        kept = sorted(await log.state(0))
        assert values(await read_all(log, REQUESTS)) == kept
        key = b"%d" % n
        step = [write(REQUESTS, 0, key), Write(STATE, 0, [(key, b"")])]
        committing = asyncio.create_task(writer.commit(step))
        await asyncio.sleep(delay)
        committing.cancel()
        await asyncio.wait([committing])
    await (await log.writer("0")).commit([Write(STATE, 0, [(b"last", b"")])])
    await log.writer("0")
    assert [*values(await read_all(log, REQUESTS)), b"last"] == sorted(await log.state(0))


async def test_trimming_deletes_the_oldest_and_offsets_are_not_reused(log):
    await log.append([write(EVIDENCE, 0, b"0", b"1", b"2", b"3")])
    await log.trim(EVIDENCE, 0, 2)
    await log.trim(EVIDENCE, 0, 1)
    assert await log.starts(EVIDENCE) == [2]
    assert values(await read_all(log, EVIDENCE)) == [b"2", b"3"]
    await log.trim(EVIDENCE, 0, 1000)
    assert await log.starts(EVIDENCE) == await log.ends(EVIDENCE) == [4]
    reader = await log.reader(EVIDENCE, {0: 0})
    assert await reader.read(10, 0) == {}
    assert reader.positions == {0: 4}
    await log.append([write(EVIDENCE, 0, b"4")])
    assert [(r.offset, r.value) for r in await drain(reader, 1)] == [(4, b"4")]


async def test_offsets_are_found_by_time(log):
    assert await log.offset_at(EVENTS, 0, time.time()) == 0
    moments = []
    for _ in range(4):
        await asyncio.sleep(0.005)
        moments.append(time.time())
        await log.append([write(EVENTS, 0, b"a", b"b")])
    moments = [-1e12, *moments, time.time() + 1]
    assert [await log.offset_at(EVENTS, 0, moment) for moment in moments] == [0, 0, 2, 4, 6, 8]


async def test_reading_past_the_end_is_an_error(log):
    reader = await log.reader(EVENTS, {0: 7})
    with pytest.raises(LogError, match="ends before offset 7"):
        await reader.read(1, 0)


async def test_a_job_reopens_whole_and_its_partitions_cannot_change(opened):
    before = descriptors()
    log = await opened(partitions=3)
    writer = await log.writer("2")
    await writer.commit([write(REQUESTS, 2, b"r"), Write(STATE, 2, [(b"k", b"v")])])
    await log.append([write(EVENTS, 0, b"e")])
    await (await log.join()).changed()
    await log.close()
    await asyncio.sleep(0.01)
    assert descriptors() <= before
    for call in (log.append([write(EVENTS, 0, b"")]), writer.commit([]), log.state(0)):
        with pytest.raises(LogError):
            await call

    with pytest.raises(InputError, match=r"partitions: .* 3, and that cannot change to 4"):
        await opened(partitions=4)
    log = await opened()
    await log.writer("2")
    assert (log.partitions, await log.state(2)) == (3, {b"k": b"v"})
    assert values(await read_all(log, REQUESTS, 2)) == [b"r"]


async def test_read_only_creates_nothing_and_works_beside_a_daemon(opened, job):
    for _ in range(2):
        with pytest.raises(InputError, match=f"there is no job '{job}'"):
            await opened(read_only=True)
    log = await opened(partitions=2)
    onlooker = await opened(read_only=True)
    reader = await onlooker.reader(REQUESTS, {1: 0})
    waiting = asyncio.create_task(drain(reader, 1))
    writer = await log.writer("1")
    await writer.commit([write(REQUESTS, 1, b"r"), Write(STATE, 1, [(b"k", b"v")])])
    assert values(await waiting) == [b"r"]

    async def state_shows():
        return await onlooker.state(1) == {b"k": b"v"}

    await until(state_shows)
    assert await onlooker.ends(REQUESTS) == await log.ends(REQUESTS)
    for call in (onlooker.append([write(EVENTS, 0, b"")]), onlooker.writer("1")):
        with pytest.raises(LogError, match="not open for writing"):
            await call
    await writer.commit([write(REQUESTS, 1, b"undisturbed")])
