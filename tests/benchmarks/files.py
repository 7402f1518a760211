"""Reading label files, beside the standard library's parser for each."""

import csv
import gc
import json
import random
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

from adasprt.offline.files.labels import read_labels
from tests.benchmarks.measuring import Figure, seconds

_OVERLAP = 5


def _labels(size):
    chance = random.Random(0)
    for number in range(size // _OVERLAP):
        truth = chance.randrange(2)
        given = {
            f"w{(number * 7 + 131 * k) % 1000}": ("ham", "spam")[truth ^ (chance.random() < 0.2)]
            for k in range(_OVERLAP)
        }
        yield f"o{number}", given


def _flat(size):
    return ((o, w, label) for o, given in _labels(size) for w, label in given.items())


def _long(file, size):
    csv.writer(file).writerows([("object", "worker", "label"), *_flat(size)])


def _wide(file, size):
    header = ["id", *(f"rater{k}" for k in range(_OVERLAP))]
    csv.writer(file).writerows([header, *([o, *given.values()] for o, given in _labels(size))])


def _mturk(file, size):
    header = ["HITId", "AssignmentId", "WorkerId", "AssignmentStatus", "Input.text", "Answer.spam"]
    rows = (
        (o, f"{o}-{w}", w, "Approved", f"Is message {o}, as it stands, spam?", label)
        for o, w, label in _flat(size)
    )
    csv.writer(file, quoting=csv.QUOTE_ALL).writerows([header, *rows])


def _records(size):
    return ({"object": o, "worker": w, "label": label} for o, w, label in _flat(size))


def _lines(file, size):
    file.writelines(f"{json.dumps(record)}\n" for record in _records(size))


def _events(file, size):
    file.writelines(f"{json.dumps({'type': 'label.submitted'} | r)}\n" for r in _records(size))


def _array(file, size):
    json.dump(list(_records(size)), file)


def _nested(file, size):
    for o, given in _labels(size):
        answers = [{"annotator": w, "label": label} for w, label in given.items()]
        file.write(f"{json.dumps({'id': o, 'annotations': answers})}\n")


def _label_studio(file, size):
    def annotation(worker, label):
        result = {"from_name": "q", "type": "choices", "value": {"choices": [label]}}
        return {"completed_by": int(worker[1:]), "result": [result], "was_cancelled": False}

    tasks = (
        {"id": int(o[1:]), "data": {"text": o}, "annotations": [*map(annotation, g, g.values())]}
        for o, g in _labels(size)
    )
    file.write(f"[{','.join(map(json.dumps, tasks))}]")


def _rows_of(file):
    return list(csv.reader(file))


def _lines_of(file):
    return list(map(json.loads, file))


SHAPES = {
    "CSV, a row a label": (_long, _rows_of),
    "CSV, a column a rater": (_wide, _rows_of),
    "MTurk CSV": (_mturk, _rows_of),
    "JSON Lines": (_lines, _lines_of),
    "an event log": (_events, _lines_of),
    "a JSON array": (_array, json.load),
    "nested JSON Lines": (_nested, _lines_of),
    "Label Studio JSON": (_label_studio, json.load),
}


def _written(folder, write, size):
    path = Path(folder) / str(size)
    with path.open("w", newline="") as file:
        write(file, size)
    return path


def _parse(parser, path):
    """Without the garbage collector, which would make the standard library look slow."""
    gc.disable()
    try:
        with path.open(newline="") as file:
            return parser(file)
    finally:
        gc.enable()


def reading(bench):
    """From the path to the labels by object, with every check of the guessed columns."""
    size = bench.size(1_000_000)
    for name, (write, parser) in SHAPES.items():
        with tempfile.TemporaryDirectory() as folder:
            path = _written(folder, write, size)
            ours, theirs = (
                partial(seconds, read_labels, path),
                partial(seconds, _parse, parser, path),
            )
            took, peer = bench.in_turns(ours, theirs)
        yield Figure(f"Reading {size:,} labels: {name}", "s", took, "parsing", peer, at_most=3)


def reading_growth(bench):
    """Ten times the labels, in the flattest shape and in the deepest."""
    sizes = bench.size(1_000_000), bench.size(100_000)
    for name in ("CSV, a row a label", "Label Studio JSON"):
        with tempfile.TemporaryDirectory() as folder:
            paths = [_written(folder, SHAPES[name][0], size) for size in sizes]
            large, small = bench.in_turns(*(partial(seconds, read_labels, path) for path in paths))
            most, least = map(_peak_mebibytes, paths)
        what, beside = f"Reading {sizes[0]:,} labels: {name}", f"{sizes[1]:,}"
        yield Figure(what, "s", large, beside, small, at_most=12)
        yield Figure("The most memory that takes", "MiB", most, beside, least, at_most=12)


def _peak_mebibytes(path):
    tracemalloc.start()
    try:
        read_labels(path)
        return tracemalloc.get_traced_memory()[1] / 2**20
    finally:
        tracemalloc.stop()
