"""Files as people save them: the clean result, or a message that names the cause."""

import gzip
import json

import pytest

from adasprt.offline.files.labels import read_labels
from adasprt.offline.files.tables import delimited, table
from adasprt.schemas import text
from adasprt.schemas.errors import InputError
from tests.offline.files.saving import as_xlsx, read, votes, zipped

TEXT = "object,worker,label\no1,Zoë,A\no1,w2,B\no2,Zoë,B\n"
VOTES = "o1: Zoë=A w2=B; o2: Zoë=B"
ROWS = [line.split(",") for line in TEXT.splitlines()]
RECORDS = [dict(zip(ROWS[0], row, strict=True)) for row in ROWS[1:]]
COLUMNS = {name: [record[name] for record in RECORDS] for name in ROWS[0]}


SAVED = {
    **{name: TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    **{repr(end): TEXT.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", ",\n", "\n \n,,\n")},
    **{repr(mark): TEXT.replace(",", mark) for mark in (";", "\t", "|", " ", ", ", " ; ")},
    "gzip": gzip.compress(TEXT.encode()),
    "quoted": "".join(",".join(f'"{cell}"' for cell in row) + "\n" for row in ROWS),
    "separator line": "sep=;\n" + TEXT.replace(",", ";"),
    "title": "Labels, by worker; May\n\nExported,2024-05-01\n" + TEXT,
    "group names": "what,who,said\n" + TEXT,
    "code fence": f"```csv\n{TEXT}```\n",
    "joined files": TEXT.replace("o2", "\ufeffobject,worker,label\no2"),
    "totals": TEXT + "Total,,3\n",
    "bare quotes": 'text\tobject\tworker\tlabel\n"Hi\to1\tZoë\tA\n5"\to1\tw2\tB\n\to2\tZoë\tB\n',
    "unused legacy bytes": TEXT.encode().replace(b"\n", b",caf\xe9\n"),
    "wrapped": json.dumps({"count": 3, "data": RECORDS}, indent=2),
    "rows": json.dumps(ROWS),
    "split": json.dumps({"columns": ROWS[0], "index": [0, 1, 2], "data": ROWS[1:]}),
    "columns": json.dumps(COLUMNS),
    "indexed columns": json.dumps({k: dict(enumerate(v)) for k, v in COLUMNS.items()}),
    "by object": json.dumps({"o1": {"Zoë": "A", "w2": "B"}, "o2": {"Zoë": "B"}}),
    "not a number": "".join(json.dumps(r | {"time": float("nan")}) + "\n" for r in RECORDS),
    "offset sheet": as_xlsx([[], [None, "Title"], *([None, *row] for row in ROWS)]),
    "later sheet": as_xlsx([["Read me"], ["Labels of May"]], Data=ROWS, Empty=[]),
}


@pytest.mark.parametrize("way", SAVED)
def test_the_same_labels_however_they_were_saved(way):
    assert votes(read(SAVED[way])) == VOTES


def test_a_code_page_is_never_guessed():
    with pytest.raises(InputError, match=r"line 2: 'Zo\?' is not UTF-8.*--encoding"):
        read(TEXT.encode("cp1252"))
    assert votes(read(TEXT.encode("cp1252"), encoding="cp1252")) == VOTES
    assert votes(read(TEXT.encode("utf-16"), encoding="cp1252")) == VOTES
    with pytest.raises(InputError, match="line 2 is not valid ascii"):
        read(TEXT, encoding="ascii")
    for name in ("latin-99", "zlib"):
        with pytest.raises(InputError, match="there is no encoding"):
            read(TEXT, encoding=name)


def test_several_sheets_of_labels_need_one_named():
    data = as_xlsx(ROWS[:2], June=ROWS)
    with pytest.raises(InputError, match=r"'Sheet', 'June'.*--sheet"):
        read(data)
    assert votes(read(data, sheet="june")) == VOTES
    with pytest.raises(InputError, match="no sheet 'May'; there are 'Sheet', 'June'"):
        read(data, sheet="May")


REFUSED = {
    "the file is empty": b" \n",
    "no rows below the header": "object,worker,label\n",
    r"no labels in it: skipped 1 \(blank label\)": "object,worker,label\no,w,\n",
    "line 5 has 4 cells": TEXT + "o3,Smith, J,A\n",
    "line 3: a quoted cell is not closed": TEXT.replace("w2", '"w2'),
    "old Excel file": b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(500),
    "binary data": bytes(range(256)) * 4,
    "web page": "<!DOCTYPE html><title>Log in</title>",
    "Git LFS pointer": "version https://git-lfs.github.com/spec/v1\nsize 5\n",
    "no .xlsx workbook": zipped({"mimetype": "a spreadsheet", "content.xml": ""}),
    "workbook is damaged": as_xlsx(ROWS)[:-50],
    "unpacks to 20 MiB": zipped({"xl/workbook.xml": b" " * 20 * 2**20}),
    "line 2: not valid JSON": '{"object": 1}\n{"object": \n',
    "array never ends": json.dumps(RECORDS)[:-1],
    "line 2 is not a JSON object": '{"object": 1}\n7\n',
    "nested deeper than the limit of 64": '{"object": ' + "[" * 70 + "]" * 70 + "}",
    "nested deeper": '{"object": ' + "[" * 100_000,
    "limit of 16,384 columns": "a," * 20_000,
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_name_the_cause(message):
    with pytest.raises(InputError, match=message):
        read(REFUSED[message])


def test_paths_that_are_no_file(tmp_path):
    with pytest.raises(InputError, match=f"{tmp_path}: there are no label files in it"):
        read_labels(tmp_path)
    (tmp_path / "labels").write_text(TEXT, encoding="utf-8")
    with pytest.raises(InputError, match=r"gone\.csv: no such file"):
        read_labels(tmp_path / "labels", tmp_path / "gone.csv")


def test_a_long_cell_is_refused():
    with pytest.raises(InputError, match="line 5: a cell is longer than the limit"):
        read(TEXT + "x" * (delimited.CELL_CHARACTERS + 1))


def test_small_files_that_stand_for_vast_ones_are_refused(monkeypatch):
    monkeypatch.setattr(text, "FILE_BYTES", 2**20)
    monkeypatch.setattr(table, "OMITTED_CELLS", 1000)
    with pytest.raises(InputError, match="larger than the limit of 1 MiB"):
        read(gzip.compress(b"a,b\n" * 2**19))
    with pytest.raises(InputError, match="1,000 empty cells"):
        read("".join(f'{{"key{n}": 1}}\n' for n in range(100)))
    with pytest.raises(InputError, match="1,000 empty cells"):
        read("object,worker,label" + ",x" * 100 + "\n" + "o,w,1\n" * 100)
