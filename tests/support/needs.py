"""What some tests need from outside the repository."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
DATA = Path(os.environ.get("CROWD_DATA", ROOT.parent / "shared" / "data"))


def missing(how_to_get_it):
    """Skip the test and say why. Under CI nothing skips, so there it fails."""
    if os.environ.get("CI"):
        pytest.fail(how_to_get_it)
    pytest.skip(how_to_get_it)


def crowd_set(name):
    """The paths of a public set's labels and true labels."""
    labels, truth = DATA / name / "labels.csv", DATA / name / "truth.csv"
    if not labels.exists():
        missing("needs the public crowd-label sets: see docs/architecture.md, and set CROWD_DATA")
    return labels, truth
