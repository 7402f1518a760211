"""Reading a table of what each worker's label costs."""

from adasprt.offline.files.tables.cells import Ids
from adasprt.offline.files.tables.load import use_table
from adasprt.offline.files.tables.numbers import Numbers
from adasprt.offline.files.tables.table import Table
from adasprt.offline.files.workers import measure_column, refuse_totals, worker_column
from adasprt.schemas import limits
from adasprt.schemas.errors import InputError
from adasprt.schemas.text import Source, gather, naming, quote, read_chunks


def read_prices(path: Source, encoding: str | None = None) -> dict[str, float]:
    """Each worker's price, from a `worker,price` table."""
    with naming(path):
        return use_table(gather(read_chunks(path, encoding)), _prices)


def _prices(table: Table) -> dict[str, float]:
    worker, price = worker_column(table), measure_column(table, "price")
    if worker is None or price is None:
        has = f"has {table.show()}" if table.named else "has no header"
        raise InputError(f"needs the columns worker and price, and {has}")
    refuse_totals(table, worker)
    ids, numbers = Ids("worker"), Numbers(table, [price])
    lines: dict[str, int] = {}
    prices: dict[str, float] = {}
    for line, cells in table.rows():
        with table.at(line, worker):
            if not (name := ids[cells[worker]]):
                raise InputError("the cell is empty")
            if lines.setdefault(name, line) != line:
                raise InputError(f"{quote(name)} is also on {table.unit} {lines[name]}")
        with table.at(line, price):
            if not cells[price].strip():
                raise InputError(f"the price of {quote(name)} is missing")
        prices[name] = numbers.read(line, cells, price, limits.PRICE)
    if not prices:
        raise InputError("there are no workers below the header")
    spelled = ids.respellings()
    return {spelled.get(name, name): value for name, value in prices.items()}
