"""Finding the header among a file's first rows."""

from collections import Counter
from collections.abc import Sequence

from adasprt.offline.files.tables.cells import yes_or_no
from adasprt.offline.files.tables.names import known_names

#: How many rows are looked at to find the separator and the header.
SAMPLE_ROWS = 100


def filled(cells: Sequence[str]) -> int:
    """How many cells hold something."""
    return sum(bool(cell.strip()) for cell in cells)


def header_position(rows: list[list[str]]) -> int | None:
    """The row with the most familiar names, or else the widest, among those before the data."""
    usual = Counter(map(filled, rows)).most_common(1)[0][0]
    if max(map(len, rows)) == 1:
        rows = rows[:1]  # In one column, a title cannot be told from a value.
    ranks: dict[int, tuple[int, int]] = {}
    in_data = False
    for at, cells in enumerate(rows[: SAMPLE_ROWS // 2]):
        if filled(cells) * 2 <= usual:
            continue
        known = known_names(cells)
        if known >= 3:
            return at
        if ranks and _recurs(cells, rows[at + 1 :]):
            in_data = True
        elif known == 2 or (not in_data and (known or not _is_data(cells, rows[at + 1 :]))):
            # A data frame leaves the name of its first column empty.
            ranks[at] = (known, filled(cells[1:]) if known < 2 else 0)
        elif ranks or filled(cells) >= usual:
            in_data = True
    if not ranks:
        return None
    first, top = min(ranks), max(ranks, key=ranks.__getitem__)
    # A later row with no familiar name may be fuller only because a column has no name.
    alike = len(rows[first]) == len(rows[top]) and filled(rows[first]) * 2 > len(rows[first])
    return first if alike and not ranks[top][0] else top


def _recurs(cells: list[str], below: list[list[str]]) -> bool:
    """Labels come again further down their column, and names do not."""
    others = [row[:50] for row in below if row != cells]
    return any(a == b and a.strip() for row in others for a, b in zip(cells, row, strict=False))


def _is_data(cells: list[str], below: list[list[str]]) -> bool:
    if not cells[0].strip() and len(set(cells)) == len(cells):
        return False
    words = any(len(cell.strip()) > 1 and yes_or_no(cell) is not None for cell in cells[:50])
    return words or cells[-1].strip() in ("0", "1") or _recurs(cells, below)
