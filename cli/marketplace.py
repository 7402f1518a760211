"""What `demo` and `market` share: their flags, the progress bar and the closing figures."""

import asyncio
import math
import sys
from typing import Annotated

import typer
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from adasprt.cli.output import messages, note, print_json, results
from adasprt.cli.tables import figures_table
from adasprt.connectors.market.crowds import Crowd, RecordedCrowd, SimulatedCrowd
from adasprt.connectors.market.link import Link
from adasprt.connectors.market.market import Market, Pace
from adasprt.connectors.market.score import MarketResult
from adasprt.schemas.errors import AdasprtError, InputError
from adasprt.schemas.labelset import LabelSet

_OBJECTS, _WORKERS, _MOST_WORKERS = 2000, 50, 1_000_000
_ENDLESS_RATE = 10
#: Seconds between two lines of progress where there is no terminal for a bar.
_LINE_INTERVAL = 10.0

ObjectsFlag = Annotated[
    int | None, typer.Option(metavar="N", help=f"Simulated objects.  [default: {_OBJECTS}]")
]
WorkersFlag = Annotated[
    int | None, typer.Option(metavar="N", help=f"Simulated workers.  [default: {_WORKERS}]")
]
EndlessFlag = Annotated[
    bool, typer.Option("--endless", help="Keep posting simulated objects until stopped.")
]
RateFlag = Annotated[
    float | None,
    typer.Option(
        metavar="N",
        help=f"New objects a second.  [default: all at once; {_ENDLESS_RATE} with --endless]",
    ),
]
DelayFlag = Annotated[
    float, typer.Option(metavar="SECONDS", help="The mean time that a worker takes to answer.")
]
PatienceFlag = Annotated[
    float, typer.Option(metavar="SECONDS", help="Give up when nothing has moved for this long.")
]


def choose_crowd(
    labels: LabelSet | None, objects: int | None, workers: int | None, endless: bool, seed: int
) -> Crowd:
    """The crowd that the flags describe."""
    if labels is not None:
        for flag, value in (
            ("objects", objects),
            ("workers", workers),
            ("endless", endless or None),
        ):
            if value is not None:
                raise InputError(f"--{flag} is for simulated workers, and not for a label file")
        return RecordedCrowd(labels, seed)
    if endless and objects is not None:
        raise InputError("give --objects or --endless, and not both")
    objects = _OBJECTS if objects is None else objects
    workers = _WORKERS if workers is None else workers
    _require_within("objects", objects, 1, 10**12)
    _require_within("workers", workers, 1, _MOST_WORKERS)
    return SimulatedCrowd(None if endless else objects, workers, seed)


def choose_pace(rate: float | None, delay: float, patience: float, endless: bool) -> Pace:
    """The pace that the flags describe."""
    if rate is not None:
        _require_within("rate", rate, 0.001, 10**9)
    _require_within("delay", delay, 0, 86400)
    _require_within("patience", patience, 0.1, 10**9)
    return Pace(rate or (_ENDLESS_RATE if endless else math.inf), delay, patience)


def _require_within(flag: str, value: float, low: float, high: int) -> None:
    if not low <= value <= high:
        raise InputError(f"--{flag}: must be between {low:g} and {high:,}, got {value}")


async def run_with_progress(market: Market, link: Link) -> None:
    """Run the market under a bar on a terminal, and with a line now and then elsewhere."""
    showing = asyncio.create_task(_show_progress(market))
    try:
        await market.run(link)
    finally:
        showing.cancel()
        await asyncio.wait([showing])


async def _show_progress(market: Market) -> None:
    console, score, size = messages(), market.score, market.crowd.size
    columns = (
        TextColumn("Decided"),
        BarColumn(),
        MofNCompleteColumn(),
        TextColumn("{task.description}"),
        TimeElapsedColumn(),
    )
    last_line = market.clock.monotonic()
    with Progress(
        *columns,
        console=console,
        transient=True,
        auto_refresh=False,
        redirect_stdout=False,
        disable=not console.is_interactive,
    ) as progress:
        bar = progress.add_task("", total=size)
        while True:
            total, bought = size or market.posted, f"{score.labels:,} labels"
            progress.update(
                bar, total=total, completed=score.decided, description=bought, refresh=True
            )
            if progress.disable and market.clock.monotonic() - last_line > _LINE_INTERVAL:
                note(f"Decided {score.decided:,} of {total:,} objects with {bought}.")
                last_line = market.clock.monotonic()
            await market.clock.sleep(0.1)


def report(market: Market, as_json: bool) -> None:
    """Print the figures. A run that was stopped before its end is an error."""
    result = market.result()
    if result.decided_before:
        note(
            f"The job had decided {result.decided_before:,} of these objects already. The figures "
            "count those decisions and their labels; use a new job to start afresh."
        )
    if result.decided and not result.scored:
        note("No true labels are known, so accuracy is not measured. Give them with --truth.")
    if as_json:
        print_json(result)
    elif result.decided:
        _print_table(result, market.crowd)
    sys.stdout.flush()
    if market.crowd.size is not None and result.decided < result.objects:
        raise AdasprtError(f"stopped with {result.decided:,} of {result.objects:,} objects decided")


def _print_table(result: MarketResult, crowd: Crowd) -> None:
    def row(name: str, labels: int, accuracy: float | None) -> list[str]:
        right = "-" if accuracy is None else f"{accuracy:.1%}"
        return [name, f"{labels:,}", f"{labels / result.decided:.2f}", right]

    rows = [row("adasprt", result.labels, result.accuracy)]
    for vote in result.majority:
        everyone = crowd.lasting and vote is result.majority[-1]
        rows.append(
            row(f"majority of {'all' if everyone else vote.votes}", vote.labels, vote.accuracy)
        )
    workers = f"{len(crowd.workers):,} {'' if crowd.lasting else 'simulated '}workers"
    console = results()
    console.print(
        f"Decided {result.decided:,} of {result.objects:,} objects in {result.seconds:.1f} s, "
        f"with {workers} and {result.refits:,} refits.\n",
        soft_wrap=True,
    )
    console.print(figures_table(["", "labels bought", "per object", "accuracy"], rows))
    if result.decided < result.objects:
        console.print("\nThe table leaves out the objects that are still open, and their labels.")
    if 0 < result.scored < result.decided:
        console.print(f"\nAccuracy is over the {result.scored:,} objects with a true label.")
