"""What the formats share: choosing the question, and reading one answer from each row."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any

from adasprt.offline.files.tables import names
from adasprt.offline.files.tables.cells import MISSING, label_key
from adasprt.offline.files.tables.records import parse
from adasprt.offline.files.tables.table import Table
from adasprt.offline.files.tally import Answer, Tally
from adasprt.schemas.errors import InputError
from adasprt.schemas.text import listed, quote

#: A column with more different values than this holds text or measurements, not classes.
MOST_CLASSES = 30


@dataclass(frozen=True)
class Field:
    """A value that each row has, and what to call it."""

    name: str
    of: Callable[[list[str]], str]


def column_field(table: Table, column: int) -> Field:
    """A column as a field."""
    return Field(table.name(column), itemgetter(column))


def field(table: Table, given: str | None, option: str, *usual: str) -> Field:
    """The column that the user gave to `option`, or else the format's usual one."""
    column = table.column(given, option) if given else table.find(*usual)
    if column is None:
        raise InputError(
            f"the column {quote(usual[0])} is missing: export every worker's answers, "
            f"or name another with {option}; there are {table.show()}"
        )
    return column_field(table, column)


def optional_field(table: Table, *usual: str) -> Field | None:
    """A column that may be missing."""
    column = table.find(*usual)
    return None if column is None else column_field(table, column)


def prefixed(table: Table, prefix: str) -> dict[str, int]:
    """The columns whose names begin with `prefix`, by the rest of their names."""
    starts = (i for i, name in enumerate(table.header) if name.casefold().startswith(prefix))
    return {table.header[column][len(prefix) :]: column for column in starts}


def nested(cell: str, where: str) -> Any:
    """The JSON in a cell, or None for an empty one."""
    try:
        return parse(cell.encode(errors="surrogateescape")) if cell.strip() else None
    except (InputError, UnicodeError) as error:
        raise InputError(f"{where}: {error}") from None


def dicts(value: object) -> list[dict[str, Any]]:
    """The objects in what should be a JSON list of them."""
    return [item for item in value if isinstance(item, dict)] if isinstance(value, list) else []


def values_of(table: Table, fields: Iterable[Field]) -> dict[str, set[str]]:
    """Each field's different values without blanks, up to one more than `MOST_CLASSES`."""
    cells: dict[Field, set[str]] = {one: set() for one in fields}
    growing = dict(cells)
    for _, row in table.rows():
        for one, seen in list(growing.items()):
            seen.add(one.of(row))
            if len(seen) > 4 * MOST_CLASSES:
                del growing[one]
        if not growing:
            break
    return {one.name: set(map(label_key, seen)) - MISSING for one, seen in cells.items()}


def varying(table: Table, unit: Field, fields: Sequence[Field]) -> list[Field]:
    """The fields that differ between rows about one object. An input never does."""
    first: dict[str, list[str]] = {}
    differs: set[int] = set()
    for _, row in table.rows():
        cells = [one.of(row) for one in fields]
        earlier = first.setdefault(unit.of(row), cells)
        if earlier != cells:
            for at, (old, new) in enumerate(zip(earlier, cells, strict=True)):
                if not old.strip():
                    earlier[at] = new
                elif at not in differs and new.strip() and label_key(old) != label_key(new):
                    differs.add(at)
    return [one for at, one in enumerate(fields) if at in differs]


def choose_question(
    answers: Mapping[str, Collection[str]], tally: Tally, kind: str = "columns"
) -> str:
    """The question that the user named, or the only one whose answers look like classes."""
    shown = listed([quote(name) for name in answers], 40)
    if given := tally.options.label_column:
        for same in (str, str.casefold, names.plain):
            found = [name for name in answers if same(name) == same(given.strip())]
            if len(found) == 1:
                return found[0]
        raise InputError(f"--label-column: there is no {quote(given)}; there are {shown or 'none'}")
    answered = [name for name, values in answers.items() if values] or list(answers)
    likely = [n for n in answered if len(answers[n]) <= MOST_CLASSES and not names.is_aside(n)]
    match likely or answered:
        case []:
            raise InputError("found no answers in it: name their column with --label-column")
        case [only]:
            if others := [quote(name) for name in answered if name != only]:
                tally.notes.append(f"Read the labels in {quote(only)}, not {listed(others)}.")
            return only
        case several:
            raise InputError(
                f"several {kind} could be the label: {listed([quote(n) for n in several], 40)}. "
                "Choose one with --label-column"
            )


def choose_label(
    table: Table, candidates: Sequence[Field], tally: Tally, prefix: str = ""
) -> Field:
    """The label among `candidates`. The user may name any column, with or without `prefix`."""
    by_name = {one.name: one for one in candidates}
    if given := tally.options.label_column:
        wanted = (given.strip().casefold(), f"{prefix}{given.strip()}".casefold())
        found = [one for one in candidates if one.name.casefold() in wanted]
        return found[0] if len(found) == 1 else field(table, given, "--label-column")
    if len(by_name) < len(candidates):
        table.find(*(one.name for one in candidates if by_name[one.name] is not one))
    if len(candidates) == 1:
        return candidates[0]
    return by_name[choose_question(values_of(table, candidates), tally)]


def count_rows(
    table: Table,
    tally: Tally,
    fields: tuple[Field, Field, Field],
    *,
    gold: Field | None = None,
    dropped: Callable[[list[str]], str] | None = None,
) -> None:
    """Count one answer a row. `dropped` gives the cause for which a row's status rules it out."""
    if tally.gold_column is not None:
        gold = column_field(table, tally.gold_column)
    roles = dict(zip(("object", "worker", "label", "gold"), (*fields, gold), strict=True))
    tally.columns = {role: one.name for role, one in roles.items() if one}
    name, worker, label = (one.of for one in fields)
    strength = None
    if given := tally.options.strength_column:
        strength = field(table, given, "--strength-column")
        tally.columns["strength"] = strength.name

    def answers() -> Iterator[Answer]:
        for line, row in table.rows():
            if gold:
                tally.add_gold(name(row), gold.of(row))
            if dropped and (cause := dropped(row)):
                tally.skipped[cause] += 1
            else:
                if strength:
                    tally.strength_cells[line] = strength.of(row)
                yield line, name(row), worker(row), label(row)

    tally.count(answers())


def with_columns(
    table: Table, added: Sequence[str], of: Callable[[int, list[str]], list[str]]
) -> Table:
    """The table with more columns, whose cells come from each row's line and cells."""
    return replace(
        table,
        header=[*table.header, *added],
        header_line=0,
        grid=lambda: ((line, row + of(line, row)) for line, row in table.rows()),
    )
