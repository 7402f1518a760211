"""Keyword arguments as settings and as options for reading a file."""

import difflib
from collections.abc import Collection, Mapping
from dataclasses import fields
from typing import Any, TypeVar

import msgspec

from adasprt.api._values import to_json
from adasprt.offline.files.options import ReadOptions
from adasprt.offline.files.tables.values import text_of
from adasprt.schemas.costs import parse_matrix
from adasprt.schemas.errors import InputError
from adasprt.schemas.rules import Rules

T = TypeVar("T")

READ_OPTIONS = tuple(field.name for field in fields(ReadOptions))
_LISTS = (
    "classes",
    "drop_label",
    "rater_columns",
    "item_columns",
    "option_columns",
    "where",
    "files",
)


def refuse_unknown(given: Mapping[str, object], known: Collection[str]) -> None:
    """Refuse a keyword that would otherwise change nothing, unseen."""
    for name in given:
        if name not in known:
            close = difflib.get_close_matches(name, known, n=1)
            hint = f"did you mean {close[0]}?" if close else f"there are {', '.join(known)}"
            raise InputError(f"there is no option {name!r} here; {hint}")


def rules_from(given: Mapping[str, object]) -> Rules:
    """The rules that `given` makes."""
    return Rules(**settings_from(given))


def settings_from(given: Mapping[str, object]) -> dict[str, Any]:
    """The settings among `given`. Unlike a command, this reads neither environment nor file."""
    kinds = {field.name: field.type for field in msgspec.structs.fields(Rules)}
    return _checked(given, kinds)


def read_options_from(given: Mapping[str, object]) -> ReadOptions:
    """The options for reading among `given`."""
    return ReadOptions(**_checked(given, {field.name: field.type for field in fields(ReadOptions)}))


def checked(name: str, value: object, kind: type[T]) -> T:
    """`value` as a `kind`, or an error that names the argument."""
    if isinstance(value, float) and value - value != 0:
        raise InputError(f"{name}: must be a finite number, got {value}")
    found = msgspec.json.decode(to_json(value, name))
    if name in _LISTS:
        found = [text_of(item) for item in (found if isinstance(found, list) else [found])]
    elif name == "error_costs":
        found = parse_matrix(found)
    elif name == "map_label" and isinstance(found, dict):
        found = {old: text_of(new) for old, new in found.items()}
    elif name in READ_OPTIONS and type(found) is int:
        found = str(found)
    try:
        return msgspec.convert(found, kind, strict=False)
    except msgspec.ValidationError as error:
        raise InputError(f"{name}: {error}") from None


def _checked(given: Mapping[str, object], kinds: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: checked(name, value, kinds[name])
        for name, value in given.items()
        if name in kinds and value is not None
    }
