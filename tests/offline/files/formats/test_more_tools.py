"""What each tool's files hold besides one plain question. test_any_shape.py has the plain ones."""

import json

import pytest

from adasprt.schemas.errors import InputError
from tests.offline.files.saving import (
    as_csv,
    as_json,
    as_json_lines,
    as_tsv,
    gold,
    hints,
    read,
    votes,
    zipped,
)


def offered(data, match, **options):
    with pytest.raises(InputError, match=match) as refusal:
        read(data, **options)
    return hints(refusal.value)


def test_argilla_with_several_questions():
    def said(*values):
        return [{"user_id": w, "value": v} for w, v in zip("uv", values, strict=True)]

    responses = {"spam": said("yes", "no"), "tags": said(["b", "a"], ["a"]), "notes": said("x", "")}
    data = as_json([["id", "fields", "responses"], ["r", {"text": "Hi"}, responses]])
    assert len(offered(data, "'responses.spam', 'responses.tags'. Choose")) == 2
    for name in ("spam", "responses.spam", "responses.spam.value"):
        assert votes(read(data, label_column=name)) == "r: u=yes v=no"
    assert votes(read(data, label_column="tags")) == "r: u=a + b v=a"


def test_argillas_discarded_responses_do_not_count():
    responses = [
        {"user_id": w, "status": status, "values": {"spam": {"value": v}, "rude": {"value": v}}}
        for w, status, v in [("u", "submitted", 1), ("v", "discarded", 0), ("w", "submitted", 0)]
    ]
    data = as_json_lines([["id", "fields", "responses"], ["r", {}, responses]])
    for options in (offered(data, "several")[0], {"label_column": "spam"}):
        found = read(data, **options)
        assert (votes(found), found.skipped) == ("r: u=1 w=0", {"discarded": 1})


def test_lewidis_splits_each_count_from_one_and_its_majority_is_no_gold():
    def split(name):
        record = {"annotators": "a,b", "annotations": "0,1", "hard_label": "1", "split": name}
        return json.dumps({"1": record, "2": record})

    meta = json.dumps({"a": {"Age": 30}, "b": {"Age": 40}})
    found = read(
        zipped({"dev.json": split("dev"), "train.json": split("train"), "meta.json": meta})
    )
    assert (list(found.labels), found.truth) == (
        ["dev | 1", "dev | 2", "train | 1", "train | 2"],
        {},
    )


def test_lists_that_do_not_pair_up_are_refused():
    rows = [[n, "a,b", "0,1"] for n in range(20)] + [[20, "a,b", "0"]]
    offered(as_csv([["id", "annotators", "labels"], *rows]), "line 22: .* differ in length")


POTATO = [
    ["user", "instance_id", "spam:::yes", "spam:::no", "tags:::a", "tags:::b", "ok:::agree"],
    ["u", "consent.html", "", "", "", "", "true"],
    ["u", "i", "true", "", "true", "true", ""],
    ["v", "i", "", "true", "", "true", ""],
]


def test_one_of_potatos_options_is_never_the_label():
    data = as_tsv(POTATO)
    assert offered(data, "several") == [{"label_column": "spam"}, {"label_column": "tags"}]
    for name in ("spam", "spam:::yes"):
        assert votes(read(data, label_column=name)) == "i: u=yes v=no"
    assert votes(read(data, label_column="tags")) == "i: u=a + b v=b"
    assert votes(read(data, label_column="tags:::a")) == "i: u=yes v=no"


def test_mace_with_its_key_and_blank_lines():
    found = read("a,,a\nb,a,\n\n,b,b\n", "a\n\n\nb\n")
    assert votes(found) == "1: 1=a 3=a; 2: 1=b 2=a; 4: 2=b 3=b"
    assert gold(found) == {"1": "a", "4": "b"}
    columns = {"object_column": "1", "worker_column": "2", "label_column": "3"}
    offered("a,,a\nb,a,\n,b,b\n", "every column holds labels", **columns)


def test_zooniverse_extracts_with_two_tasks():
    header = ["user_name", "task", "subject_id", "extractor", "data.yes", "data.no", "data.None"]
    rows = [["u", "T0", 5, "q", 1.0, "", ""], ["v", "T0", 5, "q", "", "", 1.0]]
    data = as_csv([header, *rows, ["u", "T1", 5, "q", "", 1.0, ""]])
    found = read(data, **offered(data, "'T0', 'T1'")[0])
    assert (votes(found), found.skipped) == ("5: u=yes", {"blank label": 1, "other task": 1})
    assert votes(read(as_csv([header, *rows]), label_column="data.yes")) == "5: u=yes"


