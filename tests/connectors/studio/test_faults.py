"""Lost replies, expired tokens and killed processes lose nothing and double nothing."""

import itertools
import json
import random
import time
from contextlib import ExitStack

import pytest

from adasprt.connectors.client import Client
from adasprt.connectors.studio import steering as loop
from adasprt.schemas.errors import InputError
from tests.connectors.studio.site import answers, daemon, shown, steering
from tests.support.broker import free_port
from tests.support.daemon import DaemonProcess, eventually
from tests.support.studio.job import Connector, labelling, simulated


def crowd(site):
    return {
        person: simulated(right) for person, right in zip(site.team, (0.7, 0.8, 0.9), strict=True)
    }


def require_agreement(site, project, job, spare_copies=False):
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
            used = [copy for copy in copies if copy["annotations"] or not spare_copies]
            assert len({copy["data"]["text"] for copy in used}) == len(used)
            assert all(copy["is_labeled"] for copy in copies)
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


def test_a_busy_server_does_every_write_twice(stand_in, tmp_path):
    owner, ann = stand_in.owner, stand_in.team[0]
    project = owner.create_project(1)
    (task,) = owner.tasks(project)
    stand_in.server.repeats = lambda method, _: method != "GET"
    offered = set()

    def note_open_copies(*_):
        for one in ann.call("GET", "/api/projects/")["results"][:-1]:
            listed = ann.call("GET", f"/api/tasks/?project={one['id']}&page_size=9")
            offered.update(copy["id"] for copy in listed["tasks"] if not copy["is_labeled"])

    stand_in.server.fault = note_open_copies
    with (
        daemon(tmp_path, routing="assign", min_labels=1) as job,
        steering(stand_in, job, project, per_annotator=True, annotators=ann.email) as (said, _),
    ):
        eventually(lambda: any("labels at" in line for line in said))
        own, main = (one["id"] for one in owner.call("GET", "/api/projects/")["results"])
        assert (main, said[-1]) == (project, f"{ann.email} labels at {stand_in.url}/projects/{own}")
        eventually(lambda: [copy["is_labeled"] for copy in owner.tasks(own)] == [False, True])
        ann.submit(ann.next_task(own)["id"], "ham")
        assert answers(stand_in.wait_for(project, task["id"], "ham")) == [(ann.id, "ham")]
        assert (ann.next_task(own), job.status()["labels"]) == (None, 1)
    assert len(offered) == 1


def test_a_spare_project_that_holds_tasks_is_kept(stand_in, tmp_path):
    owner, ann = stand_in.owner, stand_in.team[0]
    project = owner.create_project(1)
    note = f"Filled by adasprt with the tasks of project {project} for user {ann.id}."
    own, used, _ = (owner.create_project(tasks, description=note) for tasks in (0, 1, 0))
    with (
        daemon(tmp_path, routing="assign") as job,
        steering(stand_in, job, project, per_annotator=True, annotators=ann.email),
    ):
        eventually(lambda: ann.next_task(own))
    listed = owner.call("GET", "/api/projects/")["results"]
    assert [one["id"] for one in listed] == [used, own, project]


@pytest.mark.parametrize("per_annotator", [False, True])
def test_a_second_connector_that_polls_late_undoes_nothing(
    stand_in, tmp_path, monkeypatch, per_annotator
):
    owner, posted, post = stand_in.owner, [], Client.post

    async def noting(client, batch):
        posted.extend(map(json.loads, batch))
        await post(client, batch)

    monkeypatch.setattr(Client, "post", noting)
    project = owner.create_project(4)
    where = (lambda who: owner.project_of(who, project)) if per_annotator else lambda _: project
    options = {"per_annotator": per_annotator}
    with (
        daemon(tmp_path, routing="assign" if per_annotator else "open") as job,
        steering(stand_in, job, project, poll=3600, **options),
    ):
        eventually(lambda: job.status()["open_requests"])
        with (
            steering(stand_in, job, project, until_done=True, **options) as (_, running),
            labelling(crowd(stand_in), where, pace=0.3),
        ):
            eventually(running.done, 100)
        require_agreement(stand_in, project, job, spare_copies=True)
        assert len(job.get("/v1/decisions")["events"]) == 4
    assert {e.get("label") for e in posted if e["type"] == "label.submitted"} == {"ham", "spam"}
    assert len(owner.call("GET", "/api/projects/")["results"]) == (4 if per_annotator else 1)


def test_a_connector_stops_when_another_job_takes_its_project(stand_in, tmp_path, monkeypatch):
    monkeypatch.setattr(loop, "_CHECK_EVERY", 0.2)
    owner = stand_in.owner
    project = owner.create_project(1, description="Ours.", maximum_annotations=3)
    with daemon(tmp_path / "old") as old, daemon(tmp_path / "new") as new, ExitStack() as stack:
        with (  # noqa: PT012
            pytest.raises(InputError, match=f"another job, .* has taken project {project} over"),
            steering(stand_in, old, project) as (_, first),
        ):
            eventually(lambda: old.status()["objects"])
            _, second = stack.enter_context(steering(stand_in, new, project))
            eventually(first.done)
        stand_in.team[0].submit(task := owner.tasks(project)[0]["id"], "ham")
        stand_in.wait_open(project, task, 2)
        assert not second.done()
    noted = owner.settings(project)["description"]
    assert noted.startswith("Ours.\n\nSteered by adasprt. Before: maximum_annotations 3,")
    assert noted.count("Job:") == 1


@pytest.mark.parametrize("per_annotator", [False, True])
def test_two_connectors_and_a_daemon_on_three_kafka_partitions(
    stand_in, broker, job, per_annotator
):
    owner = stand_in.owner
    project = owner.create_project(12)
    where = (lambda who: owner.project_of(who, project)) if per_annotator else lambda _: project
    settings = {"job": job, "kafka_bootstrap_servers": broker.address, "partitions": 3}
    options = {"per_annotator": per_annotator, "until_done": True}
    with daemon(None, routing="assign" if per_annotator else "open", **settings) as kafka:
        with (
            steering(stand_in, kafka, project, **options) as (_, first),
            steering(stand_in, kafka, project, **options) as (_, second),
        ):
            eventually(lambda: kafka.status()["open_requests"])
            with labelling(crowd(stand_in), where, pace=0.3):
                eventually(lambda: first.done() and second.done(), 100)
        require_agreement(stand_in, project, kafka, spare_copies=True)
        assert (len(kafka.status()["partitions"]), kafka.status()["dead_letters"]) == (3, 0)
        assert len(kafka.get("/v1/decisions")["events"]) == 12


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
        require_agreement(real, project, job, spare_copies=True)
