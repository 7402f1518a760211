"""The workers who can be asked now."""

from adasprt.policy.engine.worker import Worker
from adasprt.policy.open_object import OpenObject
from adasprt.policy.statistics.kinds import Kind


class FreeWorkers:
    """Those of each kind stand in a ring, the least recently asked first."""

    def __init__(self) -> None:
        self.count = 0
        self._first: dict[Kind, Worker] = {}

    def add(self, worker: Worker) -> None:
        """Make a worker free, behind the others of their kind. One who is free stays in place."""
        if worker.free:
            return
        self.count += 1
        worker.free = True
        first = self._first.setdefault(worker.kind, worker)
        worker.ahead, worker.behind = first.ahead, first
        worker.ahead.behind = worker
        first.ahead = worker

    def remove(self, worker: Worker) -> None:
        """Have a worker be free no longer."""
        if not worker.free:
            return
        self.count -= 1
        worker.free = False
        if worker.behind is worker:
            del self._first[worker.kind]
            return
        if self._first[worker.kind] is worker:
            self._first[worker.kind] = worker.behind
        worker.ahead.behind = worker.behind
        worker.behind.ahead = worker.ahead
        worker.ahead = worker.behind = worker

    def send_back(self, worker: Worker) -> None:
        """Put a free worker behind the others of their kind."""
        if worker.behind is not worker:
            self.remove(worker)
            self.add(worker)

    def first_for(self, object: OpenObject, kinds: list[Kind]) -> Worker | None:
        """The first whom the object has not heard from, going by the order of `kinds`."""
        for kind in kinds if self.count else []:
            worker = first = self._first.get(kind)
            while worker is not None:
                if not object.has_heard(worker.id):
                    return worker
                worker = None if worker.behind is first else worker.behind
        return None
