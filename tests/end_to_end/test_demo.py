"""`adasprt demo` as a newcomer meets it."""

import csv
import random
import re
import urllib.request

from tests.support.cli import adasprt, adasprt_json
from tests.support.daemon import DaemonProcess, eventually
from tests.support.events import created, worker
from tests.support.terminal import Terminal

SHOW_CURSOR, HIDE_CURSOR = "\x1b[?25h", "\x1b[?25l"


def test_on_a_terminal_it_shows_a_bar_and_the_comparison_and_can_keep_the_dashboard(tmp_path):
    arguments = ("--objects", 600, "--keep")
    with Terminal("demo", *arguments, env={"TMPDIR": str(tmp_path)}) as terminal:
        url = terminal.expect(r"stays up at (\S+) until Ctrl-C")[1]
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(url, timeout=30) as page:
            assert page.headers.get_content_type() == "text/html"
        assert list(tmp_path.iterdir())
        terminal.press_ctrl_c()
        assert terminal.finish() == 0
    assert not list(tmp_path.iterdir())
    assert terminal.text.startswith(f"Dashboard: {url}\n")
    assert re.search(r"Decided ━+.* \d+/600 [\d,]+ labels", terminal.text)
    assert terminal.text.count("Decided 600 of 600 objects") == 1
    assert "50 simulated workers" in terminal.text
    table = re.findall(r"\n(adasprt|majority of \d+) +([\d,]+) +[\d.]+ +([\d.]+)%", terminal.text)
    rows = {name: (int(labels.replace(",", "")), float(right)) for name, labels, right in table}
    assert rows["majority of 5"][0] == 3000
    assert rows["adasprt"][0] < 3000
    assert rows["adasprt"][1] > rows["majority of 5"][1]


def test_ctrl_c_in_mid_run_prints_the_figures_so_far_and_leaves_nothing_behind(tmp_path):
    with Terminal("demo", "--objects", 10**6, env={"TMPDIR": str(tmp_path)}) as terminal:
        terminal.expect(r" [1-9]\d*/1000000")
        terminal.press_ctrl_c()
        assert terminal.finish() == 1
    each = float(re.search(r"\nadasprt +[\d,]+ +([\d.]+)", terminal.text)[1])
    assert 1 <= each <= 10  # The labels of open objects are not charged to the decided ones.
    assert re.search(r"adasprt: stopped with [\d,]+ of 1,000,000 objects decided\n$", terminal.text)
    assert terminal.raw.rindex(SHOW_CURSOR) > terminal.raw.rindex(HIDE_CURSOR)
    assert not list(tmp_path.iterdir())


def test_a_file_with_named_classes_and_awkward_ids_under_open_routing_with_a_token(tmp_path):
    luck = random.Random(0)
    ids = ["https://example.com/a b?x=1&y=%2F#z", "<b>[red]x", "=1+1", "a\x1b[31m", "../é"]
    truth = {f"{id}{n}": luck.choice(["ham", "spam"]) for id in ids for n in range(12)}
    labels = [
        (
            object,
            f"{who}!",
            label if luck.random() < 0.9 else "ham" if label != "ham" else "spam",
        )
        for object, label in truth.items()
        for who in ids
    ]
    for name, rows in (
        ("labels", [("object", "worker", "label"), *labels]),
        ("truth", [("object", "label"), *truth.items()]),
    ):
        with (tmp_path / name).open("w", encoding="utf-8", newline="") as stream:
            csv.writer(stream).writerows(rows)
    flags = ("--routing", "open", "--http-token", "s3cret")
    result = adasprt_json("demo", "labels", "--truth", "truth", *flags, cwd=tmp_path)
    assert result["objects"] == result["decided"] == result["scored"] == 60
    assert result["accuracy"] > 0.85
    assert 60 <= result["labels"] < 300
    assert sorted(path.name for path in tmp_path.iterdir()) == ["labels", "truth"]


def test_on_kafka_it_takes_a_job_of_its_own(broker):
    done = adasprt("demo", "--objects", 20, "--kafka-bootstrap-servers", broker.address)
    assert done.stdout.startswith("Decided 20 of 20 objects")
    assert re.search(r"The topics demo-\w+\.\* stay", done.stderr)
    assert "--keep" in done.stderr
    assert "\x1b" not in done.stdout + done.stderr


def test_it_sends_nothing_to_a_real_job_that_the_environment_names(broker, job):
    with DaemonProcess(job=job, kafka_bootstrap_servers=broker.address, partitions=1) as real:
        real.post(worker("ann"))
        eventually(lambda: real.status()["active_workers"])
        env = {"ADASPRT_JOB": job, "ADASPRT_KAFKA_BOOTSTRAP_SERVERS": broker.address}
        assert "has workers of its own, such as 'ann'" in adasprt("demo", env=env, code=2).stderr
        eventually(lambda: real.status()["events"] == 1 and not real.status()["problems"])
        assert real.read_all("requests") == []


def test_market_asks_before_it_joins_a_job_with_other_objects_and_warns_a_script(tmp_path):
    with DaemonProcess(data_dir=tmp_path) as real:
        real.post(created("mail-17", workers=["ann"]))
        eventually(lambda: real.status()["open"])
        command = ("market", "--url", real.url, "--objects", 3, "--workers", 3)
        with Terminal(*command) as terminal:
            terminal.expect(r"such as 'mail-17'(.|\n)*Go on\? \[y/N\]")
            terminal.type("\n")
            assert terminal.finish() == 1
        assert real.status()["events"] == 1
        done = adasprt(*command, input="")
        assert done.stderr.startswith("Warning: this job holds objects")
        assert done.stdout.startswith("Decided 3 of 3 objects")
