"""Questions to the user: the cause, the columns with some of their values, and what to type."""

import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from adasprt.offline.files.tables.cells import displayable
from adasprt.offline.files.tables.column import Column
from adasprt.offline.files.tables.table import Table
from adasprt.schemas.errors import InputError
from adasprt.schemas.text import quote

_MOST_LINES = 15
_SAMPLES = 3
_SAMPLE_CHARACTERS = 28


class Choice(NamedTuple):
    """Options as they are typed, and the case in which they are right."""

    options: str
    case: str = ""


@dataclass(frozen=True)
class Doubt:
    """Something in the data that speaks against a reading."""

    cause: str
    columns: Sequence[Column] = ()
    #: Only readings that the data allow.
    choices: Sequence[Choice] = ()
    #: What else the user can do.
    otherwise: str = ""
    #: The part of the reading that is in doubt. If the user chose it, a note is enough.
    role: str = ""

    def note(self) -> str:
        """The doubt in one line."""
        choices = (f"{one.options} {one.case}".strip() for one in self.choices[:2])
        advice = f" Use {'; or '.join(choices)}." if self.choices else ""
        return f"{self.cause[0].upper()}{self.cause[1:]}.{advice}"

    def question(self) -> InputError:
        """The doubt as a refusal."""
        lines = [self.cause, *_aligned((quote(c.name), _values(c)) for c in self.columns)]
        if self.choices:
            lines += ["Add:" if len(self.choices) == 1 else "Add one of:", *_aligned(self.choices)]
        if self.otherwise:
            lines.append(self.otherwise)
        return InputError(displayable("\n".join(lines)))


def option(name: str, *values: str) -> str:
    """An option with its values, quoted for a shell."""
    return f"--{name} {shlex.quote(','.join(values))}"


def naming(table: Table, name: str, *columns: Column) -> str:
    """The option that names these columns. One whose name will not do goes by its number."""

    def word(column: Column) -> str:
        text = column.name
        unfit = not text.isprintable() or not 0 < len(text) <= 60 or "*" in text
        unfit = unfit or table.header.count(text) > 1 or ("," in text and "columns" in name)
        return str(table.columns.index(column) + 1) if unfit and column in table.columns else text

    return option(name, *map(word, columns))


def _aligned(lines: Iterable[tuple[str, str]]) -> list[str]:
    every = list(lines)
    some = every[:_MOST_LINES]
    width = max((len(left) for left, _ in some if len(left) <= 45), default=0)
    rest = [f"  and {len(every) - len(some):,} more"] if len(every) > len(some) else []
    return [f"  {left:<{width}}   {right}".rstrip() for left, right in some] + rest


def _values(column: Column) -> str:
    commonest = np.argsort(-column.counts, kind="stable")[: _SAMPLES + 1]
    cells = [cell for at in commonest if (cell := column.values[at].strip())][:_SAMPLES]
    size = len(column.values) - ("" in column.values)
    cut = (c if len(c) <= _SAMPLE_CHARACTERS else f"{c[:_SAMPLE_CHARACTERS]}..." for c in cells)
    samples = ", ".join(map(quote, cut)) + ", ..." * (size > len(cells))
    return f"{size:,} value{'s' * (size != 1)}: {samples}" if cells else "empty"
