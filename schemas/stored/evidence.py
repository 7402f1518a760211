"""What the engine passes on to the refit."""

from msgspec import Struct, field

#: A trusted label against the labels before it: the log-likelihood that spoke for their leading
#: class, that for the others, whether the leader was right, and how much this counts.
Trial = tuple[float, float, bool, float]


class Evidence(Struct, array_like=True, tag="e1"):
    """Accepted labels and true labels, in the order of their arrival. Classes are positions.

    The engine passes a worker's label on an object once. A later true label replaces an earlier.
    """

    objects: list[str] = field(default_factory=list)
    workers: list[str] = field(default_factory=list)
    labels: list[int] = field(default_factory=list)
    gold: list[tuple[str, int]] = field(default_factory=list)
    #: For each label that came with a strength, its place in `labels` and that strength.
    strengths: list[tuple[int, float]] = field(default_factory=list)
    trials: list[Trial] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.labels) + len(self.gold)
