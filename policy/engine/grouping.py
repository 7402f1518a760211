"""The active workers by kind, which is all that a plan knows of them."""

from typing import Any, Final

from adasprt.policy.engine.worker import Worker
from adasprt.policy.statistics.base import Statistics
from adasprt.policy.statistics.kinds import Kind, quality_of

#: With fewer kinds, every one that comes or goes is planned for.
_MANY_KINDS: Final = 32


class Grouping:
    """Keeps `Worker.kind` and `Worker.useful`, and says when the plan is out of date."""

    def __init__(self, statistics: Statistics[Any]) -> None:
        self.statistics = statistics
        #: The useful ones' ids by kind. A kind without workers has an entry only beside a `_twin`.
        self.members: dict[Kind, dict[str, None]] = {}
        self._vacant: set[Kind] = set()
        #: The other active ones.
        self.useless: dict[str, None] = {}
        #: Whether the keys of `members` have changed. Whoever follows them resets it.
        self.changed = True

    def quality(self, worker: Worker) -> Kind:
        """Their kind under the model in force, without their price."""
        return self.statistics.qualities.get(worker.id, self.statistics.newcomer)

    def is_misplaced(self, worker: Worker) -> bool:
        """Whether they would now join another kind."""
        quality = self.quality(worker)
        moved = quality + worker.price_kind != worker.kind
        return moved or worker.useful == self._adds_nothing(quality)

    def join(self, worker: Worker) -> None:
        """Put a worker with those of their quality and price."""
        self._join(worker, self.quality(worker) + worker.price_kind)

    def leave(self, worker: Worker) -> None:
        """Take a worker out."""
        members = self.members[worker.kind] if worker.useful else self.useless
        del members[worker.id]
        if worker.useful and not members:
            self._vacant.add(worker.kind)
            if self._twin(worker.kind) is None:
                self.outdate()

    def outdate(self) -> None:
        """Ask for a new plan, which need not know the kinds that have no workers."""
        self.changed = True
        for kind in self._vacant:
            if not self.members[kind]:
                del self.members[kind]
        self._vacant.clear()

    def _adds_nothing(self, quality: Kind) -> bool:
        return quality in self.statistics.useless

    def _join(self, worker: Worker, kind: Kind) -> None:
        worker.kind, worker.useful = kind, not self._adds_nothing(quality_of(kind))
        if not worker.useful:
            self.useless[worker.id] = None
        elif kind in self.members:
            self.members[kind][worker.id] = None
        elif (twin := self._twin(kind)) is not None:
            self._join(worker, twin)
        else:
            self.members[kind] = {worker.id: None}
            self.outdate()

    def _twin(self, kind: Kind) -> Kind | None:
        """A kind with workers who are so like these that the plan in force can stay.

        Planning again for everyone who comes or goes would take most of a large job's time. The
        next model sets every kind right.
        """
        if self.changed or len(self.members) < _MANY_KINDS:
            return None
        price = kind - quality_of(kind)
        for quality in self.statistics.neighbours(quality_of(kind)):
            if self.members.get(quality + price):
                return quality + price
        return None
