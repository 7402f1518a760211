"""How a request reaches a person. Here, by the one project that all of them work in."""

from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Iterator
from enum import IntEnum
from functools import partial
from typing import NamedTuple

from adasprt.connectors.studio.records import Task
from adasprt.connectors.studio.team import Team
from adasprt.connectors.studio.watching import Change, Watcher
from adasprt.schemas.wire.views import ObjectView

#: With a higher `overlap`, an edit or a deletion can open a task again.
CLOSED: dict[str, object] = {"overlap": 0, "is_labeled": True}


class Urgency(IntEnum):
    """Someone may be waiting for work; money may be spent in vain; neither."""

    OPEN = 0
    CLOSE = 1
    SHOW = 2


class Mend(NamedTuple):
    """A write to Label Studio."""

    urgency: Urgency
    do: Callable[[], Awaitable[None]]


def opening(tasks: Watcher, task: Task, places: int = 1) -> list[Mend]:
    """Make the task take this many more answers. `overlap` alone would do nothing."""
    overlap = task.answers + places
    if (task.overlap, task.is_labeled) == (overlap, False):
        return []
    return [Mend(Urgency.OPEN, partial(tasks.patch, task.id, overlap=overlap, is_labeled=False))]


def closing(tasks: Watcher, task: Task) -> list[Mend]:
    if task.is_labeled:
        return []
    return [Mend(Urgency.CLOSE, partial(tasks.patch, task.id, **CLOSED))]


class Queues(ABC):
    """Where people find their work. `tasks` is the project that is steered."""

    def __init__(self, tasks: Watcher, team: Team) -> None:
        self.tasks, self.team = tasks, team

    @property
    def watchers(self) -> list[Watcher]:
        """Every project that must be watched."""
        return [self.tasks]

    def take_changes(self) -> Iterator[tuple[int, Change | None]]:
        """The ids of the tasks that need another look, each with its own change if it has one."""
        for change in self.tasks.take_changes():
            task = change.after or change.before
            assert task
            yield task.id, change

    @abstractmethod
    async def prepare(self) -> None:
        """Make sure that each of the team has a queue."""

    @abstractmethod
    def collect(self, task: Task) -> list[Mend]:
        """The writes after which the task holds all of its annotations."""

    @abstractmethod
    def offer(self, task: Task, view: ObjectView, *, only_requested: bool) -> list[Mend]:
        """The writes after which an undecided task is offered just where it is wanted."""

    @abstractmethod
    def withdraw(self, task: int) -> list[Mend]:
        """The writes that a closed or deleted task needs besides its own closing."""

    @abstractmethod
    def has_work_for(self, person: int) -> bool:
        """Whether a task is open that they have not answered."""

    @abstractmethod
    def free_locks(self) -> list[int]:
        """Nothing has been answered for a while. Returns the tasks to offer more widely."""


class SharedProject(Queues):
    """A request opens its task for one more answer, from whoever has not given one."""

    def __init__(self, tasks: Watcher, team: Team) -> None:
        super().__init__(tasks, team)
        #: For each task, how many people are taken to hold it with a page that they left open.
        self._locks: dict[int, int] = {}

    async def prepare(self) -> None:
        """The project is everyone's queue."""

    def collect(self, task: Task) -> list[Mend]:
        return []

    def offer(self, task: Task, view: ObjectView, *, only_requested: bool) -> list[Mend]:
        if view.request is not None:
            if view.request.worker in (None, *map(str, self.team.active)):
                return opening(self.tasks, task, 1 + self._locks.get(task.id, 0))
        elif not (task.answers or only_requested):
            # It needs a first label sooner or later, and closing it would cost two calls.
            return []
        return closing(self.tasks, task)

    def withdraw(self, task: int) -> list[Mend]:
        self._locks.pop(task, None)
        return []

    def has_work_for(self, person: int) -> bool:
        return any(not t.is_labeled and person not in t.people for t in self.tasks.tasks.values())

    def free_locks(self) -> list[int]:
        """No call shows the locks, but a person holds one at most. So they matter at the end."""
        members = len(self.team.members)
        left = [task.id for task in self.tasks.tasks.values() if not task.is_labeled]
        if len(left) > members:
            return []
        for id in left:
            self._locks[id] = min(self._locks.get(id, 0) + 1, members - 1)
        return left
