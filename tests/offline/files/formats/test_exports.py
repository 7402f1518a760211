"""Look-alikes of each tool's export, with the quirks of the real ones."""

import pytest

from adasprt.schemas.errors import InputError
from tests.offline.files.saving import CONTAINERS, as_csv, as_json, as_json_lines, gold, read, votes

every_container = pytest.mark.parametrize("save", CONTAINERS)

WHEN = "Mon May 06 22:33:52 PDT 2019"


def mturk(answers, *rows):
    header = ["HITId", "Title", "WorkerId", "AssignmentStatus", "SubmitTime", "Input.text"]
    body = [
        [hit, "Say", who, status, WHEN, "two\nlines", *rest] for hit, who, status, *rest in rows
    ]
    return [[*header, *answers, "Approve", "Reject"], *body]


@every_container
def test_mturk(save):
    rows = mturk(
        ["Answer.spam", "Answer.comments"],
        ("H1", "A1", "Rejected", "no", ""),
        ("H1", "A1", "Approved", "yes", "nice task"),
        ("H1", "A2", "Submitted", "no", ""),
        ("H2", "A2", "Rejected", "", ""),
        ("H2", "A1", "Approved", "", ""),
    )
    found = read(save(rows))
    assert (found.format, votes(found)) == ("mturk", "H1: A1=yes A2=no")
    assert found.skipped == {"blank label": 1, "rejected": 2}


@pytest.mark.parametrize(
    "columns", [("Answer.pet.cat", "Answer.pet.dog"), ("Answer.cat.on", "Answer.dog.on")]
)
def test_mturk_radio_buttons_are_one_question(columns):
    rows = mturk(columns, ("H1", "A1", "Approved", "true", "false"))
    assert read(as_csv(rows)).classes == ("cat", "dog")
    rows += mturk(columns, ("H1", "A2", "Approved", "false", "true"))[1:]
    assert votes(read(as_csv(rows))) == "H1: A1=cat A2=dog"


def test_mturk_check_boxes_are_questions_of_their_own():
    rows = mturk(
        ["Answer.has.cat", "Answer.has.dog"],
        ("H1", "A1", "Approved", "true", "true"),
        ("H1", "A2", "Approved", "false", "true"),
    )
    with pytest.raises(InputError, match=r"'Answer.has.cat', 'Answer.has.dog'.*--label-column"):
        read(as_csv(rows))
    for name in ("Answer.has.cat", "has.cat"):
        assert votes(read(as_csv(rows), label_column=name)) == "H1: A1=true A2=false"


def test_mturk_answers_in_one_json_cell():
    rows = mturk(
        ["Answer.taskAnswers"],
        ("H1", "A1", "Approved", [{"pet": {"cat": True, "dog": False}}]),
        ("H1", "A2", "Approved", [{"feedback": "ok", "pet": {"dog": True, "cat": False}}]),
    )
    assert votes(read(as_csv(rows))) == "H1: A1=cat A2=dog"


def test_mturk_objects_can_be_an_input_so_that_truth_matches():
    rows = [["HITId", "WorkerId", "Input.img", "Answer.q"], ["H1", "A1", "a.png", 1]]
    found = read(as_csv(rows), "img,label\na.png,0\n", object_column="Input.img")
    assert gold(found) == {"a.png": "0"}


TOLOKA = [
    [
        *("INPUT:left", "INPUT:right", "OUTPUT:same", "GOLDEN:same", "HINT:text"),
        *("ASSIGNMENT:assignment_id", "ASSIGNMENT:worker_id", "ASSIGNMENT:status"),
    ],
    ["a", "b", True, False, None, "page1", "w1", "APPROVED"],
    ["a", "c", False, None, None, "page1", "w1", "APPROVED"],
    [None] * 8,
    ["a", "b", False, False, None, "page2", "w2", "SUBMITTED"],
    ["a", "b", True, False, None, "page3", "w3", "REJECTED"],
    ["a", "c", None, None, None, "page4", "w4", "EXPIRED"],
]


def with_semicolons_and_a_mark(rows):
    return b"\xef\xbb\xbf" + as_csv(rows, delimiter=";")


@pytest.mark.parametrize("save", [*CONTAINERS, with_semicolons_and_a_mark])
def test_toloka(save):
    found = read(save(TOLOKA))
    assert (found.format, votes(found).lower()) == (
        "toloka",
        "a | b: w1=true w2=false; a | c: w1=false",
    )
    assert found.truth == {"a | b": 0}
    assert found.skipped == {"expired": 1, "rejected": 1}


def test_toloka_prefers_the_task_id_and_keeps_a_gold_of_zero():
    header = ["INPUT:x", "OUTPUT:y", "GOLDEN:y", "ASSIGNMENT:task_id", "ASSIGNMENT:worker_id"]
    found = read(as_json([header, ["same", 1, 0, "t1", "w"], ["same", 0, None, "t2", "w"]]))
    assert (votes(found), gold(found)) == ("t1: w=1; t2: w=0", {"t1": "0"})


