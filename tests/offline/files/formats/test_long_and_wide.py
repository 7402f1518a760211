import pytest

from adasprt.schemas.errors import InputError
from tests.offline.files.saving import CONTAINERS, gold, read, votes

BODY = "o1,w1,A\no1,w2,B\no2,w1,B\n"
VOTES = "o1: w1=A w2=B; o2: w1=B"


@pytest.mark.parametrize(
    "header",
    [
        "object,worker,label",
        "item,annotator,answer",
        "Task ID,RATER,Response",
        "question,workerId,vote",
        "orig_id,!amt_worker_ids,response",
        "image_url,user,sentiment",
        "id,coder_name,is_spam",
    ],
)
def test_long_tables_under_their_usual_names(header):
    found = read(f"{header}\n{BODY}")
    assert (found.format, votes(found)) == ("long", VOTES)


@pytest.mark.parametrize("save", CONTAINERS)
@pytest.mark.parametrize("name", ["truth", "gold", "True Label"])
def test_a_gold_column_is_the_truth_and_its_rows_count(save, name):
    rows = [["id", "label", name, "rater", "item"], [1, 1, 0, "w1", "a"], [2, 0, None, "w1", "b"]]
    found = read(save(rows))
    assert (votes(found), gold(found)) == ("a: w1=1; b: w1=0", {"a": "0"})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "item,worker,label,answer\na,w,1,0\n",
            "'label', 'answer'. Choose one with --label-column",
        ),
        ("item,worker,q1,q2\na,w,1,0\n", "'q1', 'q2'. Choose one with --label-column"),
        (
            "item,question,worker,label\na,p,w,1\na,q,w,1\nb,p,w,0\nb,q,w,0\n",
            "'item', 'question'. Choose one with --object-column",
        ),
        ("item,who,label\n" + BODY, "no worker column among 'item', 'who', 'label'"),
        ("x,y,z\na,1,1\na,2,2\nb,1,2\nb,2,1\n", "no worker column"),
        ("worker,label\nw,1\n", "no object column"),
        ("object,worker\no,w\n", "no label column"),
        ("object,worker,label,label\no,w,1,0\n", "columns 3 and 4 are both called 'label'"),
        (BODY, "found no header"),
    ],
)
def test_doubt_about_a_column_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_columns_that_group_alike_are_no_doubt():
    text = "task_id,image,worker,label\n1,a.png,w1,A\n1,a.png,w2,B\n2,b.png,w1,B\n"
    assert read(text).columns["object"] == "task_id"


def test_options_name_or_number_the_columns():
    assert votes(read(BODY, object_column="1", worker_column="2", label_column="3")) == VOTES
    named = {"object_column": "A B", "worker_column": "who", "label_column": "said"}
    assert votes(read("a_b,Who,said\n" + BODY, **named)) == VOTES
    with pytest.raises(InputError, match="--worker-column: there is no column 'x'; there are 'a'"):
        read("a,worker,label\n" + BODY, worker_column="x")


@pytest.mark.parametrize("save", CONTAINERS)
def test_wide_sheet_with_text_and_ratings_beside_the_raters(save):
    rows = [
        ["id", "review", "helpfulness", "Ann", "Bo", "Cy", "majority", "gold"],
        ["r1", "Fine, I guess", 3, 1, 1.0, 0, 1, 1],
        ["r2", "Awful", 1, 0, None, 0, 0, None],
        ["r3", "Great", 5, 1, 0.0, 1, 1, 0],
        ["r4", "Good", 4, 1, 1.0, 1, 1, None],
    ]
    found = read(save(rows))
    assert (found.format, found.classes) == ("wide", ("0", "1"))
    assert votes(found).startswith("r1: Ann=1 Bo=1 Cy=0; r2: Ann=0 Cy=0; r3: Ann=1 Bo=0 Cy=1")
    assert (gold(found), found.skipped) == ({"r1": "1", "r3": "0"}, {"blank label": 1})
    assert "not 'review', 'helpfulness', 'majority'" in found.notes[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("text,ann,bo\nsome words,A,B\nmore words,B,B\n", "1: ann=A bo=B; 2: ann=B bo=B"),
        ("ann,bo\nA,B\nB,B\nA,A\n", "1: ann=A bo=B; 2: ann=B bo=B; 3: ann=A bo=A"),
        (",ann,bo\n0,A,B\n1,B,B\n", "0: ann=A bo=B; 1: ann=B bo=B"),
        ("essay,ann,bo\nx,A,B\ny,B,B\n", "x: ann=A bo=B; y: ann=B bo=B"),
        ("essay,ann,bo\nimage,A,B\ny,B,B\n", "image: ann=A bo=B; y: ann=B bo=B"),
        (
            "id,a,b\nx,question,answer\ny,answer,answer\n",
            "x: a=question b=answer; y: a=answer b=answer",
        ),
        ("id,1,2\nx,1,2\ny,2,2\n", "x: 1=1 2=2; y: 1=2 2=2"),
        ("id,user,rater1,rater2\nx,u,A,B\n", "x: rater1=A rater2=B"),
        ("id,stars,r1,r2\nx,1,1,2\ny,2,2,2\n", "x: r1=1 r2=2; y: r1=2 r2=2"),
        ("id,r1,r2,retweet\nx,0,1,1\ny,1,0,0\n", "x: r1=0 r2=1; y: r1=1 r2=0"),
        ("id,ann,bo\nx,1,0\ny,1,1\nTotal,2,1\n", "x: ann=1 bo=0; y: ann=1 bo=1"),
        ("id,ann,bo\nx,A,B\ny,B,unsure\n", "x: ann=A bo=B; y: ann=B bo=unsure"),
        ("My study\n\nessay,ann,bo\nx,A,B\ny,B,B\n", "x: ann=A bo=B; y: ann=B bo=B"),
        ("essay,ann,bo,\nx,A,B,odd\ny,B,A,\n", "x: ann=A bo=B; y: ann=B bo=A"),
    ],
)
def test_wide_sheets(text, expected):
    assert votes(read(text)) == expected


def test_an_empty_rater_column_loads_with_a_note():
    found = read("id,ann,bo,cy\nx,A,,B\ny,B,,B\n")
    assert votes(found) == "x: ann=A cy=B; y: ann=B cy=B"
    assert "No labels in 'bo'." in found.notes


def test_two_questions_in_a_wide_sheet_need_the_raters_listed():
    text = "id,ann_pet,bo_pet,ann_ok,bo_ok\nx,cat,dog,yes,no\ny,dog,cat,no,yes\n"
    with pytest.raises(InputError, match="--rater-columns"):
        read(text)
    assert read(text, rater_columns=("ann_pet", "bo_pet")).classes == ("cat", "dog")
