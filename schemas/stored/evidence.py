"""What the engine passes on to the refit."""

from msgspec import Struct, field

#: A trusted label against the labels before it: the log-likelihood that spoke for their leading
#: class, that for the others, whether the leader was right, and how much this counts.
Trial = tuple[float, float, bool, float]
#: The labels that an object had already, by worker: the class, with its strength if it has one.
Earlier = dict[str, int | tuple[int, float]]
#: `Earlier` holds no more than an object's latest so many.
MOST_EARLIER = 20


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
    #: Object and worker of labels that no longer count, each with the length of `labels` by then.
    retracted: list[tuple[str, str, int]] = field(default_factory=list)
    #: For each label, and for each true label, what came before it on its object. The refit reads
    #: this where the object has left its window. Release 0.1.0 gave none.
    before_labels: list[Earlier] = field(default_factory=list)
    before_gold: list[Earlier] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.labels) + len(self.gold)

    def __bool__(self) -> bool:
        return bool(self.labels or self.gold or self.retracted or self.trials)

    def halves(self) -> tuple["Evidence", "Evidence"]:
        """The same evidence in two parts."""
        labels, gold, trials = len(self.labels) // 2, len(self.gold) // 2, len(self.trials) // 2
        early = [each for each in self.retracted if each[2] <= labels]
        early = early[: len(early) // 2] if not labels else early
        first = Evidence(
            self.objects[:labels],
            self.workers[:labels],
            self.labels[:labels],
            self.gold[:gold],
            [each for each in self.strengths if each[0] < labels],
            self.trials[:trials],
            early,
            self.before_labels[:labels],
            self.before_gold[:gold],
        )
        second = Evidence(
            self.objects[labels:],
            self.workers[labels:],
            self.labels[labels:],
            self.gold[gold:],
            [(at - labels, strength) for at, strength in self.strengths if at >= labels],
            self.trials[trials:],
            [(object, worker, at - labels) for object, worker, at in self.retracted[len(early) :]],
            self.before_labels[labels:],
            self.before_gold[gold:],
        )
        return first, second
