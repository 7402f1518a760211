"""A row for each rater, and a column for each object: Google Forms, Qualtrics and the like."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

from adasprt.offline.files.checks import answers, looks
from adasprt.offline.files.checks.asking import Choice, Doubt, naming
from adasprt.offline.files.formats import wide
from adasprt.offline.files.formats.columns import count_rows, named
from adasprt.offline.files.formats.matrix import Values, linked, values_in, with_few_classes
from adasprt.offline.files.options import ReadOptions
from adasprt.offline.files.shapes.stacking import listed_columns, melted
from adasprt.offline.files.tables import names
from adasprt.offline.files.tables.cells import joined_id
from adasprt.offline.files.tables.column import Column
from adasprt.offline.files.tables.table import Table, shown
from adasprt.offline.files.tally import Tally
from adasprt.offline.files.vocabulary import BLANK
from adasprt.schemas.errors import InputError

#: What Google Forms calls its first column, in the commonest languages.
_TIMESTAMP = re.compile(
    "timestamp|zeitstempel|horodateur|horodatage|marca temporal|marca de tiempo|tijdstempel"
    "|carimbo de data/hora|informazioni cronologiche|sygnatura czasowa|tidsstämpel|zaman damgası"  # noqa: RUF001
    "|отметка времени|タイムスタンプ|时间戳记|時間戳記|타임스탬프|cap waktu"
)
_BOOKKEEPING = re.compile(
    r"(start|end|recorded|completion|lastmodified)(date|time)|status|ipaddress|progress|finished"
    r"|durationinseconds|response(id|set|type)|recipient.*|external(data)?reference|location.*"
    r"|distributionchannel|userlanguage|(total)?score|totalpoints|id|name|email(address)?|username"
    r"|sc[0-9]+|qrecaptchascore"
)
#: Free text, the order of display, times on a page, and the marks of a quiz.
_NO_ANSWER = re.compile(
    r"(_TEXT|_DO(_.+)?|_(First|Last) Click|_Page Submit|_Click Count"
    r"|\[(Score|Feedback)\]| - Topics)\Z"
)
_ABOUT_THE_RATER = re.compile(
    r"(?i)\b(consent|i agree|agree to (take part|participate)|how old are you|your (age|gender|sex"
    r"|name|native|first language|education|nationality|country|occupation)|are you (a|an|over|at"
    r" least) |native speaker)|\A\W*(age|gender|sex|education|country|nationality)\W*\Z"
)
#: Each column, and the question as raters saw it.
_Wordings = dict[Column, str]

_LIST = "List the columns that are objects with --item-columns."
_GRID = re.compile(r"(.*\S) ?\[(.+)\]\s*", re.DOTALL)
_COUNTER = re.compile(r"[0-9]+|[\W_]+")


def is_form(table: Table) -> bool:
    """Whether a form wrote the table, and asked about an object in each of its questions."""
    google = any(_TIMESTAMP.fullmatch(name.casefold()) for name in table.header)
    if not (google or table.has("id", "start time", "completion time")):
        return False
    asked = [c for c in table.columns if not _BOOKKEEPING.fullmatch(names.plain(c.name))]
    if sum(map(names.is_named_rater, table.header)) > 1 or _object_in_rows(asked):
        return False
    about = any(names.object_fit(name) or names.is_content(name) for name in table.header)
    return not about or sum(names.is_item(column.name) for column in asked) > 1


def has_rater_rows(table: Table, options: ReadOptions) -> bool:
    """Whether the user says so, or each row names a new worker and the columns name objects."""
    if options.rater_rows or options.item_columns:
        return True
    if options.object_column or options.label_column or options.rater_columns or not table.named:
        return False
    people = [c for c in table.columns if names.worker_fit(c.name) and len(c.values) == len(table)]
    if options.worker_column:
        people = [named(table, options.worker_column, "--worker-column")]
    others = [column for column in table.columns if column not in people]
    items = sum(names.is_item(name) or name.isdecimal() for name in table.header)
    return bool(people) and items >= max(3, 0.7 * len(others)) and not _object_in_rows(others)


def _object_in_rows(columns: Sequence[Column]) -> bool:
    """Whether a response is about one object, which it names."""
    return any(names.object_fit(c.name) > 1 and not names.is_item(c.name) for c in columns) or any(
        names.label_fit(column.name) == 3 for column in columns
    )


def read(table: Table, tally: Tally, wordings: Sequence[str] = ()) -> None:
    """Count each row's answers about the objects."""
    if tally.options.object_column or tally.gold_column:
        option = "--object-column" if tally.options.object_column else "--truth-column"
        raise InputError(f"{option}: where each row is a rater, the columns' names are the objects")
    worker = rater(table, tally)
    items = listed_columns(table, tally.options.item_columns, "--item-columns")
    items = [column for column in items if column is not worker and column.name != worker.name]
    if not items:
        items = _items(
            table,
            tally,
            worker,
            dict(zip(table.columns, wordings or map(table.title, table.columns), strict=True)),
        )
    # A form may ask the same words of every picture.
    titles = [joined_id([table.title(column)]) for column in items]
    times = Counter(titles)
    place = {column: at for at, column in enumerate(table.columns, 1)}
    ids = [
        f"{t} (column {place[c]})" if times[t] > 1 else t
        for t, c in zip(titles, items, strict=True)
    ]
    cells = melted(items, ids)
    tally.skipped[BLANK] += cells.empty
    roles = (
        cells.names.named("each column's name"),
        worker.take(cells.rows),
        cells.labels.named("each object's column"),
    )
    reading = count_rows(table, tally, roles, rows=cells.rows)
    if not tally.options.item_columns:
        tally.weigh(replace(d, choices=(), otherwise=_LIST) for d in answers.no_classes(reading))


