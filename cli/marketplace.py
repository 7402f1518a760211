"""What `demo` and `market` share: their flags, the progress bar and the closing figures."""

import asyncio
import math
import sys
from contextlib import suppress
from typing import Annotated

import typer

from adasprt.cli.output import note, print_json, results
from adasprt.cli.progress import decided_bar
from adasprt.cli.tables import figures_table
from adasprt.connectors.market.crowds import Crowd, RecordedCrowd, SimulatedCrowd
from adasprt.connectors.market.link import Link
from adasprt.connectors.market.market import Market, Pace
from adasprt.connectors.market.score import MarketResult
from adasprt.connectors.market.staff import Shifts
from adasprt.schemas.errors import AdasprtError, InputError
from adasprt.schemas.labelset import LabelSet

_OBJECTS, _WORKERS, _MOST_WORKERS = 2000, 50, 1_000_000
_ENDLESS_RATE, _LABELS_A_SHIFT = 10, 20
_LONGEST_PERIOD = 7 * 86400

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
    float | None,
    typer.Option(
        metavar="SECONDS",
        help="The mean time that a worker takes to answer.  "
        f"[default: 0; with --shifts, a shift over {_LABELS_A_SHIFT}]",
    ),
]
ShiftsFlag = Annotated[
    str | None,
    typer.Option(
        metavar="SECONDS/SECONDS",
        help="Each worker is there for the first of these in every period of the second, such as "
        "5/15, and gives one label at a time.",
    ),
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


def choose_pace(
    rate: float | None, delay: float | None, patience: float, endless: bool, shifts: str | None
) -> Pace:
    """The pace that the flags describe."""
    hours = None if shifts is None else _read_shifts(shifts)
    if delay is None:
        delay = hours.length / _LABELS_A_SHIFT if hours else 0.0
    if rate is not None:
        _require_within("rate", rate, 0.001, 10**9)
    _require_within("delay", delay, 0, 86400)
    _require_within("patience", patience, 0.1, 10**9)
    return Pace(rate or (_ENDLESS_RATE if endless else math.inf), delay, patience, hours)


def _read_shifts(text: str) -> Shifts:
    with suppress(ValueError):
        length, period = map(float, text.split("/"))
        if 0.1 <= length <= period <= _LONGEST_PERIOD:
            return Shifts(length, period)
    raise InputError(
        "--shifts: needs the seconds at work and the seconds from one shift to the next, such as "
        f"5/15, from 0.1 to {_LONGEST_PERIOD:,}; got {text[:80]!r}"
    )


def _require_within(flag: str, value: float, low: float, high: int) -> None:
    if not low <= value <= high:
        raise InputError(f"--{flag}: must be between {low:g} and {high:,}, got {value}")


async def run_with_progress(market: Market, link: Link, *, ask: bool = True) -> None:
    """Run the market under a bar on a terminal, and with a line now and then elsewhere."""
    await market.look(link)
    if market.foreign is not None:
        note(
            "Warning: this job holds objects that are not the stand-in marketplace's, such as "
            f"{market.foreign[:80]!r}. Its invented workers and labels will join the job's roster "
            "and model for good, and the job's own workers may be asked about its objects."
        )
        if ask and sys.stdin and sys.stdin.isatty() and not await _agrees("Go on? [y/N] "):
            raise AdasprtError("nothing was sent. Start another job for the stand-in marketplace")
    showing = asyncio.create_task(_show_progress(market))
    try:
        await market.run(link)
    finally:
        showing.cancel()
        await asyncio.wait([showing])


async def _agrees(question: str) -> bool:
    """Ask on the terminal, and leave the loop free to hear Ctrl-C."""
    print(question, end="", file=sys.stderr, flush=True)
    loop, typed = asyncio.get_running_loop(), asyncio.Event()
    loop.add_reader(sys.stdin, typed.set)
    try:
        await typed.wait()
    finally:
        loop.remove_reader(sys.stdin)
    return sys.stdin.buffer.readline().strip().lower() in (b"y", b"yes")


async def _show_progress(market: Market) -> None:
    score, size = market.score, market.crowd.size
    with decided_bar(market.clock) as show:
        while True:
            show(score.decided, size or market.posted, f"{score.labels:,} labels")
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
    def row(name: str, labels: int, accuracy: float | None, took: float = 0) -> list[str]:
        right = "-" if accuracy is None else f"{accuracy:.1%}"
        time = [f"{took or labels / result.capacity:,.1f} s"] if result.capacity else []
        return [name, f"{labels:,}", f"{labels / result.decided:.2f}", right, *time]

    rows = [row("adasprt", result.labels, result.accuracy, result.seconds)]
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
    headings = ["", "labels bought", "per object", "accuracy", *["time"] * bool(result.capacity)]
    console.print(figures_table(headings, rows))
    if result.capacity:
        console.print("\nA majority's time is the least possible: with no worker ever idle.")
    for reason, words in (("deadline", "their deadline"), ("budget", "the budget")):
        if count := result.reasons.get(reason):
            console.print(f"\nObjects cut short by {words}: {count:,}.")
    if result.decided < result.objects:
        console.print("\nThe table leaves out the objects that are still open, and their labels.")
    if 0 < result.scored < result.decided:
        console.print(f"\nAccuracy is over the {result.scored:,} objects with a true label.")
