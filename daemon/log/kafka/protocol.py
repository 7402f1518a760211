"""The versions of Kafka's Metadata request that aiokafka lacks.

Version 7 (Kafka 2.1) gives each leader's epoch, and version 10 (Kafka 2.8) each topic's id.
"""

import base64
from collections.abc import Sequence
from io import BytesIO
from typing import Any

from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.types import (
    Array,
    Boolean,
    CompactArray,
    CompactString,
    Int16,
    Int32,
    Schema,
    String,
    TaggedFields,
)

_METADATA = 3
_NO_ID = bytes(16)


class _TopicId:
    """A UUID as Kafka's tools print it, or the empty string for none."""

    @staticmethod
    def encode(_: str) -> bytes:
        return _NO_ID

    @staticmethod
    def decode(data: BytesIO) -> str:
        id = data.read(len(_NO_ID))
        return "" if id == _NO_ID else base64.urlsafe_b64encode(id).rstrip(b"=").decode()


def _reply(flexible: bool) -> Any:
    array, text = (CompactArray, CompactString()) if flexible else (Array, String())

    def since_10(*fields: tuple[str, Any]) -> tuple[tuple[str, Any], ...]:
        return fields if flexible else ()

    tags = since_10(("tags", TaggedFields))
    partitions = array(
        ("error_code", Int16),
        *((name, Int32) for name in ("partition", "leader", "leader_epoch")),
        *((name, array(Int32)) for name in ("replicas", "in_sync", "offline")),
        *tags,
    )
    topics = array(
        ("error_code", Int16),
        ("name", text),
        *since_10(("id", _TopicId)),
        ("is_internal", Boolean),
        ("partitions", partitions),
        *since_10(("operations", Int32)),
        *tags,
    )
    return Schema(
        ("throttle_time_ms", Int32),
        ("brokers", array(("node", Int32), ("host", text), ("port", Int32), ("rack", text), *tags)),
        ("cluster_id", text),
        ("controller_id", Int32),
        ("topics", topics),
        *since_10(("operations", Int32)),
        *tags,
    )


class _Reply7(Response):  # type: ignore[misc]
    API_KEY, API_VERSION, SCHEMA = _METADATA, 7, _reply(flexible=False)


class _Reply10(Response):  # type: ignore[misc]
    API_KEY, API_VERSION, SCHEMA = _METADATA, 10, _reply(flexible=True)


class _Request7(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION, RESPONSE_TYPE = _METADATA, 7, _Reply7
    SCHEMA = Schema(("topics", Array(String())), ("create", Boolean))


class _Request10(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION, RESPONSE_TYPE, FLEXIBLE_VERSION = _METADATA, 10, _Reply10, True
    SCHEMA = Schema(
        (
            "topics",
            CompactArray(("id", _TopicId), ("name", CompactString()), ("tags", TaggedFields)),
        ),
        *((name, Boolean) for name in ("create", "cluster_operations", "topic_operations")),
        ("tags", TaggedFields),
    )


class MetadataRequest(Request[_Request7 | _Request10]):  # type: ignore[misc]
    """Asks about topics, and never creates one."""

    API_KEY = _METADATA

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names

    def build(self, version: Any) -> Any:
        if version is _Request7:
            return version(self._names, False)
        return version([("", name, {}) for name in self._names], False, False, False, {})


def topics_of(reply: Any) -> list[tuple[int, str, str, list[Any]]]:
    """The error code, name, id and partitions of each topic in a reply of either version."""
    if isinstance(reply, _Reply7):
        return [(code, name, "", partitions) for code, name, _, partitions in reply.topics]
    return [(code, name, id, partitions) for code, name, id, _, partitions, *_ in reply.topics]
