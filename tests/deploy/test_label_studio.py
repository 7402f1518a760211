"""The Label Studio connector's Deployment: its form, and its command run on loopback."""

import subprocess

from tests.deploy.files import DEPLOY, check, load
from tests.support.cli import COMMAND, environment
from tests.support.daemon import DaemonProcess, eventually
from tests.support.studio.people import Annotator, Owner
from tests.support.studio.server import TOKEN
from tests.support.studio.stand_in import StandIn

NAME = "connectors/label-studio.yaml"
TEMPLATE = load(NAME)["spec"]["template"]
(CONTAINER,) = TEMPLATE["spec"]["containers"]
VARIABLES = {variable["name"]: variable.get("value") for variable in CONTAINER["env"]}


def test_it_is_valid_finds_the_daemons_and_is_not_taken_for_one():
    assert "passed for resource" in check("kubernetes-validate", "--strict", DEPLOY / NAME)
    service = load("kubernetes/service.yaml")
    address = f"http://{service['metadata']['name']}:{service['spec']['ports'][0]['port']}"
    assert VARIABLES["ADASPRT_URL"] == address
    assert TEMPLATE["metadata"]["labels"] != service["spec"]["selector"]


def test_its_command_steers_the_project_writes_no_file_and_stops_cleanly(tmp_path):
    settings = {"classes": "ham,spam", "routing": "open", "http_token": "t"}
    with StandIn() as studio, DaemonProcess(data_dir=tmp_path / "data", **settings) as daemon:
        owner = Owner(studio.url)
        project = owner.create_project(1)
        Annotator(studio.url, "ann").submit(owner.tasks(project)[0]["id"], "spam")
        values = (studio.url, str(project), daemon.url, "t", TOKEN)
        variables = environment(**dict(zip(VARIABLES, values, strict=True)))
        with subprocess.Popen([*COMMAND, *CONTAINER["args"]], env=variables, cwd=tmp_path) as pod:
            try:
                eventually(lambda: owner.tasks(project)[0]["overlap"] == 2)
            finally:
                pod.terminate()
    assert pod.returncode == 0
    assert [path.name for path in tmp_path.iterdir()] == ["data"]