def test_toloka_inputs_never_run_together():
    inputs = [("x" * 5000 + "1", ""), ("x" * 5000 + "2", ""), ("a | b", "c"), ("a", "b | c")]
    header = ["INPUT:a", "INPUT:b", "OUTPUT:y", "ASSIGNMENT:worker_id"]
    assert len(read(as_csv([header, *([*pair, 1, "w"] for pair in inputs)])).labels) == 4


CROWDFLOWER = [
    [
        *("_unit_id", "_golden", "_tainted", "_worker_id", "topic"),
        "tone",
        "tone_gold",
        "tone_gold_reason",
    ],
    [1, "true", "false", 11, "sport", "Kind", "kind", "It is."],
    [1, "true", "false", 12, "sport", "rude", "kind", "It is."],
    [1, "true", "true", 13, "sport", "rude", "kind", "It is."],
    [2, "true", "false", 11, "news", "kind", "kind\nrude", ""],
    [3, "false", "false", 12, "sport", "kind", "", ""],
]


@every_container
def test_crowdflower(save):
    found = read(save(CROWDFLOWER))
    assert (found.format, votes(found)) == (
        "crowdflower",
        "1: 11=kind 12=rude; 2: 11=kind; 3: 12=kind",
    )
    assert (gold(found), found.skipped) == ({"1": "kind"}, {"tainted": 1})
    assert "1 object with several true labels" in found.notes[0]


def test_crowdflower_answers_differ_within_a_unit():
    header = ["_unit_id", "_worker_id", "source", "ok", "ok_gold"]
    rows = [header, [1, 11, "a", "yes", ""], [1, 12, "a", "no", ""], [2, 11, "b", "no", ""]]
    assert read(as_csv(rows)).columns["label"] == "ok"
    assert read(as_csv([row[:4] for row in rows])).columns["label"] == "ok"
    rows[2][2] = "b"
    with pytest.raises(InputError, match=r"'source', 'ok'.*--label-column"):
        read(as_csv(rows))


def test_crowdflower_aggregated_report_is_refused():
    with pytest.raises(InputError, match="'_worker_id' is missing: export every worker's"):
        read("_unit_id,_trusted_judgments,tone,tone:confidence\n1,3,kind,0.67\n")


def annotation(by, *answers, **flags):
    result = [{"from_name": name, "value": {"choices": [choice]}} for name, choice in answers]
    note = {"from_name": "why", "value": {"text": ["because"]}}
    return {"completed_by": by, "result": [note, *result], "was_cancelled": False} | flags


LABEL_STUDIO = [
    ["id", "data", "annotations", "drafts", "predictions"],
    [
        7,
        {"image": "a.png"},
        [
            annotation(1, ("pet", "Cat"), ("blurry", "No"), ground_truth=True),
            annotation({"id": 2, "email": "b@example.org"}, ("blurry", "Yes"), ("pet", "Dog")),
            annotation(3, ("pet", "Dog"), was_cancelled=True),
        ],
        [annotation(4, ("pet", "Dog"))],
        [annotation(None, ("pet", "Dog")), 12],
    ],
    [8, {"image": "b.png"}, [annotation(2, ("pet", "Dog")), annotation(1)], [], []],
    [9, {"image": "c.png"}, [], [], []],
]


@every_container
def test_label_studio_json(save):
    found = read(save(LABEL_STUDIO), label_column="pet")
    assert (found.format, votes(found)) == ("label-studio-json", "7: 1=Cat 2=Dog; 8: 2=Dog")
    assert gold(found) == {"7": "Cat"}
    assert found.skipped == {"blank label": 1, "cancelled": 1, "draft": 1, "prediction": 2}


def test_label_studio_json_asks_for_the_question():
    with pytest.raises(InputError, match=r"questions .* 'pet', 'blurry'.*--label-column"):
        read(as_json(LABEL_STUDIO))
    with pytest.raises(InputError, match="no 'pets'; there are 'pet', 'blurry'"):
        read(as_json(LABEL_STUDIO), label_column="pets")


def test_label_studio_json_with_one_task_or_a_data_key():
    found = read(as_json_lines(LABEL_STUDIO[:2]), label_column="blurry", object_column="image")
    assert votes(found) == "a.png: 1=No 2=Yes"


def with_doubled_returns(rows):
    return as_csv(rows, lineterminator="\r\r\n")


@pytest.mark.parametrize("save", [*CONTAINERS, with_doubled_returns])
def test_label_studio_csv(save):
    rows = [
        ["annotation_id", "annotator", "created_at", "id", "lead_time", "mood", "source"],
        [1, 1, "2024-01-01T10:00:00Z", 7, 3.5, "glad", "web"],
        [2, 2, "2024-01-01T10:00:09Z", 7, 1.5, {"choices": ["sad"]}, "web"],
        [3, 1, "2024-01-01T10:00:19Z", 8, 2.5, None, "app"],
    ]
    found = read(save(rows))
    assert (found.format, votes(found)) == ("label-studio-csv", "7: 1=glad 2=sad")
    assert found.skipped == {"blank label": 1}


