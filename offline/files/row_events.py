"""The events that the rows of a table stand for."""

import re
from datetime import datetime
from typing import Any

from adasprt.offline.files.formats.detect import tally_table
from adasprt.offline.files.options import ReadOptions
from adasprt.offline.files.tables import names
from adasprt.offline.files.tables.cells import Ids, label_key, require_decoded, yes_or_no
from adasprt.offline.files.tables.identified import identified
from adasprt.offline.files.tables.numbers import Numbers, number
from adasprt.offline.files.tables.table import Table
from adasprt.offline.files.tables.values import parse, text_of
from adasprt.offline.files.tally import by_cause, counted_objects
from adasprt.offline.files.vocabulary import Vocabulary, require_job_classes
from adasprt.offline.files.workers import measure_column, refuse_totals, worker_column
from adasprt.schemas import limits
from adasprt.schemas.errors import InputError
from adasprt.schemas.labelset import LabelSet
from adasprt.schemas.text import quote
from adasprt.schemas.wire.events import (
    Event,
    LabelSubmitted,
    ObjectCreated,
    ObjectVerified,
    WorkerUpdated,
)

_PRIOR_OF = re.compile(r"prior[ _.:]+(.+)", re.IGNORECASE)
_SEPARATOR = re.compile(r"[,;|\n]")
_CAPACITY = 10**9


def workers(table: Table, options: ReadOptions) -> list[Event]:
    """`worker.updated` for each row. An empty cell leaves the worker's value as it is."""
    column = _id_column(table, options.worker_column, "worker", worker_column(table))
    refuse_totals(table, column)
    price, capacity = (measure_column(table, name) for name in ("price", "capacity"))
    flags = {name: measure_column(table, name) for name in ("active", "away", "trusted")}
    numbers = Numbers(table, [price, capacity])
    events: list[Event] = []
    for line, name, cells in identified(table, column, "worker"):
        cost = places = None
        said = {name: _flag(table, line, cells, at) for name, at in flags.items()}
        if price is not None and cells[price].strip():
            cost = numbers.read(line, cells, price, limits.PRICE)
        if capacity is not None and cells[capacity].strip():
            places, rest = divmod(numbers.read(line, cells, capacity, _CAPACITY), 1)
            with table.at(line, capacity):
                if rest:
                    raise InputError(f"{quote(cells[capacity])} is not a whole number")
        whole = None if places is None else int(places)
        events.append(WorkerUpdated(worker=name, price=cost, capacity=whole, **said))
    return events


def _flag(table: Table, line: int, cells: list[str], column: int | None) -> Any:
    if column is None or not cells[column].strip():
        return None
    with table.at(line, column):
        if (said := yes_or_no(cells[column])) is None:
            raise InputError(f"{quote(cells[column])} is neither true nor false")
    return said


def objects(table: Table, options: ReadOptions) -> tuple[list[Event], list[str]]:
    """`object.created` for each row, and notes."""
    column = _object_column(table, options)
    eligible, prior, due = (table.find(name) for name in ("workers", "prior", "due"))
    shares = {m[1]: i for i, name in enumerate(table.header) if (m := _PRIOR_OF.fullmatch(name))}
    numbers, ids = Numbers(table, shares.values()), Ids("worker")
    spaced = None if eligible is None else _spaced_list(table, eligible)
    events: list[Event] = []
    for line, name, cells in identified(table, column, "object"):
        allowed: list[str | int] = []
        if eligible is not None:
            with table.at(line, eligible):
                items = cells[eligible].split() if spaced else _items(cells[eligible])
                allowed += filter(None, map(ids.__getitem__, items))
        beliefs = {
            require_decoded(label): numbers.read(line, cells, at, 1)
            for label, at in shares.items()
            if cells[at].strip()
        }
        if prior is not None and cells[prior].strip():
            with table.at(line, prior):
                beliefs = _prior(cells[prior].strip(), options)
        when = None
        if due is not None and cells[due].strip():
            with table.at(line, due):
                when = _time(cells[due].strip())
        events.append(
            ObjectCreated(object=name, workers=allowed or None, prior=beliefs or None, due=when)
        )
    if not spaced:
        return events, []
    return events, [
        f"Split `workers` at spaces, so {quote(spaced)} is {len(spaced.split())} workers. "
        "If ids hold spaces, put a comma after one."
    ]


