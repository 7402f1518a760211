"""A table whose rows each stand for one object or worker."""

from collections.abc import Iterator

from adasprt.offline.files.tables.cells import Ids
from adasprt.offline.files.tables.table import Table
from adasprt.schemas.errors import InputError


def identified(table: Table, column: int, role: str) -> Iterator[tuple[int, str, list[str]]]:
    """Each row's line, its id, which it must have, and its cells."""
    ids = Ids(role)
    for line, cells in table.rows():
        if cells[column] not in ids:
            with table.at(line, column):
                if not ids[cells[column]]:
                    raise InputError("the cell is empty")
    spelled = ids.respellings()
    for line, cells in table.rows():
        name = ids[cells[column]]
        yield line, spelled.get(name, name), cells
