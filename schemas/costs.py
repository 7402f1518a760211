"""What wrong decisions cost: a weight for each true class, or a matrix."""

from collections.abc import Sequence

from adasprt.schemas.errors import InputError

#: The cost of each decision (columns) under each truth (rows).
Matrix = tuple[tuple[float, ...], ...]

_LEAST, _MOST = 1e-6, 1e6


def check_weights(weights: Sequence[float], classes: Sequence[str]) -> None:
    """Refuse `error_weights` that do not fit the classes."""
    if len(weights) != len(classes) or not all(_LEAST <= w <= _MOST for w in weights):
        raise InputError(
            f"error_weights: needs one number between {_LEAST:g} and {_MOST:g} for each class, "
            f"got {list(weights)} for {len(classes)} classes"
        )


def check_matrix(costs: Matrix, classes: Sequence[str]) -> None:
    """Refuse `error_costs` that do not fit the classes."""
    count = len(classes)
    shape = f"error_costs: {count} classes need {count} rows of {count} numbers, one for each truth"
    if len(costs) != count:
        rows = f"{len(costs)} row{'s' * (len(costs) != 1)}"
        raise InputError(f"{shape}, got {rows}; write them as in 0,1,1;1,0,1;8,4,0")
    for truth, (name, row) in enumerate(zip(classes, costs, strict=True)):
        where = f"row {truth + 1} ({name!r})"
        if len(row) != count:
            raise InputError(f"{shape}, but {where} has {len(row)}")
        if odd := [cost for cost in row if cost and not _LEAST <= cost <= _MOST]:
            raise InputError(
                f"error_costs: a cost is 0, or between {_LEAST:g} and {_MOST:g}, "
                f"but {where} has {odd[0]:g}"
            )
        if row[truth]:
            raise InputError(
                f"error_costs: a right decision costs 0, but {where} has {row[truth]:g} "
                "on the diagonal"
            )
    for name, column in zip(classes, zip(*costs, strict=True), strict=True):
        if not any(column):
            raise InputError(
                f"error_costs: deciding {name!r} never costs anything, so no label would be needed"
            )


def parse_matrix(value: object) -> object:
    """Rows of cells from `0,1;1,0`, or from a list of such rows. Anything else stays as it is."""
    if isinstance(value, str):
        value = [row for row in value.replace("\n", ";").split(";") if row.strip()]
    if not isinstance(value, list | tuple):
        return value
    return [
        [cell.strip() for cell in row.split(",")] if isinstance(row, str) else row for row in value
    ]
