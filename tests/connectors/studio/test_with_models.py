"""The example in which models label first, and a trusted person in Label Studio checks the rest."""

import csv
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.connectors.studio.site import shown
from tests.support.broker import free_port
from tests.support.cli import environment
from tests.support.daemon import eventually
from tests.support.endpoint import MockEndpoint, truth_of, write_files
from tests.support.needs import ROOT
from tests.support.studio.job import labelling
from tests.support.studio.server import TOKEN


@pytest.mark.slow
def test_the_person_gets_only_what_the_models_leave_in_doubt(real, tmp_path):
    ann, objects = real.team[0], [f"mail-{number}" for number in range(50)]
    project = real.owner.create_project([{"object": o, "text": f"Message <{o}>."} for o in objects])
    variables = environment(
        PATH=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        no_proxy="*",
        ADASPRT_STUDIO_TOKEN=TOKEN,
        ADASPRT_HTTP_PORT=str(free_port()),
    )
    script = ["sh", ROOT / "examples/models_then_person.sh", "objects.jsonl", "models.toml"]
    script += [real.url, str(project), ann.email]
    person = {ann: lambda text: truth_of(re.search("<(.*)>", text)[1])}
    log = tmp_path / "stderr"
    with MockEndpoint() as mock, log.open("w") as stderr:
        write_files(tmp_path, objects, [mock.table(model) for model in ("80", "85", "90")])
        with subprocess.Popen(script, cwd=tmp_path, env=variables, stderr=stderr) as example:
            try:
                eventually(lambda: "can begin" in log.read_text() or example.poll(), 300)
                with labelling(person, lambda _: project, pause=0.5):
                    assert example.wait(300) == 0
            finally:
                example.terminate()
                print(log.read_text())

    tasks = {task["data"]["object"]: task for task in real.owner.tasks(project)}
    with (tmp_path / "decisions.csv").open() as file:
        decided = {row["object"]: row["label"] for row in csv.DictReader(file)}
    assert decided == {object: shown(task) for object, task in tasks.items()}
    checked = {object for object, task in tasks.items() if task["annotations"]}
    assert 0 < len(checked) <= 0.6 * len(objects)
    assert checked <= {call.object for call in mock.calls}
    assert all(decided[object] == truth_of(object) for object in checked)
    assert sum(label == truth_of(object) for object, label in decided.items()) >= 46
