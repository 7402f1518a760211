"""The Makefile, and the versions that it installs."""

import re
import shutil
import subprocess
import sys
import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support import needs


@pytest.fixture
def make(tmp_path):
    if not shutil.which("make"):
        needs.missing("needs make")
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(needs.ROOT / name, tmp_path)
    # The variables of an outer make would reach this one through MAKEFLAGS.
    return lambda *words: subprocess.run(
        ["env", "-u", "MAKEFLAGS", "make", *words], cwd=tmp_path, capture_output=True, text=True
    )


def test_an_old_python_is_named_and_nothing_is_made(make, tmp_path):
    old = tmp_path / "old-python"
    old.write_text(
        f"#!{sys.executable}\nimport sys\nsys.version_info = (3, 10, 4)\n"
        "print('Python 3.10.4') if sys.argv[1] == '-V' else exec(sys.argv[2])\n"
    )
    old.chmod(0o755)
    done = make("demo", f"PYTHON={old}")
    assert done.returncode
    assert f"needs Python 3.11 or later, and {old} is Python 3.10.4" in done.stderr
    assert not (tmp_path / ".venv").exists()


def test_demo_installs_no_test_tools_and_passes_its_arguments_on(make):
    steps = make("--dry-run", "demo", "KEEP=1", "ARGS=--seed 3").stdout
    assert "[dev]" not in steps
    assert ".venv/bin/adasprt demo --keep --seed 3\n" in steps
    assert "--keep" not in make("--dry-run", "demo", "KEEP=0").stdout


def test_the_benchmarks_peers_stay_out_of_the_tests_environment(make):
    steps = make("--dry-run", "bench").stdout
    assert ".cache/bench/bin/python -m tests.benchmarks" in steps
    assert ".venv" not in steps


def test_every_dependency_has_a_plain_pin_that_it_allows():
    _, *lines = (needs.ROOT / "constraints.txt").read_text().splitlines()
    assert [line for line in lines if not re.fullmatch(r"[\w.-]+==[\w.]+", line)] == []
    pins = {canonicalize_name(name): at for name, at in (line.split("==") for line in lines)}
    project = tomllib.loads((needs.ROOT / "pyproject.toml").read_text())["project"]
    for each in map(Requirement, project["dependencies"] + project["optional-dependencies"]["dev"]):
        pin = pins.get(canonicalize_name(each.name))
        assert pin, f"{each.name} is not pinned: run `make constraints`"
        assert pin in each.specifier
