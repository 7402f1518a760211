"""`POST /v1/events`: checking a batch whole, and then storing it."""

import asyncio
import contextlib
import json
import re
from collections import defaultdict
from collections.abc import Callable, Sequence

import msgspec
from aiohttp import web

from adasprt.daemon.http.backlog import Backlog
from adasprt.daemon.http.replies import RefusalError, reply
from adasprt.daemon.log.port import Log, Topic, Write
from adasprt.daemon.runtime.overview import Overview
from adasprt.schemas import limits
from adasprt.schemas.classes import Classes
from adasprt.schemas.errors import InputError
from adasprt.schemas.wire.decoding import check_classes, check_routing, decode_event, why_not_json
from adasprt.schemas.wire.events import ObjectCreated, WorkerUpdated
from adasprt.schemas.wire.partitioning import ROSTER_COPY, key_of, partition_of
from adasprt.schemas.wire.views import Accepted

#: The bodies of all calls under way, together.
BODIES_BYTES = 4 * limits.BATCH_BYTES
BODY_WITHIN = 60.0
_EVENTS_BETWEEN_PAUSES = 2000

_split_array = msgspec.json.Decoder(list[msgspec.Raw]).decode
_one_value = msgspec.json.Decoder(msgspec.Raw).decode


def split_body(body: bytes) -> Sequence[bytes | msgspec.Raw]:
    """The items of a JSON array, of JSON Lines, or the one object."""
    encoding = json.detect_encoding(body)
    if encoding != "utf-8":
        try:
            body = body.decode(encoding).encode()
        except UnicodeError:
            raise RefusalError(400, "the body is not UTF-8") from None
    body = body.strip()
    if not body:
        raise RefusalError(400, "the body is empty; send a JSON array, object or JSON Lines")
    try:
        if body.startswith(b"["):
            return _split_array(body)
        return [_one_value(body)]
    except RecursionError:
        raise RefusalError(400, f"the JSON nests deeper than {limits.NESTING} levels") from None
    except msgspec.DecodeError as error:
        if body.startswith(b"["):
            raise RefusalError(400, why_not_json(body, error)) from None
        return list(filter(None, map(bytes.strip, body.splitlines())))


class Intake:
    """Takes events over HTTP."""

    def __init__(self, log: Log, overview: Overview) -> None:
        self._log, self._overview = log, overview
        self._backlog = Backlog(log, overview)
        self._classes = Classes(overview.rules.classes)
        self._held_bytes = 0
        self._roster_order = asyncio.Lock()

    async def post(self, request: web.Request) -> web.Response:
        """Answer 202 once the whole batch is durable."""
        held = 0

        def hold(size: int) -> None:
            nonlocal held
            held += size
            self._held_bytes += size
            if held > limits.BATCH_BYTES:
                raise _too_large()
            if self._held_bytes > BODIES_BYTES:
                raise RefusalError(429, "too many large batches at once; try again")

        try:
            items = split_body(await _read(request, hold))
            await self._store(items)
        finally:
            self._held_bytes -= held
        return reply(Accepted(len(items)), 202)

    async def _store(self, items: Sequence[bytes | msgspec.Raw]) -> None:
        partitions = self._log.partitions
        records: defaultdict[int, list[tuple[bytes, bytes]]] = defaultdict(list)
        new_objects, has_roster = [0] * partitions, False
        routing = self._overview.rules.routing
        for index, item in enumerate(items):
            data = bytes(item)
            try:
                event = decode_event(data)
                check_classes(event, self._classes)
                check_routing(event, routing)
            except InputError as error:
                raise _refuse_item(index, data, str(error)) from None
            key = key_of(event)
            if isinstance(event, WorkerUpdated) and partitions > 1:
                # Copied here, so that it keeps its place among the batch's other events.
                has_roster = True
                for partition in range(partitions):
                    records[partition].append((ROSTER_COPY, data))
            else:
                partition = partition_of(key, partitions)
                records[partition].append((key, data))
                new_objects[partition] += isinstance(event, ObjectCreated)
            if index % _EVENTS_BETWEEN_PAUSES == _EVENTS_BETWEEN_PAUSES - 1:
                await asyncio.sleep(0)
        writes = [Write(Topic.EVENTS, partition, batch) for partition, batch in records.items()]
        async with self._roster_order if has_roster else contextlib.nullcontext():
            await self._backlog.append(writes, new_objects)


async def _read(request: web.Request, hold: Callable[[int], None]) -> bytes:
    if (request.content_length or 0) > limits.BATCH_BYTES:
        raise _too_large()
    chunks = []
    try:
        async with asyncio.timeout(BODY_WITHIN):
            async for chunk in request.content.iter_chunked(2**18):
                hold(len(chunk))
                chunks.append(chunk)
    except TimeoutError:
        raise RefusalError(408, f"the body did not arrive within {BODY_WITHIN:g} s") from None
    except (web.RequestPayloadError, ConnectionError) as error:
        raise RefusalError(400, f"the body cannot be read: {error}") from None
    return b"".join(chunks)


def _too_large() -> RefusalError:
    return RefusalError(413, f"a batch has at most {limits.BATCH_BYTES} bytes; split it")


def _refuse_item(index: int, data: bytes, cause: str) -> RefusalError:
    named = re.match(r"([a-z]+)(\[[^:]*\])?: ", cause)
    return RefusalError(
        413 if len(data) > limits.EVENT_BYTES else 400,
        f"item {index + 1}: {cause}. Nothing of the batch was stored.",
        index=index,
        field=named[1] if named else None,
    )
