"""The Dockerfile's own steps and commands, run in a clean environment."""

import json
import subprocess
import tempfile
import tomllib
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from adasprt.daemon.settings import Settings
from tests.deploy.files import DEPLOY, check
from tests.deploy.image import Image
from tests.support import events, needs
from tests.support.broker import free_port
from tests.support.daemon import DaemonProcess, eventually

pytestmark = pytest.mark.timeout(900)


@pytest.fixture(scope="module")
def image():
    # Not under pytest's folder, which no other user may enter.
    with tempfile.TemporaryDirectory(prefix="adasprt-image-") as folder:
        yield Image(Path(folder))


def finish(image, command, environment):
    process = image.start(command, environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    output, errors = process.communicate()
    return process.returncode, output, errors


def test_hadolint_finds_nothing():
    check("hadolint", "--failure-threshold", "style", DEPLOY / "Dockerfile")


def test_every_package_in_the_image_is_pinned(image):
    lines = (needs.ROOT / "constraints.txt").read_text().splitlines()
    pins = {canonicalize_name(pin.name): pin for pin in map(Requirement, lines[1:])}
    (packages,) = image.root.rglob("site-packages")
    installed = {
        canonicalize_name(each.name): each.version
        for each in metadata.distributions(path=[str(packages)])
    }
    assert installed.pop("adasprt")
    assert installed.keys() <= pins.keys(), "run `make constraints`"
    assert {name: str(pins[name].specifier) for name in installed} == {
        name: f"=={version}" for name, version in installed.items()
    }
    assert not installed.keys() & {"pip", "pytest"}


def test_every_top_folder_is_in_the_image(image):
    project = tomllib.loads((needs.ROOT / "pyproject.toml").read_text())
    imports = f"import {', '.join(project['tool']['setuptools']['package-dir'])}"
    assert "adasprt.api" in imports
    assert finish(image, ["python", "-c", imports], {}) == (0, "", "")


def test_the_user_is_not_root_and_can_write_only_to_the_volume(image):
    script = (
        "import json, os, sys; folders = [folder for folder, _, _ in os.walk(sys.argv[1])];"
        "print(json.dumps([os.getuid(), [f for f in folders if os.access(f, os.W_OK)]]))"
    )
    user, writable = json.loads(finish(image, ["python", "-c", script, image.root], {})[1])
    assert 0 not in (user, *image.user)
    assert writable
    assert all(Path(folder).is_relative_to(image.volume) for folder in writable)


def test_it_refuses_to_start_without_a_token(image):
    code, _, errors = finish(image, image.entrypoint + image.arguments, {})
    assert code == 2
    assert errors.startswith("adasprt: http_token: must be set")


def test_it_turns_healthy_stops_on_sigterm_and_keeps_its_work(image):
    assert image.port == Settings.model_fields["http_port"].default
    port = free_port()
    environment = {"ADASPRT_HTTP_TOKEN": "secret", "ADASPRT_HTTP_PORT": str(port)}
    client = DaemonProcess(http_token="secret")
    client.url = f"http://127.0.0.1:{port}"
    assert finish(image, image.health_check, environment)[0] == 1

    def run_once(object, total):
        daemon = image.start(image.entrypoint + image.arguments, environment)

        def healthy():
            assert daemon.poll() is None
            return finish(image, image.health_check, environment)[0] == 0

        try:
            eventually(healthy, 90)
            client.post([events.worker("ann"), events.created(object)])
            eventually(lambda: client.status()["requests"] == total)
            assert client.call("/metrics", headers={"Authorization": ""})[0] == 401
            daemon.terminate()
            assert daemon.wait(30) == 0
        finally:
            daemon.kill()
            daemon.wait()

    run_once("first", 1)
    run_once("second", 2)
    assert (image.volume / ".adasprt" / "adasprt.sqlite").exists()
