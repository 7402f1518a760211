"""A project for each annotator, so that a request can name its worker.

A request puts a *copy* of the task in that person's project. Their annotations are *mirrored* on
the task itself, in their name. Copies and mirrors say what they stand for, and so do the projects.

Any of the three may be made twice, by a busy server or by a second connector. The oldest counts.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import timedelta
from functools import partial

from msgspec.structs import replace

from adasprt.connectors.studio.api import GoneError, Studio
from adasprt.connectors.studio.queues import CLOSED, Mend, Queues, Urgency, closing, opening
from adasprt.connectors.studio.records import Annotation, Project, Task
from adasprt.connectors.studio.team import Team
from adasprt.connectors.studio.watching import Change, Watcher
from adasprt.schemas.errors import AdasprtError
from adasprt.schemas.wire.views import ObjectView

_NOTE = "Filled by adasprt with the tasks of project {} for user {}."
#: The key of a copy's `meta` that holds its task's id.
_COPY_OF = "adasprt_task"
_TITLE_CHARACTERS = 50
_SAME_SETTINGS = (
    "label_config",
    "expert_instruction",
    "show_instruction",
    "show_skip_button",
    "enable_empty_annotation",
)
_MIRRORED = ("completed_by", "result", "was_cancelled", "ground_truth")
#: A new annotation's two times are read one after the other.
_AT_ONCE = timedelta(seconds=0.5)


async def find_own_projects(studio: Studio, project: int) -> dict[int, list[int]]:
    """For each annotator who has any, the ids of their projects, oldest first."""
    noted = re.compile(re.escape(_NOTE).replace(r"\{\}", "{}").format(project, r"(\d+)"))
    found: dict[int, list[int]] = {}
    for one in sorted(await studio.projects(), key=lambda one: one.id):
        if match := noted.search(one.description or ""):
            found.setdefault(int(match[1]), []).append(one.id)
    return found


class OwnProjects(Queues):
    """A copy is closed when it is no longer wanted. Deleting it could take an answer with it."""

    def __init__(self, studio: Studio, tasks: Watcher, team: Team) -> None:
        super().__init__(tasks, team)
        self._studio = studio
        self._own: dict[int, Watcher] = {}
        self._spare_projects: list[int] = []
        #: For each task, its copies' ids and whose they are.
        self._copies: defaultdict[int, dict[int, int]] = defaultdict(dict)

    @property
    def watchers(self) -> list[Watcher]:
        return [self.tasks, *self._own.values()]

    @property
    def projects(self) -> dict[int, int]:
        """For each annotator, the id of their project."""
        return {person: watcher.project for person, watcher in self._own.items()}

    def take_changes(self) -> Iterator[tuple[int, Change | None]]:
        yield from super().take_changes()
        for person, watcher in self._own.items():
            for change in watcher.take_changes():
                if (copy := change.after or change.before) and (task := _original(copy)):
                    self._copies[task][copy.id] = person
                    yield task, None

    async def load(self) -> None:
        """Find the projects that exist, and drop those that were deleted."""
        projects = await find_own_projects(self._studio, self.tasks.project)
        found = {person: ids[0] for person, ids in projects.items()}
        self._spare_projects = [id for ids in projects.values() for id in ids[1:]]
        self._own = {p: own for p, own in self._own.items() if found.get(p) == own.project}
        for person in found.keys() - self._own.keys():
            watcher = Watcher(self._studio, found[person])
            await watcher.load()
            self._own[person] = watcher

    async def prepare(self) -> None:
        await self.load()
        if lacking := sorted(self.team.active - self._own.keys()):
            project = await self._studio.project(self.tasks.project)
            for person in lacking:
                await self._studio.create_project(self._settings(project, person))
            await self.load()
        # A second project has the same title, and whoever opened it would wait there for ever.
        for id in self._spare_projects:
            with suppress(GoneError):
                if not (await self._studio.tasks_after(id, 0)).total:
                    await self._studio.delete_project(id)

    def collect(self, task: Task) -> list[Mend]:
        mends = []
        for person, copy in self._copies_of(task.id):
            lacking, spare = _differences(task, copy)
            mends += [partial(self._mirror, task.id, copy.id, one) for one in lacking]
            own = self._own[person]
            mends += (partial(self._remove_mirror, task.id, own, copy.id, one) for one in spare)
        return [Mend(Urgency.OPEN, do) for do in mends]

    def offer(self, task: Task, view: ObjectView, *, only_requested: bool) -> list[Mend]:
        asked = view.request.worker if view.request else None
        person = next((person for person in self._own if str(person) == asked), None)
        if person is None:
            return self.withdraw(task.id)
        theirs = next((copy for owner, copy in self._copies_of(task.id) if owner == person), None)
        if theirs is None:
            return [Mend(Urgency.OPEN, partial(self._copy, task.id, person)), *self._close(task.id)]
        return opening(self._own[person], theirs) + self._close(task.id, but=theirs)

    def withdraw(self, task: int) -> list[Mend]:
        return self._close(task)

    def has_work_for(self, person: int) -> bool:
        copies = self._own[person].tasks.values() if person in self._own else ()
        return any(not copy.is_labeled and person not in copy.people for copy in copies)

    def free_locks(self) -> list[int]:
        """Nobody's page holds a task of another's project."""
        return []

    def _copies_of(self, task: int) -> Iterator[tuple[int, Task]]:
        for id, person in sorted(self._copies.get(task, {}).items()):
            if person in self._own and (copy := self._own[person].tasks.get(id)):
                yield person, copy

    def _close(self, task: int, but: Task | None = None) -> list[Mend]:
        """Someone who was found absent keeps their copies, or they could never join."""
        return [
            mend
            for person, copy in self._copies_of(task)
            if copy is not but and not (self.team.is_invited(person) and task in self.tasks.tasks)
            for mend in closing(self._own[person], copy)
        ]

    async def _copy(self, task: int, person: int) -> None:
        """It is closed until a poll has shown that it is the oldest, so nobody is asked twice."""
        if (whole := await self.tasks.read(task, links=True)) and (own := self._own.get(person)):
            fields = {"data": whole.content, "meta": {_COPY_OF: task}} | CLOSED
            copy = await self._studio.create_task(own.project, fields)
            if _original(copy) != task:
                raise AdasprtError("this Label Studio does not keep a task's `meta`")
            own.saw([copy])
            await own.poll()

    async def _mirror(self, task: int, copy: int, source: Annotation) -> None:
        fields = {name: getattr(source, name) for name in (*_MIRRORED, "lead_time")}
        # An import gives positive ids, so a negative one marks a mirror.
        mirror = await self._studio.annotate(task, fields | {"import_id": -copy})
        if (_said(mirror), mirror.import_id) != (_said(source), -copy):
            raise AdasprtError("this Label Studio does not store an annotation as it is given")
        before = self.tasks.tasks[task]
        self.tasks.saw([replace(before, annotations=(*before.annotations, mirror))])

    async def _remove_mirror(self, task: int, own: Watcher, copy: int, mirror: Annotation) -> None:
        """Another connector may have seen its source first, so both are read again."""
        now, source = await self.tasks.read(task), await own.read(copy)
        if now and source and mirror in _differences(now, source)[1]:
            await self._studio.delete_annotation(mirror.id)
            await self.tasks.read(task)

    def _settings(self, project: Project, person: int) -> dict[str, object]:
        member = self.team.members.get(person)
        title = f"{member.email if member else person}: {project.title or project.id}"
        same = {k: value for k in _SAME_SETTINGS if (value := getattr(project, k)) is not None}
        note = _NOTE.format(project.id, person)
        return same | {"title": title[:_TITLE_CHARACTERS], "description": note}


def _original(copy: Task) -> int | None:
    task = copy.meta.get(_COPY_OF) if isinstance(copy.meta, dict) else None
    return task if isinstance(task, int) else None


def _differences(task: Task, copy: Task) -> tuple[list[Annotation], list[Annotation]]:
    """The copy's annotations that lack a mirror, and the mirrors that lack an annotation.

    A mirror that someone has edited is theirs from then on, and stays.
    """
    mirrors = sorted((a for a in task.annotations if a.import_id == -copy.id), key=lambda a: a.id)
    edited = [one for one in mirrors if one.updated_at - one.created_at > _AT_ONCE]
    lacking, spare = [], [one for one in mirrors if one not in edited]
    for source in sorted(copy.annotations, key=lambda one: one.updated_at):
        if same := next((one for one in spare if _said(one) == _said(source)), None):
            spare.remove(same)
        elif not any(_overrules(one, source) for one in edited):
            lacking.append(source)
    return lacking, spare


def _said(annotation: Annotation) -> list[object]:
    return [getattr(annotation, name) for name in _MIRRORED]


def _overrules(edited: Annotation, source: Annotation) -> bool:
    return edited.completed_by == source.completed_by and edited.updated_at > source.updated_at
