"""`adasprt plan`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from adasprt.cli.flags import with_settings
from adasprt.cli.output import JsonFlag, print_json, results
from adasprt.cli.tables import figures_table
from adasprt.daemon.settings import Settings
from adasprt.offline.plan import parse_prior, plan
from adasprt.policy.tables.plan import Plan
from adasprt.schemas.text import printable

_NAMES_SHOWN = 12


@with_settings(("classes", "cost", "max_labels", "error_weights", "error_costs"))
def command(
    workers: Annotated[
        Path,
        typer.Argument(
            help="A CSV: worker,specificity,sensitivity[,price], or worker,accuracy[,price]."
        ),
    ],
    settings: Settings,
    prior: Annotated[
        str | None,
        typer.Option(
            metavar="P",
            help="Probability of the second class, or of each: 0.7,0.2,0.1.  [default: even]",
        ),
    ] = None,
    encoding: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The file's encoding if it is not Unicode."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Solve the stopping rule for known workers.

    Prints the risk, with its accuracy, labels and boundaries. As in the paper, a worker may
    be asked again and no label is forced.
    """
    found = plan(workers, settings.rules, None if prior is None else parse_prior(prior), encoding)
    if as_json:
        print_json(found)
    else:
        _show(found, len(settings.classes))


def _show(found: Plan, classes: int) -> None:
    console = results()
    console.print(f"Risk             {found.risk:.6f}")
    console.print(f"Accuracy         {found.accuracy:.2%}")
    console.print(f"Expected labels  {found.expected_labels:.3f}")
    if found.first_worker is None:
        console.print("No label is worth its cost here: decide from the prior, or lower --cost.")
        return
    more = len(found.workers) - _NAMES_SHOWN
    names = ", ".join(found.workers[:_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")
    console.print(f"Ask first        {printable(found.first_worker)}")
    console.print(f"Worth asking     {printable(names)}")
    if classes > 2:
        console.print("\nAgainst a single rival, ask again while the leader's share is below:")
        shares = (
            (str(n) if len(found.upper) > 1 else "any", f"{1 / (1 + math.exp(-upper)):.2%}")
            for n, upper in enumerate(found.upper[:-1] or found.upper)
        )
        console.print(figures_table(("labels so far", "probability"), shares))
        return
    console.print("\nAsk again while the log-likelihood ratio is between:")
    rows = (
        (str(n) if len(found.upper) > 1 else "any", f"{lower:z.3f}", f"{upper:z.3f}")
        for n, (lower, upper) in enumerate(zip(found.lower, found.upper, strict=True))
    )
    console.print(figures_table(("labels so far", "lower", "upper"), rows))
