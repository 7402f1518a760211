"""The file of models: a prompt, and who is asked where at what price."""

import difflib
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

import msgspec
from msgspec import Meta, Struct
from yarl import URL

from adasprt.connectors.addresses import web_address
from adasprt.connectors.models.prompt import Prompt
from adasprt.schemas import limits
from adasprt.schemas.errors import InputError
from adasprt.schemas.text import naming, quote, read_text

MOST_CALLS = 10_000

_Table = TypeVar("_Table", bound=Struct)
_Seconds = Annotated[float, Meta(gt=0, le=86_400)]
_ROUTE = "/chat/completions"
#: These would change what is asked, or the form or the price of the reply.
_OWN_PARAMETERS = ("model", "messages", "stream", "n")


class ModelConfig(Struct, frozen=True, kw_only=True):
    """One `[[models]]` table. docs/models.md explains each field."""

    worker: Annotated[str, Meta(min_length=1, max_length=limits.ID_CHARACTERS)]
    base_url: str
    model: Annotated[str, Meta(min_length=1)]
    price: Annotated[float, Meta(ge=0, le=limits.PRICE)]
    concurrency: Annotated[int, Meta(ge=1, le=MOST_CALLS)] = 4
    trusted: bool = False
    api_key_env: str = ""
    prompt: str = ""
    system: str = ""
    timeout: _Seconds = 120.0
    patience: _Seconds = 60.0
    logprobs: bool = True
    parameters: dict[str, Any] = {}

    @property
    def url(self) -> URL:
        """Where calls go. A query, which some providers want, is kept."""
        base = URL(self.base_url.strip())
        path = base.path.rstrip("/").removesuffix(_ROUTE) + _ROUTE
        return base.with_path(path).with_query(base.query)


class _File(Struct, kw_only=True):
    prompt: str = ""
    system: str = ""
    models: list[dict[str, Any]] = []


def read_models(path: Path) -> list[ModelConfig]:
    """The models in a TOML file, each with its own prompt or the file's."""
    text = read_text(path)
    with naming(path):
        try:
            whole = _convert(tomllib.loads(text), _File)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(f"not valid TOML: {error}") from None
        if not whole.models:
            raise InputError("needs a [[models]] table for each model")
        models: dict[str, ModelConfig] = {}
        for number, table in enumerate(whole.models, 1):
            try:
                model = _model(table, whole)
                if models.setdefault(model.worker, model) is not model:
                    raise InputError(f"worker: {quote(model.worker)} is an earlier model's name")
            except InputError as error:
                raise InputError(f"[[models]] number {number}: {error}") from None
        return list(models.values())


def read_key(model: ModelConfig, environment: Mapping[str, str]) -> str:
    """The model's key, or nothing where it needs none. No message holds a key."""
    if not (name := model.api_key_env):
        return ""
    if not (key := environment.get(name, "").strip()):
        # Anything else may be the key itself, pasted in place of a name.
        shown = name if re.fullmatch("[A-Z][A-Z0-9_]*", name) else "the variable that it names"
        raise InputError(
            f"worker {quote(model.worker)}: api_key_env is the name of an environment variable "
            f"that holds the key, and {shown} is not set"
        )
    if not (key.isascii() and key.isprintable()):
        raise InputError(f"{name}: the key has a character that no header can carry")
    return key


def _model(table: dict[str, Any], whole: _File) -> ModelConfig:
    model = _convert(table, ModelConfig)
    model = msgspec.structs.replace(
        model, prompt=model.prompt or whole.prompt, system=model.system or whole.system
    )
    if not Prompt(model.prompt).fields:
        raise InputError(
            "needs a prompt that names a column in single braces, at the top of the file or of "
            'its own, such as prompt = "Is this message ham or spam? {text}"'
        )
    if own := [name for name in _OWN_PARAMETERS if name in model.parameters]:
        raise InputError(f"parameters: {own[0]} cannot be set")
    example, credentials = "http://127.0.0.1:8001/v1", "name the key with api_key_env"
    web_address(model.base_url, "base_url", example=example, credentials=credentials)
    return model


def _convert(table: dict[str, Any], kind: type[_Table]) -> _Table:
    """Names may be spelled as settings may, and a number may stand in quotes."""
    values = {name.strip().lower().replace("-", "_"): value for name, value in table.items()}
    if len(values) < len(table):
        raise InputError("a field is given twice, in different spellings")
    known = kind.__struct_fields__
    for name in values:
        if name not in known:
            close = difflib.get_close_matches(name, known, n=1)
            hint = f"did you mean {close[0]}?" if close else f"there are {', '.join(known)}"
            raise InputError(f"there is no field {quote(name)}; {hint}")
    try:
        return msgspec.convert(values, kind, strict=False)
    except msgspec.ValidationError as error:
        cause, _, field = str(error).replace("`", "").partition(" - at $.")
        if not field:
            raise InputError(f"{cause.rpartition(' ')[2]}: is required") from None
        hint = "; write [[models]] above each model" if field.startswith("models") else ""
        raise InputError(f"{field}: {cause[0].lower()}{cause[1:]}{hint}") from None
