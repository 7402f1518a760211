"""A channel's replies, from a server that logs the client in and then answers as it is told."""

import asyncio
import struct
from contextlib import asynccontextmanager, closing

import pytest
from aiokafka import errors
from aiokafka.conn import create_conn
from aiokafka.protocol.admin import ApiVersionResponse_v2

from adasprt.daemon.log.kafka import packed
from adasprt.daemon.log.kafka.channel import Channel

COMMIT = packed.end_transaction("name", 1, 0, commit=True)
FENCED = struct.pack(">ih", 0, 90)


def frame(number, body):
    return struct.pack(">ii", 4 + len(body), number) + body


@asynccontextmanager
async def channel_to(answer):
    """`answer` gives the bytes for a request's number. They are sent one by one."""

    async def serve(reader, writer):
        async def number():
            request = await reader.readexactly(*struct.unpack(">i", await reader.readexactly(4)))
            return struct.unpack_from(">i", request, 4)[0]

        with closing(writer):
            writer.write(frame(await number(), ApiVersionResponse_v2(0, [(26, 0, 3)], 0).encode()))
            for byte in answer(await number()):
                writer.write(bytes([byte]))
                await asyncio.sleep(0.001)

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        with closing(Channel(await create_conn(*server.sockets[0].getsockname()))) as channel:
            yield channel


async def test_a_reply_is_put_together():
    async with channel_to(lambda number: frame(number, FENCED)) as channel:
        with pytest.raises(errors.IncompatibleBrokerVersion):
            await channel.ask(packed.fetch("events", {0: 0}, 1, 0))
        assert await channel.ask(COMMIT) == 90


@pytest.mark.parametrize(
    "answer",
    [
        lambda number: frame(number + 1, FENCED),
        lambda number: frame(number, FENCED)[:-1],
        lambda number: frame(number, FENCED[:-1]),
    ],
    ids=["to another request", "cut off", "too short"],
)
async def test_a_wrong_reply_is_a_lost_connection(answer):
    async with channel_to(answer) as channel:
        with pytest.raises(errors.KafkaConnectionError):
            await channel.ask(COMMIT)
