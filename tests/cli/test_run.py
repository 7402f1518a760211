"""How `adasprt run` fails to start."""

import re
import socket

import pytest

from tests.support.broker import free_port
from tests.support.cli import adasprt


@pytest.mark.parametrize(
    ("flags", "line"),
    [
        (["--max-labels", "-1"], "max_labels: must be between 0 and 1000, got -1"),
        (["--config", "job.toml"], "job.toml: .* 'max_label'; did you mean max_labels\\?"),
        (["--model", "no\x1b[0m"], r"no\\x1b\[0m: no such file"),
    ],
)
def test_a_bad_setting_gives_one_line_and_creates_nothing(flags, line, tmp_path):
    (tmp_path / "job.toml").write_text("max_label = 3\n")
    done = adasprt("run", "--http-port", 0, *flags, cwd=tmp_path, code=2)
    assert re.fullmatch(f"adasprt: {line}\n", done.stderr)
    assert [path.name for path in tmp_path.iterdir()] == ["job.toml"]


def test_a_port_that_is_taken_gives_one_line(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = adasprt("run", "--http-port", port, cwd=tmp_path, code=1)
    assert re.fullmatch(rf"adasprt: cannot listen on 127.0.0.1:{port}: .*http_port\n", done.stderr)


def test_an_unreachable_broker_gives_one_line():
    address = f"127.0.0.1:{free_port()}"
    done = adasprt("run", "--http-port", 0, "--kafka-bootstrap-servers", address, code=1)
    assert re.fullmatch(f"adasprt: cannot use Kafka at {address}: .*refused\n", done.stderr)
