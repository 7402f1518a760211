"""`adasprt backtest`."""

from operator import itemgetter
from pathlib import Path
from typing import Annotated, Any

import typer

from adasprt.cli.flags import with_settings
from adasprt.cli.label_input import with_label_file
from adasprt.cli.output import JsonFlag, note, print_json, results
from adasprt.cli.pool import on_all_cores
from adasprt.cli.saving import check_targets, replacing
from adasprt.cli.tables import figures_table
from adasprt.daemon.settings import Settings
from adasprt.offline.backtest import policies
from adasprt.offline.recommendation import measure, recommend, shown_cost
from adasprt.offline.study import SETTINGS, Study, study
from adasprt.schemas.errors import InputError
from adasprt.schemas.labelset import LabelSet
from adasprt.schemas.text import printable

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
    report: Annotated[Path | None, typer.Option(help="Write an HTML report to this file.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Show what each policy would have spent and decided on past labels.

    A policy buys labels from the file, each once, and sees no others. ada-sprt is the daemon's own
    engine. Here --max-labels defaults to the most labels that one object has.
    """
    if report:
        _check_target(report, [context.params[name] for name in ("labels", "truth", "config")])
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
            stream.write(render(labels, done.found, done.advice))
        note(f"Wrote {report}")


def _check_target(report: Path, inputs: list[str | None]) -> None:
    """Refuse before the long run, and never write over any file but a page."""
    check_targets({"--report": report}, inputs)
    if report.is_file() and report.stat().st_size and report.suffix.lower() not in _PAGES:
        raise InputError(f"--report: {report} exists and is no .html file; choose another name")


def _show(done: Study) -> None:
    summary, found, advice = done.input, done.found, done.advice
    console = results()
    console.print(
        f"{summary['objects']:,} objects, {summary['workers']:,} workers, {summary['labels']:,} "
        f"labels. Means of {found.orderings} ordering{'s' * (found.orderings > 1)}, scored on "
        f"{found.scored:,} objects."
    )
    rows = [result.summary() for result in found.results]
    headings = ("labels", "saved", measure(found), "sd", "loss", "confidence")
    shared = {row["cost"] for row in rows if row["policy"] != policies.ADA_SPRT}
    for cost in sorted(shared, reverse=True):
        lines = ((row["policy"], *_cells(row, summary)) for row in rows if row["cost"] == cost)
        console.print(f"\nAt cost {shown_cost(cost)}", figures_table(("policy", *headings), lines))
    ours = sorted(
        (row for row in rows if row["policy"] == policies.ADA_SPRT), key=itemgetter("cost")
    )
    if len(ours) > len(shared):
        lines = ((shown_cost(row["cost"]), *_cells(row, summary)) for row in reversed(ours))
        console.print("\nada-sprt by cost", figures_table(("cost", *headings), lines))
    if advice:
        headline, details, run = recommend(found, advice)
        console.print(f"\n{headline}", style="bold")
        console.print("\n".join(details))
        if run:
            console.print(f"\nTo run as tested:\n  {printable(run)}", soft_wrap=True)


def _cells(row: dict[str, Any], summary: dict[str, Any]) -> tuple[str, ...]:
    return (
        f"{row['labels']:,.0f}",
        f"{1 - row['labels'] / summary['labels']:.0%}",
        f"{row['accuracy']:.1%}",
        f"{100 * row['accuracy_sd']:.1f}",
        f"{row['loss']:.4f}",
        f"{row['confidence']:.1%}",
    )
