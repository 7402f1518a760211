import numpy as np
import pytest
from msgspec.structs import replace

from adasprt.daemon.log.opening import open_log
from adasprt.daemon.log.port import Topic, Write
from adasprt.daemon.runtime import published
from adasprt.daemon.runtime.published import Publisher, newest, read_models
from adasprt.daemon.settings import load_settings
from adasprt.policy.learning.learner import Learner
from adasprt.schemas.errors import FormatError
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored import state
from adasprt.schemas.stored.journal import decode_published
from adasprt.schemas.stored.model import Model, WorkerRates, decode_model
from tests.policy.confused import evidence, labelled, names, spread


@pytest.fixture
async def log(tmp_path):
    opened = await open_log(load_settings({"data_dir": tmp_path}))
    yield opened
    await opened.close()


def fits(classes, count):
    """Models of a job that workers keep joining, with gold, strengths and a worker who changes."""
    learner, crowd = Learner(Rules(classes=names(classes))), spread(40, classes, 0.6, 0.999)
    random = np.random.default_rng(0)
    for seed in range(count):
        present = dict(list(crowd.items())[-5 - 2 * seed :])
        if seed > count / 2:
            present["w39"] = 1 / classes + 0 * present["w39"]
        batch = evidence(labelled(present, 100, 4, seed), gold=3)
        batch.strengths = list(enumerate(random.random(len(batch.labels)).tolist()))
        learner.add(batch)
        yield learner.fit()


async def publish(log, models):
    publisher = Publisher()
    writes = [publisher.write(model, 0, (0, 0), "") for model in models]
    await log.append(writes)
    return writes


async def read(log, start=0):
    (end,) = await log.ends(Topic.MODELS)
    return [each async for each in read_models(log, start, end)]


def chances(worker):
    if isinstance(worker, WorkerRates):
        return np.array([worker.specificity, worker.sensitivity])
    return np.append(worker.accuracy, worker.confusion or ())


@pytest.mark.parametrize("classes", [2, 4])
async def test_every_model_comes_back_within_a_step_and_the_error_does_not_grow(log, classes):
    models = list(fits(classes, 20))
    await publish(log, models)
    found = await read(log)
    assert len({each.start for each in found}) <= 2
    for model, stored in zip(models, (decode_model(each.file()) for each in found), strict=True):
        rest = {"workers": (), "strengths": ()}
        assert replace(stored, **rest) == replace(model, **rest)
        for exact, near in zip(model.workers, stored.workers, strict=True):
            assert (near.worker, near.labels) == (exact.worker, exact.labels)
            assert near.checked == pytest.approx(exact.checked, rel=1 / 32)
            wanted = chances(exact)
            assert (abs(chances(near) - wanted) <= np.minimum(wanted, 1 - wanted) / 64).all()
        for exact, near in zip(model.strengths, stored.strengths, strict=True):
            assert near.worker == exact.worker
            assert near.shifts == pytest.approx(exact.shifts, abs=0.05)
            assert near.edges == pytest.approx(exact.edges, abs=0.05)


async def test_a_model_is_the_same_from_wherever_it_is_read(log, monkeypatch):
    monkeypatch.setattr(published, "_MOST_CHANGES", 6)
    monkeypatch.setattr(published, "PIECE_BYTES", 200)
    await publish(log, fits(2, 12))
    found = await read(log)
    files = [each.file() for each in found]
    assert [each.file() for each in reversed(await read(log))] == files[::-1]
    assert [each.head.version for each in await read(log, found[2].end)] == [8, 9, 10, 11, 12]
    await log.trim(Topic.MODELS, 0, found[-1].start)
    assert (await newest(log)).file() == files[-1]


async def test_a_model_that_is_no_successor_is_stored_whole(log):
    first, second, third = fits(2, 3)
    fewer = replace(second, workers=second.workers[1:])
    await publish(log, [first, fewer, replace(third, version=9)])
    stored = [decode_model(each.file()) for each in await read(log)]
    assert stored == [first, fewer, replace(third, version=9)]


async def test_a_damaged_change_is_named(log):
    publisher = Publisher()
    key, change = (publisher.write(model, 0, (0, 0), "") for model in fits(2, 2))
    piece = decode_published(change.records[0][1])
    damaged = replace(piece, data=piece.data[:-9] + bytes(9))
    await log.append([key, Write(Topic.MODELS, 0, [(None, state.encode(damaged))])])
    with pytest.raises(FormatError, match="stored model 2 is damaged"):
        (await newest(log)).file()


async def test_a_change_takes_about_a_byte_for_each_worker(log):
    random, workers = np.random.default_rng(0), 2000
    right, seen, models = np.full((workers, 2), 400.0), np.full((workers, 2), 500), []
    for version in (1, 2):
        more = random.poisson(5, seen.shape)
        right, seen = right + random.binomial(more, 0.8), seen + more
        rows = zip((right / seen).round(6).tolist(), seen.sum(axis=1).tolist(), strict=True)
        listed = tuple(WorkerRates(f"w{i}", *rates, n, n) for i, (rates, n) in enumerate(rows))
        usual = {"classes": names(2), "prior": (0.5, 0.5), "labels": 0}
        models.append(Model(version=version, workers=listed, **usual))
    _, change = await publish(log, models)
    assert len(change.records[0][1]) < 1.1 * workers
