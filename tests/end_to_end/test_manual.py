"""The pages on events, commands and integrating, against the code."""

import json
import re
import shlex
import subprocess
from typing import get_args

import msgspec
import pytest
from typer.main import get_command

from adasprt.cli.main import COMMANDS, build_app
from adasprt.schemas.wire.events import Event
from adasprt.schemas.wire.outputs import DecisionReason, Output, RefusalReason, WithdrawalReason
from tests.support.cli import COMMAND, environment
from tests.support.daemon import DaemonProcess
from tests.support.needs import ROOT

REASONS = {
    "label.withdrawn": WithdrawalReason,
    "object.decided": DecisionReason,
    "work.refused": RefusalReason,
}


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


def sections(name):
    """The text under each heading that is a name in code."""
    return dict(re.findall(r"^### `(\S+)`\n(.*?)(?=^#|\Z)", page(name), re.M | re.S))


@pytest.mark.parametrize("kind", get_args(Event | Output), ids=lambda kind: kind.__name__)
def test_each_event_has_a_valid_example_and_all_its_fields_and_reasons(kind):
    tag = kind.__struct_config__.tag
    text = sections("events")[tag]
    (example,) = re.findall(r"```json\n(.*)\n```", text)
    assert msgspec.to_builtins(msgspec.json.decode(example, type=kind)) == json.loads(example)
    assert set(kind.__struct_fields__) - {"at"} <= set(re.findall(r"`(\w+)`", text))
    listed = re.findall(r"^\| `(\w+)` ", text.partition("| `reason` | |")[2], re.M)
    assert tuple(listed) == get_args(REASONS.get(tag))


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_is_described_and_has_the_flags_that_are_named(name):
    row = re.search(rf"^\| `{name}[ `].*", page("commands"), re.M)
    text = sections("commands").get(name) or row[0]
    parameters = get_command(build_app(name)).commands[name].params
    known = {flag for parameter in parameters for flag in parameter.opts}
    named = set(re.findall(r"(?<![\w-])--[a-z][a-z-]+", text))
    assert named - known == ({"--keep"} if name == "market" else set())


def test_the_first_steps_of_integrating_decide_an_object(tmp_path):
    text = page("integrating")
    assert "\nadasprt run --job mail --classes ham,spam\n" in text
    script = "".join(re.findall(r"```sh\n(.*?)```", text, re.S))
    with DaemonProcess(job="mail", classes="ham,spam", data_dir=tmp_path) as daemon:
        script = script.replace("localhost:8080", daemon.url)
        done = subprocess.run(
            ["sh", "-ec", script.replace("\nadasprt ", f"\n{shlex.join(COMMAND)} ")],
            env=environment(ADASPRT_URL=daemon.url, no_proxy="127.0.0.1"),
            capture_output=True,
            encoding="utf-8",
            timeout=120,
        )
    assert done.returncode == 0, done.stderr
    assert '"request":"mail-0-1","worker":"ann"' in done.stdout
    assert '"type":"object.decided","object":"mail-17","label":"spam"' in done.stdout
    assert "decided (exhausted)" in done.stdout
