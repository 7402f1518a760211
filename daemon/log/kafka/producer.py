"""Kafka's producer protocol: an id and epoch, numbered batches, and transactions."""

import asyncio
from collections import defaultdict, deque
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any, Self

from aiokafka import errors
from aiokafka.protocol.transaction import InitProducerIdRequest
from aiokafka.record.default_records import DefaultRecordBatchBuilder

from adasprt.daemon.log.kafka import failures, packed
from adasprt.daemon.log.kafka.access import Address
from adasprt.daemon.log.kafka.cluster import Cluster, Role
from adasprt.daemon.log.kafka.connections import REQUEST_SECONDS
from adasprt.daemon.log.kafka.failures import PassingError
from adasprt.daemon.log.port import LogError, Topic, Write

#: A broker takes batches of up to 1,048,588 bytes by default.
BATCH_BYTES = 1_000_000
#: What is sent at once stops growing at this size. A broker takes requests of 100 MiB by default.
_ROUND_BYTES = 32 * BATCH_BYTES
#: If nobody takes a dead writer over, its open transaction holds readers back for this long.
_TRANSACTION_MS = 30_000
#: A broker gives up on its replicas before we give up on the broker.
_REPLICATION_MS = round(1000 * (REQUEST_SECONDS - 1))
_SEQUENCES = 2**31
#: Seconds, at first, between looks at a transaction whose markers are being written.
_MARKER_PAUSE = 0.002

Stream = tuple[Topic, int]


