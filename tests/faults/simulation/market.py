"""A simulated marketplace that does everything a real one might, and more often."""

import asyncio
import json
from datetime import UTC, datetime

from adasprt.daemon.log.port import Topic
from tests.faults.checker import home, identity
from tests.faults.simulation.clock import now
from tests.support import events

JUNK = [
    None,
    b"",
    b"\xff\xfe",
    b"[1, 2",
    b'{"type": "label.submitted", "object": "o1"}',
    b'{"type": "label.submitted", "object": "o1", "worker": "w1", "label": "maybe"}',
    b'{"type": "label.submitted", "object": "o1", "worker": "w1", "label": null}',
    b'{"type":"adasprt.step","partition":0,"offset":0,"at":"2030-01-01T00:00:00Z","model":0}',
]


class Market:
    """Unruly until `settle`. From then on the workers answer everything at once."""

    def __init__(self, broker, random, objects, seconds):
        self._broker, self._random, self._seconds = broker, random, seconds
        self._objects = [f"o{i}" for i in range(objects)]
        self._workers = [f"w{i}" for i in range(random.randint(2, 8))]
        self._lists, self._strays = random.choice([0, 0, 0.5, 1]), random.choice([0, 0.3, 1])
        self._dues = random.choice([0, 0, 0.3])
        self._unruly = True
        self._strangers = self._wants = 0
        #: Whether workers ask for work. A few always do, to the wrong job too.
        self.pulls = False
        #: Events that are still to be sent.
        self.pending = 0
        self.accepted, self.delivered = {}, set()

    async def run(self):
        """Send the run's events, and answer requests until cancelled."""
        random, seconds = self._random, self._seconds
        for worker in self._workers:
            self._later(random.choice([0, 0, 0, random.random()]), events.worker(worker))
        for object in self._objects:
            self._later(random.choice([0, random.uniform(0, seconds)]), self._created(object))
        for _ in range(random.randint(0, 2 * len(self._objects))):
            self._later(random.uniform(0, seconds), self._surprise())
        partitions = range(self._broker.partitions)
        await asyncio.gather(self._keep_asking(), *map(self._answer_all, partitions))

    def settle(self):
        self._unruly = False

    def ask_all(self):
        """Have each worker ask for work. One who gets some asks again."""
        for worker in self._workers:
            self._later(0.01, self._wanted(worker))

    async def _keep_asking(self):
        random = self._random
        while self._unruly:
            if self.pulls:
                ask = self._wanted(random.choice(self._workers))
                for _ in range(random.choice([1, 1, 1, 2])):
                    self._later(random.choice([0, 0.01, random.random()]), ask)
            await asyncio.sleep(0.1)

    def _wanted(self, worker):
        self._wants += 1
        want = self._random.choice([self._wants, f"ask {self._wants}", None])
        return events.wanted(worker) if want is None else events.wanted(worker, want=want)

    def _created(self, object):
        random, fields = self._random, {}
        if random.random() < self._lists:
            known = [*self._workers, "never announced"]
            fields["workers"] = random.sample(known, random.randint(1, len(known)))
        if random.random() < 0.2:
            fields["prior"] = {"1": random.choice([0, 0.3, 0.9, 0.999])}
        if random.random() < self._dues:
            due = now() + random.uniform(-1, 2 * self._seconds)
            fields["due"] = datetime.fromtimestamp(due, UTC).isoformat(timespec="milliseconds")
        return events.created(object, **fields)

    def _surprise(self):
        random = self._random
        object, worker = random.choice(self._objects), random.choice(self._workers)
        revision = random.randrange(3)
        return random.choice(
            [
                events.worker(worker, active=random.random() < 0.6),
                events.worker(worker, active=random.random() < 0.6),
                events.worker(worker, away=random.random() < 0.6),
                events.worker(worker, capacity=random.choice([0, 1, 2, 7])),
                events.worker(worker, price=random.choice([0, 0.5, 3, 100])),
                self._created(object),
                events.label(object, worker, random.randint(0, 1)),
                events.label(object, "passer-by", random.randint(0, 1)),
                events.label(object, worker, random.choice([0, 1, None]), revision=revision),
                events.reopened(object, revision),
                self._wanted(worker),
                events.declined(object, worker),
                events.verified(object, random.randint(0, 1)),
                events.cancelled(object),
                random.choice(JUNK),
            ]
        )

    async def _answer_all(self, partition):
        stream, offset = (Topic.REQUESTS, partition), 0
        while True:
            records, offset = self._broker.read(*stream, offset)
            for output in (json.loads(record.value) for record in records):
                self.delivered.add(identity(output))
                if output["type"] == "label.requested":
                    self._answer(output)
            await self._broker.moved[stream].wait()

    def _answer(self, request):
        random = self._random
        if request["worker"] is None:
            self._strangers += 1
            left = [worker for worker in self._workers if worker not in request["exclude"]]
            request = request | {"worker": random.choice(left or [f"s{self._strangers}"])}
        answer = events.answer(request)
        if self.pulls:
            self._later(0.02, self._wanted(request["worker"]))
        if not self._unruly:
            self._later(0.01, answer)
            return
        if random.random() < 0.1:
            answer = events.declined(answer["object"], answer["worker"], request=answer["request"])
        if random.random() < 0.2:
            del answer["request"]
        for _ in range(random.choice([0, 1, 1, 1, 1, 1, 1, 1, 2])):
            self._later(random.choice([0.01, 0.05, 0.2, random.uniform(0, 3)]), answer)

    def _later(self, seconds, event):
        self.pending += 1
        asyncio.get_running_loop().call_later(seconds, self._send, event)

    def _send(self, event):
        random, partitions = self._random, self._broker.partitions
        key, partition, value = None, random.randrange(partitions), event
        if isinstance(event, dict):
            value = json.dumps(event, indent=random.choice([None, None, 1])).encode()
            if random.random() >= self._strays:
                id = event.get("object") or event["worker"]
                key, partition = id.encode(), home(id, partitions)
        self._broker.put([(Topic.EVENTS, partition, [(key, value)])])
        self.accepted.setdefault(value, now())
        self.pending -= 1
