import csv
import json
import os
import shlex
import subprocess

import pytest

from adasprt.cli.saving import check_targets, replacing
from adasprt.schemas.errors import InputError
from adasprt.schemas.stored.model import read_model
from tests.support.cli import COMMAND, adasprt, adasprt_json, environment
from tests.support.daemon import DaemonProcess, eventually
from tests.support.needs import crowd_set


@pytest.fixture
def labels(tmp_path):
    """Thirty objects, of which every third is spam. `liar` always gives the other class."""
    rows = [
        f"o{i},{worker},{'spam' if (i % 3 == 0) != (worker == 'liar') else 'ham'}\n"
        for i in range(30)
        for worker in ("ann", "bo", "cy", "liar")
    ]
    path = tmp_path / "labels.csv"
    path.write_text("object,worker,label\n" + "".join(rows))
    return path


def rows_of(path):
    with path.open(newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def test_decisions_on_a_real_set_beat_its_majority_vote(tmp_path):
    labels, truth = crowd_set("rte")
    model, decisions = tmp_path / "model.json", tmp_path / "decisions.csv"
    document = adasprt_json("fit", labels, "-o", model, "--decisions", decisions)
    assert document["prior"] == pytest.approx({"0": 0.5, "1": 0.5}, abs=0.05)
    assert len(document["workers"]) == len(read_model(model).workers) == 164
    decided = {row["object"]: row["label"] for row in rows_of(decisions)}
    assert sum(decided[row["object"]] == row["label"] for row in rows_of(truth)) >= 0.92 * 800


def test_run_and_replay_start_from_the_model(labels, tmp_path):
    model = tmp_path / "my model.json"
    hint = adasprt("fit", labels, "-o", model).stderr.splitlines()[-1]
    flags = shlex.split(hint.partition("adasprt run ")[2])
    assert flags == ["--model", str(model), "--classes", "ham,spam"]
    events = [
        {"type": "worker.updated", "worker": "liar"},
        {"type": "label.submitted", "object": "new", "worker": "liar", "label": "ham"},
    ]

    log = "\n".join(map(json.dumps, events))
    replayed = adasprt("replay", "-", *flags, "--max-labels", 1, input=log).stdout
    assert json.loads(replayed)["label"] == "spam"

    settings = {"model": model, "classes": "ham,spam", "max_labels": 1}
    with DaemonProcess(data_dir=tmp_path / "log", **settings) as daemon:
        daemon.post(events)
        [decision] = eventually(lambda: daemon.read_all("decisions"))
    assert decision["label"] == "spam"


def test_true_labels_decide_their_objects_and_names_stay_text(labels, tmp_path):
    labels.write_text(labels.read_text().replace("o1,", "=1+1,").replace("bo", "\x1b[2Jbo"))
    (tmp_path / "truth.csv").write_text("object,label\no2,spam\n")
    decisions = tmp_path / "decisions.csv"
    done = adasprt("fit", labels, "--truth", tmp_path / "truth.csv", "--decisions", decisions)
    rows = rows_of(decisions)
    assert len(rows) == 30
    assert [(row["object"], row["label"]) for row in rows[:3]] == [
        ("o0", "spam"),
        ("'=1+1", "ham"),
        ("o2", "spam"),
    ]
    assert float(rows[1]["confidence"]) < float(rows[2]["confidence"]) == 1
    assert "\\x1b[2Jbo" in done.stdout
    assert "not saved" in done.stderr


def test_true_labels_that_contradict_the_crowd_are_pointed_out(labels, tmp_path):
    truth = tmp_path / "truth.csv"
    truth.write_text(
        "object,label\n" + "".join(f"o{i},{'spam' if i % 3 else 'ham'}\n" for i in range(20))
    )
    assert "worse than chance" in adasprt("fit", labels, "--truth", truth).stderr


def test_an_input_is_never_written_over(labels, tmp_path):
    before = labels.read_bytes()
    assert "is an input" in adasprt("fit", labels, "--decisions", labels, code=2).stderr
    with labels.open() as stream:
        command = [*COMMAND, "fit", "-", "-o", labels]
        done = subprocess.run(command, stdin=stream, env=environment(), capture_output=True)
    assert (done.returncode, labels.read_bytes()) == (2, before)


def test_targets_are_known_by_any_of_their_names(labels, tmp_path):
    (tmp_path / "soft").symlink_to(labels)
    os.link(labels, tmp_path / "hard")
    for name in ("soft", "hard"):
        with pytest.raises(InputError, match="is an input"):
            check_targets({"-o": tmp_path / name}, [labels])
    with pytest.raises(InputError, match="also given to -o"):
        check_targets({"-o": tmp_path / "new", "-d": tmp_path / "." / "new"}, [])
    for path in (tmp_path, tmp_path / "no" / "folder"):
        with pytest.raises(InputError, match="a folder that exists"):
            check_targets({"-o": path}, [])


def test_a_file_is_replaced_whole_or_not_at_all(labels, tmp_path):
    before = labels.read_text()
    labels.chmod(0o600)
    with pytest.raises(KeyboardInterrupt), replacing(labels) as stream:  # noqa: PT012
        stream.write("half")
        raise KeyboardInterrupt
    assert labels.read_text() == before
    with replacing(labels) as stream:
        stream.write("whole")
    assert (labels.read_text(), labels.stat().st_mode & 0o777) == ("whole", 0o600)
    assert list(tmp_path.iterdir()) == [labels]
