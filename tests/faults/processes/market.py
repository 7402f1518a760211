"""A simulated marketplace on librdkafka. It sends with a key, without one, and over HTTP."""

import asyncio
import json
import time
from collections import Counter
from contextlib import suppress

import aiohttp
from confluent_kafka import OFFSET_BEGINNING, Consumer, Producer, TopicPartition

from tests.faults.checker import identity
from tests.support import events

WORKERS = 300
_ROUND = 0.1
_TRICKLE = 10
_WAYS = ["librdkafka, keyed", "librdkafka, no key", "HTTP"]
_NO_ANSWER = (aiohttp.ClientError, TimeoutError)


class Market:
    """Creates objects, and answers requests: some late, twice or never.

    Objects come at `rate` a second until there are `quota`, and then at a trickle.
    """

    def __init__(self, address, job, partitions, fleet, random):
        self._job, self._fleet, self._random = job, fleet, random
        options = {"bootstrap.servers": address, "log_level": 0, "reconnect.backoff.max.ms": 300}
        # By default librdkafka waits a minute for a frozen broker, and longer for a deposed one.
        options |= {"socket.timeout.ms": 4000, "topic.metadata.refresh.interval.ms": 1000}
        writing = {"acks": "all", "retry.backoff.max.ms": 300, "request.timeout.ms": 3000}
        self._producer = Producer(options | writing)
        reading = {"isolation.level": "read_committed", "fetch.wait.max.ms": 100}
        self._consumer = Consumer(
            options | reading | {"group.id": f"{job}-market", "enable.auto.commit": False}
        )
        streams = [(topic, p) for topic in ("requests", "decisions") for p in range(partitions)]
        self._consumer.assign(
            [
                TopicPartition(f"{job}.{t}", p, OFFSET_BEGINNING)
                for t, p in [*streams, ("evidence", 0)]
            ]
        )
        self._unposted, self._unsent = [], 0
        self._accuracy = {f"w{i}": random.uniform(0.6, 0.95) for i in range(WORKERS)}
        self.rate = self.quota = self.objects = 0
        #: While it is a list, answers gather there instead of being sent.
        self.withheld = None
        self.accepted, self.delivered, self.evidence = {}, set(), {}
        #: When each object's decision was first seen, and the decisions as the HTTP feed gave them.
        self.decided, self.feed = {}, []
        self.ways = Counter()

    @property
    def idle(self):
        """Whether all that was sent has been acknowledged."""
        return not self._unsent

    async def run(self):
        """Trade until cancelled."""
        for worker in self._accuracy:
            self.send(events.worker(worker, capacity=self._random.choice([1, 10, 100, 300])))
        timeout = aiohttp.ClientTimeout(total=5)
        try:
            async with aiohttp.ClientSession(timeout=timeout) as http, asyncio.TaskGroup() as tasks:
                for loop in (self._create(), self._read(), self._post(http), self._follow(http)):
                    tasks.create_task(loop)
        finally:
            self._consumer.close()

    def send(self, event, way=None, after=0):
        self._unsent += 1
        asyncio.get_running_loop().call_later(after, self._send, event, way)

    def _send(self, event, way):
        way = way or self._random.choice(_WAYS)
        value = event if isinstance(event, bytes) else json.dumps(event).encode()
        if way == "HTTP":
            self._unposted.append(value)
            return

        def on_delivery(error, _):
            if error:
                self._send(event, way)
            else:
                self._accept(value, way)

        key = event.get("object") or event["worker"] if way == "librdkafka, keyed" else None
        self._producer.produce(f"{self._job}.events", value, key, on_delivery=on_delivery)

    def _accept(self, value, way):
        self.accepted.setdefault(value, time.time())
        self.ways[way] += 1
        self._unsent -= 1

    async def _create(self):
        due = 0
        while True:
            began = time.monotonic()
            await asyncio.sleep(_ROUND)
            rate = self.rate if self.objects < self.quota else min(self.rate, _TRICKLE)
            due += rate * (time.monotonic() - began)
            while self.objects < int(due):
                self.send(events.created(f"o{self.objects}"))
                self.objects += 1
                if self._random.random() < 0.02:
                    self._surprise()

    def _surprise(self):
        random = self._random
        object = f"o{random.randrange(max(0, self.objects - 200), self.objects)}"
        worker = random.choice(list(self._accuracy))
        match random.randrange(5):
            case 0:
                self.send(events.verified(object, events.truth_of(object)))
            case 1:
                self.send(events.cancelled(object))
            case 2:
                self.send(events.label(object, worker, random.randint(0, 1)))
            case 3:
                self.send(events.worker(worker, active=False))
                self.send(events.worker(worker, active=True), after=2)
            case 4:
                self.send(b'{"type": "label.submitted", "n": %d' % self.objects, _WAYS[1])

    async def _read(self):
        while True:
            self._producer.poll(0)
            messages = self._consumer.consume(5000, 0)
            for message in (message for message in messages if not message.error()):
                if message.topic().endswith(".evidence"):
                    self.evidence[message.offset()] = message.value()
                else:
                    self._take(json.loads(message.value()))
            await asyncio.sleep(0 if len(messages) == 5000 else _ROUND)

    def _take(self, output):
        if output["type"] == "object.decided":
            self.decided.setdefault(output["object"], time.monotonic())
            return
        self.delivered.add(identity(output))
        if output["type"] == "label.withdrawn":
            return
        answer, luck = (
            events.answer(output, self._accuracy[output["worker"]]),
            self._random.random(),
        )
        if self.withheld is not None:
            self.withheld.append(answer)
        elif luck < 0.01:
            self.send(events.declined(output["object"], output["worker"]))
        elif luck < 0.03:
            self.send(answer)
            self.send(answer, after=self._random.uniform(0, 3))
        elif luck > 0.035 or not self.rate:
            self.send(answer)

    async def _post(self, http):
        """A batch that gets no 202 is sent again, though it may have been stored."""
        while True:
            await asyncio.sleep(_ROUND)
            if (batch := self._unposted[:5000]) and (url := self._fleet.any_url()):
                with suppress(*_NO_ANSWER):
                    async with http.post(f"{url}/v1/events", data=b"\n".join(batch)) as reply:
                        assert reply.status in (202, 503), await reply.text()
                        if reply.status == 202:
                            del self._unposted[: len(batch)]
                            for value in batch:
                                self._accept(value, "HTTP")

    async def _follow(self, http):
        """One cursor, handed from daemon to daemon."""
        query = {"limit": 10_000}
        while True:
            await asyncio.sleep(5 * _ROUND)
            if url := self._fleet.any_url():
                with suppress(*_NO_ANSWER):
                    async with http.get(f"{url}/v1/decisions", params=query) as reply:
                        assert reply.status in (200, 503), await reply.text()
                        if reply.status == 200:
                            page = await reply.json()
                            self.feed += [(d["object"], d["reason"]) for d in page["events"]]
                            for decision in page["events"]:
                                self.decided.setdefault(decision["object"], time.monotonic())
                            query["after"] = page["cursor"]
