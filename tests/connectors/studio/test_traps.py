"""One project, and what people do to it while it is steered."""

from datetime import timedelta

import pytest

from adasprt.connectors.studio import steering as loop
from adasprt.connectors.studio.api import Studio
from adasprt.connectors.studio.queues import CLOSED
from adasprt.schemas.errors import InputError
from tests.connectors.studio.site import answers, daemon, shown, steering
from tests.support.daemon import eventually
from tests.support.studio.people import CONFIG
from tests.support.studio.server import TOKEN


def new_project(site, tasks, **settings):
    project = site.owner.create_project(tasks, **settings)
    return project, *(task["id"] for task in site.owner.tasks(project))


def labels(job, task):
    status, view = job.call(f"/v1/objects/{task}")
    return {int(one["worker"]): one["label"] for one in view["labels"]} if status == 200 else None


def test_edited_and_deleted_answers_are_followed_even_while_the_connector_is_down(site, tmp_path):
    ann, bob, cy = site.team
    project, task = new_project(site, 1)
    with daemon(tmp_path) as job:
        with steering(site, job, project):
            first = ann.submit(task, "ham")
            site.wait_open(project, task, 2)
            assert ann.next_task(project) is None
            assert bob.next_task(project)["id"] == task
            second = bob.submit(task, "ham")
            decided = site.wait_for(project, task, "ham")
            assert decided["predictions"][0]["score"] == decided["data"]["adasprt_confidence"] > 0.5

            bob.edit(second, "spam")
            reopened = site.wait_open(project, task, 3)
            assert (reopened["data"], reopened["predictions"]) == ({"text": "mail 0"}, [])
            third = cy.submit(task, "spam")
            site.wait_for(project, task, "spam")
        cy.delete(third)
        bob.edit(second, "ham")
        with steering(site, job, project):
            decided = site.wait_for(project, task, "ham")
            assert labels(job, task) == {ann.id: "ham", bob.id: "ham"}
    assert [one["id"] for one in decided["annotations"]] == [first, second]


def test_odd_annotations(site, tmp_path):
    ann, bob, cy = site.team
    project, skipped, useless, twice, gold, late, draft = new_project(site, 6)
    ann.skip(skipped)
    ann.submit(useless, None)
    bob.submit(useless, "eggs")
    ann.submit(twice, "ham")
    ann.submit(twice, "spam")
    ann.submit(gold, "spam", ground_truth=True)
    ann.submit(late, "ham")
    bob.submit(late, "ham")
    ann.call("POST", f"/api/tasks/{draft}/drafts", {"result": []})
    with daemon(tmp_path) as job, steering(site, job, project):
        site.wait_open(project, useless, 3)
        site.wait_open(project, twice, 3)
        assert site.wait_for(project, gold, "spam")["data"]["adasprt_confidence"] == 1
        assert job.get(f"/v1/objects/{skipped}")["passed"] == [str(ann.id)]
        assert (labels(job, useless), labels(job, draft)) == ({}, {})
        assert labels(job, twice) == {ann.id: "spam"}
        assert [person.next_task(project)["id"] for person in (bob, cy)] == [skipped, useless]

        site.wait_for(project, late, "ham")
        after = cy.submit(late, "spam")
        eventually(lambda: labels(job, late).get(cy.id) == "spam")
        assert shown(site.task(project, late)) == "ham"
        site.owner.call("PATCH", f"/api/annotations/{after}/", {"ground_truth": True})
        site.wait_for(project, late, "spam")
        assert job.status()["dead_letters"] == 0


def test_old_answers_that_differ_are_all_weighed(stand_in, tmp_path):
    project, task = new_project(stand_in, 1)
    for person, label in zip(stand_in.team, ("ham", "spam", "spam"), strict=True):
        person.submit(task, label)
    with daemon(tmp_path, min_labels=1, cost=0.3) as job, steering(stand_in, job, project):
        stand_in.wait_for(project, task, "spam")


