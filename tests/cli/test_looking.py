"""`adasprt status`, `explain` and `export`, on a job whose ids would steer a careless reader."""

import csv
import io
import json
import re

import pytest

from tests.support.broker import free_port
from tests.support.cli import adasprt, adasprt_json
from tests.support.daemon import DaemonProcess, eventually
from tests.support.events import created, label, verified, worker
from tests.support.terminal import Terminal

URL = "https://example.com/../" + "long/" * 30 + "a b?x=1&y=%2F#z"
FORMULAS = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1"]
IDS = [URL, *FORMULAS, 'say "a",\nb', "[red]<b>é:smile:", "\x1b]0;title\x07", "a;=1"]
WORKERS = ["=cmd|x", URL, "[bold]\x1b[31m"]


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    """Each id is decided as spam; `fixed` is then corrected; `stuck` has nobody to ask."""
    settings = {"job": "mail", "classes": "ham,spam", "min_labels": 2, "max_labels": 2}
    folder = tmp_path_factory.mktemp("job")
    with DaemonProcess(data_dir=folder, http_token="s3cret", **settings) as running:
        events = [worker(WORKERS[0], active=False, price=2), created("stuck")]
        events += (label(id, who, "spam") for id in [*IDS, "fixed"] for who in WORKERS)
        running.post([*events, verified("fixed", "ham")])
        eventually(lambda: running.status()["corrections"])
        yield running


@pytest.fixture
def env(daemon):
    return {"ADASPRT_URL": daemon.url, "ADASPRT_HTTP_TOKEN": "s3cret"}


def test_status_gives_the_totals_and_says_why_something_waits(env):
    lines = adasprt("status", env=env).stdout.splitlines()
    facts = dict(re.split("  +", line) for line in lines[:-2])
    assert facts["job"] == "mail, on the embedded log"
    assert facts["objects"] == "12 (decided 11, open 1)"
    assert facts["corrected"] == "1"
    assert facts["labels"] == "33, with prices that add up to 44.00"
    assert facts["per decision"] == "2.00 labels: 60% fewer than a fixed overlap of 5"
    assert re.match("Problem: .*no active worker", lines[-1])


def test_the_daemons_own_config_file_is_enough_to_find_it(daemon, tmp_path):
    port = daemon.url.rpartition(":")[2]
    (config := tmp_path / "job.toml").write_text(
        f'job = "mail"\nmax_labels = 2\nhttp_port = {port}\nhttp_token = "s3cret"\n'
    )
    status = adasprt_json("status", "--config", config)
    assert (status["decided"], status["waiting"]) == (11, {"no_active_worker": 1})


def test_a_wrong_token_and_a_missing_daemon_give_one_line_each(env, tmp_path):
    done = adasprt("status", "--http-token", "guess", env=env, code=2)
    assert re.fullmatch("adasprt: http_token: .* does not take this token; .*\n", done.stderr)
    (earlier := tmp_path / "out.csv").write_text("earlier")
    url = f"http://127.0.0.1:{free_port()}"
    done = adasprt("export", "workers", "-o", earlier, "--url", url, code=1)
    assert re.fullmatch(f"adasprt: cannot reach a daemon at {url}: .*refused; .*\n", done.stderr)
    assert earlier.read_text() == "earlier"


def test_explain_shows_each_labels_weight_and_keeps_ids_whole(daemon, env):
    text = adasprt("explain", URL, env=env).stdout
    view = daemon.get("/v1/objects", id=URL)
    assert re.match(rf"object +{re.escape(URL)}\nstate +decided \(max_labels\)\n", text)
    for given in view["labels"][:2]:
        row = f"{given['worker']} spam {given['weight']:+.2f} {given['log_odds']:+.2f}"
        assert row in " ".join(text.split())
    assert re.search(r"\n\[bold\]\\x1b\[31m +spam +came late", text)
    assert "\x1b" not in text


def test_explain_as_json_and_for_an_unknown_object(env):
    view = json.loads(adasprt("explain", "--json", "--", "-2+3", env=env).stdout)
    assert (view["object"], view["label"]) == ("-2+3", "spam")
    assert "'nobody' is unknown" in adasprt("explain", "nobody", env=env, code=2).stderr


def test_decisions_as_csv_have_one_row_an_object_and_no_formula(env, tmp_path):
    done = adasprt("export", "decisions", "-o", "out.csv", env=env, cwd=tmp_path)
    assert (done.stdout, done.stderr) == ("", "Wrote 11 decisions to out.csv as CSV.\n")
    with (tmp_path / "out.csv").open(encoding="utf-8", newline="") as stream:
        header, *rows = csv.reader(stream)
    assert header == ["object", "label", "confidence", "reason", "labels", "model"]
    assert [row[0] for row in rows[:-1]] == [f"'{id}" if id in FORMULAS else id for id in IDS]
    assert {(row[1], row[3], row[4]) for row in rows[:-1]} == {("spam", "max_labels", "2")}
    assert rows[-1][:5] == ["fixed", "ham", "1.0", "verified", "3"]


def test_decisions_as_json_lines_are_each_objects_last_event(daemon, env, tmp_path):
    adasprt("export", "decisions", "-o", tmp_path / "out.jsonl", env=env)
    events = daemon.read_all("decisions")
    written = list(map(json.loads, (tmp_path / "out.jsonl").read_bytes().splitlines()))
    assert written == events[:-2] + events[-1:]


def test_workers_as_csv_and_as_json_lines(env):
    rows = list(csv.DictReader(io.StringIO(adasprt("export", "workers", env=env).stdout)))
    assert [(row["worker"], row["labels"], row["price"]) for row in rows] == [
        ("'=cmd|x", "11", "2.0"),
        (WORKERS[2], "11", "1.0"),
        (URL, "11", "1.0"),
    ]
    done = adasprt("export", "workers", "--format", "jsonl", env=env)
    assert [json.loads(line)["worker"] for line in done.stdout.splitlines()] == sorted(WORKERS)


def test_an_export_cannot_steer_a_terminal(env):
    with Terminal("export", "decisions", env=env) as terminal:
        assert terminal.finish() == 0
    assert "\\x1b]0;title\\x07" in terminal.raw
    assert "\x1b" not in terminal.raw


def test_a_format_that_is_not_written_is_refused(env, tmp_path):
    done = adasprt("export", "workers", "-o", tmp_path / "out.xlsx", env=env, code=2)
    assert "the formats are CSV and JSON Lines" in done.stderr
