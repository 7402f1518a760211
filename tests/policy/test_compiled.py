"""The compiled modules and their source give the same bytes."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from adasprt import compiled
from adasprt.policy.job import Job
from adasprt.schemas.rules import Rules
from tests.benchmarks import workloads
from tests.support import needs
from tests.support.cli import adasprt, environment

IN_USE = "import adasprt.policy, adasprt.compiled as c; print(c.in_use())"


@pytest.fixture(autouse=True)
def _built():
    if not compiled.in_use():
        needs.missing("needs a C compiler, and `make compile` after a change to the engine")


def both(*arguments, **options):
    return [adasprt(*arguments, env={"ADASPRT_COMPILED": on}, **options).stdout for on in "10"]


@pytest.mark.parametrize(
    ("market", "flags"),
    [
        ({}, []),
        ({"listed": 10}, []),
        ({"workers": 300, "churn": 0.01}, []),
        ({}, ["--routing", "open"]),
        ({}, ["--classes", "0,1,2,3"]),
        ({}, ["--budget", "9000"]),
    ],
    ids=str,
)
def test_a_marketplace_log_replays_alike(market, flags):
    sent = workloads.Marketplace(Job(Rules()), open_objects=1000, **market).send(12_000)
    fast, plain = both("replay", "-", *flags, input=b"\n".join(workloads.as_lines(sent)).decode())
    assert fast == plain
    assert fast.count('"object.decided"') > 1000


def test_a_backtest_of_a_real_crowd_ends_alike():
    labels, truth = needs.crowd_set("rte")
    fast, plain = both("backtest", labels, "--truth", truth, "--orderings", "1", "--json")
    assert json.loads(fast) == json.loads(plain)


def test_changed_source_runs_and_not_what_was_compiled_before(tmp_path):
    for folder in ("compiled", "daemon", "policy", "schemas"):
        shutil.copytree(needs.ROOT / folder, tmp_path / "adasprt" / folder)
    (tmp_path / "adasprt" / "__init__.py").touch()

    def in_use(**settings):
        command, env = [sys.executable, "-c", IN_USE], environment(**settings)
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True).strip()

    assert (in_use(), in_use(ADASPRT_COMPILED="0")) == ("True", "False")
    with (tmp_path / "adasprt" / "policy" / "job.py").open("a") as source:
        source.write(os.linesep)
    assert in_use() == "False"
