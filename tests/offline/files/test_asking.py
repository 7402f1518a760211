"""Guesses that the data speak against, the questions that they lead to, and those they do not."""

import random

import pytest

from adasprt.schemas.errors import InputError
from tests.offline.files.saving import as_csv, as_json_lines, gold, hints, read, votes

SAID = {"o1": "yyy", "o2": "nny", "o3": "yny", "o4": "nyn"}
ROWS = [
    (n, w, "yes" if said == "y" else "no")
    for n, given in enumerate(SAID.values())
    for w, said in zip(("u1", "u2", "u3"), given, strict=True)
]


def counts(found):
    return tuple(found.summary()[name] for name in ("objects", "workers", "labels"))


def asked(data, match, **options):
    with pytest.raises(InputError, match=match) as refusal:
        read(data, **options)
    return hints(refusal.value)


def crowd(objects=100, workers=40, each=4):
    """Object, its truth, worker and label, from simulated workers."""
    chance = random.Random(0)
    for name in range(objects):
        truth = chance.randrange(2)
        for worker in chance.sample(range(workers), each):
            yield name, truth, f"w{worker}", truth ^ (chance.random() < 0.15)


def test_a_category_is_not_the_object():
    rows = [[f"p{n}", "news" if n < 2 else "mail", w, v] for n, w, v in ROWS]
    data = as_csv([["orig_id", "task", "worker", "label"], *rows])
    shown = r"(?s)6 of 12 labels repeat.*'orig_id' +4 values: 'p0', 'p1'"
    assert asked(data, shown) == [{"object_column": "orig_id"}]
    assert counts(read(data, object_column="orig_id")) == (4, 3, 12)
    assert counts(read(data, repeats="first")) == (2, 3, 6)


def test_two_columns_make_the_object_in_the_truth_file_too():
    rows = [[f"q{n // 2}", f"d{n % 2}", w, v] for n, w, v in ROWS]
    data = as_csv([["query_id", "doc_id", "worker", "label"], *rows])
    assert asked(data, "tells them apart") == [{"object_column": "doc_id,query_id"}]
    found = read(data, "doc_id,query_id,label\nd1,q0,no\n", object_column="query_id,doc_id")
    assert (counts(found), gold(found)) == ((4, 3, 12), {"q0 | d1": "no"})


