"""Doubts about the object: it lumps different things together, or splits one thing."""

from collections.abc import Iterator, Sequence

import numpy as np

from adasprt.offline.files.checks import looks, measures
from adasprt.offline.files.checks.asking import Choice, Doubt, option
from adasprt.offline.files.checks.reading import Reading
from adasprt.offline.files.checks.roles import suggested, telling_apart
from adasprt.offline.files.tables import names
from adasprt.offline.files.tables.column import Column, group_codes
from adasprt.offline.files.tables.table import FILE, FOLDER, shown
from adasprt.schemas.text import quote

_TRUE_REPEATS = (
    "If workers did answer the same thing again, --repeats first or last says which counts."
)
#: A column with no more values than this may say which question a row answers.
_MOST_QUESTIONS = 30


def lost_as_repeats(reading: Reading) -> Iterator[Doubt]:
    """Repeats that another column tells apart are no repeats, and neither is half a file."""
    lost, objects = len(reading.repeated), reading.objects
    if lost < 2:
        return
    # Workers mostly stand by their answers. On another object they differ as by chance.
    by_chance = lost * (1 - measures.chance(reading.labels.codes))
    unrelated = lost >= 10 and reading.changed > 0.6 * by_chance
    many = lost >= len(reading) / 10
    most = lost > 0.6 * len(reading) and reading.changed > 0
    cause = (
        f"with {quote(objects.name)} as the object, {lost:,} of {len(reading):,} labels repeat a "
        "worker and an object, and would be dropped"
    )
    others = reading.others(lambda column: not looks.is_time(column))
    ranked = sorted(others, key=lambda c: (-names.object_fit(c.name), not looks.is_content(c)))
    for column in ranked[:40]:
        again = names.is_occasion(column.name)
        telling = (most or (many and unrelated)) if again else (many or unrelated)
        if telling and _tells_apart(reading, column):
            choices = _finer_choices(objects, column)
            yield Doubt(
                f"{cause}; {quote(column.name)} tells them apart",
                [objects, column, reading.workers],
                choices,
                _TRUE_REPEATS,
            )
            return
    parts = [c for c in ranked if not names.is_occasion(c.name)] if many and unrelated else []
    if len(parts := telling_apart(objects.codes, parts, reading.workers)) > 1:
        every = option("object-column", *objects.name.split(" + "), *(c.name for c in parts))
        yield Doubt(
            f"{cause}; {shown(parts)} tell them apart",
            [objects, *parts, reading.workers],
            [Choice(every, "if they are the object together")],
            _TRUE_REPEATS,
        )
    elif unrelated and lost >= 0.45 * len(reading) and names.object_fit(objects.name) < 5:
        yield Doubt(
            f"{cause}. Name the object with --object-column, which takes several columns as A,B",
            [objects, reading.workers, *ranked],
            suggested(reading.table),
            _TRUE_REPEATS,
            role="object",
        )


def one_account(reading: Reading, inputs: Sequence[Column] = ()) -> Iterator[Doubt]:
    """People who each run a tool for themselves are all its user 1, in files about one thing."""
    table, objects = reading.table, reading.objects
    if table.paths is None or table.files == 1 or len(reading.workers.values) > 1:
        return
    files = table.paths.codes[reading.rows]
    varying = [column.take(reading.rows) for column in inputs if len(column.values) > 1]
    for columns in ([objects], varying):
        about = group_codes(*(column.codes for column in columns)) if columns else None
        if about is None or measures.distinct(about) > len(reading) / 1.5:
            continue
        # One person's exports of different days hold the same labels.
        if not measures.determines(about, reading.labels.codes):
            stems = table.lookup(FILE)
            part = FILE if stems is not None and len(stems.values) == table.files else FOLDER
            name = (
                "" if columns == [objects] else option("object-column", *(c.name for c in columns))
            )
            fits = measures.repeats(about, files) <= len(reading) / 10
            yield Doubt(
                f"every file has the same {quote(reading.workers.name)}, but they label the same "
                "things differently",
                [reading.workers, *columns],
                [
                    Choice(
                        f"{name} {option('worker-column', part)}".strip(),
                        "if each is another worker's",
                    )
                ]
                * fits,
                "If they are all one worker's, name that column with --worker-column.",
                role="worker",
            )
            return


def _tells_apart(reading: Reading, column: Column) -> bool:
    """Whether the repeats turn into labels on objects that other workers labelled too."""
    if len(column.values) == len(reading) or measures.alike(column.codes, reading.labels.codes):
        return False
    finer = group_codes(reading.objects.codes, column.codes)
    if measures.repeats(finer, reading.workers.codes) > len(reading.repeated) / 4:
        return False
    return bool((measures.group_sizes(finer)[reading.repeated] > 1).mean() >= 0.5)


def _finer_choices(objects: Column, column: Column) -> list[Choice]:
    if measures.determines(column.codes, objects.codes):
        return [Choice(option("object-column", column.name), "if that is the object")]
    both = option("object-column", *objects.name.split(" + "), column.name)
    pair = [Choice(both, "if the two together are the object")]
    few = len(column.values) <= _MOST_QUESTIONS
    if not few or (looks.may_name_objects(column) and not names.is_question(column.name)):
        return pair
    each = [
        Choice(option("where", f"{column.name}={value}"), "to read only those rows")
        for value in column.values[:8]
    ]
    return each + pair if names.is_question(column.name) else pair + each


