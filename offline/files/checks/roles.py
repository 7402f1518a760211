"""Which columns could be the object, the worker and the label, going by their values."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from adasprt.offline.files.checks import looks
from adasprt.offline.files.checks.asking import Choice, naming
from adasprt.offline.files.checks.measures import agreement, alike, determines, distinct, repeats
from adasprt.offline.files.tables import names
from adasprt.offline.files.tables.column import Column, Numbers, group_codes
from adasprt.offline.files.tables.table import Table

_MOST_ROWS = 200_000
_MOST_COLUMNS = 12


def suggested(table: Table) -> list[Choice]:
    """The options for a row for each label, if the data allow just one object and one worker.

    Those two cross: each has several rows, and together they tell the rows apart.
    """
    part = table.take(np.arange(len(table)) < _MOST_ROWS)
    ids: list[Column] = []
    for column in sorted(part.columns[:200], key=lambda one: -_name_fit(one)):
        groups = 1 < len(column.values) <= len(part) / 1.5 and column.filled.mean() > 0.9
        fits = groups and not looks.is_time(column) and not names.label_fit(column.name)
        if fits and not any(alike(column.codes, other.codes) for other in ids):
            ids.append(column)
    ids = sorted(ids, key=lambda column: -len(column.values))[:_MOST_COLUMNS]
    most = len(part) // 10
    pairs = [(a, b) for a, b in combinations(ids, 2) if repeats(a.codes, b.codes) <= most]
    if len(pairs) != 1:
        return []
    labels = [c for c in part.columns[:200] if c not in pairs[0] and is_answer(c, pairs[0])]
    order = _in_order(*pairs[0], labels)
    if order is None or not labels:
        return []
    roles = {"object": order[0], "worker": order[1]}
    roles |= {"label": labels[0]} if len(labels) == 1 else {}
    options = " ".join(naming(part, f"{role}-column", column) for role, column in roles.items())
    return [Choice(options, "if each row is one worker's label")]


def telling_apart(
    objects: Numbers | None, columns: Sequence[Column], worker: Column
) -> list[Column]:
    """The fewest columns under which, beside `objects`, no worker answers anything twice.

    Workers must still share objects, as they would not under a time or a row's own id.
    """

    def groups(column: Column) -> bool:
        answer = names.label_fit(column.name) > 1 or looks.is_time(column)
        return 1 < len(column.values) <= len(column) / 1.5 and not answer

    so_far = np.zeros(len(worker), np.intp) if objects is None else objects
    left = list(filter(groups, columns))[:_MOST_COLUMNS]
    chosen: list[Column] = []
    lost = start = repeats(so_far, worker.codes)
    while lost > start / 50 and left and len(chosen) < 4:
        finer = {column: group_codes(so_far, column.codes) for column in left}
        left = [column for column in left if distinct(finer[column]) <= len(worker) / 1.5]
        after = {column: repeats(finer[column], worker.codes) for column in left}
        best = min(left, key=after.__getitem__, default=None)
        if best is None or after[best] > 0.8 * lost:
            break
        so_far, lost = finer[best], after[best]
        chosen.append(best)
        left.remove(best)
    return chosen if lost <= start / 50 else []


def is_answer(column: Column, ids: Sequence[Column]) -> bool:
    """Whether a column holds classes that are no mere property of the object or the worker."""
    if not looks.may_be_classes(column):
        return False
    return not any(determines(one.codes, column.codes) for one in ids)


def _name_fit(column: Column) -> int:
    return max(names.object_fit(column.name), 2 * names.is_person(column.name))


def _in_order(a: Column, b: Column, labels: Sequence[Column]) -> tuple[Column, Column] | None:
    """The object and the worker, unless the signs are weak or disagree."""
    signs = [_as_object(a) - _as_object(b)]
    if len(labels) == 1:
        # Labels follow the object much more than they follow the worker.
        first, second = (agreement(one.codes, labels[0].codes) for one in (a, b))
        gap = first.kappa - second.kappa
        if abs(gap) > max(0.15, 3 * (first.error + second.error)):
            signs.append(1 if gap > 0 else -1)
    if not any(signs) or min(signs) < 0 < max(signs):
        return None
    return (a, b) if max(signs) > 0 else (b, a)


def _as_object(column: Column) -> int:
    if names.is_person(column.name) or looks.look(column) == "people":
        return -1
    return int(names.object_fit(column.name) > 1 or looks.is_content(column))
