"""The daemon's log lines: JSON off a terminal, and readable on one."""

import json
import os
import pty
import re
import subprocess
from contextlib import suppress
from datetime import datetime, timedelta

import pytest

from tests.support.cli import COMMAND, environment

COLOUR = re.compile(r"\x1b\[[0-9;]*m")


def log_of_a_run(folder, *flags, terminal):
    """All that a daemon writes to standard error, from its start until after SIGTERM."""
    ours, theirs = pty.openpty() if terminal else os.pipe()
    command = [*COMMAND, "run", "--http-port", "0", "--data-dir", folder, *flags]
    env = environment(ADASPRT_HTTP_TOKEN="not-for-the-log")
    lines = []
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=theirs, env=env) as daemon:
        os.close(theirs)
        try:
            # On Linux a terminal ends with an error.
            with open(ours) as stream, suppress(OSError):
                for line in stream:
                    lines.append(line.rstrip())
                    if "listening" in line:
                        daemon.terminate()
            assert daemon.wait(30) == 0
            assert daemon.stdout.read() == b""
        finally:
            daemon.kill()
    assert "not-for-the-log" not in "".join(lines)
    return lines


@pytest.mark.parametrize(("terminal", "flags"), [(False, []), (True, ["--log-format", "json"])])
def test_json_off_a_terminal_or_when_asked(tmp_path, terminal, flags):
    lines = [json.loads(line) for line in log_of_a_run(tmp_path, *flags, terminal=terminal)]
    assert {line["level"] for line in lines} == {"info"}
    assert {datetime.fromisoformat(line["timestamp"]).utcoffset() for line in lines} == {
        timedelta()
    }
    (listening,) = (line for line in lines if line["event"] == "listening")
    assert listening["url"].startswith("http://127.0.0.1:")
    assert lines[-1]["event"] == "stopped"


@pytest.mark.parametrize(("terminal", "flags"), [(True, []), (False, ["--log-format", "text"])])
def test_text_on_a_terminal_or_when_asked_and_colour_only_on_one(tmp_path, terminal, flags):
    text = "\n".join(log_of_a_run(tmp_path, *flags, terminal=terminal))
    assert bool(COLOUR.search(text)) == terminal
    line = r"^\d\d:\d\d:\d\d \[info *\] listening +url=http://127\.0\.0\.1:\d+ job=adasprt"
    assert re.search(line, COLOUR.sub("", text), re.M), text
