"""What labels cost in a backtest, and whether truth is for sale."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from adasprt.schemas import limits
from adasprt.schemas.errors import InputError
from adasprt.schemas.labelset import LabelSet
from adasprt.schemas.text import quote

_NAMED = 5


@dataclass(frozen=True)
class Prices:
    """Without `workers`, each label costs 1. Without `trusted`, there is no trusted worker."""

    workers: Mapping[str, float] | None = None
    #: The price of a simulated trusted worker, who answers from the truth.
    trusted: float | None = None

    def __post_init__(self) -> None:
        if self.trusted is not None and not 0 <= self.trusted <= limits.PRICE:
            raise InputError(
                f"trusted_price: must be between 0 and {limits.PRICE:g}, got {self.trusted}"
            )

    def __bool__(self) -> bool:
        return self.workers is not None or self.trusted is not None

    def of(self, workers: Sequence[str]) -> list[float]:
        """The price of each of these workers. A guess would falsify every result."""
        if self.workers is None:
            return [1.0] * len(workers)
        if missing := [worker for worker in workers if worker not in self.workers]:
            more = f" and {len(missing) - _NAMED:,} more" if len(missing) > _NAMED else ""
            raise InputError(
                f"prices: there is no price for {', '.join(map(quote, missing[:_NAMED]))}{more}; "
                "every worker in the label file needs one"
            )
        return [self.workers[worker] for worker in workers]

    def usable(self, labels: LabelSet) -> LabelSet:
        """The objects that can be run: with a trusted worker, those that have a true label."""
        if self.trusted is None:
            return labels
        if not labels.truth:
            raise InputError(
                "trusted_price: the simulated trusted worker answers from the true labels, and "
                "there are none; give --truth"
            )
        kept = {name: answers for name, answers in labels.labels.items() if name in labels.truth}
        return replace(labels, labels=kept)


NO_PRICES = Prices()
