"""TLS, SASL and ACLs, and errors that say which is at fault."""

import re

import pytest
from confluent_kafka.admin import (
    AclBinding,
    AclOperation,
    AclPermissionType,
    ResourcePatternType,
    ResourceType,
)

from adasprt.daemon.log.kafka import log as kafka_log
from adasprt.daemon.log.port import BrokenLogError, LogError, Topic, Write
from adasprt.schemas.errors import InputError
from tests.daemon.log.helpers import read_all, until, values, write
from tests.daemon.log.kafka import outside
from tests.support.broker import free_port
from tests.support.needs import ROOT


@pytest.fixture
def where(job):
    return {"job": job, "partitions": 1}


@pytest.fixture
def over(strict_broker, keys):
    """The settings that reach a listener as a user who may do anything, with changes."""

    def settings(listener, protocol=None, **changes):
        protocol = protocol or listener
        given = {"bootstrap_servers": strict_broker.addresses[listener]}
        given |= {"security_protocol": protocol}
        if "SASL" in protocol:
            given |= {"sasl_username": "admin", "sasl_password": "admin secret"}
        if "SSL" in protocol:
            given |= {"ssl_cafile": "broker.crt"}
        if protocol == "SSL":
            given |= {"ssl_certfile": "client.crt", "ssl_keyfile": "client.key"}
        return {
            f"kafka_{name}": keys / value if value and name.endswith("file") else value
            for name, value in (given | changes).items()
        }

    return settings


async def work(log):
    """Do each kind of thing that a daemon does."""
    membership = await log.join()
    assert await membership.changed() == {0}
    await membership.report({0: 0})
    await membership.close()
    await log.append([write(Topic.EVENTS, 0, b"event")])
    writer = await log.writer("0")
    await writer.commit([write(Topic.EVIDENCE, 0, b"e"), Write(Topic.STATE, 0, [(b"k", b"v")])])
    assert await log.state(0) == {b"k": b"v"}
    assert values(await read_all(log))[-1] == b"event"
    await log.trim(Topic.EVIDENCE, 0, 1)


@pytest.mark.parametrize(
    ("listener", "mechanism"),
    [
        ("SSL", None),
        ("SASL_PLAINTEXT", "PLAIN"),
        ("SASL_SSL", "PLAIN"),
        ("SASL_SSL", "SCRAM-SHA-256"),
        ("SASL_SSL", "SCRAM-SHA-512"),
    ],
)
async def test_everything_works_over(opened, over, listener, mechanism):
    await work(await opened(**over(listener, sasl_mechanism=mechanism)))


@pytest.mark.parametrize(
    ("listener", "changes", "message"),
    [
        ("SASL_SSL", {"sasl_password": "wrong secret"}, "refused the credentials of 'admin'"),
        (
            "SASL_SSL",
            {"sasl_password": "wrong secret", "sasl_mechanism": "SCRAM-SHA-512"},
            "refused the credentials of 'admin'",
        ),
        ("SASL_PLAINTEXT", {"sasl_mechanism": "SCRAM-SHA-256"}, "does not offer kafka_sasl_mech"),
        ("SASL_SSL", {"ssl_cafile": "stranger.crt"}, "certificate of .* is not trusted"),
        ("SASL_SSL", {"ssl_cafile": None}, "certificate of .* is not trusted"),
        ("PLAINTEXT", {"protocol": "SASL_PLAINTEXT"}, "has no SASL"),
    ],
)
async def test_a_refusal_names_its_cause(opened, over, listener, changes, message):
    with pytest.raises(BrokenLogError, match=message) as raised:
        await opened(**over(listener, **changes))
    assert "secret" not in str(raised.value)


@pytest.mark.parametrize(
    ("listener", "changes", "message"),
    [
        ("SSL", {"ssl_certfile": None, "ssl_keyfile": None}, "wants a client certificate"),
        ("SSL", {"protocol": "PLAINTEXT"}, "listener with kafka_security_protocol PLAINTEXT"),
        ("SASL_PLAINTEXT", {"protocol": "PLAINTEXT"}, "kafka_security_protocol PLAINTEXT"),
        ("PLAINTEXT", {"protocol": "SSL"}, "listener with kafka_security_protocol SSL"),
    ],
)
async def test_a_listener_that_hangs_up_is_explained(
    opened, over, monkeypatch, listener, changes, message
):
    monkeypatch.setattr(kafka_log, "_START_SECONDS", 1)
    with pytest.raises(LogError, match=message):
        await opened(**over(listener, **changes))


