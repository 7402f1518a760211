"""What the engine passes on to the refit."""

from msgspec import Struct, field


class Evidence(Struct, array_like=True, tag="e1"):
    """Accepted labels and true labels, in the order of their arrival. Classes are positions.

    The engine passes a worker's label on an object once. A later true label replaces an earlier.
    """

    objects: list[str] = field(default_factory=list)
    workers: list[str] = field(default_factory=list)
    labels: list[int] = field(default_factory=list)
    gold: list[tuple[str, int]] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.labels) + len(self.gold)
