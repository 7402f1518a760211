"""The connector's loop: what it does when, and how it outlasts a Label Studio that is away."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

import msgspec

from adasprt.connectors.client import Client, UnfinishedError
from adasprt.connectors.studio.api import GoneError, Studio, UnavailableError
from adasprt.connectors.studio.mending import Mender
from adasprt.connectors.studio.own_projects import OwnProjects
from adasprt.connectors.studio.project import changes_to_steer, job_of, steering_job
from adasprt.connectors.studio.question import Question
from adasprt.connectors.studio.queues import Queues, SharedProject
from adasprt.connectors.studio.survey import Survey
from adasprt.schemas.errors import AdasprtError, InputError
from adasprt.schemas.text import quote
from adasprt.schemas.wire.events import Event, LabelDeclined, ObjectCancelled

_FEEDS = ("requests", "decisions")
#: Seconds of writing between two looks at what has changed.
_WRITING = 0.3
#: Seconds between two looks at the project's settings and members.
_CHECK_EVERY = 10.0
#: A sweep is followed by a rest this many times as long, and of this many seconds at least.
_SWEEP_REST, _SHORTEST_REST = 50, 20.0
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 5.0


class _About(msgspec.Struct):
    object: str = ""


class Steering:
    """Steers a surveyed project by a daemon. One loop makes every call to Label Studio."""

    def __init__(
        self, studio: Studio, client: Client, survey: Survey, say: Callable[[str], None]
    ) -> None:
        self._studio, self._client, self._survey, self._say = studio, client, survey, say
        self._clock, self._team, self._options = client.clock, survey.team, survey.options
        self._queues: Queues = SharedProject(survey.tasks, survey.team)
        if survey.options.per_annotator:
            self._queues = OwnProjects(studio, survey.tasks, survey.team)
        self._mender = Mender(studio, client, survey, self._queues, say)
        self._cursors: dict[str, str] = {}
        self._news = asyncio.Event()
        self._poll_at = self._check_at = self._sweep_at = self._acted_at = 0.0
        self._sweeping = self._is_ready = False
        #: The job under whose name it has taken the project.
        self._job: str | None = None

    async def run(self, *, until_done: bool, patience: float) -> None:
        """Return once the job is done, if that is asked for. It can be cancelled at any moment."""
        client = self._client
        self._survey.require_daemon_fit(await client.status())
        rules = await client.settings()
        if rules["routing"] == "assign" and not rules["ask_again"]:
            self._say(
                f"Whoever leaves a task for {rules['request_timeout']:g} s is never asked about it "
                "again. Give the daemon ask_again, and a longer request_timeout."
            )
        self._cursors = {feed: await client.end(feed) for feed in _FEEDS}
        await client.send(self._team.announce(await client.workers()))
        try:
            async with asyncio.TaskGroup() as group:
                following = [group.create_task(self._follow(feed)) for feed in _FEEDS]
                await self._work(until_done, patience)
                for task in following:
                    task.cancel()
        except* AdasprtError as errors:
            raise errors.exceptions[0] from None
        for id, cause in self._mender.refused.items():
            count = len(self._mender.refused)
            raise UnfinishedError(f"{count:,} tasks could not be written, such as {id}: {cause}")

    async def _work(self, until_done: bool, patience: float) -> None:
        failing_since, pause = None, _FIRST_PAUSE
        while True:
            try:
                polled = await self._round()
                if until_done and polled and await self._is_done():
                    return
            except UnavailableError as failure:
                now = self._clock.monotonic()
                if failing_since is None:
                    self._say(f"Trying again: {failure}")
                    failing_since = now
                if now - failing_since >= patience:
                    raise
                await self._clock.sleep(pause)
                # The write that failed may have happened, so nothing is written before a poll.
                self._poll_at, pause = 0.0, min(2 * pause, _LONGEST_PAUSE)
            else:
                failing_since, pause = None, _FIRST_PAUSE
                await self._rest()

    async def _round(self) -> bool:
        """A bounded share of each duty. Returns whether it polled."""
        mender = self._mender
        self._news.clear()
        if self._clock.monotonic() >= self._check_at:
            await self._check()
        if polled := self._clock.monotonic() >= self._poll_at:
            await self._poll()
        await mender.compare(urgent=True)
        await mender.write(_WRITING)
        await self._sweep()
        await mender.compare(urgent=False)
        if polled:
            await self._mind_absences()
        if not self._is_ready and mender.is_settled:
            self._is_ready = True
            if mender.only_requested and not self._options.per_annotator:
                self._say("Only requested tasks are open now, so annotators can begin.")
        return polled

    async def _rest(self) -> None:
        if not (self._mender.has_work or self._sweeping):
            with suppress(TimeoutError):
                async with asyncio.timeout(self._poll_at - self._clock.monotonic()):
                    await self._news.wait()

    async def _follow(self, feed: str) -> None:
        while True:
            await self._read(feed, wait=30)

    async def _read(self, feed: str, wait: float) -> None:
        """A feed says only where to look. What counts is the object as it is by then."""
        page = await self._client.read(feed, self._cursors[feed], wait)
        self._cursors[feed] = page.cursor
        if page.missed:
            self._mender.mark_all()
        for event in page.events:
            object = msgspec.json.decode(event, type=_About).object
            self._mender.heard_of(object, request=feed == "requests")
        self._news.set()

    async def _poll(self) -> None:
        for watcher in self._queues.watchers:
            try:
                await watcher.poll()
            except GoneError:
                self._check_at = 0.0
        self._mender.take_changes()
        self._mender.mark_unconfirmed()
        more = any(watcher.is_polling for watcher in self._queues.watchers)
        self._poll_at = 0.0 if more else self._clock.monotonic() + self._options.poll

    async def _check(self) -> None:
        """Any member can change the project's settings, and the daemon's can change too."""
        survey, mender, queues = self._survey, self._mender, self._queues
        project = await self._studio.project(survey.project.id)
        if Question.find(project.label_config or "", survey.question.name) != survey.question:
            raise InputError("the project's question has changed, and a job keeps its classes")
        rules = await self._client.settings()
        job, steering = job_of(await self._client.status()), steering_job(project)
        if job and self._job and steering not in (None, job, self._job):
            raise InputError(
                f"--project: another job, {quote(steering or '')}, has taken project {project.id} "
                "over, and two would each buy their own labels; to go on here, start again"
            )
        if changes := changes_to_steer(project, job):
            if "maximum_annotations" in changes:
                # It rewrites every task's overlap, in a way that no poll sees.
                self._begin_sweep()
            await self._studio.change_project(project.id, changes)
            self._say(f"Set the project's {', '.join(changes)}.")
        self._job = job or self._job
        await self._client.send(self._team.update(await self._studio.members(project.organization)))
        only_requested = bool(rules["routing"] != "open" or rules["paused"] or rules["budget"])
        watchers = queues.watchers
        await queues.prepare()
        mender.take_changes()
        if only_requested != mender.only_requested or watchers != queues.watchers:
            mender.only_requested = only_requested
            mender.mark_undecided()
        if isinstance(queues, OwnProjects) and watchers != queues.watchers:
            for person in sorted(self._team.active & queues.projects.keys()):
                address = f"{self._studio.url}/projects/{queues.projects[person]}"
                self._say(f"{self._team.addresses([person])} labels at {address}")
        self._check_at = self._clock.monotonic() + _CHECK_EVERY

    def _begin_sweep(self) -> None:
        self._sweeping = True
        for watcher in self._queues.watchers:
            watcher.begin_sweep()

    async def _sweep(self) -> None:
        """Read a page of the sweep. The survey has been the first one."""
        watchers = self._queues.watchers
        if not self._sweeping and 0 < self._sweep_at <= self._clock.monotonic():
            self._begin_sweep()
        if watcher := next((watcher for watcher in watchers if watcher.is_sweeping), None):
            try:
                await watcher.sweep()
            except GoneError:
                self._check_at = 0.0
            self._mender.take_changes()
        elif self._sweeping or not self._sweep_at:
            await self._client.send(await self._events_for_strays())
            if self._sweeping:
                self._mender.mark_undecided()
            rest = _SWEEP_REST * sum(watcher.sweep_seconds for watcher in watchers)
            self._sweeping = False
            self._sweep_at = self._clock.monotonic() + max(rest, _SHORTEST_REST)

    async def _events_for_strays(self) -> list[Event]:
        """Objects without a task: it was deleted while nobody watched, or never imported."""
        known, events = self._mender.task_of, list[Event]()
        if self._options.object_column is None:
            for object in await self._client.open_objects():
                is_task_id = object.isascii() and object.isdecimal() and len(object) < 19
                if is_task_id and object not in known and not await self._studio.has_task(object):
                    events.append(ObjectCancelled(object=object))
        elif self._sweeping:
            people = {str(person) for person in self._team.active}
            for request in await self._client.open_requests():
                if request.object not in known and request.worker in people:
                    self._say(f"Declined {request.object!r}, which is not in the project.")
                    events.append(LabelDeclined(object=request.object, worker=request.worker))
        return events

    async def _mind_absences(self) -> None:
        """When no answers come, the cause may be a page left open, or a member who never labels."""
        now, team, queues = self._clock.monotonic(), self._team, self._queues
        if now - max(self._mender.heard_at, self._acted_at) < self._options.absent_after:
            return
        if not self._mender.is_settled:
            return
        self._acted_at = now
        working, unproven = team.active - team.unproven, team.unproven
        if (
            working & team.working
            and any(map(queues.has_work_for, unproven))
            and not any(map(queues.has_work_for, working))
        ):
            self._say(
                f"Going on without {team.addresses(unproven)}, who never labelled. "
                "To have their labels after all, start again with --annotators."
            )
            await self._client.send(team.count_out(unproven))
        else:
            for id in queues.free_locks():
                self._mender.mark(id)

    async def _is_done(self) -> bool:
        if not self._mender.is_settled or self._sweeping or (await self._client.status()).open:
            return False
        if (await self._client.caught_up()).open:
            return False
        await self._read("decisions", wait=0)
        await self._poll()
        return self._mender.is_settled and self._poll_at > 0
