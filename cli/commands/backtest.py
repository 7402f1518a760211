"""`adasprt backtest`."""

from operator import itemgetter
from pathlib import Path
from typing import Annotated, Any

import typer

from adasprt.cli.flags import with_settings
from adasprt.cli.label_input import with_label_file
from adasprt.cli.label_summary import show_labels
from adasprt.cli.output import JsonFlag, note, print_json, results
from adasprt.cli.pool import on_all_cores
from adasprt.cli.saving import Inputs, check_targets, replacing
from adasprt.cli.tables import figures_table
from adasprt.daemon.settings import Settings
from adasprt.offline.backtest import policies
from adasprt.offline.backtest.prices import Prices
from adasprt.offline.backtest.timed import LABEL_SECONDS
from adasprt.offline.files.prices import read_prices
from adasprt.offline.recommendation import measure, shown_cost
from adasprt.offline.spending import amount
from adasprt.offline.study import SETTINGS, Study, study
from adasprt.schemas.errors import InputError
from adasprt.schemas.labelset import LabelSet
from adasprt.schemas.text import printable
from adasprt.schemas.wire.times import duration

_PAGES = (".html", ".htm")


@with_label_file
@with_settings(SETTINGS)
def command(
    context: typer.Context,
    labels: LabelSet,
    settings: Settings,
    cost: Annotated[
        list[float] | None,
        typer.Option(help="A cost to try; repeats. Default: the setting, and a sweep in a report."),
    ] = None,
    policy: Annotated[
        list[str] | None, typer.Option(help=f"A policy to try; repeats. One of {policies.NAMES}.")
    ] = None,
    orderings: Annotated[
        int | None,
        typer.Option(help="Random orderings to average over.  [default: 20; fewer on a huge file]"),
    ] = None,
    paper: Annotated[
        bool,
        typer.Option(
            "--paper", help="The paper's protocol: label a quarter in full, then refit each object."
        ),
    ] = False,
    gold: Annotated[
        int, typer.Option(help="Reveal this many true labels, and score on the others.")
    ] = 0,
    prices: Annotated[
        Path | None,
        typer.Option(help="A table of worker,price. Policies are then judged in money."),
    ] = None,
    trusted_price: Annotated[
        float | None,
        typer.Option(
            help="Add a simulated trusted worker, who answers from --truth at this price."
        ),
    ] = None,
    label_seconds: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help="The time that a label takes. Like --decide-within, --budget and --routing pull, "
            f"it runs ada-sprt on a simulated clock.  [default: {LABEL_SECONDS:g}]",
        ),
    ] = None,
    report: Annotated[Path | None, typer.Option(help="Write an HTML report to this file.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Show what each policy would have spent and decided on past labels.

    A policy buys labels from the file, each once, and sees no others. ada-sprt is the daemon's own
    engine. Here --max-labels defaults to the most labels that one object has.
    """
    if report:
        inputs = ("labels", "truth", "config", "prices")
        _check_target(report, [context.params[name] for name in inputs])
    if not as_json:
        show_labels(labels)
    encoding = context.params["encoding"]
    done = study(
        labels,
        settings.rules_for(labels.classes),
        keep_max_labels="max_labels" in settings.model_fields_set,
        policies=policy or (),
        costs=cost or (),
        sweep=report is not None,
        orderings=orderings,
        paper=paper,
        gold=gold,
        prices=Prices(read_prices(prices, encoding) if prices else None, trusted_price),
        label_seconds=label_seconds,
        runner=on_all_cores,
        note=note,
    )
    if as_json:
        print_json(done.document())
    else:
        _show(done)
    if report:
        from adasprt.offline.reports.backtest_page import render

        with replacing(report) as stream:
            stream.write(render(labels, done.found, done.advice, done.cheapest, done.withheld))
        note(f"Wrote {report}")


def _check_target(report: Path, inputs: list[Inputs]) -> None:
    """Refuse before the long run, and never write over any file but a page."""
    check_targets({"--report": report}, inputs)
    if report.is_file() and report.stat().st_size and report.suffix.lower() not in _PAGES:
        raise InputError(f"--report: {report} exists and is no .html file; choose another name")


def _show(done: Study) -> None:
    summary, found = done.input, done.found
    console = results()
    console.print(
        f"\n{summary['objects']:,} objects, {summary['workers']:,} workers, {summary['labels']:,} "
        f"labels. Means of {found.orderings} ordering{'s' * (found.orderings > 1)}, scored on "
        f"{found.scored:,} objects."
    )
    rows = list(map(found.summary, found.results))
    confidence = "confidence" if found.checked else "confidence\n(unchecked)"
    headings = ("labels", "saved", measure(found), "sd", "loss", confidence, "time")
    if found.prices:
        headings = ("labels", "trusted", "spend", measure(found), "loss", confidence, "time")
    shared = {row["cost"] for row in rows if row["policy"] != policies.ADA_SPRT}
    for cost in sorted(shared, reverse=True):
        lines = ((row["policy"], *_cells(row, done)) for row in rows if row["cost"] == cost)
        console.print(f"\nAt cost {shown_cost(cost)}", figures_table(("policy", *headings), lines))
    ours = sorted(
        (row for row in rows if row["policy"] == policies.ADA_SPRT), key=itemgetter("cost")
    )
    if len(ours) > len(shared):
        lines = ((shown_cost(row["cost"]), *_cells(row, done)) for row in reversed(ours))
        console.print("\nada-sprt by cost", figures_table(("cost", *headings), lines))
    over = " * Over the deadline or the budget." * any(row["over"] for row in rows)
    console.print(f"\nTimes are simulated, at {duration(found.label_seconds)} a label.{over}")
    if recommendation := done.recommendation():
        headline, details, run = recommendation
        console.print(f"\n{headline}", style="bold")
        console.print("\n".join(details))
        if run:
            console.print(f"\nTo run as tested:\n  {printable(run)}", soft_wrap=True)


def _cells(row: dict[str, Any], done: Study) -> tuple[str, ...]:
    time = "*" * ("decide_within" in row["over"]) + duration(row["seconds"])
    dear = "*" * ("budget" in row["over"])
    if done.found.prices:
        return (
            f"{row['labels']:,.0f}",
            f"{row['trusted_labels']:,.0f}",
            dear + amount(row["spend"]),
            f"{row['accuracy']:.1%}",
            f"{row['loss']:.4f}",
            f"{row['confidence']:.1%}",
            time,
        )
    return (
        f"{dear}{row['labels']:,.0f}",
        f"{1 - row['labels'] / done.input['labels']:.0%}",
        f"{row['accuracy']:.1%}",
        f"{100 * row['accuracy_sd']:.1f}",
        f"{row['loss']:.4f}",
        f"{row['confidence']:.1%}",
        time,
    )
