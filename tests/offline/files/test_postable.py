import json

import msgspec
import pytest

from adasprt.offline.files.options import ReadOptions
from adasprt.offline.files.postable import read_postable
from adasprt.schemas.errors import InputError
from adasprt.schemas.wire.events import Event
from tests.offline.files.saving import CONTAINERS, stream


def posted(data, kind=None, **options):
    lines = list(read_postable(stream(data), ReadOptions(**options), kind=kind))
    for line in lines:
        msgspec.json.decode(line, type=Event)
    return [json.loads(line) for line in lines]


def created(*ids):
    return [{"type": "object.created", "object": name} for name in ids]


def test_an_event_log_passes_without_its_markers():
    events = [b'{"type": "object.created", "object": "adasprt.x"}', b"not JSON"]
    data = b"\n".join([b'{"type":"adasprt.step"}', *events, b'{"a":1, "type": "adasprt.model"}'])
    assert list(read_postable(stream(data))) == events


@pytest.mark.parametrize("save", CONTAINERS)
def test_a_roster(save):
    rows = [["Worker", "active", "price", "capacity"], [7, False, 1.5, 3], ["w", None, None, None]]
    assert posted(save(rows)) == [
        {"type": "worker.updated", "worker": "7", "active": False, "price": 1.5, "capacity": 3},
        {"type": "worker.updated", "worker": "w"},
    ]


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("a\nb\n\nc", ["a", "b", "c"]),
        ("7\n", ["7"]),
        ("cat\nimage\nb_id\n", ["cat", "image", "b_id"]),
        ("a \nb \n", ["a", "b"]),
        ("img_1\nimg_2\n", ["img_1", "img_2"]),
        ("cat_id\n1\n", ["1"]),
        ("object\nmy cat.png\nmy dog.png\n", ["my cat.png", "my dog.png"]),
        (
            "http://x/id\nhttp://x/?a=1,2\nhttp://y\n",
            ["http://x/id", "http://x/?a=1,2", "http://y"],
        ),
        ("id\na,1\nb,2\n", ["a,1", "b,2"]),
        ("object,text\n7.0,hello there\n", ["7"]),
        ('["a", 7]', ["a", "7"]),
        ("[7, 8]", ["7", "8"]),
    ],
)
def test_lists_of_objects(text, ids):
    assert posted(text) == created(*ids)


@pytest.mark.parametrize("other", ['"Ann Lee, Bob Ray"', '"[""Bob Ray""]"', '"Bob Ray,"'])
def test_a_name_with_a_space_stays_whole_where_the_column_has_another_separator(other):
    assert posted(f"object,workers\na,Ann Lee\nb,{other}\n")[0]["workers"] == ["Ann Lee"]


def test_workers_are_split_at_spaces_with_a_note():
    notes = []
    lines = read_postable(stream("object,workers\na,w1\nb,w1 w2\n"), note=notes.append)
    assert [json.loads(line)["workers"] for line in lines] == [["w1"], ["w1", "w2"]]
    assert "'w1 w2' is 2 workers" in notes[0]


def test_objects_with_workers_and_priors():
    text = 'id,workers,prior\na,"w1, w2",80%\nb,"[7]","{""ham"": 0.1}"\nc,,\n'
    a, b, c = created("a", "b", "c")
    assert posted(text, classes=("ham", "spam")) == [
        a | {"workers": ["w1", "w2"], "prior": {"spam": 0.8}},
        b | {"workers": ["7"], "prior": {"ham": 0.1}},
        c,
    ]
    assert posted("id;prior_ham;prior_spam\na;0,2;0,8") == [
        a | {"prior": {"ham": 0.2, "spam": 0.8}}
    ]


def test_a_bare_prior_is_refused_among_more_classes():
    with pytest.raises(InputError, match="'80%' names none of the 3 classes"):
        posted("id,prior\na,80%\n", classes=("ham", "spam", "fraud"))


def test_labels_follow_their_gold_and_the_user_is_told():
    notes = []
    text = "item,rater,answer,gold\na,w,yes,no\na,v,no,no\na,u,,no\n"
    assert [json.loads(line) for line in read_postable(stream(text), note=notes.append)] == [
        {"type": "object.verified", "object": "a", "label": "no"},
        {"type": "label.submitted", "object": "a", "worker": "w", "label": "yes"},
        {"type": "label.submitted", "object": "a", "worker": "v", "label": "no"},
    ]
    assert notes == ["Read the file as labels, with gold for 1 object.", "Skipped 1 (blank label)."]


def test_true_labels():
    verified = [{"type": "object.verified", "object": "a", "label": "1"}]
    assert posted("object,label\na,1.0\nb,\n") == posted("a,1\n", "truth") == verified


@pytest.mark.parametrize(
    ("text", "kind", "type_"),
    [
        ("id,price\na,2\n", "workers", "worker.updated"),
        ('{"type": "cancel", "object": "a"}', "objects", "object.created"),
        ("object,label,confidence\na,1,0.6\n", "truth", "object.verified"),
        ("id,ann,bo\na,1,0\nb,0,0\n", "labels", "label.submitted"),
        ("object,worker\na,w\n", "objects", "object.created"),
    ],
)
def test_a_doubtful_table_needs_its_kind(text, kind, type_):
    with pytest.raises(InputError, match="--kind"):
        posted(text)
    assert posted(text, kind)[0]["type"] == type_


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("worker,active\nv,yes\nw,maybe", "line 3, column 'active': 'maybe' is neither"),
        ("worker,capacity\nv,1\nw,2.5", "line 3, column 'capacity': '2.5' is not a whole"),
        ("object,prior\na,1\nb,80", "line 3, column 'prior': '80' is not a probability"),
        ("object,prior\na,1\n,1", "line 3, column 'object': the cell is empty"),
        ("object,label\na,1\na,0", "line 3, column 'label': 'a' is '1' on line 2"),
        ("object,worker,label\n" + "".join(f"a,w{n},{n}\n" for n in range(101)), "101 classes"),
        ("worker,price\nv,1\nTotal,1", "line 3: 'Total' is no worker"),
        ("", "empty"),
    ],
)
def test_a_bad_row_stops_the_table_before_its_first_event(text, message):
    with pytest.raises(InputError, match=message):
        next(read_postable(stream(text)))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match="gone: no such file"):
        next(read_postable(tmp_path / "gone"))


def test_a_label_is_sent_with_its_strength():
    text = "object,worker,label,sure\na,u,1,0.5\na,v,0,\n"
    assert [event.get("strength") for event in posted(text, strength_column="sure")] == [0.5, None]


def test_records_that_hold_labels_are_not_taken_for_new_objects():
    text = '{"id": 1, "annotations": {"u": 1, "v": 0}}\n{"id": 2, "annotations": {"u": 1}}'
    with pytest.raises(InputError, match="--kind"):
        posted(text)
    assert len(posted(text, "labels")) == 3


def test_who_is_trusted_or_away_and_when_an_object_is_due():
    assert posted("worker,trusted,away\nw,yes,0\n") == [
        {"type": "worker.updated", "worker": "w", "away": False, "trusted": True}
    ]
    assert posted("object,due\na,2030-01-31 17:00Z\n")[0]["due"] == "2030-01-31T17:00:00Z"
    with pytest.raises(InputError, match="line 2, column 'due': '1/2/30' is no time with a zone"):
        posted("object,due\na,1/2/30\n")
