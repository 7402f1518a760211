"""The package, built from a copy of the checkout and installed far from it."""

import json
import shutil
import subprocess
import sys
import tomllib
import zipfile

import pytest

from tests.support import needs
from tests.support.cli import environment

pytestmark = pytest.mark.timeout(900)


def run(*command, cwd=None):
    clean = {name: value for name, value in environment().items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=clean, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A copy without what an earlier build left, which could hide a file that this one omits."""
    copy = tmp_path_factory.mktemp("source") / "adasprt"
    built = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist")
    shutil.copytree(needs.ROOT, copy, ignore=built)
    return copy


@pytest.fixture(scope="module")
def wheel(source, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(
        sys.executable,
        "-m",
        "build",
        "--wheel",
        "-o",
        folder,
        shutil.copytree(source, folder / "c"),
    )
    (built,) = folder.glob("*.whl")
    return built


@pytest.fixture
def git_url(source, tmp_path):
    if not shutil.which("git"):
        needs.missing("needs git")
    repository = shutil.copytree(source, tmp_path / "repository")
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.com"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Copy"]):
        run(*git, *step, cwd=repository)
    return f"git+{repository.as_uri()}"


@pytest.fixture(scope="module")
def venv(tmp_path_factory):
    """An empty environment. It keeps the dependencies from one test to the next."""
    folder = tmp_path_factory.mktemp("venv")
    run(sys.executable, "-m", "venv", "--without-pip", folder)
    return folder


def test_the_wheel_holds_every_module_and_template_and_nothing_else(source, wheel):
    project = tomllib.loads((source / "pyproject.toml").read_text())
    expected = {
        f"{package.replace('.', '/')}/{path.relative_to(source / folder)}"
        for package, folder in project["tool"]["setuptools"]["package-dir"].items()
        for path in (source / folder).rglob("*")
        if path.is_file()
    }
    assert {"adasprt/daemon/reports/backtest.html", "adasprt/policy/py.typed"} < expected
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == expected


@pytest.mark.parametrize("origin", ["wheel", "git_url"])
def test_the_demo_runs_outside_the_checkout(origin, request, venv, tmp_path):
    pip = [sys.executable, "-m", "pip", "--python", venv / "bin/python"]
    run(*pip, "uninstall", "--yes", "adasprt")
    pins = ["--constraint", needs.ROOT / "constraints.txt"]
    run(*pip, "install", "--no-compile", *pins, request.getfixturevalue(origin))
    (empty := tmp_path / "empty").mkdir()
    where = "import adasprt.daemon as package; print(package.__file__)"
    assert run(venv / "bin/python", "-c", where, cwd=empty).startswith(str(venv))

    result = json.loads(run(venv / "bin/adasprt", "demo", "--objects", "200", "--json", cwd=empty))
    assert result["decided"] == result["objects"] == 200
    assert result["accuracy"] > 0.85
    assert not list(empty.iterdir())