def test_changed_settings_new_tasks_and_deleted_tasks(site, tmp_path, monkeypatch):
    monkeypatch.setattr(loop, "_CHECK_EVERY", 0.5)
    monkeypatch.setattr(loop, "_SHORTEST_REST", 0.5)
    monkeypatch.setattr(loop, "_SWEEP_REST", 5)
    ann, bob, _ = site.team
    owner = site.owner
    project, decided, wanted, deleted, deleted_unseen = new_project(site, 4)
    ann.submit(decided, "ham")
    bob.submit(decided, "ham")
    ann.submit(wanted, "ham")
    with daemon(tmp_path) as job:
        with steering(site, job, project):
            site.wait_for(project, decided, "ham")
            changes = {"maximum_annotations": 4, "skip_queue": "REQUEUE_FOR_ME"}
            owner.call("PATCH", f"/api/projects/{project}/", changes)
            eventually(lambda: owner.settings(project)["maximum_annotations"] == 1)
            site.wait_for(project, decided, "ham")
            site.wait_open(project, wanted, 2)
            assert owner.settings(project)["skip_queue"] == "REQUEUE_FOR_OTHERS"

            owner.call("DELETE", f"/api/tasks/{deleted}/")
            owner.add_tasks(project, 101)
            eventually(lambda: (job.status()["objects"], job.status()["cancelled"]) == (105, 1))
        owner.call("DELETE", f"/api/tasks/{deleted_unseen}/")
        job.post([{"type": "object.created", "object": "from elsewhere"}])
        with (  # noqa: PT012
            pytest.raises(InputError, match="question has changed"),
            steering(site, job, project) as (_, running),
        ):
            eventually(lambda: job.status()["cancelled"] == 2)
            more = CONFIG.replace("</Choices>", '<Choice value="eggs"/></Choices>')
            owner.call("PATCH", f"/api/projects/{project}/", {"label_config": more})
            eventually(running.done)
        assert job.get("/v1/objects", id="from elsewhere")["state"] != "cancelled"


def test_a_page_left_open_does_not_keep_its_task(site, tmp_path):
    ann, bob, _ = site.team
    project, task = new_project(site, 1)
    assert ann.next_task(project)["id"] == task
    assert bob.next_task(project) is None
    with daemon(tmp_path) as job, steering(site, job, project, absent_after=0.5):
        assert eventually(lambda: bob.next_task(project))["id"] == task


def test_members_who_never_label_are_left_out_and_can_be_named_later(site, tmp_path):
    ann, bob, cy = site.team
    project, task = new_project(site, 1)
    ann.submit(task, "ham")
    bob.submit(task, "spam")
    with daemon(tmp_path) as job:
        options = {"annotators": None, "absent_after": 1.5, "until_done": True}
        with steering(site, job, project, **options) as (said, running):
            eventually(running.done)
        assert any("Going on without" in line and cy.email in line for line in said)
        assert site.task(project, task)["data"]["adasprt_doubt"] == "tie"
        with steering(site, job, project):
            site.wait_open(project, task, 3)
            cy.submit(task, "spam")
            assert "adasprt_doubt" not in site.wait_for(project, task, "spam")["data"]


def test_outsiders_labels_count_and_nobody_waits_for_more_of_them(stand_in, tmp_path):
    ann, bob, cy = stand_in.team
    project, first, second = new_project(stand_in, 2)
    for person, task in ((ann, first), (bob, first), (cy, second)):
        person.submit(task, "ham")
    with (
        daemon(tmp_path, min_labels=1, cost=0.001) as job,
        steering(stand_in, job, project, annotators=cy.email),
    ):
        stand_in.wait_for(project, second, "ham")
        assert labels(job, first) == {ann.id: "ham", bob.id: "ham"}


def test_a_task_that_everyone_skips_gets_no_label(stand_in, tmp_path):
    project, task = new_project(stand_in, 1)
    for person in stand_in.team:
        person.skip(task)
    with daemon(tmp_path, min_labels=0) as job, steering(stand_in, job, project):
        closed = stand_in.wait(project, task, lambda task: task["overlap"] == 0)
    assert (closed["data"]["adasprt_label"], closed["data"]["adasprt_doubt"]) == ("", "no_labels")
    assert closed["predictions"] == []


