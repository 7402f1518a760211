"""A look at the project that changes nothing, and what the connector will do to it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from adasprt.connectors.studio.api import Studio
from adasprt.connectors.studio.own_projects import find_own_projects
from adasprt.connectors.studio.project import changes_to_steer
from adasprt.connectors.studio.question import Question
from adasprt.connectors.studio.records import COLUMNS, MODEL_VERSION, Project, Task
from adasprt.connectors.studio.team import Team, find_members
from adasprt.connectors.studio.watching import Watcher
from adasprt.schemas import limits
from adasprt.schemas.classes import Classes, canonical
from adasprt.schemas.errors import InputError
from adasprt.schemas.text import listed, quote
from adasprt.schemas.wire.views import Status


@dataclass(frozen=True, kw_only=True)
class Options:
    """The command's flags, which docs/label-studio.md explains."""

    project: int
    question: str | None = None
    annotators: str | None = None
    trusted: str | None = None
    price: float | None = None
    trusted_price: float | None = None
    per_annotator: bool = False
    object_column: str | None = None
    absent_after: float = 30.0
    poll: float = 1.0

    def object_of(self, task: Task) -> str | None:
        """The id of a task's object, or None if it has none that can be used."""
        id = task.id if self.object_column is None else task.data.get(self.object_column)
        if isinstance(id, float) and id.is_integer():
            id = int(id)
        usable = type(id) in (int, str) and 0 < len(str(id).strip()) <= limits.ID_CHARACTERS
        return str(id).strip() if usable else None


@dataclass(frozen=True)
class Survey:
    """A project as it was found."""

    options: Options
    project: Project
    question: Question
    team: Team
    tasks: Watcher
    #: The annotators who have a project of their own already.
    with_project: set[int]

    def require_fit(self, classes: tuple[str, ...], routing: str) -> None:
        """Refuse a job that cannot be served from this project."""
        if sorted(map(canonical, classes)) != sorted(map(canonical, self.question.classes)):
            raise InputError(
                f"classes: the job has {listed(classes)}, and the project "
                f"{listed(self.question.classes)}"
            )
        named = self.team.named
        if routing not in ("assign", "open"):
            raise InputError(
                f"routing: {routing} does not work with Label Studio, which never says that "
                "someone is free; use open, or assign with --per-annotator"
            )
        if self.options.per_annotator and routing == "open":
            raise InputError("routing: --per-annotator needs assign, and the job has open")
        if self.team.trusted and not (self.options.per_annotator or named <= self.team.trusted):
            raise InputError(
                "--trusted: one project offers a task to anyone, so the whole team must be "
                "trusted or none of it; add --per-annotator"
            )
        interchangeable = len(named) == 1 or self.team.trusted
        if routing == "assign" and not (self.options.per_annotator or interchangeable):
            raise InputError(
                "routing: under assign a request names its worker, and one project offers a task "
                "to anyone; add --per-annotator, name only one annotator or only trusted ones, or "
                "give the daemon routing=open"
            )

    def require_daemon_fit(self, status: Status) -> None:
        self.require_fit(status.classes, status.routing)

    def plan(self) -> Iterator[str]:
        """What was found and what will be done, a sentence at a time."""
        project, team, tasks = self.project, self.team, self.tasks.tasks.values()
        yield (
            f"Project {project.id}, {quote(project.title or '')}, has {len(tasks):,} tasks with "
            f"{sum(task.answers for task in tasks):,} answers. "
            f"{sum(bool(task.columns) for task in tasks):,} show a decision."
        )
        yield f"Question {quote(self.question.name)}: {listed(self.question.classes)}."
        yield f"Annotators: {team.addresses(team.active)}."
        if team.trusted:
            yield f"Trusted: {team.addresses(team.trusted)}."
        yield "adasprt will:"
        for name, value in changes_to_steer(project).items():
            if name == "description":
                yield "- note today's settings in the description, for --hand-back;"
            else:
                yield f"- change {name} from {getattr(project, name)!r} to {value!r};"
        if self.options.per_annotator:
            if lacking := team.active - self.with_project:
                yield f"- create a project each for {team.addresses(lacking)};"
            yield "- copy a task to the project of whoever is asked, and post their answer back;"
        else:
            yield "- open and close each task, by its overlap, for one answer at a time;"
        if team.unproven:
            yield (
                f"- go on without those who have never labelled, once the others have had no work "
                f"for {self.options.absent_after:g} s (--annotators names whom to wait for);"
            )
        yield (
            f"- close each decided task, with a prediction of model version {MODEL_VERSION!r} "
            f"and the columns {COLUMNS[0]} and {COLUMNS[1]}."
        )
        yield "It changes and deletes nobody's annotation."


async def survey(studio: Studio, options: Options) -> Survey:
    """Read the project, and refuse one that cannot be steered."""
    project = await studio.project(options.project)
    question = Question.find(project.label_config or "", options.question)
    try:
        Classes(question.classes)
    except InputError as error:
        raise InputError(f"the question {quote(question.name)} does not do as {error}") from None
    members = await studio.members(project.organization)
    named = find_members(options.annotators, members, "--annotators")
    trusted = find_members(options.trusted, members, "--trusted")
    if named or not options.per_annotator:
        named |= trusted
    team = Team(members, named, trusted, options.price, options.trusted_price)
    tasks = Watcher(studio, project.id, [options.object_column] if options.object_column else [])
    await tasks.load()
    for task in tasks.tasks.values():
        team.saw(task.people)
        if options.object_of(task) is None:
            raise InputError(
                f"--object-column: task {task.id} has no id in {quote(options.object_column or '')}"
            )
    for id, count in Counter(map(options.object_of, tasks.tasks.values())).most_common(1):
        if count > 1:
            raise InputError(f"--object-column: {count} tasks have the id {quote(id or '')}")
    with_project = set(await find_own_projects(studio, project.id))
    return Survey(options, project, question, team, tasks, with_project)
