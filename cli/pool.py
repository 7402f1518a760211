"""Running a long computation's tasks on every core, with a progress bar."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from typing import TypeVar

from rich.progress import MofNCompleteColumn, Progress

from adasprt.cli.output import messages, note
from adasprt.daemon.clock import SYSTEM_CLOCK
from adasprt.schemas.errors import AdasprtError

T = TypeVar("T")

_MOST_PROCESSES = 8
#: Starting the processes takes about a second, so shorter work stays in this one.
_WORTH_A_POOL = 2.0
#: Seconds between two lines of progress where there is no terminal for a bar.
_LINE_INTERVAL = 10.0


def on_all_cores(title: str, tasks: Sequence[Callable[[], T]]) -> list[T]:
    """A `Runner`. The results are the same whatever the number of cores."""
    console = messages()
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    done: list[T] = []
    last_line = SYSTEM_CLOCK.monotonic()
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as progress:
        bar = progress.add_task(title, total=len(tasks))
        for result in _results(tasks):
            done.append(result)
            progress.advance(bar)
            if not console.is_terminal and SYSTEM_CLOCK.monotonic() - last_line > _LINE_INTERVAL:
                note(f"{title}: {len(done)} of {len(tasks)}")
                last_line = SYSTEM_CLOCK.monotonic()
    return done


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _results(tasks: Sequence[Callable[[], T]]) -> Iterator[T]:
    started = SYSTEM_CLOCK.monotonic()
    for done, task in enumerate(tasks, 1):
        yield task()
        left = len(tasks) - done
        processes = min(_cores(), left, _MOST_PROCESSES)
        if processes > 1 and (SYSTEM_CLOCK.monotonic() - started) / done * left > _WORTH_A_POOL:
            yield from _from_pool(tasks[done:], processes)
            return


def _from_pool(tasks: Sequence[Callable[[], T]], processes: int) -> Iterator[T]:
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(processes, context, initializer=_follow_parent) as pool:
        try:
            for future in [pool.submit(task) for task in tasks]:
                yield future.result()
        except BrokenExecutor:
            raise AdasprtError("a worker process was killed, perhaps for lack of memory") from None
        except BaseException:
            for child in multiprocessing.active_children():
                child.terminate()
            raise


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=wait, daemon=True).start()
