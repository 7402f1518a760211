"""How one partition's promise of accuracy stands. It is stored with the engine's counters."""

from msgspec import Struct


class Round(Struct):
    """A stretch of decisions that are audited at one rate, and bounded together."""

    #: Counted from 0. The round may fail with the share 2 ** -(number + 1) of the promise's risk.
    number: int
    #: The chance that a decision is audited.
    rate: float
    #: With `expected_objects`, the mistakes that may slip through. Otherwise None.
    mistakes: int | None
    #: Decisions that went out without an audit, and the most of them that are wrong.
    passed: int = 0
    most_wrong: int = 0
    #: Audits that found a mistake, or never got their answer.
    caught: int = 0


class PromiseRecord(Struct):
    """The promise since the job first had a `target_accuracy`."""

    #: `target_accuracy`, `target_confidence` and `expected_objects`, as they stood for `round`.
    terms: tuple[float, float, int | None]
    round: Round
    #: The highest chance of a mistake at which a decision is let through, or audited.
    threshold: float
    #: First decisions before the promise, and since.
    earlier: int = 0
    decided: int = 0
    #: The most mistakes in earlier rounds.
    written_off: int = 0
    #: Decisions that had to go out with no chance of an audit. Each counts as a mistake.
    forced: int = 0
    audits: int = 0
    #: Audits that wait for their answer, and those that found a mistake.
    pending: int = 0
    caught: int = 0

    @property
    def most_wrong(self) -> int:
        """The bound on wrong decisions so far."""
        return self.written_off + self.round.most_wrong + self.forced

    def close_audit(self, right: bool | None) -> None:
        """Take an audit's result. One that got no answer (None) counts as a catch."""
        self.pending -= 1
        self.round.caught += not right
        self.caught += right is False
