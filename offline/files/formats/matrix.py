"""Finding the columns that share one set of classes, whichever way round a sheet lies."""

import re
from collections import Counter
from collections.abc import Iterable

from adasprt.offline.files.formats.questions import FEW_CLASSES
from adasprt.offline.files.tables import names
from adasprt.offline.files.tables.column import MOST_SPELLINGS, Column
from adasprt.offline.files.tally import Tally
from adasprt.schemas import limits

_NUMBER = re.compile(r"-?[0-9.]+")
#: Of a column's cells, the share among the common classes that makes it one of them, or a doubt.
_SURE_SHARE = 0.8
_DOUBTFUL_SHARE = 0.5

#: Each column's labels, with their counts.
Values = dict[Column, Counter[str]]


def values_in(columns: Iterable[Column], tally: Tally) -> Values:
    """The labels in each column. Of a great many, only the first."""
    values: Values = {}
    for column in columns:
        seen = values[column] = Counter()
        cells = column.values[:MOST_SPELLINGS]
        for cell, count in zip(cells, column.counts[:MOST_SPELLINGS].tolist(), strict=True):
            if cell and (key := tally.vocabulary.key(cell)):
                seen[key] += count
    return values


def with_few_classes(values: Values) -> Values:
    """The columns with few different values. Only if those make no sheet may there be more."""
    few = {column: seen for column, seen in values.items() if len(seen) <= FEW_CLASSES}
    many = {
        column: seen
        for column, seen in values.items()
        if FEW_CLASSES < len(seen) <= min(limits.CLASSES, 0.8 * seen.total())
    }
    return few | many if len(many) > 1 and len(sharing_classes(few)[0]) < len(many) else few


def sharing_classes(possible: Values) -> tuple[list[Column], list[Column]]:
    """The columns with the classes on which most agree, or with nothing; and the doubtful ones."""
    sets = Counter(frozenset(seen) for seen in possible.values() if len(seen) > 1)
    singles = Counter(key for seen in possible.values() if len(seen) == 1 for key in seen)
    if singles:
        sets.setdefault(frozenset(singles), 0)

    def support(classes: frozenset[str]) -> tuple[int, int, list[str]]:
        # A rater with few labels may have used only one of two classes.
        partial = sum(singles[key] for key in classes)
        return sets[classes] + (partial if len(classes) <= 2 else 0), -len(classes), sorted(classes)

    classes = max((one for one, _ in sets.most_common(50)), key=support, default=frozenset())
    if len(classes) > 2 or len(sets) > 3:
        classes = _widened(classes, possible)
    # Words in common are no accident, but any rating has the numbers 1 and 2.
    numeric = all(map(_NUMBER.fullmatch, classes))
    sure, doubtful = [], []
    for column, seen in possible.items():
        share = sum(seen[key] for key in classes) / seen.total() if seen else 1
        named = names.is_numbered_rater(column.name)
        if share >= _SURE_SHARE or (share and (named or not numeric)):
            sure.append(column)
        elif share >= _DOUBTFUL_SHARE or sets[frozenset(seen)] > 1:
            doubtful.append(column)
    return sure, doubtful


def _widened(classes: frozenset[str], possible: Values) -> frozenset[str]:
    """Of many classes each column shows only some: add those that most of its kind have."""
    kin = [seen for seen in possible.values() if classes & seen.keys()]
    columns = Counter(key for seen in kin for key in seen)
    return classes | {key for key, count in columns.items() if count >= max(3, len(kin) / 4)}


def linked(values: Values) -> list[list[Column]]:
    """Groups of columns that labels in common tie together, the largest first.

    This suits columns with few labels each, which show only some of the classes.
    """
    columns = Counter(key for seen in values.values() for key in seen)
    common = {key for key, count in columns.items() if count > 1}
    groups: list[tuple[set[str], list[Column]]] = []
    for column, seen in values.items():
        keys = common.intersection(seen)
        if 2 * sum(seen[key] for key in keys) < seen.total() or not seen:
            continue
        members = [column]
        for group in [group for group in groups if group[0] & keys]:
            groups.remove(group)
            group[1].extend(members)
            keys, members = keys | group[0], group[1]
        groups.append((keys, members))
    place = {column: at for at, column in enumerate(values)}
    return sorted(
        (sorted(members, key=place.__getitem__) for _, members in groups), key=len, reverse=True
    )
