"""A label file as a policy meets it: objects in a random order, and labels to buy."""

import math
from array import array
from dataclasses import dataclass
from itertools import accumulate, chain, pairwise

import numpy as np
from numpy.typing import NDArray

from adasprt.offline.backtest.prices import NO_PRICES, Prices
from adasprt.policy.learning.em import UNKNOWN, Floats, Ints, Votes
from adasprt.schemas.errors import AdasprtError
from adasprt.schemas.labelset import LabelSet


@dataclass(frozen=True)
class NumberedLabels:
    """A file's labels. Objects and workers are numbered by name, so row order changes nothing."""

    #: For each object, worker -> class.
    answers: list[dict[int, int]]
    worker_count: int
    prices: list[float]
    trusted_price: float | None
    #: By object and worker, where the file has one.
    strengths: dict[tuple[int, int], float]

    @classmethod
    def of(cls, labels: LabelSet, prices: Prices = NO_PRICES) -> "NumberedLabels":
        names = sorted(set(chain.from_iterable(labels.labels.values())))
        number = {name: index for index, name in enumerate(names)}
        answers = [
            {number[worker]: label for worker, label in sorted(labels.labels[name].items())}
            for name in sorted(labels.labels)
        ]
        strengths = {
            (item, number[worker]): strength
            for item, name in enumerate(sorted(labels.labels))
            for worker, strength in labels.strengths.get(name, {}).items()
        }
        return cls(answers, len(names), prices.of(names), prices.trusted, strengths)


@dataclass(frozen=True)
class Ordering:
    """One random draw of all that a file's order would otherwise settle."""

    seed: int
    #: The objects as they arrive, revealed ones first.
    objects: list[int]
    #: For each object, who labelled it, in random order.
    workers: list[list[int]]
    #: Each object's true class where it is revealed, else UNKNOWN.
    gold: Ints

    @classmethod
    def draw(
        cls, crowd: NumberedLabels, truth: Ints, gold: int, seed: int, index: int
    ) -> "Ordering":
        random = np.random.default_rng([seed % 2**64, index])
        sizes = [len(answers) for answers in crowd.answers]
        flat = np.fromiter(chain.from_iterable(crowd.answers), np.intp)
        owners = np.repeat(np.arange(len(sizes)), sizes)
        shuffled = flat[np.argsort(owners + random.random(len(flat)) / 2)].tolist()
        workers = [shuffled[a:b] for a, b in pairwise(accumulate(sizes, initial=0))]
        objects = random.permutation(len(sizes))
        policy_seed = int(random.integers(2**62))
        revealed = np.full(len(sizes), UNKNOWN)
        chosen = random.choice(np.flatnonzero(truth != UNKNOWN), gold, replace=False)
        revealed[chosen] = truth[chosen]
        objects = objects[np.argsort(revealed[objects] == UNKNOWN, kind="stable")]
        return cls(policy_seed, objects.tolist(), workers, revealed)


class LabelSupply:
    """All that a policy is given. It sells each of the file's labels once, and notes decisions."""

    def __init__(
        self, crowd: NumberedLabels, ordering: Ordering, truth: Ints | None = None
    ) -> None:
        self.prices, self.trusted_price = crowd.prices, crowd.trusted_price
        self._strengths, self._truth = crowd.strengths, truth
        #: How many labels the trusted worker gave.
        self.trusted = 0
        #: Set by a policy that runs on a clock: its time, and the objects that got no label.
        self.seconds: float | None = None
        self.unlabelled = 0
        self.seed = ordering.seed
        self.workers = ordering.workers
        self.worker_count = crowd.worker_count
        self.gold = ordering.gold
        count = np.count_nonzero(ordering.gold != UNKNOWN)
        #: The objects whose true class `gold` gives, and the others in their order of arrival.
        self.revealed, self.objects = ordering.objects[:count], ordering.objects[count:]
        self.decisions: NDArray[np.int8] = np.full(len(crowd.answers), UNKNOWN, np.int8)
        self.confidence: Floats = np.zeros(len(crowd.answers))
        self._unsold = [answers.copy() for answers in crowd.answers]
        self._sold = array("q")

    def buy(self, item: int, worker: int) -> int:
        """The class that `worker` gave to the object."""
        label = self._unsold[item].pop(worker)
        self._sold.extend((item, worker, label))
        return label

    def strength(self, item: int, worker: int) -> float | None:
        """What came with a label that was bought."""
        return None if worker in self._unsold[item] else self._strengths.get((item, worker))

    def ask_trusted(self, item: int) -> int:
        """The true class, at the trusted worker's price."""
        if self.trusted_price is None or self._truth is None:
            raise AdasprtError("a policy asked for a trusted label, and none is for sale")
        self.trusted += 1
        return int(self._truth[item])

    def buy_first(self, item: int, most: int) -> list[int]:
        """Labels from up to `most` random workers; from all of them if `most` is 0."""
        return [self.buy(item, worker) for worker in self.workers[item][: most or None]]

    def decide(self, item: int, label: int, confidence: float) -> None:
        self.decisions[item] = label
        self.confidence[item] = confidence

    @property
    def spent(self) -> int:
        return len(self._sold) // 3

    @property
    def spend(self) -> float:
        """The sum of the prices of all labels so far, trusted ones too."""
        paid = math.fsum(map(self.prices.__getitem__, self._sold[1::3]))
        return paid + self.trusted * (self.trusted_price or 0)

    def votes(self) -> Votes:
        """The labels bought so far."""
        objects, workers, labels = np.array(self._sold, np.intp).reshape(-1, 3).T.copy()
        return Votes(objects, workers, labels, len(self._unsold), self.worker_count)
