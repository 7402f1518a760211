"""The store of closed objects, beside a plain dictionary."""

import math
import random
import tracemalloc

import pytest

from adasprt.daemon.runtime.shelf import FileShelf
from adasprt.policy.engine import directory
from adasprt.policy.engine.remembered import Remembered
from adasprt.policy.engine.shelf import Shelf
from tests.policy.engine.harness import Harness, equals
from tests.support import events

RETENTION = 400


@pytest.fixture(params=["memory", "file", "unwritable"])
def shelf(request, tmp_path):
    if request.param == "memory":
        yield Shelf()
        return
    (tmp_path / "unwritable").touch()
    opened = FileShelf(tmp_path / request.param)
    yield opened
    opened.close()


@pytest.mark.parametrize("seed", range(2))
def test_it_holds_what_a_dictionary_holds(shelf, seed):
    chance, store, plain, most = random.Random(seed), Remembered(RETENTION, shelf), {}, 0
    for turn in range(30_000):
        now, id = turn // 30, f"é{chance.randrange(40_000)}"
        record = chance.randbytes(chance.randrange(40))
        assert store.get(id) == (plain[id][0] if id in plain else None)
        if id not in plain:
            plain[id] = [record, now - chance.choice([0, 0, 0, 50])]
            store.add(id, *plain[id])
        elif chance.random() < 0.5:
            store.replace(id, record)
            plain[id][0] = record
        else:
            store.drop(id)
            del plain[id]
        if turn % 1000 == 999:
            most = max(most, len(plain))
            delay = chance.choice([0, 5])
            store.postpone(delay)
            for entry in plain.values():
                entry[1] += delay
            assert store.next() == min(second for _, second in plain.values()) + RETENTION
            due = {id for id, (_, second) in plain.items() if second + RETENTION <= now}
            first = store.forget(now, 10)
            assert len(first) == min(10, len(due))
            assert sorted(first + store.forget(now, 10**6)) == sorted(due)
            plain = {id: entry for id, entry in plain.items() if id not in due}
            assert len(store) == len(plain)
    assert most > 8000, "no page was shelved"
    assert dict(store.items()) == {id: record for id, (record, _) in plain.items()}
    assert len(store.forget(math.inf, len(plain))) == len(plain)
    assert (len(store), store.next()) == (0, math.inf)


def test_an_id_is_not_taken_for_another_with_its_hash():
    """Among two million hashes of 40 bits, there are about two equal pairs."""
    seen = {}
    for id in map(str, range(20_000_000)):
        twin = seen.setdefault(directory._key(id), id)
        if twin != id:
            break
    store = Remembered(RETENTION, Shelf())
    store.add(twin, b"first", 0)
    assert not store.has(id)
    store.add(id, b"second", 1)
    assert store.forget(RETENTION, 10) == [twin]
    assert (store.get(twin), store.get(id)) == (None, b"second")


def test_a_record_on_a_file_shelf_leaves_little_in_memory(tmp_path):
    chance, shelf = random.Random(0), FileShelf(tmp_path)
    store, sizes = Remembered(RETENTION, shelf), []
    tracemalloc.start()
    for number in range(40_000):
        store.add(f"object-{number}", chance.randbytes(100), 0)
        if number % 20_000 == 19_999:
            sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    shelf.close()
    assert sizes[1] - sizes[0] < 20 * 20_000
    assert not list(tmp_path.iterdir())


def test_a_file_shelf_uses_its_space_again(tmp_path):
    shelf = FileShelf(tmp_path)
    kept, gone = shelf.put(b"kept" * 300), shelf.put(b"gone" * 300)
    shelf.discard(gone)
    assert shelf.put(b"next" * 300) == gone
    assert (shelf.get(kept), shelf.get(gone)) == (b"kept" * 300, b"next" * 300)
    shelf.close()


def test_an_object_on_a_shelved_page_is_not_bought_again():
    job, ids = Harness(equals(3)), [f"o{number}" for number in range(6000)]
    job.send(*(events.verified(id, 1) for id in ids))
    for _ in range(2):
        assert job.send(*map(events.created, ids[::7])) == []
        assert job.summary().remembered == len(ids)
        job.restart()
