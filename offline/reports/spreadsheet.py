"""Writing CSV that is safe to open in a spreadsheet."""

import re
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import IO

from adasprt.offline.files.tables.cells import guard

#: The csv module would leave semicolons and tabs bare, at which some spreadsheets split.
_NEEDS_QUOTES = re.compile(r'[",;|\t\r\n]')


def write_csv(stream: IO[str], header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table to a stream that leaves line ends alone. Pass numbers as numbers.

    Text that a spreadsheet would run as a formula gets an apostrophe before it, which adasprt's
    readers take off again.
    """
    stream.write(_line(header))
    stream.writelines(map(_line, rows))


def _line(values: Sequence[object]) -> str:
    return ",".join(map(_cell, values)) + "\n"


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, Real):
        return str(value).lower()
    text = guard(str(value))
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
