"""Reaching a broker: addresses, TLS and SASL from the settings, and which of them is at fault."""

import os
import socket
import ssl
from typing import Any, NamedTuple

from aiokafka import errors
from aiokafka.conn import get_ip_port_afi

from adasprt.daemon.log.kafka.failures import PassingError
from adasprt.daemon.log.port import BrokenLogError, LogError
from adasprt.daemon.settings import Settings
from adasprt.schemas.errors import InputError


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def bootstrap_addresses(settings: Settings) -> list[Address]:
    """The brokers to ask first."""
    addresses = []
    for server in filter(None, settings.kafka_bootstrap_servers):
        try:
            host, port, _ = get_ip_port_afi(server)
            host.encode("idna")
        except ValueError:
            host, port = "", 0
        if not host or not 0 < port < 65536 or "/" in host or " " in host:
            raise InputError(f"kafka_bootstrap_servers: write host:port, got {server!r}")
        addresses.append(Address(host, port))
    if not addresses:
        raise InputError("kafka_bootstrap_servers: write host:port, got only commas")
    return addresses


def connection_options(settings: Settings) -> dict[str, Any]:
    """The arguments that every aiokafka connection takes.

    Credentials and certificates that the protocol would not use are refused: whoever set them
    believes that the connection is protected.
    """
    protocol = settings.kafka_security_protocol
    options: dict[str, Any] = {"client_id": "adasprt", "security_protocol": protocol}
    for part, names in (
        ("SASL", ("kafka_sasl_username", "kafka_sasl_password")),
        ("SSL", ("kafka_ssl_cafile", "kafka_ssl_certfile", "kafka_ssl_keyfile")),
    ):
        for name in names:
            if getattr(settings, name) and part not in protocol:
                raise InputError(
                    f"{name} is set, but kafka_security_protocol is {protocol}: "
                    f"choose one with {part}"
                )
    if "SSL" in protocol:
        options["ssl_context"] = _tls(settings)
    if "SASL" in protocol:
        if not settings.kafka_sasl_username or not settings.kafka_sasl_password:
            raise InputError(
                f"kafka_security_protocol {protocol} needs kafka_sasl_username and "
                "kafka_sasl_password"
            )
        options["sasl_mechanism"] = settings.kafka_sasl_mechanism
        options["sasl_plain_username"] = settings.kafka_sasl_username
        options["sasl_plain_password"] = settings.kafka_sasl_password.get_secret_value()
    return options


def _tls(settings: Settings) -> ssl.SSLContext:
    authorities, certificate = settings.kafka_ssl_cafile, settings.kafka_ssl_certfile
    try:
        context = ssl.create_default_context(cafile=authorities)
    except OSError as error:
        raise InputError(f"kafka_ssl_cafile: cannot use {authorities}: {_unfit(error)}") from None
    if certificate:
        try:
            # An empty password, because OpenSSL would otherwise ask the terminal for one.
            context.load_cert_chain(certificate, settings.kafka_ssl_keyfile, password="")
        except OSError as error:
            raise InputError(
                f"kafka_ssl_certfile: cannot use {certificate} with the unencrypted key in "
                f"{settings.kafka_ssl_keyfile or 'the same file'}: {_unfit(error)}"
            ) from None
    elif settings.kafka_ssl_keyfile:
        raise InputError("kafka_ssl_keyfile is set without kafka_ssl_certfile")
    return context


def _unfit(error: OSError) -> str:
    if isinstance(error, ssl.SSLError):
        return (error.reason or "not PEM").replace("_", " ").lower()
    return str(error.strerror).lower()


def diagnose(error: Exception, where: str, settings: Settings) -> LogError:
    """Say whether credentials, a certificate, the protocol or the address made a request fail."""
    protocol = settings.kafka_security_protocol
    if isinstance(error, errors.KafkaConnectionError) and isinstance(error.__cause__, ssl.SSLError):
        error = error.__cause__
    match error:
        case errors.SaslAuthenticationFailed():
            return BrokenLogError(
                f"{where} refused the credentials of {settings.kafka_sasl_username!r}: check "
                "kafka_sasl_username, kafka_sasl_password and kafka_sasl_mechanism"
            )
        case errors.UnsupportedSaslMechanismError():
            return BrokenLogError(
                f"{where} does not offer kafka_sasl_mechanism {settings.kafka_sasl_mechanism}"
            )
        case errors.IllegalSaslStateError():
            return BrokenLogError(f"{where} has no SASL, but kafka_security_protocol is {protocol}")
        case ssl.SSLCertVerificationError():
            return BrokenLogError(
                f"the certificate of {where} is not trusted ({error.verify_message.rstrip('.')}): "
                "check kafka_ssl_cafile and the host name"
            )
        case ssl.SSLError() if "CERTIFICATE" in str(error.reason) or "_CA" in str(error.reason):
            return BrokenLogError(
                f"{where} wants a client certificate that it trusts ({_unfit(error)}): check "
                "kafka_ssl_certfile"
            )
        case errors.IncompatibleBrokerVersion() | NotImplementedError():
            return BrokenLogError(f"{where} is too old ({error}): docs/kafka.md gives the versions")
        case socket.gaierror():
            return PassingError(f"the address of {where} is not known: {error.strerror}")
        case TimeoutError():
            return PassingError(f"{where} does not answer")
        case OSError() if error.errno and not isinstance(
            error, ssl.SSLError | ConnectionResetError | BrokenPipeError
        ):
            return PassingError(f"{where} cannot be reached: {os.strerror(error.errno).lower()}")
        case OSError() if "Multiple exceptions" in str(error):  # A name with several addresses.
            return PassingError(f"{where} cannot be reached: no address of it takes connections")
    certificate = ", wants a client certificate" if "SSL" in protocol else ""
    return PassingError(
        f"{where} closed the connection: it is going down{certificate}, or is not a Kafka "
        f"listener with kafka_security_protocol {protocol}"
    )
