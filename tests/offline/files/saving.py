"""Small tables, saved in each of the ways that the readers accept."""

import csv
import io
import json
import re
import shlex
import zipfile

from adasprt.offline.files.labels import read_labels
from adasprt.offline.files.options import ReadOptions


def as_csv(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(_flat(row) for row in rows)
    return text.getvalue().encode()


def as_tsv(rows):
    return as_csv(rows, delimiter="\t", lineterminator="\n")


def as_json(rows):
    return json.dumps(_records(rows), indent=1).encode()


def as_json_lines(rows):
    return "".join(json.dumps(record) + "\n" for record in _records(rows)).encode()


def as_xlsx(rows, **more_sheets):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, table in {"Sheet": rows, **more_sheets}.items():
        sheet = book.create_sheet(name)
        for row in table:
            sheet.append(_flat(row))
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


CONTAINERS = [as_csv, as_tsv, as_json, as_json_lines, as_xlsx]


def stream(data):
    return io.BytesIO(data.encode() if isinstance(data, str) else data)


def read(data, truth=None, **options):
    return read_labels(stream(data), truth and stream(truth), ReadOptions(**options))


def votes(found):
    """The labels as `o1: w1=A w2=B; o2: ...`."""
    return "; ".join(
        f"{name}: " + " ".join(f"{worker}={found.classes[i]}" for worker, i in given.items())
        for name, given in found.labels.items()
    )


def gold(found):
    return {name: found.classes[i] for name, i in found.truth.items()}


def _flat(row):
    return [json.dumps(cell) if isinstance(cell, dict | list) else cell for cell in row]


def _records(rows):
    return [dict(zip(rows[0], row, strict=False)) for row in rows[1:]]


def zipped(members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def hints(refusal):
    """The options that a question offers, each set as `read` takes it."""
    found = []
    for line in str(refusal).splitlines():
        if line.startswith("  --"):
            words, options = shlex.split(re.split(r" {3,}", line.strip())[0]), {}
            while words:
                name = words.pop(0)[2:].replace("-", "_")
                value = True if name == "rater_rows" else words.pop(0)
                listed = name.endswith("columns") or name == "where"
                options[name] = tuple(value.split(",")) if listed else value
            found.append(options)
    return found
