from tests.support.cli import adasprt, adasprt_json

LABELS = "item,rater,answer\no1,w1,yes\no1,w2,no\no1,w3,\no2,w1,maybe\n"


def test_json_from_standard_input(tmp_path):
    (tmp_path / "truth.csv").write_text("object,label\no1,no\n")
    options = ["--truth", tmp_path / "truth.csv", "--map-label", "maybe=yes"]
    assert adasprt_json("inspect", "-", *options, input=LABELS) == {
        "format": "long",
        "objects": 2,
        "workers": 2,
        "labels": 3,
        "classes": ["no", "yes"],
        "skipped": {"blank label": 1},
        "columns": {"object": "item", "worker": "rater", "label": "answer"},
        "class_counts": {"no": 1, "yes": 2},
        "overlap": {"min": 1, "median": 1.5, "mean": 1.5, "max": 2},
        "gold": 1,
        "notes": [],
    }


def test_a_class_cannot_steer_the_terminal():
    done = adasprt("inspect", "-", input=LABELS.replace("maybe", "\x1b[2Jmaybe"))
    assert "Objects  2  from item\n" in done.stdout
    assert "\\x1b[2Jmaybe: 1 (33.3%)" in done.stdout
    assert "\x1b" not in done.stdout + done.stderr


def test_bad_input_exits_with_2(tmp_path):
    assert "no label files" in adasprt("inspect", tmp_path, code=2).stderr


def test_text_that_the_terminal_cannot_encode_is_spelled_out(tmp_path):
    (tmp_path / "labels.csv").write_text(LABELS.replace("yes", "sí"), encoding="utf-8")
    done = adasprt("inspect", tmp_path / "labels.csv", env={"PYTHONIOENCODING": "ascii"})
    assert "s\\xed: 1" in done.stdout
