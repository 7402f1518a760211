"""What one fit reads."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from adasprt.policy.learning.em import UNKNOWN, Floats, Ints, Votes

Flags = NDArray[np.bool_]
#: Beside trusted labels, an object without one counts this much: agreement proves less than truth.
UNVERIFIED = 0.3


@dataclass(frozen=True)
class Sample:
    """Whole objects. Labels are oldest first, and an earlier fit saw the first `fitted`."""

    votes: Votes
    #: Each object's true class, or UNKNOWN.
    gold: Ints
    #: The number in the window of each worker in `votes`.
    workers: Ints
    fitted: int
    #: How many objects an earlier fit saw with both a label and a true label.
    fitted_gold: int
    #: For each label, whether it had left the window, and came back with its object's next one.
    returned: Flags
    #: Each label's strength or NaN, if the job has any.
    strengths: Floats | None = None

    @property
    def weights(self) -> Floats | None:
        """How much each object counts, where not all count 1."""
        return self.votes.weights

    @cached_property
    def checked(self) -> Flags:
        """For each label, whether there is another label or a true one to compare it with."""
        checked: Flags = (self.votes.overlap > 1) | (self.gold != UNKNOWN)
        return checked[self.votes.objects]

    @cached_property
    def earlier(self) -> Votes | None:
        """The returned labels alone, if there are any.

        Objects come back because their labels disagreed, so counting those labels again would make
        their workers look worse. A fit takes out what they say by themselves, which it has counted
        before, and keeps what the later labels add.
        """
        places, votes = np.flatnonzero(self.returned), self.votes
        if not len(places):
            return None
        weights = None if votes.weights is None else np.full(votes.object_count, UNVERIFIED)
        columns = votes.objects[places], votes.workers[places], votes.labels[places]
        return Votes(*columns, votes.object_count, votes.worker_count, weights)

    @cached_property
    def stale(self) -> Flags:
        """For each label, whether it had been checked before it left, and has no true one now."""
        if self.earlier is None:
            return self.returned
        met: Flags = (self.earlier.overlap > 1) & (self.gold == UNKNOWN)
        return self.returned & met[self.votes.objects]
