import gzip
import io
import json
from itertools import chain, repeat

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adasprt.offline.files import eventlog
from adasprt.offline.files.eventlog import read_event_lines, split_values
from adasprt.offline.files.labels import read_labels
from adasprt.schemas.errors import InputError
from tests.support import events

EVENTS = [
    {"type": "object.created", "object": "é]},\n", "workers": ["a", 7]},
    {"type": "label.submitted", "object": "o\u2028", "worker": "w", "label": 1.5},
]
LINES = [json.dumps(event, ensure_ascii=False) for event in EVENTS]
TEXT = "".join(f"{line}\n" for line in LINES)


class Trickle(io.BytesIO):
    """A pipe that gives a few bytes at a time."""

    def __init__(self, data, size):
        super().__init__(data)
        self.size = size

    def read1(self, _):
        return self.read(self.size)


def lines(data, size=2**20):
    return list(read_event_lines(Trickle(data, size)))


@pytest.mark.parametrize("size", [1, 7, 2**20])
@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode(),
        TEXT.rstrip().encode(),
        *(TEXT.replace("\n", end).encode() for end in ("\r\n", "\r", "\r\r\n")),
        *(TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32")),
        *(TEXT.encode(f"utf-{bits}-{end}") for bits in (16, 32) for end in ("le", "be")),
        b"".join(f"{line}\n".encode("utf-8-sig") for line in LINES),
        gzip.compress(TEXT.encode("utf-16")),
        b"".join(gzip.compress(f"{line}\n".encode()) for line in LINES),
    ],
    ids=lambda data: str(len(data)),
)
def test_every_way_of_saving_gives_the_same_bytes(data, size):
    assert lines(data, size) == [(1, LINES[0].encode()), (2, LINES[1].encode())]


@pytest.mark.parametrize("size", [1, 7, 2**20])
@pytest.mark.parametrize(
    "text",
    [
        json.dumps(EVENTS),
        json.dumps(EVENTS, indent=2, ensure_ascii=False),
        json.dumps(EVENTS, indent=2).replace("\n", "\r\n"),
        "\n".join(json.dumps(event, indent=4) for event in EVENTS),
        "\n".join(json.dumps(event).replace(', "o', ',\n "o') for event in EVENTS),
        f"[\n{LINES[0]},\n{LINES[1]},\n]\n",
        f"[{LINES[0]}]\n[{LINES[1]}]\n",
    ],
    ids=lambda text: str(len(text)),
)
def test_arrays_and_pretty_objects_give_one_line_an_event(text, size):
    found = [line for _, line in lines(text.encode(), size)]
    assert [json.loads(line) for line in found] == EVENTS
    assert not any(b"\n" in line or b"\r" in line for line in found)


def test_a_value_is_numbered_by_its_first_line():
    assert lines(b'[\n {\n "a": 1\n },\n\n {}\n]') == [(2, b'{"a": 1}'), (6, b"{}")]


@pytest.mark.parametrize(
    "bad", [b'{"type": "lab', b'{"a": 1,', b"{", b"[1, 2]", b"\xff\xfe no", b"\0\1\2", b" {} "]
)
def test_bad_lines_pass_unchanged_and_blank_ones_are_counted(bad):
    assert lines(bad + b'\n\n  \n{"a":1}\n' + bad) == [(1, bad), (4, b'{"a":1}'), (5, bad)]


def test_lines_come_before_the_input_ends():
    def chunks():
        yield b'{"a":1}\n{"b"'
        pytest.fail("read too far")

    assert next(split_values(chunks())) == (1, b'{"a":1}')


@pytest.mark.parametrize("start", [b'{}\n{"a":"', b'[{},\n{"a":"'])
def test_an_endless_line_is_refused(start, monkeypatch):
    monkeypatch.setattr(eventlog, "LINE_BYTES", 2**20)
    with pytest.raises(InputError, match="line 2 is longer than the limit of 1 MiB"):
        list(split_values(chain([start], repeat(b"x" * 2**16))))


def test_a_model_of_many_megabytes_is_one_line():
    line = b'{"model":"' + b"x" * 20_000_000 + b'"}'
    assert lines(line + b"\n{}", 2**18) == [(1, line), (2, b"{}")]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b'[{"a": 1},\n{"a": 2}', "line 2: the JSON array never ends"),
        (b'[{"a": 1},\n{"a" 2}]', "line 2 is not valid JSON"),
        (b"[" * 100_000, "nested deeper"),
        (gzip.compress(TEXT.encode())[:-9], "gzip data is damaged"),
        (TEXT.encode("utf-16")[:-1], "not valid utf-16"),
        (b"PK\x03\x04 and so on", "workbook"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damage_is_named_with_the_file(tmp_path, data, message):
    (tmp_path / "log").write_bytes(data)
    with pytest.raises(InputError, match=f"log: .*{message}"):
        list(read_event_lines(tmp_path / "log"))


def test_a_dash_is_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"{}\n")))
    assert list(read_event_lines("-")) == [(1, b"{}")]


@settings(derandomize=True, deadline=None, max_examples=200)
@given(
    st.lists(st.sampled_from([*(bytes([c]) for c in b'[]{}",: \r\n\\\xff1e'), b'{"a":1}'])),
    st.integers(1, 9),
)
def test_where_chunks_end_changes_nothing(parts, size):
    def outcome(size):
        try:
            return lines(b"".join(parts), size)
        except InputError:
            return None

    assert outcome(size) == outcome(2**20)


def test_a_workers_highest_revision_counts_in_whatever_order_they_stand(tmp_path):
    log = [
        events.wanted("a"),
        {"type": "work.refused", "worker": "a", "reason": "no_work", "final": False},
        events.label("o", "a", "yes", revision=2),
        events.label("o", "a", "no"),
        events.label("o", "a", None, revision=1),
        events.label("o", "b", "yes"),
        events.label("o", "b", None, revision=1),
        events.label("o", "c", "no"),
    ]
    (path := tmp_path / "log.jsonl").write_text("\n".join(map(json.dumps, log)))
    found = read_labels(path)
    assert (found.classes, found.labels) == (("no", "yes"), {"o": {"a": 1, "c": 0}})
    assert found.skipped == {"label taken back": 1, "revised label": 3}
