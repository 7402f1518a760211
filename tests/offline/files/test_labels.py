"""The rules that hold for every format."""

import random

import pytest

from adasprt.offline.files.labels import read_labels
from adasprt.offline.files.vocabulary import require_job_classes
from adasprt.schemas.errors import InputError
from tests.offline.files.saving import CONTAINERS, as_csv, as_json, gold, read, votes
from tests.support.needs import crowd_set

HEADER = ["object", "worker", "label"]


def labelled(*labels):
    return as_csv([HEADER, *(["o1", f"w{n}", label] for n, label in enumerate(labels, 1))])


@pytest.mark.parametrize("save", CONTAINERS)
@pytest.mark.parametrize("spell", [int, str, float])
@pytest.mark.parametrize(
    ("no", "yes", "classes"),
    [
        (0, 1, ("0", "1")),
        ("0", "1.0", ("0", "1")),
        ("false", "true", ("false", "true")),
        ("A", "B", ("A", "B")),
    ],
)
def test_numbers_and_text_give_the_same_result(save, spell, no, yes, classes):
    found = read(save([HEADER, [spell(7), spell(0), yes], [spell(7), spell(2), no]]))
    assert (found.labels, found.classes) == ({"7": {"0": 1, "2": 0}}, classes)


def test_json_booleans_keep_their_spelling():
    assert votes(read(as_json([HEADER, [7, 1, True], ["7", 2, False]]))) == "7: 1=true 2=false"


@pytest.mark.parametrize(
    "data",
    [
        as_json([HEADER, ["o1", "w1", "A"], ["o1", "w2", ""], ["o1", "w3", None]]),
        *(labelled("A", " ", text) for text in ("null", "NaN", "#N/A", "NA")),
        "object,w1,w2,w3\no1,A,,null\n",
    ],
)
def test_blanks_are_counted_and_are_no_class(data):
    found = read(data)
    assert (votes(found), found.classes, found.skipped) == ("o1: w1=A", ("A",), {"blank label": 2})


def test_a_word_for_blank_is_a_class_once_it_is_named():
    assert votes(read(labelled("EU", "NA"), classes=("EU", "NA"))) == "o1: w1=EU w2=NA"


def test_the_first_label_counts_and_a_blank_is_not_first():
    found = read("object,worker,label\no,w,\no,w,A\no,w,C\no,v,B\n,v,B\no,,B\n")
    assert (votes(found), found.classes) == ("o: w=A v=B", ("A", "B"))
    causes = ["blank label", "blank object", "blank worker", "repeated label"]
    assert found.skipped == dict.fromkeys(causes, 1)


@pytest.mark.parametrize(
    "classes",
    [
        ("0", "1"),
        ("-1", "1"),
        ("2", "10"),
        ("No", "Yes"),
        ("cat", "Dog"),
        ("not hateful", "hateful"),
        ("unsafe", "safe"),
        ("reject", "accept"),
    ],
)
def test_the_negative_comes_first_whatever_the_order_of_rows(classes):
    assert read(labelled(*classes)).classes == read(labelled(*classes[::-1])).classes == classes


def test_a_class_takes_its_commonest_spelling():
    labels = ["spam", "Spam ", "Spam", "\uff33PAM", "ham", "Ham"]
    for seed in range(5):
        random.Random(seed).shuffle(labels)
        assert read(labelled(*labels)).class_counts() == {"Ham": 2, "Spam": 4}


def test_spellings_of_zero_and_one_are_two_classes():
    found = read(labelled("1", "1.0", "1,0", "1.00E+00", "\uff11", "TRUE", "0", "false", "0.0"))
    assert found.class_counts() == {"0": 3, "1": 6}


def test_given_classes_set_order_and_spelling():
    assert votes(read(labelled("yes", "no"), classes=("YES", "No"))) == "o1: w1=YES w2=No"
    assert read(labelled(1, 0), classes=("true", "false")).labels == {"o1": {"w1": 0, "w2": 1}}
    with pytest.raises(InputError, match=r"classes \['A', 'B'\]: 'C' \(2\).*--drop-label C"):
        read(labelled("A", "C", "C"), classes=("A", "B"))


def test_a_job_has_up_to_a_hundred_classes():
    require_job_classes(read(labelled(*range(100))).class_counts())
    with pytest.raises(InputError, match=r"101 classes, past the limit of 100: '7' \(2\).*--map-"):
        require_job_classes(read(labelled(7, *range(101))).class_counts())


