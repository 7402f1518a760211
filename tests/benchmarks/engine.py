"""The engine in one process, without a log."""

import json
import time
from collections import deque
from functools import partial

import msgspec

from adasprt.cli.interpreter import tune_interpreter
from adasprt.policy.engine.engine import Engine
from adasprt.policy.job import Job
from adasprt.policy.replay import Replay
from adasprt.policy.statistics.factory import statistics_for
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.journal import StepRecord
from adasprt.schemas.wire.decoding import decode_event
from adasprt.schemas.wire.events import ObjectCreated, ObjectVerified
from tests.benchmarks import workloads
from tests.benchmarks.measuring import Figure, in_new_process, resident_bytes, seconds
from tests.benchmarks.workloads import Crowd, Marketplace, object_id

MILLION = 1_000_000


def replay(bench):
    """Lines in and lines out, refits included, beside json.loads and json.dumps of the same."""
    tune_interpreter()
    size = bench.size(500_000)
    logs = {
        "past labels": (3, lambda: workloads.past_labels(size // 5)),
        "a marketplace's log": (3, lambda: workloads.conversation(size)),
        "the same, each object naming 10 workers": (
            4,
            lambda: workloads.conversation(size, listed=10),
        ),
    }
    for name, (most, events) in logs.items():
        lines = workloads.as_lines(events())
        outputs = [json.loads(line) for line in b"".join(_replay(lines)).splitlines()]
        ours, peer = bench.in_turns(
            partial(seconds, _replay, lines), partial(seconds, _json_alone, lines, outputs)
        )
        each = MILLION / len(lines)
        yield Figure(f"`replay` of {name}", "µs an event", ours * each, "json", peer * each, most)


def _replay(lines):
    encode = msgspec.json.Encoder().encode_lines
    return [encode(outputs) for outputs in Replay(Rules()).run(enumerate(lines))]


def _json_alone(lines, outputs):
    deque(map(json.loads, lines), 0)
    deque(map(json.dumps, outputs), 0)


def growth(bench):
    """The time of an event, refits included, once the roster and the backlog are in."""
    events, workers, objects = bench.size(300_000), bench.size(100_000), bench.size(MILLION)
    cases = [(100, bench.size(10_000)), (workers, bench.size(10_000)), (100, objects)]
    usual, crowded, backlogged = bench.in_turns(
        *(partial(in_new_process, _microseconds_an_event, events, *case) for case in cases)
    )
    beside = f"100 workers, {cases[0][1]:,} objects"
    yield Figure(f"An event with {workers:,} workers", "µs", crowded, beside, usual, 2)
    yield Figure(f"An event with {objects:,} open objects", "µs", backlogged, beside, usual, 2)


def churn(bench):
    """The time of an event while workers come and go. Half of the changes withdraw requests."""
    for workers in (100, 1000):
        case = (_microseconds_an_event, bench.size(300_000), workers, bench.size(10_000))
        changing, fixed = bench.in_turns(*(partial(in_new_process, *case, c) for c in (0.01, 0)))
        what = f"An event while 1% of them change a roster of {workers:,}"
        yield Figure(what, "µs", changing, "a fixed roster", fixed, 1.5)


def _microseconds_an_event(events, workers, open_objects, churn=0):
    tune_interpreter()
    job = Job(Rules(), sparing=True)
    market = Marketplace(job, workers=workers, open_objects=open_objects, churn=churn)
    market.send(workers + open_objects + events // 10)
    before = market.seconds_in_job
    market.send(events)
    return MILLION * (market.seconds_in_job - before) / events


def swap(bench):
    """The longest step from the one that takes a new model until all is weighed again.

    The longest of many steps meets more of the machine's slow spells than the longest of a few, so
    the small engine swaps until it has taken as many.
    """
    many, few = bench.size(MILLION), bench.size(10_000)
    ours, peer = bench.in_turns(
        partial(in_new_process, _longest_step, many, 1),
        partial(in_new_process, _longest_step, few, many // few),
    )
    what = f"The longest pause of a model swap, {many:,} open objects"
    yield Figure(what, "ms", ours, f"{few:,} objects", peer, 2)


def _longest_step(objects, swaps):
    tune_interpreter()
    crowd = Crowd(100)
    engine = _engine_with_started_objects(crowd, objects)
    steps = []
    for version in range(2, 2 + swaps):
        model, before = Crowd(100, seed=version).model(version), len(steps)
        statistics = statistics_for(engine.statistics.rules, model)
        while len(steps) == before or engine.has_work():
            began = time.process_time()
            engine.begin_step(StepRecord(0, 0, at=0, model=version, work=2000), statistics)
            _commit(engine)
            steps.append(time.process_time() - began)
    return 1000 * max(steps)


def memory(bench):
    """Growth of the resident set, for objects with two labels and ids of 14 characters."""
    objects = bench.size(MILLION)
    for what, verify, most in (
        (f"an open object, of {objects:,}", False, 400),
        ("a remembered one, with no scratch file", True, 50),
    ):
        size = in_new_process(_bytes_an_object, objects, verify)
        yield Figure(f"Memory for {what}", "bytes", size, at_most=most)


def _bytes_an_object(objects, verify):
    crowd, before = Crowd(100), resident_bytes()
    engine = _engine_with_started_objects(crowd, objects, verify)
    assert (engine.summary().remembered if verify else engine.open_objects) == objects
    return (resident_bytes() - before) / objects


def _engine_with_started_objects(crowd, objects, verify=False):
    """Each has labels and waits for a third, which is the most work that a swap can meet."""
    engine = Engine(statistics_for(Rules(min_labels=3), crowd.model(1)))
    for event in crowd.roster():
        engine.handle(event)
    engine.trust_roster()
    for number in range(objects):
        id = object_id(number)
        events = [ObjectCreated(object=id)]
        events += [crowd.answer(id, worker) for worker in crowd.random.sample(crowd.ids, 2)]
        events += [ObjectVerified(object=id, label=0)] * verify
        for event in events:
            # Through JSON, so that no string is shared with the crowd.
            engine.handle(decode_event(msgspec.json.encode(event)))
        if number % 1000 == 0:
            _commit(engine)
    _commit(engine)
    return engine


def _commit(engine):
    return engine.take_outputs(), engine.take_evidence(), engine.take_changes()
