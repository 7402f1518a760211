"""`adasprt connect label-studio` as a user runs it: from the dry run to handing back."""

import csv

from tests.connectors.studio.site import answers, daemon, shown, steering
from tests.support.cli import adasprt
from tests.support.daemon import eventually
from tests.support.studio.job import Connector, labelling, simulated, truth_of
from tests.support.studio.people import CONFIG
from tests.support.studio.server import TOKEN


def run(site, project, folder, *flags, token=TOKEN, code=0):
    flags = [
        "--studio-url",
        f"{site.url}/projects/{project}/data?tab=1",
        "--project",
        project,
        *flags,
    ]
    variables = {"ADASPRT_STUDIO_TOKEN": token}
    return adasprt("connect", "label-studio", *flags, env=variables, cwd=folder, code=code)


def test_a_whole_job(site, tmp_path):
    owner, (ann, bob, cy) = site.owner, site.team
    before = {"maximum_annotations": 3, "skip_queue": "IGNORE_SKIPPED", "description": "Our mail."}
    project = owner.create_project(8, **before)
    token = owner.personal_token

    untouched = owner.settings(project), owner.tasks(project)
    plan = run(site, project, tmp_path, "--dry-run", token=token).stdout
    assert "has 8 tasks" in plan
    assert "ham, spam" in plan
    assert "change maximum_annotations from 3 to 1" in plan
    assert (owner.settings(project), owner.tasks(project)) == untouched
    assert list(tmp_path.iterdir()) == []

    crowd = {ann: truth_of, bob: lambda text: None if "3" in text else truth_of(text)}
    crowd[cy] = lambda text: simulated(0.5)(text) if "3" not in text else truth_of(text)
    flags = ["--until-done", "--json", "--decisions", "out.csv", "--absent-after", 2, "--price", 2]
    with Connector(site.url, project, tmp_path, *flags, token=token) as connector:
        eventually(lambda: "Set the project's" in connector.stderr, 90)
        with labelling(crowd, lambda _: project, pause=0.5):
            totals = connector.totals()
        assert token not in connector.stderr

    tasks = owner.tasks(project)
    truth = {str(task["id"]): truth_of(task["data"]["text"]) for task in tasks}
    labels = sum(label is not None for task in tasks for _, label in answers(task))
    assert totals == {"objects": 8, "decided": 8, "labels": labels, "spend": 2 * labels}
    assert {str(task["id"]): shown(task) for task in tasks} == truth
    with (tmp_path / "out.csv").open() as file:
        assert {row["object"]: row["label"] for row in csv.DictReader(file)} == truth
    exported = owner.call("GET", f"/api/projects/{project}/export?exportType=JSON_MIN")
    assert {str(row["id"]): row["adasprt_label"] for row in exported} == truth

    owner.add_tasks(project, 2)
    assert "Handed back" not in run(site, project, tmp_path, "--hand-back", "--dry-run").stdout
    assert owner.settings(project)["maximum_annotations"] == 1
    assert "Handed back" in run(site, project, tmp_path, "--hand-back").stdout
    assert before.items() <= owner.settings(project).items()
    after = owner.tasks(project)
    assert [(shown(t), answers(t)) for t in after[:8]] == [(shown(t), answers(t)) for t in tasks]
    assert [(t["overlap"], t["is_labeled"]) for t in after[8:]] == [(3, False)] * 2


def test_handing_back_brings_the_last_answers_home(site, tmp_path):
    owner, ann = site.owner, site.team[0]
    project = owner.create_project(2)
    with (
        daemon(tmp_path, routing="assign") as job,
        steering(site, job, project, per_annotator=True, annotators=ann.email.upper()),
    ):
        own = eventually(lambda: owner.project_of(ann, project))
        eventually(lambda: [copy["is_labeled"] for copy in owner.tasks(own)] == [False, False])
    ann.submit(ann.next_task(own)["id"], "spam")
    run(site, project, tmp_path, "--hand-back")
    assert sorted(map(answers, owner.tasks(project))) == [[], [(ann.id, "spam")]]
    assert ann.next_task(own) is None


def test_three_classes_and_a_task_whose_data_is_kept(stand_in, tmp_path):
    config = CONFIG.replace("</Choices>", '<Choice value="eggs, fried"/></Choices>')
    data = {"text": "=1+1 <b>é</b>", "more": {"deep": [1, None]}}
    project, ann = stand_in.owner.create_project([data], label_config=config), stand_in.team[0]
    ann.submit(ann.next_task(project)["id"], "eggs, fried")
    run(stand_in, project, tmp_path, "--annotators", ann.id, "--until-done")
    (task,) = stand_in.owner.tasks(project)
    assert shown(task) == "eggs, fried"
    assert data.items() <= task["data"].items()


def test_a_token_is_needed(stand_in, tmp_path):
    assert "TOKEN: is not set" in run(stand_in, 1, tmp_path, token=" ", code=2).stderr
