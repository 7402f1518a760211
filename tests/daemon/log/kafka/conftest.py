import shutil
import subprocess

import pytest

from tests.support import needs
from tests.support.broker import Broker

_MODULES = "org.apache.kafka.common.security"


@pytest.fixture
def where(broker, job):
    return {"job": job, "kafka_bootstrap_servers": broker.address}


@pytest.fixture(scope="session")
def keys(tmp_path_factory):
    """A folder of self-signed certificates, NAME.crt and NAME.key."""
    if not shutil.which("openssl"):
        needs.missing("needs the openssl command, to make certificates")
    folder = tmp_path_factory.mktemp("keys")
    for name in ("broker", "client", "stranger"):
        command = (
            "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 "
            f"-subj /CN={name} -addext subjectAltName=IP:127.0.0.1 "
            f"-keyout {name}.key -out {name}.crt"
        )
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    both = (folder / "broker.key").read_text() + (folder / "broker.crt").read_text()
    (folder / "broker.pem").write_text(both)
    return folder


@pytest.fixture(scope="package")
def strict_broker(keys):
    """A broker with TLS, SASL and ACLs, which tests may kill. Its plain listener has no limits."""
    users = 'user_admin="admin secret" user_limited="limited secret"'
    properties = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": keys / "broker.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": keys / "client.crt",
        "listener.name.ssl.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512",
        "listener.name.sasl_plaintext.sasl.enabled.mechanisms": "PLAIN",
        "connection.failed.authentication.delay.ms": 0,
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS;User:admin;User:CN=client",
        "auto.create.topics.enable": "true",
        "transactional.id.expiration.ms": 3000,
        "transaction.remove.expired.transaction.cleanup.interval.ms": 500,
    }
    for listener in ("sasl_ssl", "sasl_plaintext"):
        properties[f"listener.name.{listener}.plain.sasl.jaas.config"] = (
            f"{_MODULES}.plain.PlainLoginModule required {users};"
        )
    for bits in (256, 512):
        properties[f"listener.name.sasl_ssl.scram-sha-{bits}.sasl.jaas.config"] = (
            f"{_MODULES}.scram.ScramLoginModule required;"
        )
    listeners = {name: name for name in ("SSL", "SASL_SSL", "SASL_PLAINTEXT")}
    scram = [f"SCRAM-SHA-{bits}=[name=admin,password=admin secret]" for bits in (256, 512)]
    with Broker(properties, listeners=listeners, scram=scram) as running:
        yield running