def truth(table: Table, options: ReadOptions) -> list[Event]:
    """`object.verified` for each row that has a label."""
    column = 0 if not table.named and len(table.header) == 2 else _object_column(table, options)
    found = names.best(table.header, names.truth_fit) or names.best(table.header, names.label_fit)
    found = [1 - column] if len(table.header) == 2 else found
    if given := options.truth_column or options.label_column:
        found = [table.column(given, "--label-column")]
    if len(found) != 1:
        raise InputError(f"name the true label's column with --label-column: {table.show()}")
    vocabulary = Vocabulary(options)
    first: dict[str, tuple[int, str]] = {}
    for line, name, cells in identified(table, column, "object"):
        with table.at(line, found[0]):
            value = vocabulary[cells[found[0]]]
            if not value.dropped:
                earlier, label = first.setdefault(name, (line, value.name))
                if label_key(label) != value.key:
                    raise InputError(f"{quote(name)} is {quote(label)} on {table.unit} {earlier}")
    return [ObjectVerified(object=name, label=label) for name, (_, label) in first.items()]


def labels(table: Table, options: ReadOptions) -> tuple[list[Event], list[str]]:
    """`events_of` the labels in a table."""
    tally = tally_table(table, options, options.truth_column)
    return events_of(tally.finish(tally.classes(()), {}))


def events_of(found: LabelSet) -> tuple[list[Event], list[str]]:
    """`object.verified` for the gold, `label.submitted` for the labels, and notes."""
    if len(found.classes) > 1:
        require_job_classes(found.class_counts())
    classes = found.classes
    events: list[Event] = [
        ObjectVerified(object=name, label=classes[label]) for name, label in found.truth.items()
    ]
    for name, given in found.labels.items():
        sure = found.strengths.get(name, {})
        events += (
            LabelSubmitted(object=name, worker=w, label=classes[i], strength=sure.get(w))
            for w, i in given.items()
        )
    gold = f", with gold for {counted_objects(len(found.truth))}" if found.truth else ""
    skipped = [f"Skipped {by_cause(found.skipped)}."] if found.skipped else []
    return events, [*found.notes, f"Read the file as labels{gold}.", *skipped]


def _object_column(table: Table, options: ReadOptions) -> int:
    found = names.best(table.header, names.object_fit)
    guess = found[0] if len(found) == 1 else table.find("id")
    return _id_column(table, options.object_column, "object", guess)


def _id_column(table: Table, given: str | None, role: str, guess: int | None) -> int:
    if given:
        return table.column(given, f"--{role}-column")
    if len(table.header) == 1:
        return 0
    if guess is None:
        raise InputError(
            f"cannot tell which column is the {role}, of {table.show()}: add a header that says "
            f"{role}, or name it with --{role}-column"
        )
    return guess


def _spaced_list(table: Table, column: int) -> str | None:
    """A cell with spaces between its ids, in a column where no cell has another separator."""
    found = None
    for _, cells in table.rows():
        cell = cells[column].strip()
        if cell.startswith("[") or _SEPARATOR.search(cell):
            return None
        found = found or (cell if len(cell.split()) > 1 else None)
    return found


def _items(cell: str) -> list[str]:
    """A JSON list, or ids between commas, semicolons, bars or line breaks."""
    if cell.lstrip().startswith("["):
        return [text_of(item) for item in parse(require_decoded(cell))]
    return _SEPARATOR.split(cell)


def _time(cell: str) -> datetime:
    """A deadline spends money, so neither the order of day and month nor the zone is guessed."""
    try:
        when = datetime.fromisoformat(cell)
    except ValueError:
        when = None
    if when is None or when.tzinfo is None:
        raise InputError(f"{quote(cell)} is no time with a zone, such as 2030-01-31T17:00:00+01:00")
    return when


def _prior(cell: str, options: ReadOptions) -> dict[str, float]:
    """A JSON object by class, or the probability of the second class."""
    if cell.startswith("{"):
        texts = {key: text_of(value) for key, value in parse(require_decoded(cell)).items()}
    elif len(options.classes) > 2:
        raise InputError(
            f"{quote(cell)} names none of the {len(options.classes)} classes: "
            "give a JSON object by class, or a prior_CLASS column for each"
        )
    else:
        texts = {options.classes[-1] if options.classes else "1": cell}
    shares = {require_decoded(label): number(text) for label, text in texts.items()}
    if not all(0 <= share <= 1 for share in shares.values()):
        raise InputError(f"{quote(cell)} is not a probability between 0 and 1")
    return shares
