"""Every setting. A flag beats the environment, which beats a TOML file."""

import difflib
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, SecretStr, TypeAdapter, ValidationError
from pydantic_settings import BaseSettings, EnvSettingsSource, NoDecode, SettingsConfigDict

from adasprt.schemas import limits
from adasprt.schemas.costs import Matrix, parse_matrix
from adasprt.schemas.errors import InputError
from adasprt.schemas.rules import FIXED, Rules
from adasprt.schemas.text import read_text


def _split(value: object) -> object:
    if isinstance(value, list | tuple):
        return [str(item).lower() if isinstance(item, bool) else item for item in value]
    return [item.strip() for item in str(value).split(",")]


def _lower(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def _upper(value: object) -> object:
    return value.strip().upper() if isinstance(value, str) else value


_Names = Annotated[tuple[str, ...], NoDecode, BeforeValidator(_split)]
_Numbers = Annotated[tuple[float, ...], NoDecode, BeforeValidator(_split)]
_RULES = Rules()


def _setting(default: object, description: str, **bounds: Any) -> Any:
    return Field(default=default, description=description, **bounds)


def _rule(name: str, description: str) -> Any:
    return _setting(getattr(_RULES, name), description)


class Settings(BaseSettings):
    """The daemon's settings. `rules` holds those that shape its output."""

    model_config = SettingsConfigDict(
        env_prefix="ADASPRT_",
        env_ignore_empty=True,
        coerce_numbers_to_str=True,
        hide_input_in_errors=True,
        frozen=True,
    )

    job: str = _rule("job", "Topic prefix and consumer group: one question with its classes.")
    classes: _Names = _rule("classes", "The class names, 2 to 100 of them.")
    cost: float = _rule("cost", "Price of a label divided by the cost of a wrong decision.")
    error_weights: _Numbers = _setting(
        (), "Cost of a wrong decision for each true class, in their order; all 1 if left out."
    )
    error_costs: Annotated[Matrix, NoDecode, BeforeValidator(parse_matrix)] = _rule(
        "error_costs", "In place of the weights, a matrix whose rows are truths: 0,1,1;1,0,1;8,4,0."
    )
    min_labels: int = _rule("min_labels", "Labels that every object gets.")
    max_labels: int = _rule("max_labels", "The most labels bought for an object; 0 for no cap.")
    routing: Annotated[Literal["assign", "open", "pull"], BeforeValidator(_lower)] = _rule(
        "routing", "assign: each request names its worker. open: anyone. pull: workers ask."
    )
    capacity: int = _rule("capacity", "Open requests that a worker may hold.")
    slack: float = _rule(
        "slack", "How much worse than the best busy worker a free one may be, from 0 to 1."
    )
    request_timeout: float = _rule("request_timeout", "Seconds until a request expires.")
    ask_again: bool = _rule("ask_again", "Whether an expired request may go to its worker again.")
    decide_within: float | None = _rule(
        "decide_within", "Seconds from an object's creation to its decision, at the most."
    )
    budget: float | None = _rule("budget", "The most that the job may spend, in units of price.")
    expected_objects: int | None = _rule("expected_objects", "The objects that the job will have.")
    paused: bool = _rule("paused", "No new requests. Labels still count.")
    retention: float = _rule("retention", "Seconds for which a decided object is remembered.")
    max_open_objects: int = _rule("max_open_objects", "New objects past this many are refused.")
    start_objects: int = _rule("start_objects", "Objects under way before anything is learned.")
    warmup_objects: int = _rule("warmup_objects", "Objects labelled in full on a fresh start.")
    warmup_labels: int = _rule("warmup_labels", "The most labels for one warm-up object.")
    audit_share: float = _rule("audit_share", "Share of objects that measure the workers.")
    audit_labels: int = _rule("audit_labels", "Labels for each of those objects.")
    trusted_checks: float = _rule(
        "trusted_checks", "A trusted worker checks the n-th object with this chance over n."
    )
    target_accuracy: float | None = _rule(
        "target_accuracy", "The share of decisions promised to be right. Needs a trusted worker."
    )
    target_confidence: float = _rule("target_confidence", "The chance that this promise holds.")
    refit_labels: int = _rule("refit_labels", "Refit after this many new labels; sooner at first.")
    refit_interval: float = _rule("refit_interval", "Seconds after which a refit is due.")
    refit_window: int = _rule("refit_window", "The most recent labels that a refit reads.")
    model: Path | None = _setting(None, "A model file from `adasprt fit` to start from.")
    seed: int = _rule("seed", "Seed of the random choices.")

    data_dir: Path = _setting(Path(".adasprt"), "Folder of the embedded log and of scratch files.")
    partitions: int | None = _setting(
        None, "Partitions of a new job: 6 on Kafka, 1 on the embedded log.", ge=1, le=1000
    )
    kafka_bootstrap_servers: _Names = _setting(
        (), "Brokers, as host:port. Without them the embedded log is used."
    )
    kafka_security_protocol: Annotated[
        Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"], BeforeValidator(_upper)
    ] = _setting("PLAINTEXT", "PLAINTEXT, SSL, SASL_PLAINTEXT or SASL_SSL.")
    kafka_sasl_mechanism: Annotated[
        Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"], BeforeValidator(_upper)
    ] = _setting("PLAIN", "PLAIN, SCRAM-SHA-256 or SCRAM-SHA-512.")
    kafka_sasl_username: str | None = _setting(None, "SASL user name.")
    kafka_sasl_password: SecretStr | None = _setting(None, "SASL password.")
    kafka_ssl_cafile: Path | None = _setting(None, "CA certificates (PEM); else the system's.")
    kafka_ssl_certfile: Path | None = _setting(None, "Client certificate (PEM).")
    kafka_ssl_keyfile: Path | None = _setting(None, "The client certificate's key (PEM).")
    kafka_session_timeout: float = _setting(
        8.0, "Seconds of silence after which a daemon's partitions move.", ge=1, le=1800
    )
    kafka_replication_factor: int | None = _setting(
        None, "Replicas of new topics: 3, or every broker if there are fewer.", ge=1, le=32767
    )
    kafka_accept_topics: str | None = _setting(
        None, "Go on though topics were replaced; the daemon's refusal gives the value."
    )

    http_host: str = _setting("127.0.0.1", "Address to listen on. Beyond loopback needs a token.")
    http_port: int = _setting(8080, "Port to listen on; 0 picks a free one.", ge=0, le=65535)
    http_token: SecretStr | None = _setting(None, "Bearer token for all routes but the probes.")
    http_admin_token: SecretStr | None = _setting(None, "The only token that may change settings.")

    fixed_overlap: float = _setting(
        5.0, "Labels an object that you would buy otherwise, to show savings.", gt=0, le=10_000
    )
    log_level: Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(_lower)] = (
        _setting("info", "debug, info, warning or error.")
    )
    log_format: Annotated[Literal["auto", "json", "text"], BeforeValidator(_lower)] = _setting(
        "auto", "json, text, or auto: text on a terminal and JSON elsewhere."
    )

    @property
    def rules(self) -> Rules:
        """The settings that shape requests and decisions."""
        return self.rules_for(self.classes)

    def rules_for(self, classes: tuple[str, ...]) -> Rules:
        """The same for the classes that a file has."""
        values = {name: getattr(self, name) for name in Rules.__struct_fields__}
        values["classes"] = classes
        return Rules(**values)


