"""The file of objects: each one's id, and the fields that the prompts name."""

from collections.abc import Sequence
from typing import NamedTuple

from adasprt.offline.files.options import ReadOptions
from adasprt.offline.files.tables import names
from adasprt.offline.files.tables.cells import require_decoded
from adasprt.offline.files.tables.identified import identified
from adasprt.offline.files.tables.load import use_table
from adasprt.offline.files.tables.table import Table
from adasprt.schemas.errors import InputError
from adasprt.schemas.text import Source, gather, naming, quote, read_chunks


class Objects(NamedTuple):
    """Each object's values of `fields`, in the file's order, and notes on how it was read."""

    fields: Sequence[str]
    rows: dict[str, tuple[str, ...]]
    notes: list[str]

    def values(self, object: str) -> dict[str, str]:
        return dict(zip(self.fields, self.rows[object], strict=True))


def read_objects(path: Source, fields: Sequence[str], options: ReadOptions) -> Objects:
    """A table or JSON Lines, checked whole."""
    with naming(path):
        data = gather(read_chunks(path, options.encoding))
        return use_table(data, lambda table: _read(table, fields, options), options.sheet)


def _read(table: Table, fields: Sequence[str], options: ReadOptions) -> Objects:
    columns = [_field_column(table, field) for field in fields]
    rows: dict[str, tuple[str, ...]] = {}
    blank: list[int] = []
    for line, name, cells in identified(table, _object_column(table, options, columns), "object"):
        values = tuple(_text(table, line, cells, column) for column in columns)
        if rows.setdefault(name, values) != values:
            raise InputError(
                f"{table.unit} {line}: the object {quote(name)} stands above with another text; "
                "give each text an id of its own"
            )
        if not "".join(values).strip():
            blank.append(line)
    if not rows:
        raise InputError(f"there are no rows below the header {table.show()}")
    if not any("".join(values).strip() for values in rows.values()):
        raise InputError(f"no row has a text in {table.show(columns)}")
    notes = list(table.notes)
    if blank:
        notes.append(
            f"There is no text in {len(blank):,} of the rows, first on {table.unit} {blank[0]}. "
            "The models are asked all the same."
        )
    return Objects(fields, rows, notes)


def _field_column(table: Table, field: str) -> int:
    if (column := table.find(field)) is None:
        there = f"there are {table.show()}" if table.named else "the file has no header"
        raise InputError(f"the prompt has {{{field}}}, and no column is called so; {there}")
    return column


def _object_column(table: Table, options: ReadOptions, fields: list[int]) -> int:
    if options.object_column:
        return table.column(options.object_column, "--object-column")
    if (column := table.find("object")) is not None:
        return column
    # A column such as `question` or `tweet` may be the text, and then it is no id.
    others = ["" if at in fields else name for at, name in enumerate(table.header)]
    found = names.best(others, names.object_fit)
    if len(found) != 1:
        raise InputError(
            f"cannot tell which column is the object's id, of {table.show()}: call it object, "
            "or name it with --object-column"
        )
    return found[0]


def _text(table: Table, line: int, cells: list[str], column: int) -> str:
    if (cell := cells[column]).isascii():
        return cell
    with table.at(line, column):
        return require_decoded(cell)
