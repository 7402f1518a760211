"""How sure a worker was."""

import json

import pytest

from adasprt.schemas.errors import InputError
from tests.offline.files.saving import CONTAINERS, as_csv, read, votes

HEADER = ["object", "worker", "kind", "strength"]
ROWS = [
    ["o1", "w1", "a", 0.25],
    ["o1", "w2", "b", None],
    ["o1", "w1", "b", 9],
    ["o2", "w1", "b", -3],
]


@pytest.mark.parametrize("save", CONTAINERS)
def test_the_counted_label_has_its_strength(save):
    found = read(save([HEADER, *ROWS]), strength_column="strength")
    assert votes(found) == "o1: w1=a w2=b; o2: w1=b"
    assert found.strengths == {"o1": {"w1": 0.25}, "o2": {"w1": -3}}


def test_a_strength_column_is_neither_the_label_nor_read_unasked():
    found = read(as_csv([HEADER, *ROWS]))
    assert (found.columns["label"], found.strengths) == ("kind", {})


@pytest.mark.parametrize("cell", ["sure", "inf", "1e999"])
def test_a_strength_is_a_finite_number(cell):
    with pytest.raises(InputError, match=f"line 3, the strength: '{cell}' is not a"):
        read(as_csv([HEADER, ROWS[0], ["o2", "w1", "b", cell]]), strength_column="strength")


def test_an_event_log_gives_its_strengths():
    event = {"type": "label.submitted", "object": "o1", "worker": "w1", "label": "a"}
    log = "\n".join(map(json.dumps, [event | {"strength": 0}, event | {"worker": "w2"}]))
    assert read(log).strengths == {"o1": {"w1": 0}}