def rater(table: Table, tally: Tally) -> Column:
    """The column that names each row's rater, or else the row's number."""
    if given := tally.options.worker_column:
        return named(table, given, "--worker-column")
    people = [c for c in table.columns if names.is_person(c.name) or looks.look(c) == "people"]
    people.sort(key=lambda c: (-names.worker_fit(c.name), looks.look(c) != "people"))
    people += [c for c in table.columns if names.plain(c.name) == "responseid"]
    for column in people:
        if column.filled.all() and len(column.values) * 2 > len(table):
            return column
    first = wide.id_column(table, table.columns[:1])
    return wide.row_numbers(table) if first is None or looks.is_time(first) else first


def _items(table: Table, tally: Tally, worker: Column, wordings: _Wordings) -> list[Column]:
    """The columns that ask one question."""
    asked = [c for c in wordings if c is not worker and c.keys and not _is_bookkeeping(c)]
    asked = [column for column in asked if wordings[column]]
    beginnings = Counter(wording[:15] for wording in wordings.values())

    def is_about_rater(column: Column) -> bool:
        """An object's own text may speak of consent, but then it begins as the others do."""
        wording = wordings[column]
        return bool(_ABOUT_THE_RATER.search(wording[:300])) and beginnings[wording[:15]] < 3

    closed = [c for c in asked if not is_about_rater(c) and looks.look(c) in ("", "text")]
    values = with_few_classes({c: seen for c, seen in values_in(closed, tally).items() if seen})
    groups = _by_classes(values, wordings)
    kinds = [kind for group in groups for kind in _by_wording(group, wordings)]
    kinds.sort(key=len, reverse=True)
    if not kinds or len(kinds[0]) < 2 or sum(map(len, kinds[1:])) > max(1, len(kinds[0]) / 8):
        worded = {column: column.named(wordings[column]) for column in asked}
        choices = [
            Choice(naming(table, "item-columns", *kind), f"for {shown([worded[kind[0]]])}")
            for kind in kinds
            if len(kind) > 1
        ]
        kind_of = {column: at for at, kind in enumerate(kinds) for column in kind}
        runs = [at for at, _ in groupby(kind_of[c] for c in asked if c in kind_of)]
        # Pages of one question follow each other. Two questions about each object take turns.
        if len(groups) == 1 and len(runs) == len(kinds) > 1:
            choices.append(Choice(naming(table, "item-columns", *groups[0]), "if all ask the same"))
        cause = "each row seems to be a rater's, but its columns do not all ask one question"
        raise Doubt(cause, list(worded.values()), choices, _LIST).question()
    items = set(kinds[0])
    if others := [column for column in asked if column not in items]:
        tally.notes.append(
            f"Read {len(items):,} columns as objects; not {shown(others)}. "
            "--item-columns chooses others."
        )
    return [column for column in asked if column in items]


