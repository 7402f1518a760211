"""A known set of labels comes back from every shape, or a question does. Never another set."""

import os
from collections import Counter

import pytest

from adasprt.schemas.errors import InputError
from tests.offline.files.saving import hints, read, zipped
from tests.offline.files.writing import SHAPES, Crowd

SEEDS = range(int(os.environ.get("FIRST_SEED", 0)), int(os.environ.get("SEEDS", 12)))


def outline(labels):
    """The labels without their ids, which some shapes do not keep.

    Each object is known by its labels, and by all the labels of the workers who gave them.
    """
    said = {}
    for given in labels.values():
        for worker, label in given.items():
            said.setdefault(worker, Counter())[label] += 1
    return sorted(
        sorted((label, sorted(said[worker].items())) for worker, label in given.items())
        for given in labels.values()
    )


def outline_read(data, options):
    found = read(data, **options)
    return outline(
        {o: {w: found.classes[i] for w, i in given.items()} for o, given in found.labels.items()}
    )


def outcomes(data, options, questions=3):
    """What is read, after following each hint in turn wherever a question comes."""
    try:
        return [outline_read(data, options)]
    except InputError as refusal:
        offered = hints(refusal) if questions else []
    return [one for hint in offered for one in outcomes(data, options | hint, questions - 1)]


def check(shape, seed):
    crowd = Crowd(seed)
    written, known = shape(crowd), outline(crowd.labels)
    data = zipped(written.files) if isinstance(written.files, dict) else written.files
    assert outline_read(data, written.options) == known, "with its options"
    try:
        assert outline_read(data, {}) == known, "unaided"
    except InputError:
        found = outcomes(data, {})
        # Of several columns or questions only the user knows the one, but it is among them.
        assert not found or known in found, "by the hints"


@pytest.mark.parametrize("shape", SHAPES, ids=lambda shape: shape.__name__)
def test_the_labels_or_a_question(shape):
    for seed in SEEDS:
        try:
            check(shape, seed)
        except (AssertionError, InputError) as error:
            error.add_note(f"seed {seed}")
            raise
