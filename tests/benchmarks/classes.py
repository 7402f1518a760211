"""More classes, beside two."""

from functools import partial

import msgspec

from adasprt.cli.interpreter import tune_interpreter
from adasprt.policy.engine.engine import Engine
from adasprt.policy.job import Job
from adasprt.policy.statistics.factory import statistics_for
from adasprt.schemas.rules import Rules
from adasprt.schemas.wire.decoding import decode_event
from adasprt.schemas.wire.events import LabelSubmitted, ObjectCreated
from tests.benchmarks.measuring import Figure, in_new_process, resident_bytes
from tests.benchmarks.workloads import Crowd, Marketplace, object_id


class ConfusedCrowd(Crowd):
    """The same workers among any number of classes. Half of their mistakes are the next class."""

    def __init__(self, size, classes):
        super().__init__(size)
        self.names = tuple(map(str, range(classes)))

    def answer(self, object, worker, request=None):
        count, luck = len(self.names), self.random
        label = int(object[-6:]) % count
        if luck.random() > self.rates[worker][0]:
            label = (label + luck.choice((1, luck.randrange(1, count)))) % count
        return LabelSubmitted(object, worker, self.names[label], request)


def many_classes(bench):
    """The time of an event, refits included, and the memory of an open object."""
    events, backlog = bench.size(200_000), bench.size(10_000)
    two, ten, hundred = bench.in_turns(
        *(partial(in_new_process, _microseconds_an_event, events, backlog, n) for n in (2, 10, 100))
    )
    yield Figure("An event with 10 classes", "µs", ten, "two classes", two, 2)
    yield Figure("An event with 100 classes", "µs", hundred, "two classes", two, 10)
    objects = bench.size(100_000)
    size = in_new_process(_bytes_an_object, objects, 100)
    what = f"Memory for an open object with its own prior over 100 classes, of {objects:,}"
    yield Figure(what, "bytes", size, at_most=1024)


def _microseconds_an_event(events, open_objects, classes):
    tune_interpreter()
    crowd = ConfusedCrowd(100, classes)
    job = Job(Rules(classes=crowd.names), sparing=True)
    market = Marketplace(job, open_objects=open_objects, crowd=crowd)
    market.send(open_objects + events // 10)
    before = market.seconds_in_job
    market.send(events)
    return 1e6 * (market.seconds_in_job - before) / events


def _bytes_an_object(objects, classes):
    """Each has two labels and waits for a third."""
    crowd, before = ConfusedCrowd(100, classes), resident_bytes()
    engine = Engine(statistics_for(Rules(classes=crowd.names, min_labels=3), None))
    for event in crowd.roster():
        engine.handle(event)
    engine.trust_roster()
    prior = dict.fromkeys(crowd.names, 1 / classes)
    for number in range(objects):
        id = object_id(number)
        answers = [crowd.answer(id, worker) for worker in crowd.random.sample(crowd.ids, 2)]
        for event in (ObjectCreated(object=id, prior=prior), *answers):
            # Through JSON, so that no string is shared with the crowd.
            engine.handle(decode_event(msgspec.json.encode(event)))
        if number % 1000 == 0:
            engine.take_outputs(), engine.take_evidence(), engine.take_changes()
    assert engine.open_objects == objects
    return (resident_bytes() - before) / objects
