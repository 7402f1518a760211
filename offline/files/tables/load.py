"""From a file's bytes to its table, by what the bytes are and not by the file's name."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeVar

from adasprt.offline.files.tables.delimited import read_delimited
from adasprt.offline.files.tables.records import looks_like_json, read_records
from adasprt.offline.files.tables.table import Table
from adasprt.offline.files.tables.workbook import Workbook
from adasprt.schemas.errors import InputError
from adasprt.schemas.text import ZIP_SIGNATURE, listed, quote, require_text

_Result = TypeVar("_Result")

#: For `--sheet`: all the sheets, as if each were a file.
EVERY_SHEET = "*"

_PREAMBLE = re.compile(rb"(?:(?:```|// )[^\r\n]*[\r\n]+){1,20}")
_CLOSING_FENCE = re.compile(rb"(?<=[\r\n])```\s*\Z")
_MARKUP = re.compile(rb"\s*<(\?xml|!doctype|html|table)", re.IGNORECASE)


def use_table(data: bytes, use: Callable[[Table], _Result], sheet: str | None = None) -> _Result:
    """What `use` makes of the table in `data`: of a workbook's sheets, the one that it accepts."""
    if data.startswith(ZIP_SIGNATURE):
        return _use_workbook(Workbook(data), use, sheet)
    if sheet is not None:
        raise InputError("--sheet: this is not a workbook")
    return use(_text_table(data))


def tables_in(path: str, data: bytes, sheet: str | None) -> Iterator[Table]:
    """A file's table. Each of a workbook's several sheets is like a file in a folder."""
    if not data.startswith(ZIP_SIGNATURE):
        yield _text_table(data).from_file(path)
        return
    book = Workbook(data)
    tables = {}
    for name in _sheets(book, None if sheet == EVERY_SHEET else sheet):
        if not book.is_empty(name):
            tables[name] = book.table(name)
    for name, table in tables.items():
        yield table.from_file(f"{path}/{name.replace('/', '-')}" if len(tables) > 1 else path)


def has_like_sheets(data: bytes) -> bool:
    """Whether this is a workbook in which several sheets have the same header."""
    try:
        headers = (
            [tuple(t.header) for t in tables_in("", data, None)]
            if data.startswith(ZIP_SIGNATURE)
            else []
        )
    except InputError:
        return False
    return len(set(headers)) < len(headers)


def _text_table(data: bytes) -> Table:
    require_text(data)
    if _MARKUP.match(data):
        raise InputError("this is a web page or XML: export the table as CSV")
    if data.startswith(b"version https://git-lfs"):
        raise InputError("this is a Git LFS pointer: fetch the file with `git lfs pull`")
    data = _without_fences(data)
    return read_records(data) if looks_like_json(data) else read_delimited(data)


def _without_fences(data: bytes) -> bytes:
    """Blank the code fence or comment that comes with copied text. Lines keep their numbers."""
    preamble = _PREAMBLE.match(data)
    if not preamble:
        return data
    closing = _CLOSING_FENCE.search(data, max(preamble.end(), len(data) - 100))
    return b"\n" * preamble[0].count(b"\n") + data[preamble.end() : closing and closing.start()]


def _sheets(book: Workbook, sheet: str | None) -> list[str]:
    names = book.visible
    if sheet is not None:
        names = [name for name in book.names if name.strip().casefold() == sheet.strip().casefold()]
    if not names:
        wanted = f"--sheet: there is no sheet {quote(sheet)}" if sheet else "no sheet is visible"
        raise InputError(f"{wanted}; there are {listed([quote(name) for name in book.names])}")
    return names


def _use_workbook(book: Workbook, use: Callable[[Table], _Result], sheet: str | None) -> _Result:
    names = _sheets(book, sheet)
    if len(book.names) == 1:
        return use(book.table(names[0]))
    results, refusals = {}, []
    for name in names:
        try:
            table = book.table(name)
            results[name] = use(replace(table, notes=(f"Read sheet {quote(name)}.", *table.notes)))
        except InputError as error:
            refusals.append(f"sheet {quote(name)}: {error}")
    if len(results) > 1:
        raise InputError(
            f"several sheets could be meant: {listed([quote(name) for name in results])}. "
            "Choose one with --sheet, or all with --sheet '*'"
        )
    if not results:
        raise InputError("\n".join(refusals[:5]))
    return results.popitem()[1]
