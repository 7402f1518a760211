"""The JSON Schema and the AsyncAPI document, against their standards and against real events."""

import json
import shutil
import subprocess
import tarfile
import tempfile
from pathlib import Path

import pytest
from jsonschema import Draft7Validator, Draft202012Validator

from adasprt.schemas import limits
from adasprt.schemas.errors import InputError
from adasprt.schemas.wire.decoding import decode_event
from tests.support import events, needs
from tests.support.cli import adasprt, adasprt_json

SPECS = "6.11.1"
LOG = [
    events.worker("ann", price=0.5, capacity=3, at="2026-01-01T00:00:00Z"),
    events.worker(7, active=True),
    events.created("a", workers=["ann", 7], prior={"0": 0.4, "1": 0.6}, note="is ignored"),
    events.created(2),
    events.created("c"),
    events.label("a", "ann", 1, request="r"),
    events.label("a", 7, True),
    events.declined("c", "ann"),
    events.verified(2, "1"),
    events.cancelled("c"),
    events.wanted("ann", want=1),
    events.wanted("ann"),
    events.label("a", "ann", None, revision=1),
    events.reopened("a", 1),
    events.label("a", "bob", "no class"),
]
BAD = [
    {},
    {"type": "object.made", "object": "a"},
    {"type": "label.submitted", "object": "a", "worker": "ann"},
    events.created(""),
    events.created(1.5),
    events.created("a" * (limits.ID_CHARACTERS + 1)),
    events.created("a", workers=[]),
    events.created("a", prior={"1": 2}),
    events.created("a", at="yesterday"),
    events.worker("ann", price=-1),
    events.worker("ann", active="yes"),
    events.label("a", "ann", None),
]


@pytest.fixture(scope="module")
def schema():
    return json.loads(adasprt("schema").stdout)


@pytest.fixture(scope="module")
def asyncapi():
    return adasprt_json("schema", "--asyncapi")


@pytest.fixture(scope="module")
def outputs():
    """What the engine makes of LOG, with and without named workers."""
    log = "".join(f"{json.dumps(event)}\n" for event in LOG)
    routings = ("assign", "open", "pull")
    printed = (adasprt("replay", "-", "--routing", r, input=log).stdout for r in routings)
    return [json.loads(line) for text in printed for line in text.splitlines()]


@pytest.fixture(scope="module")
def standard():
    """AsyncAPI's own schema, from its npm package."""
    package = needs.ROOT / ".cache" / f"asyncapi-specs-{SPECS}.tgz"
    if not package.exists():
        if not shutil.which("npm"):
            needs.missing("needs npm, to fetch AsyncAPI's schema: `apt install npm`")
        package.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=package.parent) as folder:
            subprocess.run(["npm", "pack", f"@asyncapi/specs@{SPECS}"], cwd=folder, check=True)
            Path(folder, package.name).rename(package)
    with tarfile.open(package) as archive:
        return Draft7Validator(
            json.load(archive.extractfile("package/schemas/3.0.0-without-$id.json"))
        )


def validator(kind, document):
    return kind(document, format_checker=kind.FORMAT_CHECKER)


def resolve(document, reference):
    for name in reference["$ref"].split("/")[1:]:
        document = document[name]
    return document


def test_the_schema_is_valid_and_real_events_follow_it(schema, outputs):
    Draft202012Validator.check_schema(schema)
    for event in LOG + outputs:
        validator(Draft202012Validator, schema).validate(event)


@pytest.mark.parametrize("event", BAD, ids=range(len(BAD)))
def test_the_schema_refuses_what_the_daemon_refuses(schema, event):
    with pytest.raises(InputError):
        decode_event(json.dumps(event).encode())
    assert not validator(Draft202012Validator, schema).is_valid(event)


def test_the_asyncapi_document_follows_its_standard(asyncapi, standard):
    standard.validate(asyncapi)
    assert not standard.is_valid(asyncapi | {"operations": {"a": {"action": "publish"}}})


def test_each_real_event_fits_one_message_of_its_own_topic(asyncapi, outputs):
    topics = {
        "label.requested": "requests",
        "label.withdrawn": "requests",
        "work.refused": "requests",
        "object.decided": "decisions",
        "event.rejected": "dead-letters",
    }
    messages = [
        (resolve(asyncapi, operation["channel"])["address"], resolve(asyncapi, message))
        for operation in asyncapi["operations"].values()
        for message in operation["messages"]
    ]
    assert {message["name"] for _, message in messages} == {e["type"] for e in LOG + outputs}
    for event in LOG + outputs:
        fits = [
            (address, message["name"])
            for address, message in messages
            if validator(Draft7Validator, asyncapi | message["payload"]).is_valid(event)
        ]
        assert fits == [("{job}." + topics.get(event["type"], "events"), event["type"])]