def classification(user, workflow, subject, **tasks):
    answers = [{"task": task, "task_label": "?", "value": value} for task, value in tasks.items()]
    user_id = None if user.startswith("not-logged-in") else 5
    return [user, user_id, workflow, f"Flow {workflow}", answers, subject]


ZOONIVERSE = [
    ["user_name", "user_id", "workflow_id", "workflow_name", "annotations", "subject_ids"],
    classification("ann", 10, 500, T0=None),
    classification("ann", 10, 500, T1=[{"x": 1, "y": 2}], T0="Yes\n"),
    classification("ann", 10, 500, T0="No"),
    classification("not-logged-in-3f", 10, 500, T0="No"),
    classification("ann", 20, 501, T0="Spiral", T1="Bar"),
]


@every_container
@pytest.mark.parametrize("workflow", ["10", "flow 10"])
def test_zooniverse(save, workflow):
    found = read(save(ZOONIVERSE), workflow=workflow)
    assert (found.format, votes(found)) == ("zooniverse", "500: ann=Yes not-logged-in-3f=No")
    assert found.skipped == {"blank label": 1, "other workflow": 1, "repeated label": 1}


def test_zooniverse_asks_for_the_workflow_and_the_task():
    data = as_csv(ZOONIVERSE)
    with pytest.raises(InputError, match=r"--workflow: '10' \('Flow 10', 4 rows\), '20'"):
        read(data)
    with pytest.raises(InputError, match=r"several tasks .* 'T0', 'T1'"):
        read(data, workflow="20")
    assert votes(read(data, workflow="20", label_column="T1")) == "501: ann=Bar"


def test_zooniverse_long_cells_and_combo_tasks():
    combo = [{"task": "T1", "value": "Yes"}]
    row = classification("ann", 10, 500, T0=combo, T2=[{"points": "9" * 2_000_000}])
    assert votes(read(as_csv([ZOONIVERSE[0], row]))) == "500: ann=Yes"


@every_container
def test_prodigy_choices(save):
    options = [{"id": "NOT_SPAM"}, {"id": "SPAM"}]
    rows = [
        ["text", "_input_hash", "_task_hash", "options", "accept", "answer", "_annotator_id"],
        ["hi", -5, 1, options, ["SPAM"], "accept", "set-ann"],
        ["hi", -5, 2, options, ["NOT_SPAM"], "accept", "set-bo"],
        ["ho", 6, 3, options, [], "accept", "set-ann"],
        ["ho", 6, 3, options, ["SPAM"], "reject", "set-bo"],
        ["ho", 6, 3, options, ["SPAM"], "ignore", "set-cy"],
    ]
    found = read(save(rows))
    assert (found.format, votes(found)) == ("prodigy", "-5: set-ann=SPAM set-bo=NOT_SPAM")
    assert found.skipped == {"blank label": 1, "ignored": 1, "rejected": 1}
    assert read(save(rows[:2])).classes == ("NOT_SPAM", "SPAM")


def test_prodigy_accept_and_reject_for_each_label():
    rows = [
        ["_input_hash", "label", "answer", "_session_id"],
        [1, "SPORT", "accept", "ann"],
        [1, "SPORT", "reject", "bo"],
        [1, "SPORT", "ignore", "cy"],
        [1, "NEWS", "reject", "ann"],
    ]
    found = read(as_json_lines(rows[:4]))
    assert (votes(found), found.classes) == ("1: ann=accept bo=reject", ("reject", "accept"))
    with pytest.raises(InputError, match="'SPORT', 'NEWS'"):
        read(as_json_lines(rows))
    found = read(as_json_lines(rows), label_column="news")
    assert (votes(found), found.skipped["other question"]) == ("1: ann=reject", 2)


LOG = """\
{"type":"adasprt.step","model":{"version":3},"label":[1]}
{"type":"worker.updated","worker":"w1"}
{"type":"object.verified","object":7,"label":"1"}
{"type":"label.submitted","object":7,"worker":"w1","label":true}
{"type":"label.submitted","object":"7","worker":"w2","label":0}
{"type":"label.declined","object":"7","worker":"w3"}
{"type":"label.submitted","obj
{"type":"object.verified","object":"7","label":0.0}
"""


def test_another_encoding_is_refused_unless_the_daemon_recorded_the_line():
    line = '{"type":"label.submitted","object":"é","worker":"w","label":1}\n'.encode("cp1252")
    with pytest.raises(InputError, match="line 1 is not UTF-8"):
        read(line)
    assert read(LOG.encode() + line).skipped == {"unreadable line": 2}


def test_event_log():
    found = read(LOG)
    assert (found.format, votes(found)) == ("events", "7: w1=1 w2=0")
    assert (gold(found), found.skipped) == ({"7": "0"}, {"unreadable line": 1})
    assert gold(read("object,worker,label\n7,w,1\n", LOG)) == {"7": "0"}
