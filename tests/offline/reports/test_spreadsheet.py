import csv
import io
import unicodedata

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from adasprt.offline.reports.spreadsheet import write_csv
from tests.offline.files.saving import read


def written(header, rows):
    stream = io.StringIO()
    write_csv(stream, header, rows)
    return stream.getvalue()


@pytest.mark.parametrize(
    "text", ["=1+1", "+1+1", "-1+1", "@SUM(A1)", "\t=1", "\r=1", " =1", "\uff1d1"]
)
def test_formulas_become_text(text):
    rows = list(csv.reader(io.StringIO(written([text], [[text]]), newline="")))
    assert rows == [[f"'{text}"]] * 2


def test_other_separators_stay_inside_quotes():
    assert written(["a"], [["x;=1"], ["x\t=1"]]) == 'a\n"x;=1"\n"x\t=1"\n'


def test_numbers_stay_numbers():
    row = [-1, -0.5, 1.0, -1e-07, np.float64(-0.25), np.int64(-3), "-12", True, None]
    assert written(["a"], [row]) == "a\n-1,-0.5,1.0,-1e-07,-0.25,-3,-12,true,\n"


IDS = st.text("'=+-@ \t\r\n\",;|.07Ee", min_size=1, max_size=5) | st.text(min_size=1, max_size=5)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.lists(IDS.map(lambda text: unicodedata.normalize("NFC", text)), min_size=1, unique=True))
@example(["7", "7.0", " 7", "'7", "'7.0", "=a", "'=a", "''=a", "1.23457E+17", "NA", "object"])
@example(["a\r\r\nb", "a\n\ufeffb"])
def test_ids_read_back_the_same(ids):
    text = written(["object", "worker", "label"], [[name, name, 1] for name in ids])
    assert read(text).labels == {name: {name: 1} for name in ids}
