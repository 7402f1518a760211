"""How many objects are decided so far."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from adasprt.cli.output import messages, note
from adasprt.daemon.clock import Clock

#: Seconds between two lines of progress where there is no terminal for a bar.
_LINE_INTERVAL = 10.0


@contextmanager
def decided_bar(clock: Clock) -> Iterator[Callable[[int, int, str], None]]:
    """A bar on a terminal, and elsewhere a line now and then if something has changed.

    Yields a function of the objects that are decided, their total, and what has been bought.
    """
    console = messages()
    progress = Progress(
        TextColumn("Decided"),
        BarColumn(),
        MofNCompleteColumn(),
        TextColumn("{task.description}"),
        TimeElapsedColumn(),
        console=console,
        transient=True,
        auto_refresh=False,
        redirect_stdout=False,
        disable=not console.is_interactive,
    )
    bar = progress.add_task("", total=None)
    last_line, lined_at = "", clock.monotonic()

    def show(decided: int, total: int, bought: str) -> None:
        nonlocal last_line, lined_at
        progress.update(bar, total=total, completed=decided, description=bought, refresh=True)
        line, now = f"Decided {decided:,} of {total:,} objects with {bought}.", clock.monotonic()
        if progress.disable and line != last_line and now - lined_at > _LINE_INTERVAL:
            note(line)
            last_line, lined_at = line, now

    with progress:
        yield show
