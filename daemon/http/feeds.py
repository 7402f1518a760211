"""`GET /v1/requests`, `/v1/decisions` and `/v1/dead-letters`: reading an output topic."""

import asyncio
import base64
from contextlib import aclosing

import msgspec
from aiohttp import web

from adasprt.daemon.http.replies import RefusalError, number, reply
from adasprt.daemon.log.port import Log, Reader, Topic
from adasprt.daemon.log.scan import scan
from adasprt.schemas.wire.views import FeedPage

DEFAULT_LIMIT, MOST_EVENTS = 1000, 10_000
LONGEST_WAIT = 60.0
#: A reply stops growing once it has this many bytes.
_REPLY_BYTES = 8 * 2**20
_PORTION = 500
#: Seconds for which a call without `wait` waits for events that are known to be there.
_FETCH_WITHIN = 5.0


class Feed:
    """One output topic over HTTP. A cursor holds an offset for each partition."""

    def __init__(self, log: Log, topic: Topic, closing: asyncio.Event) -> None:
        self._log, self._topic, self._closing = log, topic, closing

    async def get(self, request: web.Request) -> web.Response:
        """The events after a cursor, waiting for the first if asked to."""
        query = request.query
        ends = await self._log.ends(self._topic, committed=True)
        if query.get("last"):
            return reply(await self._last(int(number(query, "last", 0, 0, DEFAULT_LIMIT)), ends))
        limit = int(number(query, "limit", DEFAULT_LIMIT, 1, MOST_EVENTS))
        wait = number(query, "wait", 0, 0, LONGEST_WAIT)
        starts = await self._log.starts(self._topic)
        offsets = await self._decode(after, ends) if (after := query.get("after")) else starts
        reader = await self._log.reader(self._topic, dict(enumerate(map(max, offsets, starts))))
        try:
            events = await self._read(reader, ends, limit, wait)
            cursor = self._encode([reader.positions[p] for p in range(len(ends))])
        finally:
            await reader.close()
        # On Kafka the last offset before a cursor can be a transaction's marker.
        slack = self._log.shared
        missed = any(start > offset + slack for start, offset in zip(starts, offsets, strict=True))
        return reply(FeedPage(events, cursor, missed))

    async def _read(
        self, reader: Reader, ends: list[int], limit: int, wait: float
    ) -> list[msgspec.Raw]:
        events: list[msgspec.Raw] = []
        size, began = 0, self._log.clock.monotonic()
        while len(events) < limit and size < _REPLY_BYTES and not self._closing.is_set():
            behind = any(reader.positions[p] < end for p, end in enumerate(ends))
            left = (
                began
                + (_FETCH_WITHIN if behind else 0 if events else wait)
                - self._log.clock.monotonic()
            )
            if left <= 0:
                break
            portion = min(limit - len(events), _PORTION)
            read = await reader.read(portion, min(left, 0.02 if behind else 0.5))
            for records in read.values():
                events += (msgspec.Raw(record.value) for record in records if record.value)
                size += sum(len(record.value or b"") for record in records)
        return events

    async def _last(self, count: int, ends: list[int]) -> FeedPage:
        """The newest events, taken evenly from the partitions, and a cursor at the end."""
        tails: list[list[bytes]] = []
        for partition, end in enumerate(ends):
            tails.append([])
            # On Kafka, up to every other offset is a transaction's marker.
            start = max(0, end - 2 * count)
            async with aclosing(scan(self._log, self._topic, partition, start, end)) as portions:
                async for records in portions:
                    tails[-1] += (record.value for record in records if record.value)
        newest = [tail[-i] for i in range(1, count + 1) for tail in tails if i <= len(tail)]
        return FeedPage(
            [msgspec.Raw(value) for value in reversed(newest[:count])], self._encode(ends)
        )

    def _encode(self, offsets: list[int]) -> str:
        packed = msgspec.msgpack.encode((self._topic, offsets))
        return base64.urlsafe_b64encode(packed).rstrip(b"=").decode()

    async def _decode(self, cursor: str, ends: list[int]) -> list[int]:
        try:
            packed = base64.urlsafe_b64decode(cursor + "==")
            topic, offsets = msgspec.msgpack.decode(packed, type=tuple[str, list[int]])
        except ValueError:
            topic, offsets = "", []
        if topic != self._topic or len(offsets) != len(ends) or min(offsets) < 0:
            raise RefusalError(400, "after: is not a cursor from this route", field="after")
        if any(map(int.__gt__, offsets, ends)) and any(
            map(int.__gt__, offsets, await self._log.ends(self._topic))
        ):
            raise RefusalError(
                400, "after: is past the end, so it belongs to another log", field="after"
            )
        return offsets
