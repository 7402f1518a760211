"""A job's topics: finding them, and creating those that are missing."""

from collections.abc import Iterable

from aiokafka import errors
from aiokafka.protocol.admin import CreateTopicsRequest

from adasprt.daemon.log.kafka import safety
from adasprt.daemon.log.kafka.cluster import LATEST, Cluster
from adasprt.daemon.log.kafka.failures import PassingError, check, persist
from adasprt.daemon.log.kafka.safety import KEPT_UNTIL_TRIMMED, SAFE_IN_SYNC, SAFE_REPLICAS
from adasprt.daemon.log.port import UNPARTITIONED, BrokenLogError, Topic
from adasprt.schemas.errors import InputError

_DEFAULT_PARTITIONS = 6
_BROKER_DEFAULT = -1
_WEEK = 7 * 24 * 3600
_SMALL_SEGMENTS = {"segment.bytes": 64 * 1024 * 1024, "segment.ms": 3_600_000}
#: The job works without these. If a cluster's policy refuses a topic, more are left out each time.
_DISPENSABLE = (
    (),
    ("segment.",),
    ("segment.", "min.insync.", "unclean."),
    ("segment.", "min.insync.", "unclean.", "message.timestamp."),
)
_REFUSED_BY_POLICY = (errors.PolicyViolationError, errors.InvalidConfigurationError)
#: What to do when a job that has worked lacks one of these. Any other is made again.
_IRREPLACEABLE = {
    Topic.STATE: (
        "without it the job would request its labels again: delete its other topics too, or start "
        "another job"
    ),
    Topic.EVENTS: (
        "the events that were not handled went with it: create it again, and the next start says "
        "how to go on"
    ),
}


def topic_config(topic: Topic, retention: float, replicas: int) -> dict[str, str]:
    """The configuration that a topic is created with."""
    # The broker's clock, so that retention does not hang on the times that producers claim.
    config: dict[str, object] = {"message.timestamp.type": "LogAppendTime"}
    config["unclean.leader.election.enable"] = "false"
    if replicas >= SAFE_REPLICAS:
        config["min.insync.replicas"] = SAFE_IN_SYNC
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
    if missing := [name for topic, name in cluster.names.items() if topic not in cluster.topics]:
        servers = ",".join(cluster.settings.kafka_bootstrap_servers)
        raise InputError(
            f"there is no job {cluster.settings.job!r} on {servers}: "
            f"the topic {missing[0]} does not exist"
        )
    return _partition_count(cluster)


async def ensure_topics(cluster: Cluster) -> int:
    """Create what is missing, check the rest, and return the partition count."""
    await safety.require_fit(cluster)
    await _require_nothing_lost(cluster)
    # Of daemons that start together, the one that makes the input topic sets the count.
    await _create(cluster, [Topic.EVENTS], _partition_count(cluster))
    await _create(cluster, Topic, _partition_count(cluster))
    return _partition_count(cluster)


def _partition_count(cluster: Cluster) -> int:
    """The count that the existing topics and the settings agree on."""
    wanted, names = cluster.settings.partitions, cluster.names
    counts = {
        topic: len(cluster.topics[topic].leaders) for topic in Topic if topic in cluster.topics
    }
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
    settings, concessions = cluster.settings, 0

    def plan(topic: Topic) -> tuple[object, ...]:
        given = settings.kafka_replication_factor
        replicas = given or min(SAFE_REPLICAS, len(cluster.view.brokers))
        config = topic_config(topic, settings.retention, replicas).items()
        return (
            cluster.names[topic],
            1 if topic in UNPARTITIONED else partitions,
            replicas if given or concessions < 2 else _BROKER_DEFAULT,
            [],
            [entry for entry in config if not entry[0].startswith(_DISPENSABLE[concessions])],
        )

    async def attempt() -> None:
        nonlocal concessions
        await cluster.refresh()
        if not (missing := [plan(topic) for topic in topics if topic not in cluster.topics]):
            return
        # With ZooKeeper, only the controller creates topics.
        controller = cluster.view.controller or cluster.view.source
        reply = await cluster.ask(controller, CreateTopicsRequest(missing, 5000, False))
        cluster.doubt()
        for name, code, message in reply.topic_errors:
            error = errors.for_code(code)
            # A broker that has lost its ZooKeeper session for a moment answers UNKNOWN.
            if error.retriable or error in (
                errors.UnknownError,
                errors.TopicAuthorizationFailedError,
            ):
                check(code, f"create {name}", name)
            if error in _REFUSED_BY_POLICY and concessions + 1 < len(_DISPENSABLE):
                concessions += 1
                raise PassingError(f"{name} is refused: {message or error.message}")
            if error is errors.InvalidReplicationFactorError:
                message = f"{message} See kafka_replication_factor."
            if error not in (errors.NoError, errors.TopicAlreadyExistsError):
                raise BrokenLogError(f"cannot create {name}: {message or error.message}")
        raise PassingError(f"{missing[0][0]} has not appeared")

    await persist("create the job's topics", attempt)


async def _require_nothing_lost(cluster: Cluster) -> None:
    """Do not paper over a deletion. A takeover notices topics that others made again."""
    journal = cluster.topics.get(Topic.JOURNAL)
    if journal is None or _IRREPLACEABLE.keys() <= cluster.topics.keys():
        return
    if any(await cluster.offsets(Topic.JOURNAL, journal.leaders, LATEST)):
        for topic, advice in _IRREPLACEABLE.items():
            if topic not in cluster.topics:
                raise InputError(f"{cluster.names[topic]} has been deleted, and {advice}")
