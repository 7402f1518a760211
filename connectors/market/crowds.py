"""Who answers: simulated workers, or the workers of a label file."""

import hashlib
import itertools
import random
import re
import secrets
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache

from adasprt.schemas import limits
from adasprt.schemas.labelset import LabelSet
from adasprt.schemas.wire.events import ObjectCreated

#: The range of each rate of a simulated worker, in a cycle that gives any crowd the same mix.
_EXCELLENT, _FAIR, _COIN = (0.90, 0.98), (0.65, 0.85), (0.45, 0.55)
_MIX = (_FAIR, _EXCELLENT, _FAIR, _COIN, _FAIR, _FAIR, _COIN, _FAIR, _EXCELLENT, _FAIR)
#: The largest majority vote that a simulated run is compared with.
_PANEL = 10

_SIMULATED_OBJECT = re.compile(r"sim-(-?[0-9]+(?:\.[0-9a-f]+)?)-[0-9]+")
_SIMULATED_WORKER = re.compile(r"sim-w([0-9]{1,9})")


class Crowd(ABC):
    """Objects, and workers with an answer for each. A class is known by its position."""

    #: None where any classes will do.
    classes: tuple[str, ...] | None
    workers: Sequence[str]
    #: How many objects there are; None for no end.
    size: int | None
    #: The objects that have the same id in every run.
    lasting: Collection[str]

    def meet(self, classes: int) -> None:  # noqa: B027
        """Learn how many classes the job has, before the first object."""

    @abstractmethod
    def objects(self, *, job_is_used: bool, open_routing: bool) -> Iterator[ObjectCreated]:
        """This run's objects."""

    @abstractmethod
    def is_left_over(self, object: str) -> bool:
        """Whether another run made the object, and this crowd can label it all the same."""

    @abstractmethod
    def answer(self, object: str, worker: str) -> int | None:
        """The worker's label, the same each time. None if they have none."""

    @abstractmethod
    def volunteer(self, object: str, exclude: Collection[str]) -> str | None:
        """Who takes a request that names no worker."""

    @abstractmethod
    def truth(self, object: str) -> int | None:
        """The true label, which is only for scoring."""

    @abstractmethod
    def panel(self, object: str) -> list[int]:
        """The labels that a majority vote would draw from."""


class SimulatedCrowd(Crowd):
    """A fifth excellent workers, three fifths fair ones and a fifth who guess.

    Truths and answers follow from the ids, so a run can finish what an earlier one left open.
    """

    classes = None
    lasting = ()

    def __init__(self, objects: int | None, workers: int, seed: int) -> None:
        self.size = objects
        self.workers = [f"sim-w{number}" for number in range(1, workers + 1)]
        self._seed = seed
        self._run: str | None = None
        self._classes = 2

    def meet(self, classes: int) -> None:
        self._classes = classes

    def objects(self, *, job_is_used: bool, open_routing: bool) -> Iterator[ObjectCreated]:
        self._run = f"{self._seed}.{secrets.token_hex(3)}" if job_is_used else f"{self._seed}"
        # With no roster to go by, only the list tells the daemon that nobody is left to ask.
        can_run_out = open_routing and len(self.workers) < limits.WORKERS_PER_OPEN_OBJECT // 10
        listed: list[str | int] | None = [*self.workers] if can_run_out else None
        numbers = itertools.islice(itertools.count(1), self.size)
        return (ObjectCreated(f"sim-{self._run}-{number}", listed) for number in numbers)

    def is_left_over(self, object: str) -> bool:
        match = _SIMULATED_OBJECT.fullmatch(object)
        return match is not None and match[1] != self._run

    def answer(self, object: str, worker: str) -> int | None:
        return self._answer(object, self.truth(object), worker)

    def volunteer(self, object: str, exclude: Collection[str]) -> str | None:
        return _draw(self.workers, exclude, _luck(object, len(exclude)))

    def truth(self, object: str) -> int:
        return self._classes - 1 - int(self._classes * _luck(object))

    def panel(self, object: str) -> list[int]:
        drawn = random.Random(object).sample(self.workers, min(_PANEL, len(self.workers)))
        truth = self.truth(object)
        labels = (self._answer(object, truth, worker) for worker in drawn)
        return [label for label in labels if label is not None]

    def _answer(self, object: str, truth: int, worker: str) -> int | None:
        rates = _rates(self._seed, worker, self._classes)
        if rates is None:
            return None
        if _luck(object, worker) < rates[truth]:
            return truth
        step = 1
        if self._classes > 2:
            # Half of the mistakes go to the next class, and the others anywhere.
            step += max(0, int((2 * _luck(worker, object) - 1) * (self._classes - 1)))
        return (truth + step) % self._classes


class RecordedCrowd(Crowd):
    """A label file. The seed shuffles it, since files are often sorted by class or by worker."""

    def __init__(self, labels: LabelSet, seed: int) -> None:
        self.classes = labels.classes
        self.workers = list(dict.fromkeys(itertools.chain.from_iterable(labels.labels.values())))
        self.size = len(labels.labels)
        self.lasting = labels.labels.keys()
        self._labels, self._truth, self._seed = labels.labels, labels.truth, seed

    def objects(self, *, job_is_used: bool, open_routing: bool) -> Iterator[ObjectCreated]:
        sample = random.Random(self._seed).sample
        for object in sample(list(self._labels), len(self._labels)):
            workers: list[str | int] = [*self._labels[object]]
            yield ObjectCreated(object, sample(workers, len(workers)))

    def is_left_over(self, object: str) -> bool:
        return False

    def answer(self, object: str, worker: str) -> int | None:
        return self._labels.get(object, {}).get(worker)

    def volunteer(self, object: str, exclude: Collection[str]) -> str | None:
        return _draw(list(self._labels[object]), exclude, _luck(self._seed, object, len(exclude)))

    def truth(self, object: str) -> int | None:
        return self._truth.get(object)

    def panel(self, object: str) -> list[int]:
        return list(self._labels[object].values())


def is_simulated_object(object: str) -> bool:
    """Whether the id is that of an object of some simulated run."""
    return _SIMULATED_OBJECT.fullmatch(object) is not None


def is_simulated(worker: str) -> bool:
    """Whether the id is that of a worker in some simulated crowd."""
    return _SIMULATED_WORKER.fullmatch(worker) is not None


@lru_cache(maxsize=4096)
def _rates(seed: int, worker: str, classes: int) -> tuple[float, ...] | None:
    """A simulated worker's chance of being right on each class."""
    match = _SIMULATED_WORKER.fullmatch(worker)
    if match is None:
        return None
    low, high = span = _MIX[(int(match[1]) - 1) % len(_MIX)]
    if span is _COIN:
        low, high = 2 * low / classes, 2 * high / classes
    return tuple(low + (high - low) * _luck(seed, worker, truth) for truth in range(classes))


def _draw(workers: Sequence[str], exclude: Collection[str], luck: float) -> str | None:
    """One of the workers not excluded, each as likely as another."""
    generator = random.Random(luck)
    drawn = generator.sample(workers, min(len(workers), len(exclude) + 1))
    return next((worker for worker in drawn if worker not in exclude), None)


def _luck(*key: object) -> float:
    """A number in [0, 1) that depends on the key alone."""
    digest = hashlib.blake2b(repr(key).encode(), digest_size=6).digest()
    return int.from_bytes(digest) / 2**48
