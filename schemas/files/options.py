"""What a user can say about a file where guessing is not enough."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each field is the command-line option of the same name."""

    object_column: str | None = None
    worker_column: str | None = None
    label_column: str | None = None
    classes: tuple[str, ...] = ()
