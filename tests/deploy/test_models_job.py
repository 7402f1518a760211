"""The models connector's Job: its form, and its command run as a plain process on loopback."""

import re

import yaml

from adasprt.cli.connect import running
from adasprt.connectors.models.connector import FINISH_WITHIN
from tests.deploy.files import DEPLOY, check, load
from tests.support.cli import adasprt
from tests.support.daemon import DaemonProcess
from tests.support.endpoint import MockEndpoint, completion

PATH = DEPLOY / "connectors/models.yaml"
CONFIG, JOB = yaml.safe_load_all(PATH.read_text())
POD = JOB["spec"]["template"]["spec"]
(CONTAINER,) = POD["containers"]


def test_it_is_valid_finds_the_daemons_and_is_not_taken_for_one():
    assert check("kubernetes-validate", "--strict", PATH).count("passed for resource") == 2
    service = load("kubernetes/service.yaml")
    address = f"http://{service['metadata']['name']}:{service['spec']['ports'][0]['port']}"
    assert CONTAINER["env"][0] == {"name": "ADASPRT_URL", "value": address}
    assert JOB["spec"]["template"]["metadata"]["labels"] != service["spec"]["selector"]
    assert POD["terminationGracePeriodSeconds"] > FINISH_WITHIN + running._SHORT_PATIENCE


def test_its_command_labels_the_file(tmp_path):
    (tmp_path / "objects.jsonl").write_text('{"object": "a", "text": "Buy now"}\n')
    mounts = "|".join(mount["mountPath"] for mount in CONTAINER["volumeMounts"])
    command = [re.sub(f"({mounts})/", "", word) for word in CONTAINER["args"]]
    with (
        MockEndpoint(lambda _: completion("spam")) as mock,
        DaemonProcess(classes="ham,spam", data_dir=tmp_path, http_token="t") as daemon,
    ):
        models = re.sub(r"http\S+/v1", mock.url, CONFIG["data"]["models.toml"])
        (tmp_path / "models.toml").write_text(models)
        variables = {"ADASPRT_URL": daemon.url, "ADASPRT_HTTP_TOKEN": "t", "LARGE_KEY": "k"}
        adasprt(*command, cwd=tmp_path, env=variables)
    assert (tmp_path / "decisions.csv").read_text().splitlines()[1].startswith("a,spam,")
    keys = {call.model: call.request.headers.get("Authorization") for call in mock.calls}
    assert keys == {"small-model": None, "large-model": "Bearer k"}
