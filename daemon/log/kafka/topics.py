"""A job's topics: creating those that are missing, and refusing those that are unfit."""

from collections.abc import Iterable

from aiokafka import errors
from aiokafka.protocol.admin import CreateTopicsRequest, DescribeConfigsRequest

from adasprt.daemon.log.kafka.cluster import LATEST, Cluster
from adasprt.daemon.log.kafka.failures import PassingError, check, persist
from adasprt.daemon.log.port import UNPARTITIONED, BrokenLogError, Topic
from adasprt.schemas.errors import InputError

KEPT_UNTIL_TRIMMED = frozenset({Topic.EVIDENCE, Topic.MODELS})

_DEFAULT_PARTITIONS = 6
_BROKER_DEFAULT = -1
_TOPIC_RESOURCE = 2
_WEEK = 7 * 24 * 3600
_SMALL_SEGMENTS = {"segment.bytes": 32 * 1024 * 1024, "segment.ms": 3_600_000}


def topic_config(topic: Topic, retention: float) -> dict[str, str]:
    """The configuration that a topic is created with."""
    # The broker's clock, so that retention does not hang on the times that producers claim.
    config: dict[str, object] = {"message.timestamp.type": "LogAppendTime"}
    if topic is Topic.STATE:
        config |= {"cleanup.policy": "compact", **_SMALL_SEGMENTS}
    else:
        config |= {"cleanup.policy": "delete", "retention.bytes": -1}
        if topic in KEPT_UNTIL_TRIMMED:
            config |= {"retention.ms": -1, **_SMALL_SEGMENTS}
        elif topic is Topic.PEERS:
            config |= {"retention.ms": 600_000, "segment.ms": 600_000}
        else:
            config |= {"retention.ms": round(min(max(retention, _WEEK) * 1000, 2**62))}
    return {name: str(value) for name, value in config.items()}


async def find_topics(cluster: Cluster) -> int:
    """The partition count of a job that must exist already."""
    if missing := [name for topic, name in cluster.names.items() if topic not in cluster.leaders]:
        servers = ",".join(cluster.settings.kafka_bootstrap_servers)
        raise InputError(
            f"there is no job {cluster.settings.job!r} on {servers}: "
            f"the topic {missing[0]} does not exist"
        )
    return _partition_count(cluster)


async def ensure_topics(cluster: Cluster) -> int:
    """Create what is missing, check the rest, and return the partition count."""
    await _check_configs(cluster)
    await _check_state_is_not_lost(cluster)
    # Of daemons that start together, the one that makes the input topic sets the count.
    await _create(cluster, [Topic.EVENTS], _partition_count(cluster))
    await _create(cluster, Topic, _partition_count(cluster))
    return _partition_count(cluster)


def _partition_count(cluster: Cluster) -> int:
    """The count that the existing topics and the settings agree on."""
    wanted, names = cluster.settings.partitions, cluster.names
    counts = {topic: len(cluster.leaders[topic]) for topic in Topic if topic in cluster.leaders}
    first = next((topic for topic in counts if topic not in UNPARTITIONED), None)
    for topic, count in counts.items():
        if topic in UNPARTITIONED and count != 1:
            raise InputError(f"{names[topic]} has {count} partitions, and must have 1")
        if first and topic not in UNPARTITIONED and count != counts[first]:
            raise InputError(
                f"{names[first]} has {counts[first]} partitions and {names[topic]} has {count}: "
                "they must agree, and a job's partitions cannot change"
            )
    if first is None:
        return wanted or _DEFAULT_PARTITIONS
    if wanted not in (None, counts[first]):
        raise InputError(
            f"partitions: {names[first]} has {counts[first]}, and that cannot change to {wanted}: "
            "leave the setting out, or start another job"
        )
    return counts[first]


async def _create(cluster: Cluster, topics: Iterable[Topic], partitions: int) -> None:
    async def attempt() -> None:
        await cluster.refresh()
        missing: list[tuple[object, ...]] = [
            (
                cluster.names[topic],
                1 if topic in UNPARTITIONED else partitions,
                _BROKER_DEFAULT,
                [],
                list(topic_config(topic, cluster.settings.retention).items()),
            )
            for topic in topics
            if topic not in cluster.leaders
        ]
        if not missing:
            return
        cluster.doubt()
        reply = await cluster.ask(cluster.answering, CreateTopicsRequest(missing, 5000, False))
        for name, code, message in reply.topic_errors:
            error = errors.for_code(code)
            if error.retriable or error is errors.TopicAuthorizationFailedError:
                check(code, f"create {name}", name)
            if error not in (errors.NoError, errors.TopicAlreadyExistsError):
                raise BrokenLogError(f"cannot create {name}: {message or error.message}")
        raise PassingError(f"{missing[0][0]} has not appeared")

    await persist("create the job's topics", attempt)


async def _check_configs(cluster: Cluster) -> None:
    """Refuse topics that would lose records."""
    topics = {cluster.names[topic]: topic for topic in cluster.leaders}
    keys = ["cleanup.policy", "retention.ms", "retention.bytes"]
    request = DescribeConfigsRequest([(_TOPIC_RESOURCE, name, keys) for name in topics], False)

    async def attempt() -> None:
        await cluster.refresh()
        for code, _, _, name, entries in (await cluster.ask(cluster.answering, request)).resources:
            check(code, f"describe the configs of {name}", name)
            config = {key: value for key, value, *_ in entries}
            needed = {"cleanup.policy": "compact" if topics[name] is Topic.STATE else "delete"}
            if topics[name] in KEPT_UNTIL_TRIMMED:
                needed |= {"retention.ms": "-1", "retention.bytes": "-1"}
            for key, value in needed.items():
                if config.get(key, value) != value:
                    raise InputError(f"{name} has {key}={config[key]}, and must have {key}={value}")

    if topics:
        await persist("describe the job's topics", attempt)


async def _check_state_is_not_lost(cluster: Cluster) -> None:
    """A job that has worked and has no state would read its input again, and buy it all again."""
    if Topic.STATE in cluster.leaders or Topic.JOURNAL not in cluster.leaders:
        return
    if any(await cluster.offsets(Topic.JOURNAL, cluster.leaders[Topic.JOURNAL], LATEST)):
        raise InputError(
            f"{cluster.names[Topic.STATE]} has been deleted, and without it the job would "
            "request its labels again: delete its other topics too, or start another job"
        )
