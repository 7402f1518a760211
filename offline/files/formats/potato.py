"""Potato's exports, and the files that it keeps for each annotator."""

from collections.abc import Iterator
from typing import Any

from adasprt.offline.files.formats.columns import count_export, field, named, narrowed, without
from adasprt.offline.files.formats.questions import choose_label
from adasprt.offline.files.shapes import ticks
from adasprt.offline.files.shapes.nesting import Record, form, unfolded
from adasprt.offline.files.tables.column import Column
from adasprt.offline.files.tables.table import FOLDER, Table
from adasprt.offline.files.tables.values import structure, text_of
from adasprt.offline.files.tally import Tally

_MARK = ":::"
_STATE = "instance_id_to_label_to_value"


def matches(table: Table) -> bool:
    """Whether the columns are Potato's."""
    if table.has(_STATE) or table.has("label_annotations", "span_annotations"):
        return True
    if not table.has("instance_id") or not (table.has("user") or table.has("user_id")):
        return False
    labels = table.get("labels") if table.has("labels", "spans") else None
    if labels is not None:
        return form(labels) == "object"
    newer = table.header[:2] == ["instance_id", "user_id"] and all(
        "." in n for n in table.header[2:] or [""]
    )
    return newer or any(_MARK in name for name in table.header)


def read(table: Table, tally: Tally) -> None:
    """Count the answers under one schema."""
    options = tally.options
    table = narrowed(_with_a_column_an_option(table), tally)
    pages = field(table, None, "--object-column", "instance_id", "id").where(_is_page)
    if not pages.all():
        table = without(table, tally, pages, "survey page")
    name = field(table, options.object_column, "--object-column", "instance_id", "id")
    worker = table.get("user_id", "user")
    if options.worker_column or worker is None:
        worker = named(table, options.worker_column or FOLDER, "--worker-column")
    mark = _MARK if any(_MARK in name for name in table.header) else "."
    schemas: dict[str, dict[str, Column]] = {}
    for column in table.columns:
        schema, found, option = column.name.partition(mark)
        if found and schema != "span_annotation" and not option.startswith("_") and column.keys:
            schemas.setdefault(schema, {})[option] = column
    # A button's column holds one word wherever it is ticked. A slider's or a text's holds more.
    questions, others = [], []
    for schema, columns in schemas.items():
        buttons = {
            o: c
            for o, c in columns.items()
            if len(c.keys - ticks.UNTICKED) <= 1
            and o not in ("text_box", "free_response", "bad_text")
        }
        questions += [ticks.Options(schema, buttons)] if buttons else []
        others += [
            c
            for o, c in columns.items()
            if o not in buttons
            and (options.label_column or o not in ("text_box", "free_response", "bad_text"))
        ]
    label = choose_label(table, others, tally, options=questions, kind="questions")
    count_export(table, tally, (name, worker, label))


def _is_page(instance: str) -> bool:
    """Consent, instructions and surveys stand among the instances, under their pages' names."""
    return instance.endswith(".html") and "://" not in instance


def _with_a_column_an_option(table: Table) -> Table:
    if (state := table.get(_STATE)) is not None:
        kept = table.changed(drop=[c for c in table.columns if c.name != "user_id"])
        table, columns = unfolded(kept, state, lambda cell: list(_instances(structure(cell))))
        return table.changed(columns)
    if (labels := table.get("label_annotations", "labels")) is not None and form(labels):
        table, columns = unfolded(table, labels, lambda cell: [_options(structure(cell))])
        return table.changed(columns)
    return table


def _instances(state: Any) -> Iterator[Record]:
    for instance, pairs in state.items() if isinstance(state, dict) else ():
        record = {"instance_id": instance}
        for pair in pairs if isinstance(pairs, list) else ():
            match pair:
                case [{"schema": schema, "name": name}, value]:
                    record[f"{text_of(schema)}{_MARK}{text_of(name)}"] = value
        yield record


def _options(schemas: Any) -> Record:
    held = schemas.items() if isinstance(schemas, dict) else ()
    return {
        f"{schema}{_MARK}{name}": value
        for schema, given in held
        for name, value in (given.items() if isinstance(given, dict) else [("value", given)])
    }