def _is_bookkeeping(column: Column) -> bool:
    name = column.name
    if _BOOKKEEPING.fullmatch(names.plain(name)) or _NO_ANSWER.search(name):
        return True
    return looks.look(column) == "times" or (names.is_aside(name) and not names.is_item(name))


def _by_classes(values: Values, wordings: _Wordings) -> list[list[Column]]:
    """The columns by their answers. An object on which all agree may share none with others."""
    groups = linked(values) or [[]]
    if len(groups) > 1 and _are_unanimous(groups[0], values):
        groups.sort(key=lambda group: _are_unanimous(group, values))
    main, placed = groups[0], {column for group in groups for column in group}
    forms = Counter(_form(column, wordings) for column in main)
    others = []
    for group in groups[1:] + [[column] for column in values if column not in placed]:
        kin = all(forms[_form(c, wordings)] or not forms for c in group) or len(group) > 2
        if kin and (
            _are_unanimous(group, values) or (len(group) == 1 and len(values[group[0]]) <= 3)
        ):
            main += group
        elif len(group) > 1:
            others.append(group)
    return [group for group in (main, *others) if group]


def _are_unanimous(columns: list[Column], values: Values) -> bool:
    return all(len(values[column]) == 1 for column in columns)


def _form(column: Column, wordings: _Wordings) -> tuple[str, str, bool]:
    """What the columns of one question tend to have in common."""
    name = _COUNTER.sub("", column.name)
    long = len(wordings[column].split()) > 3
    start = "" if long else _COUNTER.sub("", wordings[column])[:4]
    return "" if long else name[:4], start, all(key.lstrip("-").isdigit() for key in column.keys)


def _by_wording(items: list[Column], wordings: _Wordings) -> list[list[Column]]:
    """The columns by question, where a wording comes again and again."""
    texts = [wordings[column][:1000] for column in items]
    grids = [_GRID.fullmatch(text) for text in texts]
    ways = (
        [_COUNTER.sub("", text) for text in texts],
        [_COUNTER.sub("", grid[2]) if grid else "" for grid in grids],
        [_COUNTER.sub("", grid[1]) if grid else "" for grid in grids],
        [text.rpartition(" - ")[2] for text in texts],
        ["".join(text.partition("?")[:2]) for text in texts],
    )
    for keys in ways:
        times = Counter(keys)
        groups: dict[str, list[Column]] = {}
        for key, column in zip(keys, items, strict=True):
            again = times[key] >= max(2, len(items) / 8)
            groups.setdefault(key if again else "", []).append(column)
        if groups.keys() - {""} and len(groups) > 1:
            return list(groups.values())
    # One grid, `Q2_1` to `Q2_40`, beside a question or two about the rater.
    blocks = [column.name.rpartition("_")[0] for column in items]
    [(block, size)] = Counter(blocks).most_common(1)
    if block and max(4, 0.85 * len(items)) <= size < len(items):
        inside = [column for column, one in zip(items, blocks, strict=True) if one == block]
        return [inside, [column for column, one in zip(items, blocks, strict=True) if one != block]]
    return [items]
