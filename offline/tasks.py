"""Independent pieces of a long computation. The caller chooses where they run."""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

T = TypeVar("T")


class Runner(Protocol):
    """Returns the tasks' results in order. The tasks can be pickled."""

    def __call__(self, title: str, tasks: Sequence[Callable[[], T]]) -> list[T]: ...


def in_turn(title: str, tasks: Sequence[Callable[[], T]]) -> list[T]:
    """Run the tasks here, one after another."""
    return [task() for task in tasks]