def test_values_can_be_mapped_or_dropped():
    data = labelled("yes", "no", "no", "likely", "unsure")
    options = {"map_label": {"Likely": "yes"}, "drop_label": ("unsure", "typo")}
    found = read(data, "object,label\no1,likely\n", **options)
    assert (found.class_counts(), gold(found)) == ({"no": 2, "yes": 2}, {"o1": "yes"})
    assert found.skipped == {"dropped label": 1}
    assert found.notes == ("There is no label 'typo' to map or drop.",)


def test_one_class_is_enough_where_the_other_is_evident_or_named():
    assert read(labelled(1)).classes == ("0", "1")
    assert read(labelled("No")).classes == ("No", "Yes")
    assert read(labelled("B"), "object,label\no1,A\n").classes == ("A", "B")
    assert read(labelled("B"), classes=("A", "B")).labels == {"o1": {"w1": 1}}
    with pytest.raises(InputError, match=r"only the class 'B'.*--classes"):
        require_job_classes(read(labelled("B")).class_counts())


def test_one_worker_in_all_gets_a_warning():
    assert "quality cannot be learned" in read("object,worker,label\na,w,0\nb,w,1\n").notes[0]


def test_spellings_of_an_id_are_one_id():
    rows = [
        ["é", "7.0", 1],
        ["e\u0301 ", "8", 0],
        ["é\0", "\uff17", 0],
        ["007", "NA", 0],
        ["7", "8", 1],
    ]
    assert votes(read(as_csv([HEADER, *rows]))) == "é: 7=1 8=0; 007: NA=0; 7: 8=1"
    assert list(read(as_csv([HEADER, ["1.0", "w", 1], ["1.1", "w", 0]])).labels) == ["1.0", "1.1"]


@pytest.mark.parametrize(
    ("name", "message"),
    [("1.23457E+17", "a spreadsheet has rounded"), ("x" * 2049, "limit of 2,048 characters")],
    ids=["rounded", "long"],
)
def test_unusable_ids_are_refused_by_line(name, message):
    with pytest.raises(InputError, match=f"line 3: the object .*{message}"):
        read(as_csv([HEADER, ["x" * 2048, "w", 1], [name, "w", 1]]))


LABELS = "item,worker,spam\n1,w,0\n1,v,1\n2,w,1\n3,w,1\n"


@pytest.mark.parametrize(
    "truth",
    [
        "object,label\n1,0\n2,1\n",
        "1,0\n2,1\n",
        "1 0\n2 1\n",
        "Truth;ID\nFALSE;1\ntrue;2.0\n;3\n",
        "item,text,spam\n1,a b,0.0\n2,c d,1.0\n2,c d,true\n",
        ",id,label,gold\n0,1,1,0\n1,2,1,1\n",
        "Checked in May\n\nthing,right\n1,0\n2,1\n",
        '{"1": 0, "2": true}',
        '[{"id": 1, "label": 0}, {"id": "2", "label": "1"}]',
    ],
)
def test_truth_files(truth):
    assert gold(read(LABELS, truth)) == {"1": "0", "2": "1"}


@pytest.mark.parametrize(
    ("truth", "message"),
    [
        ("object,label\no1,0\n", "none of its objects .* 'o1' .* has '1'"),
        ("object,label\n1,no\n2,yes\n3,yes\n", r"\['0', '1'\]: 'yes' \(2\), 'no' \(1\)"),
        ("object,label\n1,0\n2,1\n1,1\n", "object '1' is '0' on line 2 and '1' on line 4"),
        ("object,label\n1,\n", "no true labels"),
        ("object,a,b\n1,0,1\n", "--truth-column"),
        ("object\n1\n", "needs two columns"),
    ],
)
def test_unusable_truth_is_refused(truth, message):
    with pytest.raises(InputError, match=message):
        read(LABELS, truth)


def test_a_truth_file_beats_gold_and_says_what_it_left_out():
    data = "object,worker,label,gold\na,w,0,0\na,v,1,0\nb,w,1,1\n"
    found = read(data, "object,x,y\na,0,1\nz,0,0\n", truth_column="y")
    assert gold(found) == {"a": "1", "b": "1"}
    assert "Left out 1 object of the truth file" in found.notes[0]
    assert "overrules the gold of 1 object" in found.notes[1]


def test_a_public_set():
    summary = read_labels(*crowd_set("rte")).summary()
    counts = [summary[name] for name in ("objects", "workers", "labels", "gold")]
    assert counts == [800, 164, 8000, 800]
