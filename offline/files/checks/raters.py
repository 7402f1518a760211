"""Doubts about columns or keys that are taken for raters. They may be fields, or objects."""

from dataclasses import replace

import numpy as np

from adasprt.offline.files.checks import looks, measures
from adasprt.offline.files.checks.reading import Reading
from adasprt.offline.files.shapes import ticks
from adasprt.offline.files.tables import names
from adasprt.offline.files.tables.column import Column, Mask, group_codes
from adasprt.schemas.text import listed, quote

#: From this many on, the odd name among them is somebody's user name.
_CROWD = 30


def named_like_items(raters: list[str]) -> bool:
    """Whether most of the names are those of objects or questions."""
    own = _own_words(raters)
    if all(len(words) == 1 and words[0].isalpha() for words in own) and own[0] != names.words(
        raters[0]
    ):
        return False  # `Ann (relevant?)`, `Bo (relevant?)`
    return 2 * sum(map(names.is_item, raters)) > len(raters)


def named_like_fields(raters: list[str]) -> list[str]:
    """The names that describe an object, or sum up its raters. `tone_ann` and `tone_bo` do not."""
    own = (" ".join(words) or name for words, name in zip(_own_words(raters), raters, strict=True))
    found = [
        name
        for name, words in zip(raters, own, strict=True)
        if (names.is_field(words) or names.is_summary(words)) and not names.is_named_rater(name)
    ]
    return found if len(raters) < _CROWD or 5 * len(found) > len(raters) else []


def _own_words(raters: list[str]) -> list[tuple[str, ...]]:
    """Each name without the words that all have."""
    each = list(map(names.words, raters))
    shared = set(each[0]).intersection(*each) if len(each) > 1 else set()
    return [tuple(word for word in words if word not in shared) for words in each]


def seems_transposed(reading: Reading) -> bool:
    """Whether labels follow the column more than the row, as they would follow an object."""
    if len(reading.workers.values) < 5 or _is_crowd(reading):
        return False
    rows, columns = _agreements(reading)
    gap = columns.kappa - rows.kappa
    return rows.kappa < 0.2 and gap > max(0.15, 2 * (rows.error + columns.error))


def _is_crowd(reading: Reading) -> bool:
    """Many workers, each on a small part of many more objects. Some crowds hardly agree."""
    workers, objects = len(reading.workers.values), len(reading.objects.values)
    return workers >= _CROWD and objects > 2 * workers and len(reading) < workers * objects / 4


def objection(reading: Reading) -> str:
    """What speaks against the workers of a reading, or ""."""
    raters, labels = reading.workers.values, reading.labels
    if (look := looks.look(labels)) not in ("", "text"):
        return f"their values look like {look}"
    if sum(map(names.is_named_rater, raters)) == len(raters):
        wide = len(raters) > len(reading.objects.values) and seems_transposed(reading)
        return "labels follow the column more than the row" if wide else ""
    if named_like_items(raters):
        return "they are named like objects or questions"
    if fields := named_like_fields(raters):
        return f"{_shown(fields)} {'is' if len(fields) == 1 else 'are'} named like no rater"
    if len(reading.objects.values) >= 3 and len(labels.values) > 1:
        pairs = measures.distinct(group_codes(reading.workers.codes, labels.codes))
        if pairs == len(labels.values):
            return "no two of them have a value in common"
    if _is_crowd(reading):
        return _options(reading)
    return _options(reading) or _constant(reading) or _unrelated(reading)


def _options(reading: Reading) -> str:
    """A column for each class has one tick in a row, or a count of votes."""
    objects, labels = reading.objects, reading.labels
    size = len(objects.values)
    if size < 4:
        return ""
    if (
        len(labels.values) == 1
        and labels.keys <= ticks.TICKED
        and objects.counts.min() < len(reading.workers.values)
    ):
        return "they hold nothing but ticks, as the options of a question do"
    if labels.keys <= ticks.TICKED | ticks.UNTICKED and len(labels.values) == 2:
        sums = np.bincount(objects.codes, ticks.ticked(labels))
        if (sums == 1).all():
            return "each row has a tick in just one of them, as the options of a question do"
    elif len(labels.values) > 2 and all(
        cell.isdecimal() and len(cell) < 6 for cell in labels.values
    ):
        sums = np.bincount(objects.codes, np.array(list(map(int, labels.values)))[labels.codes])
        if 0.9 * size <= np.unique(sums, return_counts=True)[1].max():
            return "they add up to the same in every row, as counts of votes do"
    return ""


def _constant(reading: Reading) -> str:
    constant = _never_varying(reading.workers, reading.labels)
    if 2 * constant.sum() < len(constant):
        return ""
    return f"{_shown([reading.workers.values[at] for at in np.flatnonzero(constant)])} never change"


def _never_varying(workers: Column, labels: Column) -> Mask:
    """For each worker, whether it has one class only, in more labels than chance would explain."""
    some = np.zeros(len(workers.values), np.intp)
    some[workers.codes] = labels.codes
    same = np.bincount(workers.codes, labels.codes == some[workers.codes]) == workers.counts
    shares = labels.counts[some] / len(labels)
    return np.asarray(same & (workers.counts >= 4) & (shares**workers.counts < 0.02))


def _unrelated(reading: Reading) -> str:
    """Raters agree, if only a little. Different questions need not."""
    # One rater who always says the same is common, and hides the agreement of the others.
    varying = ~_never_varying(reading.workers, reading.labels)[reading.workers.codes]
    if not varying.all():
        parts = {r: getattr(reading, r).take(varying) for r in ("objects", "workers", "labels")}
        reading = replace(reading, **parts)
    rows, columns = _agreements(reading)
    apart = columns.kappa > max(0.05, 2 * rows.kappa, 4 * columns.error)
    opposed = rows.kappa + 4 * rows.error < -0.05
    if (rows.kappa + 2 * rows.error < 0.1 and apart) or opposed or seems_transposed(reading):
        return "they agree with each other hardly more than by chance, or less"
    return ""


def _agreements(reading: Reading) -> tuple[measures.Agreement, measures.Agreement]:
    labels = reading.labels.codes
    return (
        measures.agreement(reading.objects.codes, labels),
        measures.agreement(reading.workers.codes, labels),
    )


def _shown(raters: list[str]) -> str:
    return listed([quote(name) for name in raters], 8)
