"""Finishing on time and on budget, by planning at other prices.

`tables/shadow.py` finds the prices at which the open objects would use just the labels and the
money that are left. They are found again as the job goes on, so errors do not add up.
"""

import math
from itertools import islice
from typing import Final, NamedTuple

import numpy as np

from adasprt.policy.engine.dispatch import Dispatcher
from adasprt.policy.engine.pools import anyone, pool_workers
from adasprt.policy.engine.rationing import Rationing
from adasprt.policy.engine.roster import Tariff
from adasprt.policy.engine.supply import Supply, Timetable
from adasprt.policy.engine.worker import Worker
from adasprt.policy.open_object import OpenObject
from adasprt.policy.tables.lattice import Floats
from adasprt.policy.tables.shadow import Flows, Limits
from adasprt.schemas.stored.purpose import Purpose

#: Plan again after this share of the time or the money left has gone.
_STRIDE: Final = 0.06
#: How many of the parked objects, and of those with a request, stand for them all.
_SAMPLE: Final = 300
#: An object is urgent in this last share of its time.
_URGENT: Final = 0.05
#: A worker holds no more requests than they answer in this share of the time left.
_QUEUE: Final = 0.03
#: The plan lets a worker label an object twice. This caps their labels, per object, in its place.
_ONCE: Final = 0.9
#: The labels for which the plan's forecasts are taken as right, before any has been checked.
_TRUST: Final = 100.0
_LEARNED: Final = 1.2
#: Time that is left unused is lost, and money is not. So supply is never taken to go further.
_LEAST_BIAS: Final = (1.0, 0.5)


class _Forecast(NamedTuple):
    """What the last plan expected. Pairs are of scarce labels and of money."""

    flows: Flows
    #: Where a new object stood.
    start: tuple[int, float]
    #: By stage and grid point.
    further: Floats
    in_all: Floats
    #: How scarce each worker's labels were, 1 on average, and how many they had given.
    workers: list[tuple[Worker, float, int]]
    #: The labels and the spend then, and the objects that had come or were counted on.
    totals: Floats
    objects: float


