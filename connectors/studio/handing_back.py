"""Making a steered project an ordinary one again. It needs no daemon, and can be repeated."""

from collections.abc import Callable

from adasprt.connectors.studio.api import Studio
from adasprt.connectors.studio.own_projects import OwnProjects
from adasprt.connectors.studio.project import earlier_description, earlier_settings
from adasprt.connectors.studio.queues import CLOSED, closing
from adasprt.connectors.studio.records import Project, Task
from adasprt.connectors.studio.team import Team
from adasprt.connectors.studio.watching import Watcher
from adasprt.schemas.text import listed, quote


async def hand_back(studio: Studio, id: int, say: Callable[[str], None], *, dry_run: bool) -> None:
    """Decided tasks stay closed, with their decisions. The others go by the earlier settings."""
    project = await studio.project(id)
    name = f"Project {id}, {quote(project.title or '')},"
    if (settings := earlier_settings(project)) is None:
        say(f"{name} is not steered by adasprt.")
        return
    tasks = Watcher(studio, id)
    await tasks.load()
    own = OwnProjects(studio, tasks, Team((), frozenset(), frozenset()))
    await own.load()
    decided = sum(bool(task.columns) for task in tasks.tasks.values())
    say(f"{name} has {decided:,} decided tasks, which stay closed. adasprt will:")
    if own.projects:
        projects = listed([str(one) for one in sorted(own.projects.values())])
        say(f"- post back the last answers from projects {projects}, and close their tasks;")
    say(f"- set {' and '.join(f'{key} to {value!r}' for key, value in settings.items())};")
    say(f"- let the other {len(tasks.tasks) - decided:,} tasks go by that.")
    if dry_run:
        return
    await _empty(own)
    if project.maximum_annotations != settings["maximum_annotations"] and tasks.tasks:
        # The new setting goes to the tasks with an overlap above 1, and to all if there is none.
        await tasks.patch(min(tasks.tasks), overlap=2)
    project = await studio.change_project(id, settings)
    await tasks.load()
    for task in list(tasks.tasks.values()):
        state = CLOSED if task.columns else _ordinary(task, project)
        if state != {"overlap": task.overlap, "is_labeled": task.is_labeled}:
            await tasks.patch(task.id, **state)
    await studio.change_project(id, {"description": earlier_description(project)})
    say("Handed back.")


async def _empty(own: OwnProjects) -> None:
    for watcher in own.watchers[1:]:
        for copy in list(watcher.tasks.values()):
            for mend in closing(watcher, copy):
                await mend.do()
    for id in sorted({id for id, _ in own.take_changes()} & own.tasks.tasks.keys()):
        for mend in own.collect(own.tasks.tasks[id]):
            await mend.do()


def _ordinary(task: Task, project: Project) -> dict[str, object]:
    share = project.overlap_cohort_percentage
    in_cohort = task.id * share % 100 < share
    overlap = project.maximum_annotations if in_cohort else 1
    skips_count = project.skip_queue == "IGNORE_SKIPPED"
    people = {one.completed_by for one in task.annotations if skips_count or not one.was_cancelled}
    return {"overlap": overlap, "is_labeled": len(people) >= overlap}
