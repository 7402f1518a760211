"""What an open object is for."""

from enum import IntEnum


class Purpose(IntEnum):
    """Why an object gets labels, beyond reaching its own decision."""

    UNASSIGNED = 0
    ORDINARY = 1
    WARM_UP = 2
    AUDIT = 3
    #: It is bound for a trusted worker, and first gets more labels to be measured against theirs.
    CHECK = 4
