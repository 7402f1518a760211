"""An engine driven by hand, with JSON in and out and a model that the test sets."""

import json

import msgspec

from adasprt.policy.engine.engine import Engine
from adasprt.policy.statistics.factory import statistics_for
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.model import Model, WorkerRates
from adasprt.schemas.wire.decoding import decode_event
from tests.support import events

START = 1_800_000_000


def model(rates, version=1, prior=0.5, labels=100_000):
    """`rates` gives each worker one accuracy, or (specificity, sensitivity)."""
    pairs = {w: r if isinstance(r, tuple) else (r, r) for w, r in rates.items()}
    workers = tuple(WorkerRates(w, *pair, labels=1000) for w, pair in pairs.items())
    return Model(
        version=version,
        classes=("0", "1"),
        prior=(1 - prior, prior),
        labels=labels,
        workers=workers,
    )


def equals(count, accuracy=0.8):
    return {f"w{i}": accuracy for i in range(1, count + 1)}


class Harness:
    """Workers in `rates` are announced. Without `rates` there is no model."""

    def __init__(self, rates=None, *, announce=True, partitions=1, **rules):
        self.rules = Rules(**({"audit_share": 0} | rules))
        self.model = model(rates) if rates else None
        self.partitions = partitions
        self.engine = Engine(statistics_for(self.rules, self.model), 0, partitions)
        self.now = 1000 * START
        self.engine.set_time(self.now)
        self.outputs = []
        self.stored = {}
        if rates and announce:
            self.send(*map(events.worker, rates))

    @property
    def parts(self):
        return self.engine._dispatcher

    def send(self, *sent):
        for event in sent:
            if event["type"] != "worker.updated" and self.partitions == 1:
                self.engine.trust_roster()
            self.engine.handle(decode_event(json.dumps(event).encode()))
        return self._settle()

    def wait(self, seconds, **options):
        self.now += int(1000 * seconds)
        self.engine.set_time(self.now)
        self.engine.pass_time(self.now, **options)
        return self._settle()

    def refit(self, rates, **options):
        self.model = model(rates, self.engine.statistics.version + 1, **options)
        self.engine.activate(statistics_for(self.rules, self.model))
        return self._settle()

    def update(self, **rules):
        self.rules = self.rules.changed(**rules)
        self.engine.activate(statistics_for(self.rules, self.model))
        return self._settle()

    def restart(self, **rules):
        self.rules = msgspec.structs.replace(self.rules, **rules)
        self.engine = Engine(statistics_for(self.rules, self.model), 0, self.partitions)
        list(self.engine.restore(self.stored))
        self.engine.set_time(self.now)
        return self._settle()

    def open_requests(self):
        return {id: o.asked for id, o in self.parts.objects.open.items() if o.request}

    def answer(self, object, label):
        return self.send(events.label(object, self.open_requests()[object], label))

    def requests(self):
        return [(r["object"], r["worker"]) for r in events.of_type(self.outputs, "label.requested")]

    def decisions(self):
        return events.of_type(self.outputs, "object.decided")

    def view(self, object):
        return self.engine.describe(object)

    def summary(self):
        return self.engine.summary()

    def _settle(self):
        while self.engine.has_work():
            self.engine.work(100)
        for key, value in self.engine.take_changes():
            if value is None:
                self.stored.pop(key, None)
            else:
                self.stored[key] = value
        new = [json.loads(msgspec.json.encode(o)) for o in self.engine.take_outputs()]
        self.outputs += new
        return new


def brief(outputs):
    """Each output as (verb, object, worker or label[, reason])."""
    return [
        (
            o["type"].partition(".")[2],
            o["object"],
            o["label"] if "label" in o else o["worker"],
            *([o["reason"]] if "reason" in o else []),
        )
        for o in outputs
    ]