def test_more_columns_may_be_needed_to_tell_objects_apart():
    rows = [[n // 20, f"m{n % 4}", n // 4 % 5, w, v] for n, _, w, v in crowd(workers=5)]
    data = as_csv([["item", "engine", "turn", "judge", "label"], *rows])
    [hint] = asked(data, "tell them apart")
    assert counts(read(data, **hint)) == (100, 5, 400)


def test_a_lumped_object_shows_without_any_repeat():
    rows = [[n // 2, f"d{n % 2}", f"{w}-{n}", v] for n, _, w, v in crowd(objects=300)]
    data = as_csv([["task", "part_id", "worker", "label"], *rows])
    assert asked(data, "several values of 'part_id'") == [{"object_column": "task,part_id"}]


def test_a_column_of_questions_offers_each():
    rows = [[n, q, w, v] for n, w, v in ROWS for q in ("spam", "rude")]
    data = as_csv([["object", "criterion", "worker", "label"], *rows])
    assert asked(data, "criterion")[0] == {"where": ("criterion=spam",)}
    found = read(data, where=("criterion=SPAM",))
    assert (counts(found), found.skipped) == ((4, 3, 12), {"left out by --where": 12})
    assert counts(read(data, where=("criterion!=spam", "worker=u1", "worker=u2"))) == (4, 2, 8)
    asked(data, "no row is left by 'criterion', which has 'spam', 'rude'", where=("criterion=x",))
    asked(data, "--where: there is no column 'x'", where=("x=1",))
    asked(data, "write COLUMN=VALUE", where=("x",))


def test_the_id_of_a_row_is_not_the_object():
    rows = [[at, f"Message number {n}", w, v] for at, (n, w, v) in enumerate(ROWS)]
    data = as_csv([["id", "text", "annotator", "label"], *rows])
    assert asked(data, "hardly any has two labels") == [{"object_column": "text"}]


def test_a_label_that_never_differs_is_not_the_workers():
    data = as_csv([["id", "label", "worker", "guess"], *crowd()])
    assert asked(data, "'label' never differs") == [{"label_column": "guess"}]
    assert read(data, label_column="label").columns["label"] == "label"


@pytest.mark.parametrize(
    ("cell", "look"),
    [("https://example.org/{}", "addresses"), ('[{{"x": {}}}]', "JSON"), ("2024-03-0{}", "times")],
)
def test_classes_that_look_like_something_else(cell, look):
    data = as_csv([["item", "worker", "result"], *([n, w, cell.format(n + 1)] for n, w, _ in ROWS)])
    asked(data, f"look like {look}")
    assert len(read(data, label_column="result").classes) == 4


def test_most_of_a_file_is_not_dropped_unasked():
    rows = [[n if w == "u1" else "", w, v] for n, w, v in ROWS]
    asked(as_csv([["item", "rater", "label"], *rows]), "8 of 12 labels have no 'item'")


def test_raters_beside_an_author():
    rows = [
        [n, f"author{n}", ("no", "yes")[n % 2], *(v for m, _, v in ROWS if m == n)]
        for n in range(4)
    ]
    data = as_csv([["id", "user", "label", "ann", "bo", "cy"], *rows])
    assert asked(data, "hold the same classes") == [{"rater_columns": ("ann", "bo", "cy")}]


def sheet(header, row):
    chance = random.Random(1)
    return as_csv([["id", *header], *([n, *row(chance, chance.randrange(2))] for n in range(100))])


def noisy(chance, truth):
    return truth ^ (chance.random() < 0.15)


@pytest.mark.parametrize(
    ("header", "row", "cause"),
    [
        (["toxic", "insult"], lambda c, t: [t, noisy(c, t)], "named like no rater"),
        (["Q1", "Q2", "Q3"], lambda c, t: [t, t, noisy(c, t)], "named like objects"),
        (["cat", "dog"], lambda c, t: [t, 1 - t], "options of a question"),
        (["pet.cat", "pet.dog"], lambda c, t: [t, 1 - t], "options of a question"),
        (["cat", "dog"], lambda c, t: [k := c.randrange(4), 3 - k], "counts of votes"),
        (["one", "two"], lambda c, t: ["en", "web"], "no two of them have a value in common"),
        (["one", "two", "ann"], lambda c, t: [0, 1, t], "never change"),
        (
            ["sea", "sun", "sky"],
            lambda c, t: [t, int(c.random() < 0.1), int(c.random() < 0.9)],
            "chance",
        ),
    ],
)
def test_columns_that_are_no_raters(header, row, cause):
    data = sheet(header, row)
    assert not any("rater_columns" in hint for hint in asked(data, f"no worker column.*{cause}"))
    assert counts(read(data, rater_columns=tuple(header)))[:2] == (100, len(header))


def test_a_rater_and_a_question_in_each_name():
    def row(chance, truth):
        other = chance.randrange(2)
        return [noisy(chance, one) for _ in "abc" for one in (truth, other)]

    data = sheet([f"{who}_{what}" for who in ("ann", "bo", "cy") for what in ("sea", "sun")], row)
    assert asked(data, "two things each")[0] == {"rater_columns": ("ann_sea", "bo_sea", "cy_sea")}


@pytest.mark.parametrize(
    "header",
    [
        ["sentiment_ann", "sentiment_bo", "sentiment_cy"],
        ["relevance_1", "relevance_2", "relevance_3"],
        ["Ann (relevant?)", "Bo (relevant?)", "Cy (relevant?)"],
        ["gpt_zero", "gpt_few", "llama_zero", "llama_few"],
        ["expert_1", "expert_2", "novice_1", "novice_2"],
    ],
)
def test_ordinary_sheets_raise_no_question(header):
    data = sheet(header, lambda chance, truth: [noisy(chance, truth) for _ in header])
    assert counts(read(data)) == (100, len(header), 100 * len(header))


def test_a_rater_who_never_changes_or_only_guesses_raises_none():
    header = ["ann", "bo", "cy"]
    assert counts(read(sheet(header, lambda c, t: [t, noisy(c, t), 1]))) == (100, 3, 300)
    assert counts(read(sheet(header, lambda c, t: c.choices("01", k=3)))) == (100, 3, 300)


def test_a_second_round_is_a_repeat_and_the_last_can_count():
    rows = [[n, w, r, v if r == 1 or n % 20 else 1 - v] for r in (1, 2) for n, _, w, v in crowd()]
    data = as_csv([["item", "rater", "round", "label"], *rows])
    first, last = read(data), read(data, repeats="last")
    assert counts(first) == counts(last) == (100, 40, 400)
    assert "20 repeated labels change a worker's answer" in first.notes[1]
    assert [name for name in first.labels if first.labels[name] != last.labels[name]] == [
        *map(str, range(0, 100, 20))
    ]
    assert last.notes == ()


def test_a_file_with_no_header_gets_only_the_order_that_its_values_show():
    rows = [[f"A{w[1]}X7Q2K", f"https://example.org/{n}", v] for n, w, v in ROWS]
    order = {"object_column": "2", "worker_column": "1", "label_column": "3"}
    assert asked(as_csv(rows), r"(?s)no header.*'1' +3 values: 'A1X7Q2K'") == [order]
    assert asked(as_csv([[f"a{w[1]}", f"b{n}", v] for n, w, v in ROWS]), "no header") == []


def test_fields_in_a_mapping_are_no_raters():
    rows = [[n, {"toxic": n % 2, "threat": n // 2}] for n in range(4)]
    asked(as_json_lines([["id", "labels"], *rows]), "keys of 'labels' do not seem to be raters")


def test_a_list_of_labels_must_say_whose_they_are():
    data = as_json_lines([["id", "labels"], [1, ["a", "b"]], [2, ["b", "b"]]])
    asked(data, r"does not say whose(?s:.*)--rater-columns 'labels\.\*'")
    assert votes(read(data, rater_columns=("labels.*",))) == "1: 1=a 2=b; 2: 1=b 2=b"


def test_rows_that_a_status_rejects_are_pointed_out():
    data = "item,worker,label,status\na,u,1,ok\na,v,0,rejected\n"
    assert "--where 'status!=rejected'" in read(data).notes[0]
    assert votes(read(data, where=("status!=rejected",))) == "a: u=1"
