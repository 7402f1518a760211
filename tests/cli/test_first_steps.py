"""From a user's own files to a result, or to the reason why there is none."""

import subprocess

import pytest

from adasprt import api
from adasprt.daemon.settings import load_settings
from adasprt.offline.backtest.support import lack
from adasprt.schemas.labelset import LabelSet
from tests.support.cli import COMMAND, adasprt, environment

QUICK = ["--policy", "ada-sprt", "--policy", "all-labels", "--orderings", 1]


@pytest.fixture
def files(tmp_path):
    (tmp_path / "in").mkdir()
    for worker in ("ann", "bo"):
        rows = "".join(f"o{n},spam\n" for n in range(30))
        (tmp_path / "in" / f"{worker}.csv").write_text(f"id,label\n{rows}")
    return sorted((tmp_path / "in").iterdir())


def test_a_backtest_opens_with_what_it_read_and_says_why_it_gives_no_advice(files, tmp_path):
    report = tmp_path / "report.html"
    done = adasprt("backtest", *files, *QUICK, "--classes", "ham,spam", "--report", report)
    opening = "Format   per-worker\nObjects  30  from id\nWorkers  2  from @file\n"
    assert done.stdout.startswith(opening)
    assert "No advice from these labels.\nEvery label is 'spam'" in done.stdout
    assert "'ham' was never seen" in done.stderr
    assert "No advice from these labels." in report.read_text()


def test_the_functions_take_several_files_too(files):
    found = api.backtest(files, classes=["ham", "spam"], policies=["all-labels"], orderings=1)
    assert (found["input"]["labels"], found["recommendation"]) == (60, None)
    assert found["no_advice"].startswith("Every label is 'spam'")


@pytest.mark.parametrize(
    ("overlaps", "scored", "reason"),
    [
        ([1] * 50, 50, "Every object has one label"),
        ([3] * 19, 19, "only 19 objects"),
        ([1] * 50 + [3] * 5, 55, "a second label on only 5 objects"),
        ([3] * 50, 4, "Only 4 objects could be scored"),
        ([2] * 20, 20, None),
    ],
)
def test_what_advice_needs(overlaps, scored, reason):
    labels = {f"o{n}": {f"w{w}": n % 2 for w in range(size)} for n, size in enumerate(overlaps)}
    found = lack(LabelSet("long", ("a", "b"), labels), scored)
    assert reason in found if reason else found == ""


def test_no_result_is_written_among_the_label_files(files):
    options = ["--classes", "ham,spam", "--decisions", files[0]]
    assert "among the label files" in adasprt("fit", files[0].parent, *options, code=2).stderr


def test_decisions_on_standard_output_are_appended_to_a_log(files, tmp_path):
    log = tmp_path / "log"
    log.write_text("earlier\n")
    command = [*COMMAND, "fit", *files, "--classes", "ham,spam", "--decisions", "/dev/stdout"]
    with log.open("a") as stream:
        subprocess.run(command, stdout=stream, env=environment(), check=True)
    assert log.read_text().startswith("earlier\nobject,label,confidence")
    assert "30 objects" in log.read_text()


def test_spaces_copied_from_a_page_are_spaces_in_a_config_file(tmp_path):
    path = tmp_path / "c.toml"
    path.write_text('max_labels\xa0=\u202f5 # it\'s five\nclasses\xa0= ["a\xa0b", "c"]', "utf-8")
    settings = load_settings({}, path)
    assert (settings.max_labels, settings.classes) == (5, ("a\xa0b", "c"))
