"""Python values as the JSON and files that the commands read, and results as plain values."""

import io
import os
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import msgspec

from adasprt.schemas.errors import InputError
from adasprt.schemas.text import NamedBytes, Source

#: A path, rows, a mapping or a data frame.
Data = str | os.PathLike[str] | Iterable[Any]


def as_source(data: Data, argument: str, columns: Sequence[str], optional: int = 0) -> Source:
    """`data` as a file, so that the one reader reads it. `columns` names the cells of bare rows.

    A row may leave out the last `optional` ones, and any past the third.
    """
    record = partial(_record, argument=argument, columns=columns, optional=optional)
    if isinstance(data, str | os.PathLike):
        return data
    if hasattr(data, "columns") and hasattr(data, "to_csv"):
        # With its index, which may hold the objects' ids.
        content = data.to_csv().encode(errors="surrogatepass")
    elif hasattr(data, "to_dicts"):
        content = to_json(data.to_dicts(), argument)
    elif isinstance(data, Mapping):
        content = to_json(data, argument)
    elif hasattr(data, "items"):
        content = to_json(list(map(record, data.items())), argument)
    elif isinstance(data, Iterable) and not isinstance(data, bytes | io.IOBase):
        content = to_json(list(map(record, data)), argument)
    else:
        raise InputError(f"{argument}: needs a path, rows or a data frame, got {_kind(data)}")
    if content in (b"[]", b"{}"):
        raise InputError(f"{argument}: there are no rows")
    return NamedBytes(content, argument)


def to_json(value: object, argument: str) -> bytes:
    """JSON, with numpy's and pandas' scalars and arrays as the values that they hold."""
    try:
        return msgspec.json.encode(value, enc_hook=_builtin)
    except (TypeError, ValueError, OverflowError, RecursionError) as error:
        raise InputError(f"{argument}: {error}") from None


def plain(value: object) -> Any:
    """Dicts, lists, text and numbers, exactly as a reader of the commands' JSON gets them."""
    return msgspec.json.decode(msgspec.json.encode(value))


def _record(row: Any, argument: str, columns: Sequence[str], optional: int) -> object:
    if isinstance(row, Mapping):
        return row
    if hasattr(row, "_asdict"):
        return row._asdict()
    bare = isinstance(row, Iterable) and not isinstance(row, str | bytes)
    cells = list(row) if bare else []
    if not min(len(columns) - optional, 3) <= len(cells) <= len(columns):
        got = f"{len(cells)} values" if bare else _kind(row)
        raise InputError(f"{argument}: a row is a dict or ({', '.join(columns)}), got {got}")
    return dict(zip(columns, cells, strict=False))


def _builtin(value: Any) -> object:
    if hasattr(value, "isoformat"):
        return None if value != value else value.isoformat()
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if type(value).__name__ == "NAType":
        return None
    raise TypeError(f"cannot use {_kind(value)}")


def _kind(value: object) -> str:
    return f"a value of type {type(value).__name__}"