class Pacing:
    """Sets a partition's `Tariff`. A job with neither a deadline nor a budget never runs it."""

    def __init__(self, dispatcher: Dispatcher, partitions: int) -> None:
        self._parts, self._partitions = dispatcher, partitions
        self._objects, self._purse = dispatcher.objects, dispatcher.purse
        self._timetable: Timetable | None = None
        self._rationing = Rationing(dispatcher)
        self._forecast: _Forecast | None = None
        #: The labels and money really used and those foreseen, fading.
        self._used, self._foreseen = np.zeros(2), np.zeros(2)
        self._warming_up = False
        self._rules, self._model_labels = self._objects.rules, 0
        self._start: dict[str, float] = {}
        #: Set when the time for the next plan has come, or the allowance has changed.
        self.outdated = True
        self.roster_changes = 0
        #: When to plan again, in milliseconds; and at what labels, spend and number of objects.
        self.next_time = math.inf
        self._next_labels = self._next_spend = math.inf
        self._earliest, self._fewest, self._most = 0.0, 0.0, 0.0
        self._spent_out = False
        #: The open objects that the time, and the money, will leave without their first labels.
        self.late = self.short = 0

    def in_use(self) -> bool:
        """Whether there is anything to plan for, or a plan to take back."""
        return self._purse.limited or self._timetable is not None or bool(self._objects.deadlines)

    def is_due(self) -> bool:
        """Whether to plan now."""
        objects = self._objects
        if not self.in_use():
            return self._parts.roster.tariff != Tariff()
        totals = objects.totals
        return (
            self.outdated
            or 4 * self.roster_changes > len(self._parts.roster.active)
            or totals.labels >= self._next_labels
            or totals.spend >= self._next_spend
            or (self.next_time == math.inf and bool(objects.deadlines))
            or (
                totals.labels + totals.objects >= self._earliest
                and not self._fewest <= len(objects.open) + self._purse.to_come() <= self._most
            )
            or self._purse.spent_out() != self._spent_out
        )

    def plan(self) -> None:
        """Set the prices, and have the waiting objects weighed at them."""
        parts, objects = self._parts, self._objects
        if objects.deadlines and self._timetable is None:
            self._timetable = Timetable(parts, self._partitions)
        count = len(objects.open) + self._purse.to_come()
        workers = None
        if not parts.routing.anonymous:
            workers = [worker for worker in parts.roster.active if worker.useful]
        self.late, self.short = 0, self._short()
        self._next_labels = math.inf
        if not (self._purse.limited or objects.deadlines):
            parts.roster.set_tariff(Tariff())
        elif objects.open and (workers is None or workers):
            parts.roster.set_tariff(self._tariff(workers, count))
        if workers == [] and self._timetable and objects.deadlines:
            supply = self._timetable.measure([], 1.0)
            self.late = supply.late if supply else 0
        parts.waiting.review_all()
        self._schedule(count)

    def start_clock(self) -> None:
        """Begin the time sheets anew, now that the time is known."""
        self._timetable, self.outdated = None, True

    def take_rules(self) -> None:
        """Follow new rules, or a model that has learned much since the last plan."""
        rules, labels = self._objects.rules, self._objects.statistics.labels
        self.outdated |= rules != self._rules or labels >= _LEARNED * self._model_labels
        if rules == self._rules:
            return
        self._rules = rules
        if not self._objects.deadlines and self._objects.rules.decide_within is None:
            self._timetable = self._parts.roster.attendance = None
            self._parts.roster.priced = self._parts.roster.tariff.scale > 1
            self._objects.deadlines.urgent_until = -math.inf
            self.late, self.next_time = 0, math.inf
        if not self.in_use():
            self._parts.exploration.afford(math.inf, math.inf, 0)
            self.short = 0

    def _tariff(self, workers: list[Worker] | None, count: float) -> Tariff:
        parts, objects, rules = self._parts, self._objects, self._objects.rules
        if workers is None:
            experiments, pools = [anyone(objects.statistics, parts.roster.mean_price())], [[0]]
        else:
            experiments, pools = pool_workers(objects.statistics, workers)
        ids = [""] if workers is None else [worker.id for worker in workers]
        sizes = np.array([len(pool) for pool in pools], float)
        weights = rules.error_weights if len(rules.classes) == 2 else (_typical_error(parts),) * 2
        stages = min(rules.max_labels or math.inf, max(12, rules.min_labels + 4), 40)
        flows = Flows(experiments, sizes, weights, rules.min_labels, int(stages))
        was_warming_up, self._warming_up = self._warming_up, parts.exploration.warming_up
        places, counts = self._sample()
        population = flows.population(places, counts)
        if not (was_warming_up or self._warming_up):
            self._check_forecast(places, counts)
        more_labels, more_money = self._bias()

        least = max(1, rules.min_labels)
        owed = math.fsum(
            n * max(0, least - place[0]) for place, n in zip(places, counts, strict=True)
        )
        supply = None
        if self._timetable is not None and objects.deadlines:
            supply = self._timetable.measure(workers, owed / count)
            self._watch_time(self._timetable, supply)
        labels = np.full(len(pools), np.inf)
        if supply is not None:
            labels = np.array([supply.rates[pool].sum() for pool in pools])
            labels *= supply.seconds_each * count / more_labels
        once = np.full(len(pools), np.inf) if workers is None else _ONCE * sizes * count
        money = self._purse.unspent() / more_money
        start = np.array([self._start.get(ids[pool[0]], 0.0) for pool in pools])
        limits = Limits(np.minimum(labels, once), money)
        if parts.roster.trusted:
            scale, money = self._rationing.budget(count)
            limits = limits._replace(money=math.inf)
            shadow = flows.solve(population, limits, rules.cost * scale, 1.0, start / scale)
            shadow = shadow._replace(scale=scale, surcharges=shadow.surcharges * scale)
        else:
            shadow = flows.solve(population, limits, rules.cost, parts.roster.tariff.scale, start)

        price = float(flows.prices @ sizes / sizes.sum())
        affordable = money / price if price else math.inf
        parts.exploration.afford(labels.sum() - owed, affordable - owed, count)
        # Where only `_ONCE` binds, nothing need be charged: the engine never asks twice.
        charged = np.where(labels < once, shadow.surcharges, 0.0)
        use = np.einsum("ni,nig->g", population, shadow.use) + 1e-9
        scarcity = (charged + 0.05 * price + 1e-9) / np.average(
            charged + 0.05 * price + 1e-9, weights=use
        )
        further = shadow.use @ np.column_stack((scarcity, flows.prices))
        in_all = np.einsum("ni,nik->k", population, further)
        seen = objects.totals.objects + self._purse.to_come()
        pool_of = {ids[at]: number for number, pool in enumerate(pools) for at in pool}
        found = shadow.surcharges.tolist()
        self._start = {id: found[number] for id, number in pool_of.items()}
        given = [(w, float(scarcity[pool_of[w.id]]), w.record.labels) for w in workers or ()]
        self._forecast = _Forecast(flows, places[0], further, in_all, given, self._totals(), seen)
        surcharges = {id: float(charged[number]) for id, number in pool_of.items()}
        usual = float(np.median(list(surcharges.values())))
        if parts.roster.trusted and supply is not None and self._timetable is not None:
            time_for = self._timetable.trusted_rate() * supply.seconds_each * count
            surcharges |= self._rationing.surcharges(time_for, count, shadow.scale)
        return Tariff(shadow.scale, surcharges, usual, self._queues(ids, supply))

    def _sample(self) -> tuple[list[tuple[int, float]], list[float]]:
        """Where the objects stand, as (labels, log-odds) and how many. The first are new ones."""
        parts, objects = self._parts, self._objects
        places = [parts.routing.place(OpenObject("", 0))]
        counts = [parts.waiting.held + self._purse.to_come()]
        for size, found in (
            (parts.waiting.parked, parts.waiting.parked_objects()),
            (objects.expiries.count, objects.expiries.objects()),
        ):
            step = min(max(1, size // _SAMPLE), 20)
            sample = list(islice(found, 0, step * _SAMPLE, step))
            self._warming_up |= any(object.purpose is Purpose.WARM_UP for object in sample)
            places += map(parts.routing.place, sample)
            counts += [size / max(1, len(sample))] * len(sample)
        return places, counts

    def _check_forecast(self, places: list[tuple[int, float]], counts: list[float]) -> None:
        """What the last plan foresaw for the time since is how far its forecast has fallen."""
        last, objects = self._forecast, self._objects
        if last is not None:
            came = objects.totals.objects + self._purse.to_come() - last.objects
            left = last.flows.population([last.start, *places[1:]], [counts[0] - came, *counts[1:]])
            used = self._totals() - last.totals
            fading = math.exp(-used[0] / (last.in_all[0] / 2 + 4 * _TRUST))
            if last.workers:
                used[0] = math.fsum(by * (w.record.labels - then) for w, by, then in last.workers)
            self._used = fading * self._used + used
            self._foreseen *= fading
            self._foreseen += last.in_all - np.einsum("ni,nik->k", left, last.further)

    def _bias(self) -> Floats:
        """How many times the labels and the money that the plans foresaw have really been used."""
        trust = _TRUST * np.array([1.0, self._parts.roster.mean_price() or 1.0])
        ratios: Floats = (self._used + trust) / (np.maximum(self._foreseen, 0) + trust)
        return ratios.clip(_LEAST_BIAS, 4)

    def _watch_time(self, timetable: Timetable, supply: Supply | None) -> None:
        objects = self._objects
        urgent = _URGENT * timetable.allowed
        if supply is None:
            self._next_labels = objects.totals.labels + 5.0 + len(self._parts.roster.active) // 4
        else:
            self.late = supply.late
            self._next_labels = 2.0 * objects.totals.labels + 20
            if not self._parts.routing.anonymous and supply.rates.any():
                turn = float(supply.rates @ (1 / supply.paces) / supply.rates.sum())
                urgent = min(max(urgent, 4 * turn), timetable.allowed / 2)
        objects.deadlines.urgent_until = objects.now + 1000 * urgent

    def _queues(self, ids: list[str], supply: Supply | None) -> dict[str, int]:
        if (
            self._timetable is None
            or not self._objects.deadlines
            or self._objects.rules.routing != "assign"
        ):
            return {}
        if supply is None:
            return dict.fromkeys(ids, 2)
        lengths = np.ceil(np.minimum(supply.paces * _QUEUE * self._timetable.horizon, 1e9))
        return dict(zip(ids, np.maximum(lengths, 1).astype(int).tolist(), strict=True))

    def _short(self) -> int:
        purse = self._purse
        if not purse.limited or (purse.share and not purse.share.granted) or not purse.cheapest():
            return 0
        lacking = purse.owed() - max(0.0, purse.unspent() - self._objects.reserved)
        return max(0, round(lacking / purse.cheapest()))

    def _schedule(self, count: float) -> None:
        objects, purse, timetable = self._objects, self._purse, self._timetable
        totals, self._model_labels = objects.totals, objects.statistics.labels
        self.outdated, self.roster_changes, self._spent_out = False, 0, purse.spent_out()
        self._next_spend = totals.spend + max(_STRIDE * purse.unspent(), 5 * purse.cheapest(), 1e-9)
        self._fewest, self._most = 0.75 * count - 10, 1.25 * count + 10
        self._earliest = totals.labels + totals.objects + 30 + len(self._parts.roster.active) / 10
        self.next_time = math.inf
        if timetable is not None and objects.deadlines:
            allowed = timetable.allowed or objects.rules.decide_within or 60
            self.next_time = objects.now + 1000 * max(
                _STRIDE * timetable.horizon, allowed / 80, 0.25
            )

    def _totals(self) -> Floats:
        return np.array([self._objects.totals.labels, self._objects.totals.spend], float)


def _typical_error(parts: Dispatcher) -> float:
    """The mean cost of a wrong decision."""
    matrix = np.array(parts.objects.rules.cost_matrix)
    return float(matrix.sum() / (matrix.size - len(matrix)))
