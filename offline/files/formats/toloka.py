"""Toloka's assignment exports."""

import hashlib
from functools import cache

from adasprt.offline.files.formats.columns import (
    Field,
    choose_label,
    column_field,
    count_rows,
    field,
    optional_field,
    prefixed,
)
from adasprt.offline.files.tables.cells import label_key
from adasprt.offline.files.tables.table import Table
from adasprt.offline.files.tally import Tally
from adasprt.schemas import limits

_COUNTED = ("approved", "accepted", "submitted")
_DROPPED = ("rejected", "expired", "skipped", "active")


def matches(table: Table) -> bool:
    """Whether the columns are Toloka's."""
    return table.has("assignment:worker_id") or bool(prefixed(table, "output:"))


def read(table: Table, tally: Tally) -> None:
    """Count the approved and the submitted answers."""
    options = tally.options
    inputs = [column for _, column in sorted(prefixed(table, "input:").items())]
    if options.object_column or _has_task_ids(table) or not inputs:
        name = field(table, options.object_column, "--object-column", "ASSIGNMENT:task_id")
    else:
        name = Field(" + ".join(map(table.name, inputs)), lambda row: _joined(row, inputs))
    worker = field(table, options.worker_column, "--worker-column", "ASSIGNMENT:worker_id")
    outputs = [column_field(table, column) for column in prefixed(table, "output:").values()]
    label = choose_label(table, outputs, tally, "OUTPUT:")
    gold = optional_field(table, f"GOLDEN:{label.name.partition(':')[2]}")
    status = optional_field(table, "ASSIGNMENT:status")

    state_of = cache(label_key)

    def dropped(row: list[str]) -> str:
        state = state_of(status.of(row)) if status else _COUNTED[0]
        return "" if state in _COUNTED else state if state in _DROPPED else "other status"

    count_rows(table, tally, (name, worker, label), gold=gold, dropped=dropped)


def _has_task_ids(table: Table) -> bool:
    ids = optional_field(table, "ASSIGNMENT:task_id")
    return ids is not None and any(ids.of(row).strip() for _, row in table.rows())


def _joined(row: list[str], inputs: list[int]) -> str:
    """The inputs as one id. Whole texts are too long for one, and end in their digest."""
    parts = [row[column].strip() for column in inputs]
    if len(parts) > 1:
        parts = [part.replace("\\", "\\\\").replace("|", "\\|") for part in parts]
    text = " | ".join(parts) if any(parts) else ""
    if len(text) <= limits.ID_CHARACTERS:
        return text
    return f"{text[:100]}#{hashlib.sha256(text.encode(errors='surrogatepass')).hexdigest()[:32]}"
