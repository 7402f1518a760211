"""The README's commands, and the manual's links."""

import os
import re
import subprocess
import sys
from pathlib import Path

from tests.support import events
from tests.support.broker import free_port
from tests.support.cli import environment
from tests.support.daemon import eventually
from tests.support.needs import ROOT

README = (ROOT / "README.md").read_text()
SET_UP, BACKTEST, RUN, POST = re.findall(r"```sh\n(.*?)```", README, re.S)


def _shell(script, folder, **more):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = environment(PATH=path, no_proxy="*", **more)
    return {"args": ["sh", "-ec", script], "cwd": folder, "env": env, "text": True}


def test_the_two_set_up_commands():
    demo, test = (line.partition("#")[0].strip() for line in SET_UP.splitlines())
    script = f"unset MAKEFLAGS; {demo} ARGS='--objects 100'"
    said = subprocess.check_output(**_shell(script, ROOT, ADASPRT_HTTP_PORT="0"))
    assert "majority" in said.lower()
    # That one is what runs this test.
    assert f"\n{test} " in (ROOT / ".ci/run").read_text()


def test_the_backtest_writes_its_report(tmp_path):
    objects = [f"o{number}" for number in range(12)]
    asked = [{"object": o, "worker": w, "request": 0} for o in objects for w in "abc"]
    labels = [f"{a['object']},{a['worker']},{a['label']}\n" for a in map(events.answer, asked)]
    truth = [f"{object},{events.truth_of(object)}\n" for object in objects]
    (tmp_path / "labels.csv").write_text("".join(["object,worker,label\n", *labels]))
    (tmp_path / "truth.csv").write_text("".join(["object,label\n", *truth]))
    said = subprocess.check_output(**_shell(BACKTEST, tmp_path))
    assert "12 objects, 3 workers, 36 labels" in said
    assert "ada-sprt" in (tmp_path / "report.html").read_text()


def test_the_daemon_answers_the_first_events(tmp_path):
    port, log = str(free_port()), tmp_path / "stderr"
    run = _shell(f"exec {RUN}", tmp_path, ADASPRT_HTTP_PORT=port)
    with log.open("w") as stderr, subprocess.Popen(**run, stderr=stderr) as daemon:
        try:
            eventually(lambda: "listening" in log.read_text())
            post = _shell(POST.replace("8080", port), tmp_path, ADASPRT_HTTP_PORT=port)
            said = subprocess.check_output(**post)
        finally:
            daemon.terminate()
    assert '"type":"label.requested","object":"mail-17"' in said
    assert "ham" in said
    assert daemon.returncode == 0


def _anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere_and_the_readme_lists_every_page():
    pages = sorted((ROOT / "docs").glob("*.md"))
    assert [page.name for page in pages if f"(docs/{page.name})" not in README] == []
    broken = []
    for page in [ROOT / "README.md", *pages]:
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in _anchors(target)):
                broken.append((page.name, path, anchor))
    assert broken == []
