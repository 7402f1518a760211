"""Who labels: the organization's members, as the daemon's roster."""

from collections.abc import Iterable, Sequence

from adasprt.connectors.studio.records import Member
from adasprt.schemas.errors import InputError
from adasprt.schemas.text import listed, quote
from adasprt.schemas.wire.events import WorkerUpdated
from adasprt.schemas.wire.views import WorkerView


def find_members(names: str | None, members: Sequence[Member], flag: str) -> frozenset[int]:
    """The user ids of a flag's comma-separated ids and addresses."""
    if names is None:
        return frozenset()
    ids = {key: m.id for m in members for key in (str(m.id), m.email.casefold())}
    given = [name.strip() for name in names.split(",") if name.strip()]
    if not given:
        raise InputError(f"{flag}: names nobody")
    for name in given:
        if name.casefold() not in ids:
            known = listed([f"{member.email} ({member.id})" for member in members])
            raise InputError(f"{flag}: {quote(name)} is not a member; the members are {known}")
    return frozenset(ids[name.casefold()] for name in given)


class Team:
    """The `named` members, or without any, each member until they are found absent."""

    def __init__(
        self,
        members: Sequence[Member],
        named: frozenset[int],
        trusted: frozenset[int],
        price: float | None = None,
        trusted_price: float | None = None,
    ) -> None:
        self.named, self.trusted = named, trusted
        self.members = {member.id: member for member in members}
        #: Those who have answered or skipped anything in the project.
        self.working: set[int] = set()
        #: The worker ids of all who are or were members.
        self.people = set(map(str, self.members))
        self._inactive: set[int] = set()
        self._announced: set[str] = set()
        self._price = price
        self._trusted_price = price if trusted_price is None else trusted_price

    @property
    def active(self) -> set[int]:
        """Those whom the job counts on."""
        return set(self.named or self.members) - self._inactive

    @property
    def unproven(self) -> set[int]:
        """Members who are counted on, though they were not named and have never labelled."""
        return set() if self.named else self.active - self.working - self.trusted

    def is_invited(self, id: int) -> bool:
        """Whether they were found absent, and would join with a first label."""
        return not self.named and id in self._inactive and id not in self.working

    def addresses(self, ids: Iterable[int]) -> str:
        return listed([self.members[id].email for id in sorted(ids) if id in self.members])

    def saw(self, people: set[int]) -> None:
        """Note who has annotated a task."""
        self.working |= people
        self.people.update(map(str, people))

    def announce(self, roster: Iterable[WorkerView]) -> list[WorkerUpdated]:
        """The events that put the team on the daemon's roster at the start."""
        known = {worker.worker: worker for worker in roster if worker.announced}
        self._announced = set(known)
        events = []
        for id in sorted(self.members):
            worker = known.get(str(id))
            if self.named and id not in self.named:
                if worker and worker.active:
                    events.append(WorkerUpdated(worker=str(id), active=False))
            elif worker and not worker.active and not self.named and id not in self.trusted:
                self._inactive.add(id)
            else:
                events.append(self._joining(id))
        return events

    def update(self, members: Sequence[Member]) -> list[WorkerUpdated]:
        """The events for those who have joined or left the organization."""
        now = {member.id: member for member in members}
        joined = [] if self.named else sorted(now.keys() - self.members.keys())
        left = self.active - now.keys()
        self.members = now
        self.people.update(map(str, now))
        self._inactive.difference_update(joined)
        return [*map(self._joining, joined), *self.count_out(left)]

    def count_out(self, ids: set[int]) -> list[WorkerUpdated]:
        self._inactive |= ids
        return [WorkerUpdated(worker=str(id), active=False) for id in sorted(ids)]

    def count_in(self, workers: Iterable[str]) -> list[WorkerUpdated]:
        """The events for those of these, who have just labelled, that had been counted out."""
        back = set() if self.named else self._inactive & self.members.keys()
        back &= set(map(int, workers))
        self._inactive -= back
        return [self._joining(id) for id in sorted(back)]

    def introduce(self, workers: Iterable[str]) -> list[WorkerUpdated]:
        """The events for outsiders who have labelled.

        Their labels count. Unannounced, they would tell the daemon that anyone may yet come.
        """
        new = sorted(set(workers) - self._announced)
        self._announced.update(new)
        return [WorkerUpdated(worker=id, active=False, price=self._price) for id in new]

    def _joining(self, id: int) -> WorkerUpdated:
        """What the flags do not say keeps the value that the daemon has."""
        self._announced.add(str(id))
        if id in self.trusted:
            price = self._trusted_price
            return WorkerUpdated(worker=str(id), active=True, price=price, trusted=True)
        return WorkerUpdated(worker=str(id), active=True, price=self._price)
