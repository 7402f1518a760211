"""Reading a file of true labels."""

from collections import Counter
from dataclasses import dataclass

from adasprt.offline.files.tables import names
from adasprt.offline.files.tables.cells import joined_id, label_key
from adasprt.offline.files.tables.column import Column, joined
from adasprt.offline.files.tables.table import Table
from adasprt.offline.files.tally import Tally, counted_objects
from adasprt.offline.files.vocabulary import Value, positions, with_counts
from adasprt.schemas import limits
from adasprt.schemas.errors import InputError
from adasprt.schemas.text import quote

#: What `columns` calls objects that are known by their line in the label file.
BY_LINE = "line number"


@dataclass(frozen=True)
class TrueLabels:
    """The rows of a truth file that are about labelled objects: line, object and label."""

    rows: list[tuple[int, str, Value]]
    notes: list[str]

    def by_object(self, classes: tuple[str, ...]) -> dict[str, int]:
        """Each object's true class."""
        known = positions(classes)
        if unknown := Counter(value.name for _, _, value in self.rows if value.key not in known):
            raise InputError(
                f"has true labels that are not among the classes {list(classes[:20])}: "
                f"{with_counts(unknown)}. Match them with --map-label VALUE=CLASS, "
                "or leave them out with --drop-label VALUE. If no worker ever gave such a class, "
                "list it with all others in --classes"
            )
        return {name: known[value.key] for _, name, value in self.rows}


def read_truth(table: Table, tally: Tally) -> TrueLabels:
    """The true labels of the objects in `tally`."""
    if len(table.header) == 1 and tally.columns["object"] == BY_LINE:
        # MACE's key has each object's true label on that object's line.
        table = table.without_header()
        table = table.changed([Column.numbering("id", table.lines)])
    elif table.named and table.reread and tally.labelled(table.header[0]):
        table = table.without_header()
    table = _with_joined_object(table, tally)
    label = _label_column(table, tally)
    column = _object_column(table, tally, label)
    rows = zip(
        table.lines.tolist(), *(table.columns[i].cells() for i in (column, label)), strict=True
    )
    first: dict[str, tuple[int, str, Value]] = {}
    strangers = set()
    for line, cell, true in rows:
        try:
            short = cell if len(cell) <= limits.ID_CHARACTERS else joined_id([cell])
            name, value = tally.labelled(short), tally.vocabulary[true]
        except InputError as error:
            raise InputError(f"{table.unit} {line}: {error}") from None
        if value.dropped:
            continue
        if not name:
            strangers.add(cell)
            continue
        earlier, _, other = first.setdefault(name, (line, name, value))
        if other.key != value.key and value.key not in positions([other.name]):
            raise InputError(
                f"object {quote(name)} is {quote(other.name)} on {table.unit} {earlier} and "
                f"{quote(value.name)} on {table.unit} {line}"
            )
    if not first and not strangers:
        raise InputError(f"there are no true labels in its column {table.show([label])}")
    if not first:
        raise InputError(
            f"none of its objects is in the label file: it has {quote(min(strangers))} in column "
            f"{table.show([column])}, where the label file has {quote(tally.counted[0][0])}. "
            "--object-column chooses the label file's column"
        )
    notes = [f"Truth file: {note}" for note in table.notes]
    if strangers:
        notes.append(
            f"Left out {counted_objects(len(strangers))} of the truth file with no labels, "
            f"such as {quote(min(strangers))}."
        )
    return TrueLabels(list(first.values()), notes)


def _with_joined_object(table: Table, tally: Tally) -> Table:
    """Where several columns make an object in the label file, they do here too."""
    wanted = tally.columns["object"].split(" + ")
    parts = [c for name in wanted if (c := table.get(name, name.rpartition(".")[2])) is not None]
    return (
        table.changed([joined(parts).named("object")], parts)
        if len(parts) == len(wanted) > 1
        else table
    )


def _label_column(table: Table, tally: Tally) -> int:
    if tally.options.truth_column:
        return table.column(tally.options.truth_column, "--truth-column")
    header = table.header
    if len(header) < 2:
        raise InputError("needs two columns, the object and its true label")
    asked = label_key(tally.columns.get("label", ""))
    found = (
        names.best(header, names.truth_fit)
        or names.best(header, names.label_fit)
        or names.best(header, lambda name: bool(name) and label_key(name) == asked)
    )
    rest = [i for i, name in enumerate(header) if name and not names.object_fit(name)]
    if not found:
        found = rest[-1:] if len(header) == 2 else rest
    if len(found) != 1:
        raise InputError(
            f"cannot tell which column holds the true label, of {table.show(found or None)}: "
            "name it with --truth-column"
        )
    return found[0]


def _object_column(table: Table, tally: Tally, label: int) -> int:
    """The column that is named like an id, and among several the one that matches most."""
    others = [column for column in range(len(table.header)) if column != label]
    if not others:
        raise InputError("needs two columns, the object and its true label")
    wanted = names.plain(tally.columns["object"])
    same = [column for column in others if names.plain(table.header[column]) == wanted]
    fits = {column: names.object_fit(table.header[column]) for column in others}
    candidates = same or [column for column in others if fits[column] == 5]
    candidates = candidates or [column for column in others if fits[column]] or others
    if len(candidates) == 1:
        return candidates[0]

    def matches(column: int) -> int:
        cells = table.columns[column].values
        return len({tally.labelled(cell.strip()) for cell in cells if cell.isprintable()} - {None})

    return max(candidates, key=lambda column: (matches(column), fits[column]))
