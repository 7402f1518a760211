"""Deadlines and budgets with simulated workers who take time, and the time to answer an ask."""

import time
from statistics import fmean

import numpy as np

from adasprt.cli.interpreter import tune_interpreter
from adasprt.policy.engine.engine import Engine
from adasprt.policy.statistics.factory import statistics_for
from adasprt.policy.tables.shadow import Flows, Limits
from adasprt.policy.tables.solver import solve, two_coin
from adasprt.schemas.rules import Rules
from adasprt.schemas.wire.events import ObjectCreated, WorkWanted
from adasprt.schemas.wire.outputs import LabelRequested
from tests.benchmarks.measuring import Figure, in_new_process
from tests.benchmarks.workloads import Crowd, object_id
from tests.policy.workplace import crowd, fixed_overlap_seconds, run

#: The constants were chosen on the crowds of seeds 0 to 4.
SEEDS = (10, 11, 12)
_SHIFTS, _TEAM = {"shifts": (120, 600)}, {"size": 5, "low": 0.75}
_PULL = {"routing": "pull"}


def deadlines(bench):
    """Loss x 100, at a multiple of the time that three labels each take the same people."""
    objects = bench.size(5000)
    for what, times, people, settings, most in (
        ("`pull`, in the time of three labels each", 1, {}, _PULL, 2),
        ("`pull`, in 1.5 times that", 1.5, {}, _PULL, 2),
        ("`assign`", 1.5, {}, {}, 2),
        ("`pull` on shifts", 1.5, _SHIFTS, _PULL, 2),
        ("`assign` with unequal paces", 1.5, {"paces": (1, 2, 8)}, {}, None),
        ("`pull` on six partitions", 1.5, {}, _PULL | {"partitions": 6}, None),
        ("`pull`, with objects arriving", 1.5, {}, _PULL | {"over": True}, None),
    ):
        losses, limits = [], []
        for seed in SEEDS:
            workers = crowd(seed, **people)
            within = times * fixed_overlap_seconds(workers, objects)
            timing = {"over": within, "decide_within": within / 5} if "over" in settings else {}
            options = {"decide_within": within} | settings | timing
            losses.append(run(workers, objects, seed=seed, **options).loss)
            limits.append(least_loss(workers, 3 * times * (1.2 if timing else 1)))
        yield Figure(what, "", fmean(losses), "the limit", fmean(limits))
        yield Figure("Its excess", "", fmean(losses) - fmean(limits), at_most=most)


def least_loss(people, labels):
    """A bound that nobody beats with this many labels an object, even knowing every rate."""
    rules, supply = Rules(), np.array([person.supply() for person in people])
    supply *= labels / supply.sum()
    coins = [two_coin(*person.rates) for person in people]
    flows = Flows(coins, np.ones(len(people)), (1, 1), 1, rules.max_labels)
    start = flows.population([(0, 0.0)], [1.0])
    found = flows.solve(start, Limits(supply, np.inf), rules.cost, 1, 0 * supply).surcharges
    priced = [coin._replace(price=1 + extra) for coin, extra in zip(coins, found, strict=True)]
    tables = solve(priced, cost=rules.cost, max_labels=rules.max_labels)
    return 100 * (np.interp(0, tables.grid, tables.value(0)) - rules.cost * found @ supply)


def team(bench):
    """Five people who work two hours in twelve, beside the same five who never leave."""
    objects = bench.size(2000)
    steady = fmean(run(crowd(seed, **_TEAM), objects, seed=seed).loss for seed in SEEDS)
    for routing in ("assign", "pull"):
        teams = [crowd(seed, **_TEAM, shifts=(240, 1440)) for seed in SEEDS]
        runs = [
            run(each, objects, seed=s, routing=routing)
            for each, s in zip(teams, SEEDS, strict=True)
        ]
        loss = fmean(each.loss for each in runs)
        yield Figure(f"A team on shifts, `{routing}`: loss", "", loss, "never leaving", steady)
        took = fmean(each.seconds for each in runs) / fixed_overlap_seconds(teams[0], objects)
        yield Figure("Its time", "times that of three labels each", took, at_most=2)


def budgets(bench):
    """The budget is what a fixed `cost` came to spend, so that cost is the best in hindsight."""
    objects = bench.size(5000)
    for power in (3.5, 5, 8):
        fixed = [run(crowd(seed), objects, seed=seed, cost=2**-power) for seed in SEEDS]
        limited = [
            run(crowd(seed), objects, seed=seed, budget=each.spend)
            for seed, each in zip(SEEDS, fixed, strict=True)
        ]
        assert all(one.spend <= other.spend for one, other in zip(limited, fixed, strict=True))
        labels = fmean(each.spend for each in fixed) / objects
        what = f"Accuracy on a budget of {labels:.1f} labels each"
        ours, peer = (100 * fmean(each.accuracy for each in runs) for runs in (limited, fixed))
        yield Figure(what, "%", ours, "the fixed cost", peer)


def asks(bench):
    """The engine's time for one `work.wanted`, under a deadline."""
    objects, workers = bench.size(1_000_000), bench.size(10_000)
    mean, slow = in_new_process(_time_asks, objects, workers)
    what = f"An ask, with {objects:,} open objects and {workers:,} workers"
    yield Figure(what, "ms", mean, at_most=1)
    yield Figure("The same, 99th percentile", "ms", slow)


def _time_asks(objects, workers):
    """Everyone asks once a round and answers before the next. The first round is not counted."""
    tune_interpreter()
    people = Crowd(workers)
    rules = Rules(routing="pull", decide_within=30 * 4.5 * objects / workers)
    engine, took = Engine(statistics_for(rules, people.model(1))), []
    engine.set_time(now := 1_800_000_000_000)
    for event in people.roster():
        engine.handle(event)
    for number in range(objects):
        engine.handle(ObjectCreated(object=object_id(number)))
    held = {}
    for _ in range(5):
        for turn, worker in enumerate(people.ids):
            if turn % 100 == 0:
                engine.set_time(now := now + 3_000_000 // max(100, workers))
                engine.pass_time(now)
                while engine.has_work():
                    engine.work(2000)
                engine.take_evidence(), engine.take_changes()
            if object := held.pop(worker, None):
                engine.handle(people.answer(object, worker))
            event, began = WorkWanted(worker=worker, want=len(took)), time.thread_time()
            engine.handle(event)
            took.append(time.thread_time() - began)
            held |= {o.worker: o.object for o in engine.take_outputs() if type(o) is LabelRequested}
    assert held, "nobody got work"
    took = 1000 * np.array(took[workers:])
    return float(took.mean()), float(np.percentile(took, 99))
