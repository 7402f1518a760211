"""Reading a stretch of one partition."""

from collections.abc import AsyncGenerator, Sequence

from adasprt.daemon.log.port import Log, LogError, Record, Topic

_STALL = 30.0


async def scan(
    log: Log, topic: Topic, partition: int, start: int, end: int, *, portion: int = 2000
) -> AsyncGenerator[Sequence[Record]]:
    """The records from `start` up to `end`, in portions."""
    if start >= end:
        return
    reader = await log.reader(topic, {partition: start})
    try:
        position, moved = start, log.clock.monotonic()
        while position < end:
            records = (await reader.read(portion, 0.05)).get(partition, ())
            if wanted := [record for record in records if record.offset < end]:
                yield wanted
            if reader.positions[partition] > position:
                position, moved = reader.positions[partition], log.clock.monotonic()
            elif log.clock.monotonic() - moved > _STALL:
                raise LogError(f"reading {topic} has stood at offset {position} for {_STALL:g} s")
    finally:
        await reader.close()