def load_settings(
    flags: Mapping[str, object] | None = None, config: Path | None = None
) -> Settings:
    """Merge and check the three sources. `model_fields_set` tells which settings were given."""
    _refuse_misspelled_variables()
    values = _read_config(config) if config else {}
    values |= EnvSettingsSource(Settings)()
    values |= {name: value for name, value in (flags or {}).items() if value is not None}
    try:
        settings = Settings(**values)
    except ValidationError as error:
        first = error.errors()[0]
        name = str(first["loc"][0])
        secret = name in ("http_token", "http_admin_token", "kafka_sasl_password")
        given = "" if secret else f", got {values.get(name)!r}"
        raise InputError(f"{name}: {first['msg'].lower()}{given}") from None
    if not re.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9._-]{0,199}", settings.job):
        raise InputError(
            f"job: use up to 200 letters, digits, '.', '_' and '-', got {settings.job!r}"
        )
    # Building the rules checks them. Unless they are given, a file may yet bring more classes.
    count = len(settings.error_costs or settings.error_weights)
    pending = 2 < count <= limits.CLASSES and "classes" not in settings.model_fields_set
    settings.rules_for(tuple(map(str, range(count))) if pending else settings.classes)
    return settings


def parse_changes(given: Mapping[str, object]) -> dict[str, Any]:
    """Live settings as `Rules` takes them. An empty or null value becomes None."""
    changes: dict[str, Any] = {}
    for spelled, value in given.items():
        name = spelled.strip().lower().replace("-", "_")
        if name not in Settings.model_fields:
            close = difflib.get_close_matches(name, Settings.model_fields, n=1)
            hint = f"; did you mean {close[0]}?" if close else ""
            raise InputError(f"{name[:80]}: there is no such setting{hint}")
        if name in FIXED:
            raise InputError(f"{name}: cannot change; start another job")
        if name not in Rules.__struct_fields__:
            raise InputError(f"{name}: belongs to each daemon, and changes only with a restart")
        field = Settings.model_fields[name]
        if value is None or value == "" or (field.default is None and _lower(value) == "none"):
            changes[name] = None
        elif isinstance(value, bool) and field.annotation is not bool:
            raise InputError(f"{name}: cannot be {str(value).lower()}")
        else:
            try:
                kind: Any = Annotated[field.annotation, field]
                changes[name] = TypeAdapter(kind).validate_python(value)
            except ValidationError as error:
                cause = error.errors()[0]["msg"].lower()
                raise InputError(f"{name}: {cause}, got {str(value)[:80]!r}") from None
    return changes


def _refuse_misspelled_variables() -> None:
    """Only near misses: Kubernetes sets ADASPRT_PORT and the like for a Service of that name."""
    for variable in sorted(os.environ):
        name = variable.lower().removeprefix("adasprt_")
        if variable.upper().startswith("ADASPRT_") and name not in Settings.model_fields:
            for close in difflib.get_close_matches(name, Settings.model_fields, n=1, cutoff=0.85):
                raise InputError(f"{variable} is no setting; did you mean ADASPRT_{close.upper()}?")


#: Spaces that come with text copied from a page. In strings and comments they are left alone.
_ODD_SPACE = re.compile(
    r'''(#.*|"""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:\\.|[^"\\\n])*"?|'[^'\n]*'?)'''
    r"|[\xa0\u2000-\u200b\u202f\u3000]"
)


def _read_config(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        table = tomllib.loads(_ODD_SPACE.sub(lambda found: found[1] or " ", text))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    values = {name.strip().lower().replace("-", "_"): value for name, value in table.items()}
    if len(values) < len(table):
        raise InputError(f"{path}: a setting is given twice, in different spellings")
    for name in values.keys() - Settings.model_fields.keys():
        close = difflib.get_close_matches(name, Settings.model_fields, n=1)
        hint = f"did you mean {close[0]}?" if close else "settings stand at the top level"
        raise InputError(f"{path}: there is no setting {name!r}; {hint}")
    return values
