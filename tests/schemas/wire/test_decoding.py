"""Whatever the bytes, an event or an error that names the field and the cause."""

import base64
import json

import msgspec
import pytest
from aiokafka.partitioner import DefaultPartitioner
from hypothesis import given, settings
from hypothesis import strategies as st

from adasprt.schemas import limits
from adasprt.schemas.classes import Classes
from adasprt.schemas.errors import InputError
from adasprt.schemas.wire.decoding import check_classes, decode_event, reject
from adasprt.schemas.wire.partitioning import partition_of
from tests.policy.engine.harness import Harness, equals
from tests.support.events import created, label, worker

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=300)


def checked(event):
    data = event if isinstance(event, bytes) else json.dumps(event).encode()
    check_classes(decoded := decode_event(data), Classes(["0", "1"]))
    return decoded


def nested(depth):
    return b'{"type":"object.created","object":1,"x":' + b"[" * depth + b"]" * depth + b"}"


@pytest.mark.parametrize(
    ("event", "message"),
    [
        (b"", "the event is empty"),
        (b"{", "not JSON"),
        (b"[1]", "an event is a JSON object"),
        (b'{"type":"object.created","object":"\xff"}', "UTF-8"),
        (b'{"type":"object.created","object":"\\ud800"}', "not JSON"),
        ({"object": "o"}, "^type: is required"),
        ({"type": "label"}, "^type: .*the types are worker.updated, "),
        ({"type": "label.submitted", "object": "o", "label": 1}, "^worker: is required"),
        (label("o", "w", None), "^label: .*null"),
        (label("o", "w", ""), "^label: '' is not one of the classes"),
        (label("o", "w", 2), "^label: '2' is not one of the classes"),
        (label("", "w", 1), "^object: "),
        (label(True, "w", 1), "^object: "),
        (label(1.5, "w", 1), "^object: "),
        (label("o", "w" * (limits.ID_CHARACTERS + 1), 1), "^worker: .*2048"),
        (label("o", "w", 1, at="yesterday"), "^at: "),
        (worker("w", price=-1), "^price: "),
        (worker("w", active="no"), "^active: "),
        (created("o", workers=[]), "^workers: is empty"),
        (created("o", workers=["a", None]), r"^workers\[1\]: "),
        (created("o", prior={"0": 0.9, "1": 0.9}), "^prior: .*add up to 1.8"),
        (created("o", prior={"cat": 0.9}), "^prior: 'cat'"),
        (created("o", prior={"1": 2}), r"^prior\[\.\.\.\]: "),
        (created("o", pad="x" * limits.EVENT_BYTES), "the limit is 524288"),
        (nested(limits.NESTING), "nests deeper than 64"),
        (nested(200_000), "nests deeper than 64"),
    ],
    ids=lambda value: repr(value)[:50],
)
def test_an_unusable_event_is_refused_with_its_cause(event, message):
    with pytest.raises(InputError, match=message):
        checked(event)


@pytest.mark.parametrize(
    "event",
    [
        nested(limits.NESTING - 1),
        b'\xef\xbb\xbf{"type":"object.created","object":1}',
        created(1, note="[{" * 500, prior=None, workers=None),
        created(1, workers=[f"{i:036}" for i in range(10_000)]),
    ],
    ids=lambda value: repr(value)[:50],
)
def test_what_real_producers_send_is_accepted(event):
    assert checked(event).object == 1


@pytest.mark.parametrize(
    ("names", "spellings"),
    [
        (("0", "1"), [1, 1.0, "1", " 1 ", "1.0", True, "TRUE"]),
        (("False", "True"), [True, "true", 1, "1"]),
        (("ham", "Späm"), ["späm", " SPÄM\n", "Spa\u0308m"]),
        (("1", "2"), [2, 2.0, "2"]),
    ],
)
def test_a_class_is_matched_however_it_is_spelled(names, spellings):
    assert {Classes(names).index(spelling) for spelling in spellings} == {1}


def test_true_is_no_class_where_the_classes_are_other_numbers():
    with pytest.raises(InputError):
        Classes(["1", "2"]).index(True)


def test_a_dead_letter_keeps_bytes_that_are_no_text_and_is_cut_to_size():
    assert base64.b64decode(reject(b"\xff\x00", "why", 0, 0).event) == b"\xff\x00"
    long = reject(b"x" + "é".encode() * limits.DEAD_LETTER_BYTES, "why", 0, 0)
    assert (long.encoding, long.size) == ("utf-8", 2 * limits.DEAD_LETTER_BYTES + 1)
    assert len(long.event.encode()) == limits.DEAD_LETTER_BYTES - 1


@seeded
@given(st.binary(min_size=1, max_size=400), st.integers(1, 50))
def test_keys_go_where_the_java_client_puts_them(key, count):
    partitions = list(range(count))
    assert partition_of(key, count) == DefaultPartitioner()(key, partitions, partitions)


ids = st.sampled_from(["a", "b", "w1", "w2", 7, 10**30]) | st.text(max_size=3)
anything = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=4,
)
TYPES = ["worker.updated", "label.submitted", "label.declined"]
TYPES += ["object.created", "object.verified", "object.cancelled"]
near_events = st.fixed_dictionaries(
    {"type": st.sampled_from(TYPES), "object": ids, "worker": ids, "label": st.integers(0, 2)},
    optional={
        "workers": st.lists(ids, max_size=3),
        "prior": st.dictionaries(st.sampled_from("01"), st.floats(0, 1)),
        "price": st.floats(0, limits.PRICE),
        "capacity": st.integers(0, 10**9),
        "active": st.booleans(),
        "request": ids,
    },
)
damaged_events = st.builds(
    lambda event, field, value: event | {field: value},
    near_events,
    st.sampled_from(["type", "object", "worker", "label", "workers", "prior", "price", "at"]),
    anything,
)
records = (near_events | damaged_events).map(lambda e: json.dumps(e).encode()) | st.binary()


@seeded
@given(st.lists(records, max_size=12), st.sampled_from(["assign", "open"]), st.sampled_from([0, 4]))
def test_no_event_however_formed_stops_the_engine(sent, routing, max_labels):
    harness = Harness(equals(3), routing=routing, max_labels=max_labels)
    for data in sent:
        try:
            harness.engine.handle(decode_event(data))
        except InputError as error:
            msgspec.json.encode(reject(data, str(error), 0, 0))
    harness.wait(1000)
    assert harness.engine.snapshot() == harness.stored
    for id in [*harness.parts.objects.open, *dict(harness.parts.objects.remembered.items())]:
        assert harness.engine.describe(id).object == id


@pytest.mark.parametrize("strength", ["NaN", "-Infinity", "1e999", '"0.5"', "true"])
def test_a_strength_that_is_no_finite_number_is_refused_by_name(strength):
    event = '{"type": "label.submitted", "object": "o", "worker": "w", "label": 1, "strength": %s}'
    with pytest.raises(InputError, match=r"^strength: "):
        decode_event((event % strength).encode())
