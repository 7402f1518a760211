"""Reading a table of workers' known rates."""

import difflib

from adasprt.offline.files.tables import names
from adasprt.offline.files.tables.cells import Ids
from adasprt.offline.files.tables.load import use_table
from adasprt.offline.files.tables.numbers import Numbers
from adasprt.offline.files.tables.table import Table
from adasprt.schemas import limits
from adasprt.schemas.errors import InputError
from adasprt.schemas.text import Source, gather, naming, quote, read_chunks
from adasprt.schemas.worker_row import WorkerRow


def read_workers(path: Source, encoding: str | None = None) -> list[WorkerRow]:
    """The rows of a `worker,specificity,sensitivity[,price]` table, or one with an `accuracy`."""
    with naming(path):
        return use_table(gather(read_chunks(path, encoding)), _worker_rows)


def refuse_totals(table: Table, column: int) -> None:
    """Refuse a last row that sums up the workers, and would pass for one."""
    line, cells = max(table.rows(), default=(0, [""] * (column + 1)))
    if names.is_totals(cells[column]):
        raise InputError(
            f"{table.unit} {line}: {quote(cells[column])} is no worker: delete the row"
        )


def worker_column(table: Table) -> int | None:
    """The column that names the worker in a table with a row for each."""
    found = names.best(table.header, names.worker_fit)
    return found[0] if len(found) == 1 else table.find("worker", "id", "name")


def measure_column(table: Table, name: str) -> int | None:
    """The column `name`, which may have its unit after it. A misspelling is refused."""
    found = [i for i, cell in enumerate(table.header) if names.words(cell)[:1] == (name,)]
    if len(found) == 1:
        return found[0]
    column = table.find(name)
    if column is None and found:
        raise InputError(f"several columns could be the {name}: {table.show(found)}")
    close = difflib.get_close_matches(name, map(names.plain, table.header), 1, 0.8)
    if column is None and close:
        raise InputError(f"there is a column {quote(close[0])}: should it be {quote(name)}?")
    return column


def _worker_rows(table: Table) -> list[WorkerRow]:
    worker = worker_column(table)
    first, second = (measure_column(table, name) for name in WorkerRow._fields[1:3])
    if first is None and second is None:
        first = second = measure_column(table, "accuracy")
    if worker is None or first is None or second is None:
        missing = WorkerRow._fields[[worker, first, second].index(None)]
        has = f"has {table.show()}" if table.named else "has no header"
        raise InputError(
            f"needs the columns worker, specificity and sensitivity, and {has}: "
            f"{missing} is missing (accuracy can stand for both rates)"
        )
    rows = rated_rows(table, worker, [first, second])
    return [WorkerRow(name, rates[0], rates[1], price) for name, rates, price in rows]


def rated_rows(
    table: Table, worker: int, columns: list[int]
) -> list[tuple[str, list[float], float]]:
    """Each worker, once, with their rates in `columns` and their price."""
    price = measure_column(table, "price")
    refuse_totals(table, worker)
    ids, numbers = Ids("worker"), Numbers(table, [*columns, price])
    rows: dict[str, tuple[int, list[float], float]] = {}
    for line, cells in table.rows():
        with table.at(line, worker):
            name = ids[cells[worker]]
            if not name:
                raise InputError("the cell is empty")
            if name in rows:
                raise InputError(f"{quote(name)} is also on {table.unit} {rows[name][0]}")
        rates = [numbers.read(line, cells, column, 1) for column in columns]
        cost = 1.0
        if price is not None and cells[price].strip():
            cost = numbers.read(line, cells, price, limits.PRICE)
        rows[name] = line, rates, cost
    if not rows:
        raise InputError("there are no workers below the header")
    spelled = ids.respellings()
    return [(spelled.get(name, name), rates, cost) for name, (_, rates, cost) in rows.items()]