def test_the_extract_of_a_survey_task_has_a_row_for_each_species():
    header = ["classification_id", "user_name", "task", "subject_id", "extractor", "data.choice"]
    rows = [
        [1, "u", "T0", 5, "s", "zebra"],
        [1, "u", "T0", 5, "s", "gnu"],
        [2, "v", "T0", 5, "s", "gnu"],
    ]
    assert votes(read(as_csv([header, *rows]))) == "5: u=gnu + zebra v=gnu"


def test_zooniverse_versions_merge_only_where_their_wording_is_one():
    def row(user, version, wording, expert=""):
        return [
            user,
            7,
            version,
            expert,
            [{"task": "T0", "task_label": wording, "value": "Yes"}],
            5,
        ]

    header = ["user_name", "workflow_id", "workflow_version", "gold_standard", "annotations"]
    rows = [[*header, "subject_ids"], row("u", "1.1", "A bird?", "true"), row("v", "2.4", "a bird")]
    assert (votes(found := read(as_csv(rows))), gold(found)) == ("5: u=Yes v=Yes", {"5": "Yes"})
    data = as_csv([*rows, row("w", "3.9", "Is it empty?")])
    birds, empty = offered(data, r"(?s)'A bird\?', in 1.1, 2.4: 2 rows.*'Is it empty\?'")
    assert (votes(read(data, **birds)), votes(read(data, **empty))) == (votes(found), "5: w=Yes")
    assert len(read(data, label_column="T0@*").labels["5"]) == 3


@pytest.mark.parametrize(
    ("value", "label"),
    [
        ({"choices": ["spam", "rude"]}, "rude + spam"),
        ({"taxonomy": [["Mail", "Spam"]]}, "Mail > Spam"),
        ({"rating": 3}, "3"),
    ],
)
def test_label_studio_gives_one_class_in_each_export(value, label):
    answer = {"completed_by": 1, "result": [{"from_name": "q", "value": value}]}
    flat = [["id", "annotator", "annotation_id", "ground_truth", "q"], [7, 1, 9, True, [value]]]
    nested = as_json([["id", "annotations"], [7, [answer | {"ground_truth": True}]]])
    stored = json.dumps(answer | {"id": 9, "task": {"id": 7}, "ground_truth": True})
    for found in map(read, (as_csv(flat), nested, stored)):
        assert (votes(found), gold(found)) == (f"7: 1={label}", {"7": label})


def test_sagemakers_manifest_points_to_the_responses():
    offered('{"source": "a", "j": 1, "j-metadata": {}}\n' * 2, "annotations/worker-response")


def test_sagemakers_jobs_each_count_from_zero():
    answers = json.dumps({"answers": [{"workerId": "u", "answerContent": {"q": {"label": "a"}}}]})
    assert len(read(zipped({f"{job}/iteration-1/0/r.json": answers for job in "xy"})).labels) == 2


def test_a_form_with_two_questions_about_each_object():
    header = ["Timestamp", *(f"{q}? [{n}]" for n in (1, 2, 3) for q in ("Spam", "Rude"))]
    data = as_csv([header, ["3/1/2024 10:01:00", *"ynynnn"], ["3/1/2024 10:02:00", *"ynnyny"]])
    spam, _ = offered(data, "do not all ask one question")
    assert votes(read(data, **spam)) == "Spam? [1]: 1=y 2=y; Spam? [2]: 1=y 2=n; Spam? [3]: 1=n 2=n"


def test_a_form_that_is_filled_in_once_for_each_object():
    data = "Timestamp,Rater,Item,Label\n3/1/2024 10:01:00,u,a,yes\n3/1/2024 10:02:00,v,a,no\n"
    assert votes(read(data)) == "a: u=yes v=no"


def test_surveys_in_several_files():
    def export(first, response):
        header = ["StartDate", "ResponseId", "Q1", "Q2", "condition"]
        wordings = ["Start Date", "Response ID", first, "Spam? At noon", "condition"]
        return as_csv([header, wordings, ["2024-03-01 10:00:00", response, 1, 2, 1]])

    files = {"a.csv": export("Spam? A kite", "R_a"), "b.csv": export("Spam? A kite", "R_b")}
    assert votes(read(zipped(files))) == "Q1: R_a=1 R_b=1; Q2: R_a=2 R_b=2"
    offered(zipped(files | {"c.csv": export("Spam? A ladder", "R_c")}), "different surveys")
    forms = {f"{n}.csv": f"Timestamp,Picture {n}1,Picture {n}2\n3/1/2024,y,n\n" for n in (1, 2)}
    assert len(read(zipped(forms)).labels) == 4


