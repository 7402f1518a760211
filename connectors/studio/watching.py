"""A picture of one project's tasks, kept fresh a page at a time."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from msgspec.structs import replace

from adasprt.connectors.studio.api import PAGE, GoneError, Studio
from adasprt.connectors.studio.records import COLUMNS, Task

#: Seconds by which a poll looks back, for changes that were stamped before they were committed.
_LOOK_BACK = 5.0


@dataclass(frozen=True)
class Change:
    """A task that came, changed or went."""

    before: Task | None
    after: Task | None


@dataclass
class _Poll:
    since: float
    newest: int
    page: int = 1
    began: float = 0.0


@dataclass
class _Sweep:
    unseen: set[int]
    last: int = 0
    seconds: float = 0.0


class Watcher:
    """Polls see new tasks and annotations. Only a sweep sees deleted tasks and bulk changes.

    Of a task's `data` it keeps the decision and `keys`.
    """

    def __init__(self, studio: Studio, project: int, keys: Collection[str] = ()) -> None:
        self.project = project
        self.tasks: dict[int, Task] = {}
        #: Seconds that the last whole sweep took.
        self.sweep_seconds = 0.0
        self._studio = studio
        self._keys = (*COLUMNS, *keys)
        self._changes: list[Change] = []
        self._poll = _Poll(0, 0)
        self._sweep: _Sweep | None = None

    @property
    def is_polling(self) -> bool:
        """Whether the last poll has more pages."""
        return self._poll.page > 1

    @property
    def is_sweeping(self) -> bool:
        return self._sweep is not None

    async def load(self) -> None:
        """Read every task."""
        self.begin_sweep()
        await self.sweep()
        began = self._studio.time
        while self.is_sweeping:
            await self.sweep()
        self._poll = _Poll(began - _LOOK_BACK, max(self.tasks, default=0))

    async def poll(self) -> None:
        """Read a page of what has changed."""
        poll = self._poll
        try:
            page = await self._studio.tasks_changed(
                self.project, poll.since, poll.newest, poll.page
            )
        except GoneError:
            if poll.page == 1:
                raise
            # Tasks were deleted meanwhile, and the pages have moved.
            poll.page = 1
            return
        if poll.page == 1:
            poll.began = self._studio.time
        self.saw(page.tasks)
        if poll.page * PAGE < page.total:
            poll.page += 1
        else:
            newest = max([poll.newest, *(task.id for task in page.tasks)])
            self._poll = _Poll(poll.began - _LOOK_BACK, newest)

    def begin_sweep(self) -> None:
        self._sweep = _Sweep(set(self.tasks))

    async def sweep(self) -> None:
        """Read the next page of the sweep, if one is under way."""
        if (sweep := self._sweep) is None:
            return
        began = self._studio.clock.monotonic()
        page = await self._studio.tasks_after(self.project, sweep.last)
        sweep.seconds += self._studio.clock.monotonic() - began
        self.saw(page.tasks)
        sweep.unseen.difference_update(task.id for task in page.tasks)
        if page.tasks and len(page.tasks) < page.total:
            sweep.last = page.tasks[-1].id
        else:
            self.forget(sweep.unseen)
            self._sweep, self.sweep_seconds = None, sweep.seconds

    async def read(self, id: int, *, links: bool = False) -> Task | None:
        """One task as it is now, with all of its `data`. None if it was deleted."""
        for task in await self._studio.tasks(self.project, [id], links=links):
            if not links:
                self.saw([task])
            return task
        self.forget([id])
        return None

    async def patch(self, id: int, **fields: object) -> None:
        """Change a task, if it is still there."""
        try:
            self.saw([await self._studio.change_task(id, fields)])
        except GoneError:
            self.forget([id])

    def saw(self, tasks: Iterable[Task]) -> None:
        """Take these as the tasks' latest states."""
        for whole in tasks:
            task = replace(
                whole,
                data={key: whole.data[key] for key in self._keys if key in whole.data},
                annotations=tuple(sorted(whole.annotations, key=lambda one: one.id)),
                predictions=tuple(sorted(whole.predictions, key=lambda one: one.id)),
            )
            if (before := self.tasks.get(task.id)) != task:
                self.tasks[task.id] = task
                self._changes.append(Change(before, task))

    def forget(self, ids: Iterable[int]) -> None:
        """Take these as deleted."""
        self._changes += (Change(self.tasks.pop(id), None) for id in ids if id in self.tasks)

    def take_changes(self) -> list[Change]:
        """The changes since the last call."""
        changes, self._changes = self._changes, []
        return changes
