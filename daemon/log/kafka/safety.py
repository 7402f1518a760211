"""The topics' settings: refusing those that cannot work, and naming those that risk loss."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import NamedTuple

from aiokafka.protocol.admin import DescribeConfigsRequest

from adasprt.daemon.log.kafka.cluster import Cluster
from adasprt.daemon.log.kafka.failures import check, persist
from adasprt.daemon.log.kafka.producer import BATCH_BYTES
from adasprt.daemon.log.kafka.protocol import MetadataRequest, topics_of
from adasprt.daemon.log.port import LogError, Topic
from adasprt.schemas.errors import InputError

KEPT_UNTIL_TRIMMED = frozenset({Topic.EVIDENCE, Topic.MODELS})
SAFE_REPLICAS, SAFE_IN_SYNC = 3, 2

_DURABLE = tuple(topic for topic in Topic if topic is not Topic.PEERS)
#: Someone has to read these before they are deleted.
_AWAITING_READERS = (Topic.EVENTS, Topic.REQUESTS, Topic.DECISIONS)
#: Retention should outlast an outage over a long weekend.
_SAFE_DAYS = 3
_TOPIC_RESOURCE, _BROKER_RESOURCE = 2, 4
#: A longer `request.timeout.ms` outlasts the election that replaces a frozen broker.
_PROMPT_MS = 10_000
_ADVICE_SECONDS = 1.0
_KAFKAS_OWN = ("__transaction_state", "__consumer_offsets")
_KEYS = [
    "cleanup.policy",
    "max.message.bytes",
    "min.insync.replicas",
    "retention.bytes",
    "retention.ms",
    "unclean.leader.election.enable",
]

_Configs = dict[Topic, dict[str, str]]


class _Risk(NamedTuple):
    key: str
    is_unsafe: Callable[[str], bool]
    harm: str
    topics: Iterable[Topic] = _DURABLE


_RISKS = (
    _Risk(
        "unclean.leader.election.enable",
        lambda value: value == "true",
        "a failover can lose events and repeat requests. Set it to false",
    ),
    _Risk(
        "retention.ms",
        lambda value: 0 <= int(value) < _SAFE_DAYS * 86_400_000,
        f"what nobody has read by then is lost. Keep at least {_SAFE_DAYS} days",
        _AWAITING_READERS,
    ),
    _Risk(
        "retention.bytes",
        lambda value: int(value) >= 0,
        "a backlog larger than that is lost unread. Set it to -1",
        _AWAITING_READERS,
    ),
)
_FEW_IN_SYNC = _Risk(
    "min.insync.replicas",
    lambda value: int(value) < SAFE_IN_SYNC,
    f"an accepted event may be on one broker only. Set it to {SAFE_IN_SYNC}",
)


async def require_fit(cluster: Cluster) -> _Configs:
    """Refuse existing topics on which the job cannot work, and return the settings of all."""
    configs = await _describe(cluster)
    for topic, config in configs.items():
        name = cluster.names[topic]
        needed = {"cleanup.policy": "compact" if topic is Topic.STATE else "delete"}
        if topic in KEPT_UNTIL_TRIMMED:
            needed |= {"retention.ms": "-1", "retention.bytes": "-1"}
        for key, value in needed.items():
            if config.get(key, value) != value:
                raise InputError(f"{name} has {key}={config[key]}, and must have {key}={value}")
        if (most := int(config.get("max.message.bytes", BATCH_BYTES))) < BATCH_BYTES:
            raise InputError(
                f"{name} has max.message.bytes={most}, and must have at least {BATCH_BYTES}"
            )
    return configs


async def review(cluster: Cluster) -> list[str]:
    """Refuse what is unfit, and return a sentence for each kind of setting that risks loss."""
    configs = await require_fit(cluster)
    durable = {t: view for t, view in cluster.topics.items() if t in _DURABLE}
    replicas = {cluster.names[topic]: view.replicas for topic, view in durable.items()}
    replicas |= await _replicas_of_kafkas_own(cluster)
    found = []
    if few := {name: count for name, count in replicas.items() if count < SAFE_REPLICAS}:
        least = min(few.values())
        found.append(
            f"{_listed(few)} only {least} {'replica' if least == 1 else 'replicas'}: losing a "
            f"broker can stop the job or lose it. Use {SAFE_REPLICAS} in production."
        )
    replicated = [topic for topic, view in durable.items() if view.replicas > 1]
    for key, is_unsafe, harm, topics in (_FEW_IN_SYNC._replace(topics=replicated), *_RISKS):
        values = {cluster.names[t]: configs.get(t, {}).get(key) for t in topics}
        if unsafe := {name: value for name, value in values.items() if value and is_unsafe(value)}:
            found.append(f"{_listed(unsafe)} {key}={next(iter(unsafe.values()))}: {harm}.")
    return found


async def advise(cluster: Cluster) -> list[str]:
    """A sentence if the brokers' settings make a failover slow, as far as we may see them."""
    if len(cluster.view.nodes) < 2:
        return []
    node, address = min(cluster.view.nodes.items())
    request = DescribeConfigsRequest([(_BROKER_RESOURCE, str(node), ["request.timeout.ms"])], False)
    with suppress(LogError):
        return [
            f"Broker {node} has {key}={value}: if a broker freezes, a partition can stand still "
            "for that long. Set it to 3000."
            for *_, entries in (await cluster.ask(address, request, _ADVICE_SECONDS)).resources
            for key, value, *_ in entries
            if key == "request.timeout.ms" and value and int(value) > _PROMPT_MS
        ]
    return []


def _listed(topics: Mapping[str, object]) -> str:
    """The subject and verb of a sentence about these topics."""
    first, *others = topics
    if len(others) > 2:
        return f"{first} and {len(others)} other topics have"
    return f"{', '.join(topics)} {'have' if others else 'has'}"


async def _describe(cluster: Cluster) -> _Configs:
    topics = {cluster.names[topic]: topic for topic in cluster.topics}
    request = DescribeConfigsRequest([(_TOPIC_RESOURCE, name, _KEYS) for name in topics], False)

    async def attempt() -> _Configs:
        await cluster.refresh()
        configs = {}
        reply = await cluster.ask(cluster.view.source, request)
        for code, _, _, name, entries in reply.resources:
            if code:
                cluster.doubt()
            check(code, f"describe the configs of {name}", name)
            configs[topics[name]] = {key: value for key, value, *_ in entries if value is not None}
        return configs

    return await persist("describe the job's topics", attempt) if topics else {}


async def _replicas_of_kafkas_own(cluster: Cluster) -> dict[str, int]:
    """Nothing for a topic that does not exist yet, or that we may not see."""
    with suppress(LogError):
        reply = await cluster.ask(cluster.view.source, MetadataRequest(_KAFKAS_OWN))
        return {
            name: min(len(replicas) for _, _, _, _, replicas, *_ in rows)
            for code, name, _, rows in topics_of(reply)
            if rows and not code
        }
    return {}
