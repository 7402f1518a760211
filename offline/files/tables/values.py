"""JSON values, and the cells that hold them as text."""

import ast
import json
import warnings
from collections.abc import Sequence
from itertools import chain
from typing import Any

import msgspec

from adasprt.offline.files.tables.column import Column, Encoder
from adasprt.schemas import limits
from adasprt.schemas.errors import InputError

#: Values of these types can be told apart as they are. True and 1.0 would pass for 1.
_DISTINCT = {str, int, type(None)}
_NESTED = {list, dict}
_BRACKETS = bytes.maketrans(b"{}", b"[]")
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_LITERAL_CHARACTERS = 100_000
_encode = msgspec.json.Encoder().encode


def parse(text: str | bytes) -> Any:
    """A JSON value. NaN, as Python writes it, and bytes of other encodings are let through."""
    try:
        try:
            return msgspec.json.decode(text)
        except ValueError:
            return json.loads(
                text if isinstance(text, str) else text.decode(errors="surrogateescape")
            )
    except RecursionError:
        raise _too_deep() from None
    except ValueError as error:
        cause = getattr(error, "msg", "a number is too long").removesuffix(" at").lower()
        raise InputError(f"not valid JSON: {cause}") from None


def structure(cell: str) -> list[Any] | dict[str, Any] | None:
    """The list or object in a cell, as JSON or as a data frame prints it, if it holds one."""
    if not cell.startswith(("[", "{")):
        return None
    try:
        value = parse(cell)
    except InputError:
        value = _literal(cell)
    return value if type(value) in _NESTED else None


def text_of(value: object) -> str:
    """A JSON value as a cell would hold it."""
    if isinstance(value, str):
        return value
    if type(value) is int:
        return str(value)
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    if type(value) is bool:
        return "true" if value else "false"
    try:
        return "" if value is None else json.dumps(value, ensure_ascii=False)
    except RecursionError:
        raise _too_deep() from None


class ValueEncoder(Encoder):
    """Builds a column from JSON values."""

    def __init__(self) -> None:
        super().__init__()
        self._all_text = True

    def add(self, cells: Sequence[Any]) -> None:
        """More rows."""
        types = set(map(type, cells))
        if types <= _DISTINCT:
            self._all_text &= types <= {str}
            super().add(cells)
        else:
            super().add(_nested_texts(cells) if types & _NESTED else list(map(text_of, cells)))

    def column(self, name: str) -> Column:
        """All that was added, as text."""
        column = super().column(name)
        if self._all_text:
            return column
        if set(map(type, column.values)) == {int}:
            return Column(name, list(map(str, column.values)), column.codes)
        return column.map(text_of)


def column_of(name: str, values: Sequence[Any]) -> Column:
    """The column with these JSON values."""
    encoder = ValueEncoder()
    encoder.add(values)
    return encoder.column(name)


def _nested_texts(values: Sequence[Any]) -> list[str]:
    try:
        texts = [_encode(v).decode() if type(v) in _NESTED else text_of(v) for v in values]
    except (UnicodeError, OverflowError, RecursionError):
        texts = list(map(text_of, values))
    if max(map(len, texts)) > 2 * limits.NESTING and _may_be_deep("".join(texts)):
        _require_shallow(values)
    return texts


def _may_be_deep(text: str) -> bool:
    """Each round takes out the innermost brackets, so few rounds empty a shallow value."""
    brackets = text.encode(errors="replace").translate(_BRACKETS, _NOT_BRACKETS)
    for _ in range(limits.NESTING // 2):
        brackets = brackets.replace(b"[]", b"")
    return brackets.count(b"[") >= limits.NESTING // 2


def _require_shallow(values: Sequence[Any]) -> None:
    level: list[Any] = [values]
    for _ in range(limits.NESTING):
        inner = chain.from_iterable(v.values() if type(v) is dict else v for v in level)
        if not (level := [v for v in inner if type(v) in _NESTED]):
            return
    raise _too_deep()


def _too_deep() -> InputError:
    return InputError(f"JSON is nested deeper than the limit of {limits.NESTING}")


def _literal(cell: str) -> object:
    # Python would run `['a' 'b']`, which is how numpy prints two items, together as one.
    if len(cell) > _LITERAL_CHARACTERS or "' '" in cell or "'\n '" in cell:
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            return json.loads(json.dumps(ast.literal_eval(cell)))
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError, OverflowError):
        return None
