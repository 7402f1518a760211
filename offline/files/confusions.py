"""Reading a table of known workers for more than two classes."""

from functools import partial

from adasprt.offline.files.tables.cells import Ids, label_text
from adasprt.offline.files.tables.load import use_table
from adasprt.offline.files.tables.numbers import Numbers
from adasprt.offline.files.tables.table import Table
from adasprt.offline.files.workers import measure_column, rated_rows, refuse_totals, worker_column
from adasprt.schemas import limits
from adasprt.schemas.classes import Classes, canonical
from adasprt.schemas.errors import InputError
from adasprt.schemas.text import Source, gather, naming, quote, read_chunks
from adasprt.schemas.worker_row import WorkerMatrix

#: A row of chances may miss 1 by this much, as rounded figures do.
_ROUNDING = 0.02


def read_confusions(
    path: Source, classes: Classes, encoding: str | None = None
) -> list[WorkerMatrix]:
    """The rows of a `worker,accuracy[,price]` table, or of one with a row for each truth."""
    with naming(path):
        return use_table(gather(read_chunks(path, encoding)), partial(_workers, classes=classes))


def _workers(table: Table, classes: Classes) -> list[WorkerMatrix]:
    truth = table.find("truth")
    worker = table.find("worker") if truth is not None else worker_column(table)
    if worker is not None and truth is not None:
        return _matrices(table, classes, worker, truth)
    accuracy = measure_column(table, "accuracy")
    if worker is None or accuracy is None:
        has = f"has {table.show()}" if table.named else "has no header"
        raise InputError(
            f"{len(classes.names)} classes need the columns worker and accuracy, or worker, truth "
            f"and one for each class, and the table {has}"
        )
    rows = rated_rows(table, worker, [accuracy])
    return [WorkerMatrix(name, rates[0], price) for name, rates, price in rows]


def _matrices(table: Table, classes: Classes, worker: int, truth: int) -> list[WorkerMatrix]:
    headings = {canonical(label_text(cell)): column for column, cell in enumerate(table.header)}
    if missing := [name for name in classes.names if canonical(name) not in headings]:
        raise InputError(f"needs a column for each class, and {quote(missing[0])} is missing")
    columns = [headings[canonical(name)] for name in classes.names]
    price = None if table.find("price") in columns else table.find("price")
    refuse_totals(table, worker)
    ids, numbers = Ids("worker"), Numbers(table, [*columns, price])
    rows: dict[str, dict[int, tuple[float, ...]]] = {}
    prices: dict[str, float] = {}
    for line, cells in table.rows():
        chances = [numbers.read(line, cells, column, 1) for column in columns]
        with table.at(line, worker):
            name = ids[cells[worker]]
            if not name:
                raise InputError("the cell is empty")
        with table.at(line, truth):
            position = classes.index(label_text(cells[truth]), "class")
            matrix = rows.setdefault(name, {})
            if position in matrix:
                raise InputError(f"{quote(name)} has a row for this truth already")
            if abs(sum(chances) - 1) > _ROUNDING:
                raise InputError(f"the row's chances add up to {sum(chances):g}, not 1")
            matrix[position] = tuple(chance / sum(chances) for chance in chances)
        if price is not None and cells[price].strip():
            cost = numbers.read(line, cells, price, limits.PRICE)
            with table.at(line, price):
                if prices.setdefault(name, cost) != cost:
                    raise InputError(f"{quote(name)} has the price {prices[name]:g} above")
    if not rows:
        raise InputError("there are no workers below the header")
    spelled = ids.respellings()
    return [
        _whole(spelled.get(name, name), matrix, prices.get(name, 1.0), classes)
        for name, matrix in rows.items()
    ]


def _whole(
    name: str, rows: dict[int, tuple[float, ...]], price: float, classes: Classes
) -> WorkerMatrix:
    for position, truth in enumerate(classes.names):
        if position not in rows:
            raise InputError(f"{quote(name)} has no row for the truth {quote(truth)}")
    accuracy = sum(row[position] for position, row in rows.items()) / len(rows)
    return WorkerMatrix(name, accuracy, price, tuple(rows[position] for position in sorted(rows)))
