"""The events as JSON Schema and the topics as AsyncAPI, both generated from the wire types."""

from collections.abc import Sequence
from importlib.metadata import version
from typing import Any, get_args

import msgspec

from adasprt.schemas.rules import Rules
from adasprt.schemas.wire.events import Event
from adasprt.schemas.wire.outputs import (
    EventRejected,
    LabelRequested,
    LabelWithdrawn,
    ObjectDecided,
    Output,
    WorkRefused,
)

Document = dict[str, Any]

#: Where OpenAPI and AsyncAPI keep named schemas.
COMPONENTS = "#/components/schemas/"

_COMMITTED = "Read with `isolation.level=read_committed`."
#: For each topic: what the daemon does with it, its events, and how to use it.
_TOPICS: dict[str, tuple[str, Sequence[Any], str]] = {
    "events": ("receive", get_args(Event), "What happens in the marketplace."),
    "requests": (
        "send",
        (LabelRequested, LabelWithdrawn, WorkRefused),
        f"Which labels to buy. {_COMMITTED}",
    ),
    "decisions": ("send", (ObjectDecided,), f"Each object's label. {_COMMITTED}"),
    "dead-letters": ("send", (EventRejected,), f"Events that could not be used. {_COMMITTED}"),
}


def definitions(prefix: str, *others: type) -> Document:
    """The schemas of all events and of `others`, by name, referring to each other under `prefix`.

    `Event` is any event in, and `Output` any event out.
    """
    (event, output, *_), named = msgspec.json.schema_components(
        (Event, Output, *others), ref_template=prefix + "{name}"
    )
    named["LabelSubmitted"] |= {
        "if": {"properties": {"label": {"type": "null"}}},
        "then": {"properties": {"revision": {"type": "integer"}}, "required": ["revision"]},
    }
    # msgspec adds a discriminator in OpenAPI's form, which the other two standards do not allow.
    return {
        "Event": {"description": "An event in.", "oneOf": event["anyOf"]},
        "Output": {"description": "An event out.", "oneOf": output["anyOf"]},
        **named,
    }


def json_schema() -> Document:
    """A schema that every event, in or out, satisfies."""
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "adasprt events",
        "oneOf": [{"$ref": "#/$defs/Event"}, {"$ref": "#/$defs/Output"}],
        "$defs": definitions("#/$defs/"),
    }


def asyncapi() -> Document:
    """The topics that a marketplace uses. `send` and `receive` are seen from the daemon."""
    schemas = definitions(COMPONENTS)
    channels, operations = {}, {}
    for topic, (action, kinds, description) in _TOPICS.items():
        messages = {kind.__name__: _message(kind, schemas[kind.__name__]) for kind in kinds}
        channels[topic] = {
            "address": "{job}." + topic,
            "description": description,
            "parameters": {"job": {"description": "The `job` setting.", "default": Rules().job}},
            "messages": messages,
        }
        operations[f"{action}-{topic}"] = {
            "action": action,
            "channel": {"$ref": f"#/channels/{topic}"},
            "messages": [{"$ref": f"#/channels/{topic}/messages/{name}"} for name in messages],
        }
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "adasprt topics", "version": version("adasprt")},
        "defaultContentType": "application/json",
        "servers": {
            "kafka": {
                "host": "{broker}",
                "protocol": "kafka",
                "variables": {"broker": {"default": "localhost:9092"}},
            }
        },
        "channels": channels,
        "operations": operations,
        "components": {"schemas": schemas},
    }


def _message(kind: type[msgspec.Struct], schema: Document) -> Document:
    message = {
        "name": kind.__struct_config__.tag,
        "description": schema["description"],
        "payload": {"$ref": COMPONENTS + kind.__name__},
    }
    if key := next((name for name in ("object", "worker") if name in kind.__struct_fields__), None):
        keyed = {"type": "string", "description": f"The {key}'s id, in UTF-8."}
        message["bindings"] = {"kafka": {"key": keyed}}
    return message
