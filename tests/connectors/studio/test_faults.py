"""Lost replies, expired tokens and killed processes lose nothing and double nothing."""

import itertools
import random
import time

import pytest

from adasprt.connectors.studio import steering as loop
from tests.connectors.studio.site import answers, daemon, shown, steering
from tests.support.broker import free_port
from tests.support.daemon import DaemonProcess, eventually
from tests.support.studio.job import Connector, labelling, simulated


def crowd(site):
    return {
        person: simulated(right) for person, right in zip(site.team, (0.7, 0.8, 0.9), strict=True)
    }


def require_agreement(site, project, job):
    """Every task shows its object's decision, and every answer has counted once."""
    tasks = site.owner.tasks(project)
    for task in tasks:
        view = job.get(f"/v1/objects/{task['id']}")
        assert shown(task) == view["label"] is not None
        assert answers(task) == sorted((int(one["worker"]), one["label"]) for one in view["labels"])
    assert job.status()["labels"] == sum(len(task["annotations"]) for task in tasks)
    for person in site.team:
        if own := site.owner.project_of(person, project):
            copies = site.owner.tasks(own)
            assert len({copy["data"]["text"] for copy in copies}) == len(copies)
            given = sum(by == person.id for task in tasks for by, _ in answers(task))
            assert sum(len(copy["annotations"]) for copy in copies) == given


@pytest.mark.parametrize("per_annotator", [False, True])
def test_the_reply_to_every_other_write_is_lost_and_tokens_expire(
    stand_in, tmp_path, monkeypatch, per_annotator
):
    monkeypatch.setattr(loop, "_FIRST_PAUSE", 0.001)
    monkeypatch.setattr(loop, "_LONGEST_PAUSE", 0.001)
    owner, server = stand_in.owner, stand_in.server
    project = owner.create_project(8)
    writes, luck = itertools.count(), random.Random(0)

    def fault(method, _):
        if luck.random() < 0.1:
            server.access = None
        return method != "GET" and next(writes) % 2 == 0

    token = owner.personal_token
    server.fault = fault
    options = {"per_annotator": per_annotator, "until_done": True, "token": token}
    with (
        daemon(tmp_path, routing="assign" if per_annotator else "open") as job,
        steering(stand_in, job, project, **options) as (said, running),
    ):
        where = (lambda who: owner.project_of(who, project)) if per_annotator else lambda _: project
        with labelling(crowd(stand_in), where):
            eventually(running.done, 100)
        require_agreement(stand_in, project, job)
    assert any("status 502" in line for line in said)
    assert len(owner.call("GET", "/api/projects/")["results"]) == (4 if per_annotator else 1)


@pytest.mark.slow
@pytest.mark.parametrize("per_annotator", [False, True])
def test_the_connector_a_remote_daemon_and_label_studio_are_killed(real, tmp_path, per_annotator):
    owner, luck = real.owner, random.Random(0)
    project = owner.create_project(10)
    settings = {"classes": "ham,spam", "routing": "assign" if per_annotator else "open"}
    settings |= {"data_dir": tmp_path / "data", "http_port": free_port(), "http_token": "secret"}
    where = (lambda who: owner.project_of(who, project)) if per_annotator else lambda _: project
    with DaemonProcess(**settings) as job:
        flags = ["--url", job.url, "--http-token", "secret", "--annotators", real.names]
        flags += ["--until-done", *["--per-annotator"] * per_annotator]
        with Connector(real.url, project, tmp_path, *flags) as connector:
            if not per_annotator:
                # A connector that finds no server at its start says so and exits.
                eventually(lambda: job.status()["objects"], 150)
                with labelling(crowd(real), where, pause=0.5, pace=0.5):
                    eventually(lambda: job.status()["labels"], 150)
                real.server.kill()
                real.server.start()
            with labelling(crowd(real), where, pause=0.5, pace=0.5):
                for labels in (3, 8, 13, 18):
                    eventually(lambda labels=labels: job.status()["labels"] >= labels, 150)
                    time.sleep(luck.random())
                    killed = job if labels == 8 else connector
                    killed.kill()
                    killed.start()
                connector.finish()
        require_agreement(real, project, job)