class Producer:
    """One producer id and epoch. One task uses it, and after an error it sends nothing more."""

    def __init__(self, cluster: Cluster, transactional_id: str | None, action: str) -> None:
        self._cluster, self._name, self._action = cluster, transactional_id, action
        self._topics = {name: topic for topic, name in cluster.names.items()}
        self._id = self._epoch = -1
        self._sequences: defaultdict[Stream, int] = defaultdict(int)
        #: The partitions whose latest batch is neither stored nor refused for certain.
        self.unanswered: set[Stream] = set()

    @classmethod
    async def start(
        cls, cluster: Cluster, transactional_id: str | None, starting: str, action: str
    ) -> Self:
        """Get an id. This fences the name's last holder, and ends its open transaction."""
        producer = cls(cluster, transactional_id, starting)
        request = InitProducerIdRequest(transactional_id, _TRANSACTION_MS)

        async def ask_any_broker() -> Any:
            await cluster.refresh()
            reply = await cluster.ask(cluster.view.source, request)
            failures.check_strictly(reply.error_code, starting, "a producer id")
            return reply

        reply = await (
            producer._coordinate(request, lambda reply: reply.error_code)
            if transactional_id
            else failures.persist(starting, ask_any_broker)
        )
        producer._id, producer._epoch = reply.producer_id, reply.producer_epoch
        producer._action = action
        return producer

    async def begin(self, streams: Collection[Stream]) -> None:
        """Begin a transaction on these partitions."""
        topics = self._by_name((stream, stream[1]) for stream in streams)

        def code_of(reply: Any) -> int:
            codes = {code: name for name, (_, code) in reply if code}
            if name := codes.get(errors.TopicAuthorizationFailedError.errno):
                raise failures.refusal(
                    errors.TopicAuthorizationFailedError.errno, self._action, name
                )
            return min(
                codes, key=lambda code: code == errors.OperationNotAttempted.errno, default=0
            )

        request = packed.add_partitions(self._name or "", self._id, self._epoch, topics)
        await self._coordinate(request, code_of)

    async def end(self, *, commit: bool) -> None:
        """Commit or abort.

        An unanswered request is not sent again. The first might still arrive, in the middle of the
        next transaction, and commit half of that. The next producer's epoch makes it void.
        """
        request = packed.end_transaction(self._name or "", self._id, self._epoch, commit=commit)
        await self._coordinate(request, lambda code: code, repeatable=False)

    async def _coordinate(
        self, request: Any, code_of: Callable[[Any], int], *, repeatable: bool = True
    ) -> Any:
        cluster, name, action = self._cluster, self._name or "", self._action

        # Giving up on a commit costs a takeover, so it gets time to outlast a failover.
        seconds = REQUEST_SECONDS if repeatable else failures.DEADLINE

        async def attempt() -> Any:
            pause = _MARKER_PAUSE
            while True:
                coordinator = await cluster.coordinator(Role.TRANSACTION, name, action)
                try:
                    reply = await cluster.ask(coordinator, request, seconds, repeatable=repeatable)
                except LogError as error:
                    if type(error) is LogError:
                        raise LogError(f"cannot {action}: {error}") from error
                    raise
                if (code := code_of(reply)) != errors.ConcurrentTransactions.errno:
                    cluster.check_coordinator(code, action, Role.TRANSACTION, name)
                    return reply
                if pause > failures.PAUSE:
                    raise PassingError("Kafka has not finished its last transaction")
                await asyncio.sleep(pause)
                pause *= 1.2

        return await failures.persist(action, attempt)

    async def send(self, writes: Sequence[Write]) -> dict[Stream, int]:
        """Store the records on all in-sync replicas. Returns where each last batch begins.

        A partition has one batch under way at a time. One that is sent twice is stored once,
        since it carries its sequence number.
        """
        parts = defaultdict(list)
        for topic, partition, records in writes:
            parts[topic, partition].append(records)
        queues = {s: queue for s, each in parts.items() if (queue := self._batches(s, each))}
        offsets: dict[Stream, int] = {}
        while queues:
            await failures.persist(self._action, lambda: self._send_round(queues, offsets))
        return offsets

    def _batches(
        self, stream: Stream, parts: Iterable[Iterable[tuple[bytes | None, bytes | None]]]
    ) -> deque[bytes]:
        batches: deque[bytes] = deque()
        now, transactional = self._cluster.clock.milliseconds(), self._name is not None

        def empty() -> Any:
            first = self._sequences[stream]
            return DefaultRecordBatchBuilder(
                2, 0, transactional, self._id, self._epoch, first, BATCH_BYTES
            )

        def finish(builder: Any, count: int) -> None:
            batches.append(bytes(builder.build()))
            self._sequences[stream] = (self._sequences[stream] + count) % _SEQUENCES

        builder, count = empty(), 0
        headers: list[Any] = []
        for records in parts:
            for key, value in records:
                if builder.append(count, now, key, value, headers) is None:
                    finish(builder, count)
                    builder, count = empty(), 0
                    builder.append(0, now, key, value, headers)  # The first always fits.
                count += 1
        if count:
            finish(builder, count)
        return batches

    async def _send_round(
        self, queues: dict[Stream, deque[bytes]], offsets: dict[Stream, int]
    ) -> None:
        """Send each partition's next batch, to all leaders at once, and wait for all of them."""
        groups: defaultdict[Address, list[Stream]] = defaultdict(list)
        size = 0
        for stream, queue in queues.items():
            groups[await self._cluster.leader(*stream)].append(stream)
            if (size := size + len(queue[0])) > _ROUND_BYTES:
                break
        sendings = [self._produce(*group, queues, offsets) for group in groups.items()]
        if len(sendings) == 1:
            await sendings[0]
        elif faults := [f for f in await asyncio.gather(*sendings, return_exceptions=True) if f]:
            raise min(faults, key=lambda fault: isinstance(fault, PassingError))

    async def _produce(
        self,
        leader: Address,
        streams: list[Stream],
        queues: dict[Stream, deque[bytes]],
        offsets: dict[Stream, int],
    ) -> None:
        cluster, sent = self._cluster, self._cluster.clock.monotonic()
        topics = self._by_name((stream, (stream[1], queues[stream][0])) for stream in streams)
        repeated = self.unanswered.intersection(streams)
        self.unanswered.update(streams)
        request = packed.produce(self._name, topics, _REPLICATION_MS)
        refusals, times = [], []
        for name, (partition, code, offset, stored_at) in await cluster.ask(leader, request):
            stream = (self._topics[name], partition)
            if code:
                refusals.append((code in failures.PASSING, code, name))
                if code not in failures.PASSING and stream not in repeated:
                    self.unanswered.remove(stream)
                continue
            self.unanswered.remove(stream)
            offsets[stream] = offset
            queues[stream].popleft()
            if not queues[stream]:
                del queues[stream]
            if stream not in repeated:  # Or the time may be that of an earlier sending.
                times.append(stored_at)
        if times:
            cluster.clock.observe(leader, max(times), sent)
        if refusals:
            _, code, name = min(refusals)
            cluster.doubt()
            failures.check_strictly(code, self._action, name)

    def _by_name(self, rows: Iterable[tuple[Stream, Any]]) -> dict[str, list[Any]]:
        grouped = defaultdict(list)
        for (topic, _), row in rows:
            grouped[self._cluster.names[topic]].append(row)
        return grouped
