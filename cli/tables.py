"""Tables of figures for the terminal."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.table import Table


def figures_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    """The first column names each row, and the others are set to the right."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for place, heading in enumerate(headings):
        table.add_column(heading, justify="right" if place else "left", overflow="fold")
    for row in rows:
        table.add_row(*row)
    return table
