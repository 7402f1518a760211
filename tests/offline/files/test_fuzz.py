"""Whatever the bytes, a reader gives a sound result or raises InputError."""

import json
import os
import re
from contextlib import suppress

import msgspec
from hypothesis import given, settings
from hypothesis import strategies as st

from adasprt.offline.files.postable import read_postable
from adasprt.offline.files.workers import read_workers
from adasprt.schemas.errors import InputError
from tests.offline.files.formats import test_exports as exports
from tests.offline.files.saving import as_csv, as_json, as_json_lines, as_xlsx, read, stream, zipped
from tests.offline.files.writing import SHAPES, Crowd

EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", 200))
fuzz = settings(derandomize=True, deadline=None, max_examples=EXAMPLES)

TABLES = [
    [["object", "worker", "label", "gold"], ["o", "w", 1, 0], ["o", "v", 0, 0]],
    [["id", "ann", "bo"], ["o", 1, 0], ["p", 0, 0]],
    [["object", "label"], ["o", 1]],
    [["worker", "specificity", "sensitivity", "price", "capacity", "active"], ["w", *[1] * 5]],
    [["object", "workers", "prior"], ["o", ["w"], {"1": 0.5}]],
    [["type", "object", "worker", "label"], ["label.submitted", "o", "w", 1]],
    [["id", "annotator", "annotation_id", "q"], [1, 1, 1, {"choices": ["a"]}]],
    [
        ["_input_hash", "_annotator_id", "answer", "options", "accept"],
        [1, "w", "accept", [{}], [1]],
    ],
    exports.mturk(["Answer.taskAnswers"], ("H", "A", "Approved", [{"q": {"a": True, "b": False}}])),
    exports.TOLOKA,
    exports.CROWDFLOWER,
    [exports.LABEL_STUDIO[0], exports.LABEL_STUDIO[2]],
    exports.ZOONIVERSE[:4],
]
WORDS = st.sampled_from(
    [
        *("", " ", "1.0", "1e+99", "9" * 5000, "'=1", "²", "\ud83d", "[", "{", "true", "1,200"),
        *(
            "object",
            "worker",
            "label",
            "id",
            "task",
            "value",
            "result",
            "choices",
            "data",
            "columns",
        ),
    ]
)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | WORDS | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=5,
)
WORKBOOK = as_xlsx(TABLES[0])
FILES = [save(rows) for rows in TABLES for save in (as_csv, as_json_lines)] + [WORKBOOK]


def check(data):
    with suppress(InputError):
        check_labels(read(data))
    with suppress(InputError):
        check_labels(read(FILES[0], data or b" "))
    with suppress(InputError):
        assert all(0 <= row.specificity <= 1 for row in read_workers(stream(data)))
    for kind in (None, "workers", "objects", "truth"):
        with suppress(InputError):
            assert all(read_postable(stream(data), kind=kind))


def check_labels(found):
    assert found.labels
    assert found.truth.keys() <= found.labels.keys()
    for name, answers in found.labels.items():
        assert all([name, *answers])
        assert set(answers.values()) <= set(range(len(found.classes)))
    msgspec.json.encode([found.summary(), found.labels])


def replaced(value, draw):
    """`value` with one part, at any depth, swapped for another."""
    if not (value and isinstance(value, list | dict)) or not draw(st.integers(0, 7)):
        return draw(VALUES)
    key = draw(st.sampled_from(list(value) if isinstance(value, dict) else range(len(value))))
    copy = value.copy()
    copy[key] = replaced(value[key], draw)
    return copy


@fuzz
@given(st.sampled_from(TABLES), st.data())
def test_any_value_anywhere_in_a_known_format(rows, data):
    check(json.dumps(replaced(json.loads(as_json(rows)), data.draw)).encode())


@fuzz
@given(st.sampled_from(FILES), st.data())
def test_damaged_files(content, data):
    junk = st.binary(max_size=3) | st.sampled_from([b'"', b",", b"\n", b"\r", b"\t", b"\xe9"])
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(content)))
        content = content[:at] + data.draw(junk) + content[at + data.draw(st.integers(0, 12)) :]
    check(content)


@fuzz
@given(st.lists(st.lists(WORDS, max_size=4), max_size=5), st.sampled_from(",\t "))
def test_any_grid(rows, separator):
    check("\n".join(map(separator.join, rows)).encode(errors="surrogatepass"))


OPTIONS = [
    *({}, {}, {}, {"rater_rows": True}, {"repeats": "last"}, {"where": ("id!=1",)}),
    *({"label_column": "*"}, {"object_column": "@file,@row"}, {"worker_column": "@folder"}),
    *({"item_columns": ("*",)}, {"rater_columns": ("*",)}, {"option_columns": ("1", "2")}),
    *({"label_column": "annotations.*.value"}, {"truth_column": "2"}, {"strength_column": "1"}),
    {"item_columns": ("1", "2"), "label_column": "3"},
]
JUNK = [
    *(b'"', b",", b"\n", b"\t", b"\xe9", b"null", b"[]", b"{}", b"[[1]]", b'{"id":{}}', b"1e999"),
    *(b"true", b'""', b"*", b"@key", b" + ", b"\\ud83d", b"-1", b"[null,{}]", b":::", b"\0", b"."),
]
TOKEN = re.compile(rb""""[^"]*"|[\w.:@]+|\{[^{}]*\}|\[[^\[\]]*\]""")


def mutated(data, chance):
    """A word, a string or an innermost list swapped for another, once or wherever it stands."""
    for _ in range(chance.randrange(4)):
        tokens = list(TOKEN.finditer(data, 0, chance.choice([200, 5000])))
        if not tokens:
            break
        old = chance.choice(tokens)
        new = chance.choice([chance.choice(JUNK), chance.choice(tokens)[0], b""])
        once = data[: old.start()] + new + data[old.end() :]
        data = chance.choice([once, once, data.replace(old[0], new), data[: old.end()]])
    return data


def check_shape(seed):
    crowd = Crowd(seed, objects=8)
    written = SHAPES[seed % len(SHAPES)](crowd)
    if isinstance(files := written.files, dict):
        names = crowd.sample(sorted(files), min(len(files), crowd.choice([1, 30])))
        data = zipped(files | {name: mutated(files[name], crowd) for name in names})
    else:
        data = mutated(files, crowd)
    for options in (written.options, crowd.choice(OPTIONS)):
        with suppress(InputError):
            check_labels(read(data, **options))
    with suppress(InputError):
        assert all(read_postable(stream(data)))


def test_damage_to_any_shape_with_any_options():
    for seed in range(EXAMPLES):
        check_shape(seed)