async def test_an_unreachable_broker_is_named_and_passed_over(opened, over, monkeypatch):
    nobody = f"127.0.0.1:{free_port()}"
    both = f"{nobody},{over('PLAINTEXT')['kafka_bootstrap_servers']}"
    await work(await opened(kafka_bootstrap_servers=both))
    monkeypatch.setattr(kafka_log, "_START_SECONDS", 0.3)
    with pytest.raises(LogError, match=f"{nobody} cannot be reached: connection refused$"):
        await opened(kafka_bootstrap_servers=nobody)


@pytest.mark.parametrize(
    ("listener", "changes", "message"),
    [
        ("PLAINTEXT", {"bootstrap_servers": "127.0.0.1:port"}, "write host:port"),
        ("PLAINTEXT", {"bootstrap_servers": "127.0.0.1:70000"}, "write host:port"),
        ("PLAINTEXT", {"bootstrap_servers": "PLAINTEXT://127.0.0.1:1"}, "write host:port"),
        ("PLAINTEXT", {"sasl_password": "secret"}, "password is set, but .* is PLAINTEXT"),
        ("SASL_PLAINTEXT", {"ssl_cafile": "broker.crt"}, "cafile is set, but"),
        ("SASL_SSL", {"sasl_password": None}, "needs kafka_sasl_username and"),
        ("SSL", {"ssl_cafile": "absent.crt"}, "kafka_ssl_cafile: .* no such file"),
        ("SSL", {"ssl_cafile": "client.key"}, "kafka_ssl_cafile: .* no certificate"),
        ("SSL", {"ssl_keyfile": "stranger.key"}, "kafka_ssl_certfile: .* key values mismatch"),
    ],
)
async def test_bad_settings_are_refused_before_connecting(opened, over, listener, changes, message):
    with pytest.raises(InputError, match=message):
        await opened(**over(listener, **changes))


def documented_acls():
    """Each (resource type, operation) in the manual's table."""
    page = (ROOT / "docs" / "kafka.md").read_text()
    rows = re.findall(r"^\| (Topic|Group|TransactionalId) \|[^|]+\| ([\w, ]+) \|", page, re.M)
    return {(kind, operation) for kind, operations in rows for operation in operations.split(", ")}


async def test_the_documented_acls_suffice_and_each_missing_one_is_named(
    opened, over, strict_broker, job
):
    in_order_of_need = [
        ("Topic", "Read", "describe .* for the topic"),
        ("Topic", "Create", "create .* for the topic"),
        ("Topic", "DescribeConfigs", "describe the configs .* for the topic"),
        ("Group", "Read", f"join .* for the group {job}"),
        ("Topic", "Write", "append .* for the job's topics"),
        ("TransactionalId", "Write", rf"take .* for the transactional id {job}\.0"),
        ("Topic", "Delete", rf"delete .* for the topic {job}\.evidence"),
    ]
    assert {(kind, operation) for kind, operation, _ in in_order_of_need} == documented_acls()
    limited = over("SASL_PLAINTEXT", sasl_username="limited", sasl_password="limited secret")
    client = outside.admin(strict_broker)

    def upper(name):
        return re.sub("(?<=[a-z])(?=[A-Z])", "_", name).upper()

    async def refusal():
        try:
            await opened(**limited)
            await work(await opened(**limited))
        except BrokenLogError as error:
            return str(error)
        return ""

    said = await refusal()
    for kind, operation, message in in_order_of_need:
        assert re.search(message, said)
        assert "an ACL is missing" in said
        binding = AclBinding(
            ResourceType[upper(kind)],
            job if kind == "Group" else f"{job}.",
            ResourcePatternType.LITERAL if kind == "Group" else ResourcePatternType.PREFIXED,
            "User:limited",
            "*",
            AclOperation[upper(operation)],
            AclPermissionType.ALLOW,
        )
        outside.wait(client.create_acls([binding]))

        async def moved_on(message=message):
            nonlocal said
            said = await refusal()
            return not re.search(message, said)

        await until(moved_on)
    assert said == ""