def test_the_older_export_of_qualtrics():
    rows = [
        ["V1", "V2", "V3", "Q1", "Q2", "Q3_TEXT"],
        ["ResponseID", "Status", "StartDate", "Spam? Win a kite", "Spam? At noon", "Why?"],
        ["R_a", 0, "2017-07-18 08:28:09", 1, 2, "1"],
        ["R_b", 1, "2017-07-18 08:29:09", 2, 2, ""],
        ["R_c", 0, "2017-07-18 08:30:09", 1, 1, "2"],
    ]
    found = read(as_csv(rows))
    assert (votes(found), found.skipped) == (
        "Q1: R_a=1 R_c=1; Q2: R_a=2 R_c=1",
        {"preview or spam": 1},
    )


def hits(columns, *rows):
    return as_csv(
        [
            ["HITId", "WorkerId", "AssignmentStatus", *columns],
            *([h, w, "Approved", *rest] for h, w, *rest in rows),
        ]
    )


def test_mturk_with_several_objects_in_a_hit():
    columns = ["Input.text_1", "Input.text_2", "Answer.spam_1", "Answer.spam_2"]
    data = hits(columns, ("H", "u", "a", "b", "yes", "no"), ("I", "u", "c", "d", "no", "no"))
    for name in (None, "Answer.spam", "spam"):
        assert votes(read(data, label_column=name)) == "a: u=yes; b: u=no; c: u=no; d: u=no"
    assert "--label-column Answer.spam reads them all" in read(data, label_column="spam_1").notes[0]


def test_mturk_with_buttons_for_each_of_several_objects():
    buttons = [f"Answer.q{n}.{option}" for n in (1, 2) for option in ("yes", "no")]
    data = hits([*buttons, "Answer.q1_note"], ("H", "u", "true", "false", "false", "true", "x"))
    assert votes(read(data, label_column="Answer.q*")) == "H | 1: u=yes; H | 2: u=no"


def test_a_hit_with_one_question_about_several_inputs():
    columns = [
        "Input.s1",
        "Input.s2",
        "Input.s3",
        "Answer.best",
        *(f"Answer.why{n}" for n in "123"),
    ]
    rows = [(h, "u", "a", "b", "c", "s1", *(f"As {h} {n} reads" for n in "123")) for h in "HIJ"]
    assert votes(read(hits(columns, *rows), label_column="best")).startswith("H: u=s1; I:")
    assert "Answer.why" not in str(offered(hits(columns, *rows), "several")[0])


def test_two_questions_about_a_pair_are_not_two_objects():
    data = hits(["Input.s1", "Input.s2", "Answer.Q1", "Answer.Q2"], ("H", "u", "a", "b", 1, 1))
    offered(data, "several columns could be the label")


def test_mturk_with_ticked_objects():
    columns = ["Input.image1", "Input.image2", "Answer.selected"]
    rows = [("H", "u", "a", "b", "image1|image2"), ("H", "v", "a", "b", "image2")]
    assert votes(read(hits(columns, *rows))) == "a: u=yes v=no; b: u=yes v=yes"
    # With never more than one tick, it is as likely a choice between the two.
    assert votes(read(hits(columns, rows[1]))) == "H: v=image2"
    ticked = {"item_columns": ("Input.image*",), "label_column": "Answer.selected"}
    assert votes(read(hits(columns, rows[1]), **ticked)) == "a: v=no; b: v=yes"


def test_mturk_hits_that_were_posted_again():
    rows = [("H", "u", "a.png", 1), ("H", "v", "a.png", 0), ("I", "w", "a.png", 1)]
    data = hits(["Input.url", "Answer.q"], *rows, ("J", "w", "b.png", 1))
    assert "--object-column Input.url to merge them" in read(data).notes[0]
    assert votes(read(data, object_column="Input.url")) == "a.png: u=1 v=0 w=1; b.png: w=1"


def test_gold_under_a_longer_name():
    found = read("case_id,label_gold,label_1,label_2\n1,yes,yes,no\n")
    assert (votes(found), gold(found)) == ("1: label_1=yes label_2=no", {"1": "yes"})


def test_paths_with_brackets_indexes_and_dots_in_keys():
    work = [{"by": {"e.mail": w}, "picks": [{"v": v}, {"v": "x"}]} for w, v in ("ua", "vb")]
    data = as_json_lines([["key", "deep"], ["o", {"work": work}]])
    paths = {"worker_column": "$.deep.work[*].by.e.mail", "label_column": "deep.work[].picks[0].v"}
    assert votes(read(data, **paths)) == "o: u=a v=b"
    offered(
        data,
        "there is no column 'deep.work.nothing'",
        **paths | {"label_column": "deep.work.nothing"},
    )


def test_many_classes_in_a_sheet():
    rows = [[n, n % 60, n % 60, (n + n // 150) % 60] for n in range(1000, 1300)]
    assert len(read(as_csv([["id", "ann", "bo", "cy"], *rows])).classes) == 60
