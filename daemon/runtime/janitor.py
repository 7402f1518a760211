"""Keeping the embedded log within `retention`. A Kafka broker does this itself."""

from collections.abc import Callable, Mapping

from adasprt.daemon.log.port import Log, Topic
from adasprt.daemon.runtime.retry import Retry

#: Seconds that a reader has to fetch an output, however short `retention` is.
_SHORTEST = 10.0
_TOPICS = (Topic.JOURNAL, Topic.EVENTS, Topic.REQUESTS, Topic.DECISIONS, Topic.DEAD_LETTERS)


async def keep_trimming(
    log: Log, retention: Callable[[], float], positions: Callable[[], Mapping[int, int]]
) -> None:
    """Delete old records until cancelled.

    Events that are not handled stay. Nobody could read during downtime, so after a start nothing
    is deleted for an hour, or for `retention` if that is shorter.
    """
    retry = Retry("deleting old records", log.clock)

    async def trim() -> None:
        while True:
            await log.clock.sleep(min(max(retention(), _SHORTEST) / 10, 60))
            keep = max(retention(), _SHORTEST)
            for partition, position in positions().items():
                for topic in _TOPICS:
                    before = await log.offset_at(topic, partition, log.clock.time() - keep)
                    if topic is Topic.EVENTS:
                        before = min(before, position)
                    if before:
                        await log.trim(topic, partition, before)
            retry.succeeded()

    await log.clock.sleep(min(max(retention(), _SHORTEST), 3600))
    await retry.run(trim)
