"""Toloka's assignment exports."""

from adasprt.offline.files.formats.columns import count_export, field, prefixed
from adasprt.offline.files.formats.questions import choose_label
from adasprt.offline.files.tables.cells import label_key
from adasprt.offline.files.tables.column import joined
from adasprt.offline.files.tables.table import Table
from adasprt.offline.files.tally import Tally

_COUNTED = ("approved", "accepted", "submitted")
_DROPPED = ("rejected", "expired", "skipped", "active")


def matches(table: Table) -> bool:
    """Whether the columns are Toloka's."""
    return table.has("assignment:worker_id") or bool(prefixed(table, "output:"))


def read(table: Table, tally: Tally) -> None:
    """Count the approved and the submitted answers."""
    options = tally.options
    inputs = sorted(prefixed(table, "input:"), key=lambda column: column.name[len("input:") :])
    ids = table.get("ASSIGNMENT:task_id")
    if options.object_column or (ids is not None and ids.keys) or not inputs:
        name = field(table, options.object_column, "--object-column", "ASSIGNMENT:task_id")
    else:
        name = joined(inputs)
    worker = field(table, options.worker_column, "--worker-column", "ASSIGNMENT:worker_id")
    label = choose_label(table, prefixed(table, "output:"), tally)
    gold = table.get(f"GOLDEN:{label.name.partition(':')[2]}")
    status = table.get("ASSIGNMENT:status")
    dropped = status and status.map(_cause)
    count_export(table, tally, (name, worker, label), gold=gold, dropped=dropped, inputs=inputs)


def _cause(status: str) -> str:
    state = label_key(status)
    return "" if state in _COUNTED else state if state in _DROPPED else "other status"