def test_a_decision_that_the_daemon_has_forgotten_is_not_bought_again(stand_in, tmp_path):
    ann, bob, _ = stand_in.team
    project, task = new_project(stand_in, 1)
    ann.submit(task, "ham")
    bob.submit(task, "ham")
    for folder, objects in (("first", 1), ("second", 0)):
        with daemon(tmp_path / folder) as job:
            with steering(stand_in, job, project, until_done=True) as (_, running):
                eventually(running.done)
            assert job.status()["objects"] == objects
        assert shown(stand_in.task(project, task)) == "ham"


def test_a_paused_job_offers_nothing(stand_in, tmp_path, monkeypatch):
    monkeypatch.setattr(loop, "_CHECK_EVERY", 0.2)
    ann = stand_in.team[0]
    project, task = new_project(stand_in, 1)
    with daemon(tmp_path, paused=True) as job, steering(stand_in, job, project):
        stand_in.wait(project, task, lambda task: task["is_labeled"])
        assert job.call("/v1/settings", {"paused": False}, method="PATCH")[0] < 300
        assert eventually(lambda: ann.next_task(project))["id"] == task


def test_own_projects_mirror_answers_edits_and_skips(site, tmp_path):
    owner = site.owner
    project, task = new_project(site, 1)

    def asked():
        for person in site.team:
            own = owner.project_of(person, project)
            if copy := own and person.next_task(own):
                assert copy["data"] == {"text": "mail 0"}
                return person, copy["id"]
        return None

    with daemon(tmp_path, routing="assign") as job:
        with steering(site, job, project, per_annotator=True):
            skipper, copy = eventually(asked)
            skipper.skip(copy)
            first, copy = eventually(asked)
            kept = first.submit(copy, "ham")
            second, copy = eventually(asked)
            edited = second.submit(copy, "ham")
            said = [(skipper.id, None), (first.id, "ham"), (second.id, "ham")]
            assert answers(site.wait_for(project, task, "ham")) == sorted(said)
        first.delete(kept)
        second.edit(edited, "spam")
        with steering(site, job, project, per_annotator=True):
            said = sorted([(skipper.id, None), (second.id, "spam")])
            site.wait(project, task, lambda task: answers(task) == said)
            eventually(lambda: labels(job, task) == {second.id: "spam"})


def test_a_mirror_stays_once_a_person_has_edited_it_or_its_project_is_gone(
    stand_in, tmp_path, monkeypatch
):
    monkeypatch.setattr("adasprt.connectors.studio.own_projects._AT_ONCE", timedelta())
    monkeypatch.setattr(loop, "_CHECK_EVERY", 0.2)
    owner, ann = stand_in.owner, stand_in.team[0]
    project, *tasks = new_project(stand_in, 2)
    with (
        daemon(tmp_path, routing="assign", min_labels=1) as job,
        steering(stand_in, job, project, per_annotator=True, annotators=ann.email),
    ):
        own = eventually(lambda: owner.project_of(ann, project))
        for _ in tasks:
            ann.submit(eventually(lambda: ann.next_task(own))["id"], "ham")
        (mirror,) = stand_in.wait_for(project, tasks[0], "ham")["annotations"]
        ann.edit(mirror["id"], "spam")
        stand_in.wait_for(project, tasks[0], "spam")
        stand_in.wait_for(project, tasks[1], "ham")
        owner.call("DELETE", f"/api/projects/{own}/")
        eventually(lambda: owner.project_of(ann, project))
    assert list(map(answers, owner.tasks(project))) == [[(ann.id, "spam")], [(ann.id, "ham")]]


async def test_a_task_that_is_created_closed_is_offered_to_nobody(site):
    project, first = new_project(site, 1)
    site.team[0].submit(first, "ham")
    async with Studio(site.url, TOKEN) as studio:
        copy = await studio.create_task(project, {"data": {"text": "copy"}} | CLOSED)
    stored = site.task(project, copy.id)
    assert (stored["overlap"], stored["is_labeled"]) == (0, True)
    assert site.team[0].next_task(project) is None
