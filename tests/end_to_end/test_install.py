"""The package, built from a copy of the checkout and installed far from it."""

import json
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import zipfile
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from tests.support import needs
from tests.support.cli import environment

pytestmark = pytest.mark.timeout(900)
HEADER = Path(sysconfig.get_path("include"), "Python.h")


def run(*command, cwd=None, **more):
    clean = {name: value for name, value in environment(**more).items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=clean, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A copy without what an earlier build left, which could hide a file that this one omits."""
    copy = tmp_path_factory.mktemp("source") / "adasprt"
    built = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist", "*.so")
    shutil.copytree(needs.ROOT, copy, ignore=built)
    return copy


def build(source, folder, **settings):
    copy = shutil.copytree(source, folder / "copy")
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", folder, copy, **settings)
    (built,) = folder.glob("*.whl")
    return built


@pytest.fixture(scope="module")
def wheel(source, tmp_path_factory):
    return build(source, tmp_path_factory.mktemp("wheel"), ADASPRT_COMPILED="0")


@pytest.fixture
def compiled_wheel(source, tmp_path):
    if not (shutil.which("cc") and HEADER.exists()):
        needs.missing("needs a C compiler and Python's headers")
    return build(source, tmp_path / "wheel")


@pytest.fixture
def git_url(source, tmp_path):
    if not shutil.which("git"):
        needs.missing("needs git")
    repository = shutil.copytree(source, tmp_path / "repository")
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.com"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Copy"]):
        run(*git, *step, cwd=repository)
    return f"git+{repository.as_uri()}"


def needed(requirements, extras=()):
    """The installed packages that these requirements bring, directly or not."""
    for each in map(Requirement, requirements or ()):
        if not each.marker or any(each.marker.evaluate({"extra": e}) for e in ("", *extras)):
            package = metadata.distribution(each.name)
            yield package
            yield from needed(package.requires, each.extras)


@pytest.fixture
def venv(source, tmp_path):
    """An environment with the declared dependencies and nothing else.

    They are linked from this one, to save time. tests/deploy/test_image.py installs them afresh.
    """
    folder = tmp_path / "venv"
    run(sys.executable, "-m", "venv", "--without-pip", folder)
    (site,) = folder.glob("lib/*/site-packages")
    project = tomllib.loads((source / "pyproject.toml").read_text())["project"]
    for package in {each.name: each for each in needed(project["dependencies"])}.values():
        for name in {file.parts[0] for file in package.files} - {"..", "__pycache__"}:
            (site / name).symlink_to(package.locate_file(name))
    return folder


def test_the_wheel_holds_every_module_and_template_and_nothing_else(source, wheel):
    project = tomllib.loads((source / "pyproject.toml").read_text())
    expected = {
        f"{package.replace('.', '/')}/{path.relative_to(source / folder)}"
        for package, folder in project["tool"]["setuptools"]["package-dir"].items()
        for path in (source / folder).rglob("*")
        if path.is_file()
    }
    assert {"adasprt/daemon/http/dashboard/index.html", "adasprt/api/py.typed"} < expected
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == expected


@pytest.mark.parametrize(
    "origin", ["wheel", "git_url", pytest.param("compiled_wheel", marks=pytest.mark.slow)]
)
def test_the_demo_runs_outside_the_checkout(origin, request, venv, tmp_path):
    """It is installed where there is no compiler."""
    pip = [sys.executable, "-m", "pip", "--python", venv / "bin/python"]
    said = run(*pip, "install", "--no-compile", request.getfixturevalue(origin), CC="no-compiler")
    assert "Installing collected packages: adasprt\n" in said
    (empty := tmp_path / "empty").mkdir()
    ask = "import adasprt.policy, adasprt.compiled as c; print(c.in_use(), c.__file__)"
    is_compiled, where = run(venv / "bin/python", "-c", ask, cwd=empty).split(" ", 1)
    assert where.startswith(str(venv))

    result = json.loads(run(venv / "bin/adasprt", "demo", "--objects", "200", "--json", cwd=empty))
    assert result["decided"] == result["objects"] == 200
    assert result["accuracy"] > 0.85
    assert not list(empty.iterdir())
    assert is_compiled == str(origin == "compiled_wheel")