def lumped(reading: Reading) -> Iterator[Doubt]:
    """With few labels from each worker nothing repeats, but labels still follow the true object."""
    objects, labels = reading.objects.codes, reading.labels.codes
    for column in reading.others(lambda c: looks.may_name_objects(c) or names.is_setting(c.name)):
        if len(column.values) > len(reading) / 1.5 or measures.determines(objects, column.codes):
            continue
        # A worker's own id or words go with the worker or the label.
        if column.filled.mean() < 0.95 or measures.determines(column.codes, labels):
            continue
        finer = group_codes(objects, column.codes)
        parts = measures.distinct(finer)
        if not 1.2 * len(reading.objects.values) <= parts <= len(reading) / 1.5:
            continue
        if (
            measures.determines(reading.workers.codes, column.codes)
            and reading.workers.counts.mean() > 3
        ):
            continue
        within, across = measures.agreement_within_and_across(objects, finer, labels)
        gap, error = within.kappa - across.kappa, within.error + across.error
        apart = gap > max(within.kappa / 2, 4 * error)
        together = across.kappa > max(within.kappa / 2, 3 * across.error) or gap < -error
        named = names.object_fit(column.name) or names.is_setting(column.name)
        if apart or (named and not together and not names.is_occasion(column.name) and error > 0.1):
            yield Doubt(
                f"one {quote(reading.objects.name)} comes with several values of "
                f"{quote(column.name)}, and its labels do not seem to be about one thing",
                [reading.objects, column],
                _finer_choices(reading.objects, column),
                "If it is the object all the same, name it with --object-column.",
                role="object",
            )
            return


def reused_ids(reading: Reading) -> Iterator[Doubt]:
    """Files that each number their objects from 1."""
    if reading.table.paths is None or reading.table.files == 1:
        return
    objects = reading.objects
    in_file = group_codes(objects.codes, reading.table.paths.codes[reading.rows])
    shared = measures.distinct(in_file) - len(objects.values)
    for column in reading.others(
        lambda column: column.name != FILE and names.is_content(column.name)
    ):
        texts = column.map(lambda cell: " ".join(cell.split())).codes
        filled = column.filled
        own = objects.codes[filled]
        extra = measures.distinct(group_codes(own, texts[filled])) - measures.distinct(own)
        if extra > max(1, shared / 5) and measures.determines(in_file, texts):
            yield Doubt(
                f"the same {quote(objects.name)} has another {quote(column.name)} in another file",
                [objects, column],
                [Choice(option("object-column", column.name), "if that tells objects apart")],
                "If they are one object all the same, name its column with --object-column.",
                role="object",
            )
            return


def split(reading: Reading) -> Iterator[Doubt]:
    """One label an object, where another column gathers several workers' labels."""
    if reading.overlap >= 1.1 or len(reading.workers.values) == 1:
        return
    workers, labels = reading.workers.codes, reading.labels.codes
    others = sorted(reading.others(looks.may_name_objects), key=lambda c: -len(c.values))
    for column in others:
        if names.is_occasion(column.name) or len(column.values) > len(reading) / 1.5:
            continue
        if (
            column.filled.mean() < 0.9
            or measures.repeats(column.codes, workers) > len(reading) / 10
        ):
            continue
        found = measures.agreement(column.codes, labels)
        if found.kappa + 3 * found.error > 0.1 or looks.is_content(column):
            yield Doubt(
                f"with {quote(reading.objects.name)} as the object, hardly any has two labels, "
                f"but several workers labelled each {quote(column.name)}",
                [reading.objects, column],
                [Choice(option("object-column", column.name), "if that is the object")],
                "If it is not, name the object's column with --object-column.",
                role="object",
            )
            return


def posted_again(reading: Reading, inputs: list[Column]) -> Iterator[Doubt]:
    """A tool gives a new id to what is posted again. `inputs` are all that its workers saw."""
    varying = [column for column in inputs if len(column.values) > 1]
    if not varying or not any(map(looks.may_name_objects, varying)):
        return
    objects = reading.objects
    shown = group_codes(*(column.codes[reading.rows] for column in varying))
    copies = len(objects.values) - measures.distinct(shown)
    if copies > 0 and measures.determines(objects.codes, shown):
        # Where the same workers answer them all, the inputs are not all that differs.
        fresh = measures.repeats(shown, reading.workers.codes) - len(reading.repeated)
        moved = int(
            np.count_nonzero(measures.group_sizes(shown) > measures.group_sizes(objects.codes))
        )
        if fresh <= moved / 4:
            yield Doubt(
                f"{copies:,} of {len(objects.values):,} values of {quote(objects.name)} have the "
                "same inputs as another, and would count as objects of their own",
                [objects, *varying],
                [Choice(option("object-column", *(c.name for c in varying)), "to merge them")],
                f"To keep them apart, give {option('object-column', objects.name)}.",
                role="object" if reading.overlap < 1.1 and copies * 3 >= len(reading) else "note",
            )
