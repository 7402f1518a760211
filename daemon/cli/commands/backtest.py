"""`adasprt backtest`."""

from operator import itemgetter
from pathlib import Path
from typing import Annotated, Any

import typer

from adasprt.daemon.cli.flags import with_settings
from adasprt.daemon.cli.label_input import with_label_file
from adasprt.daemon.cli.output import JsonFlag, note, print_json, results
from adasprt.daemon.cli.pool import on_all_cores
from adasprt.daemon.cli.tables import figures_table
from adasprt.daemon.reports.recommendation import measure, recommend, saving, shown_cost
from adasprt.daemon.settings import Settings
from adasprt.policy.backtest import policies
from adasprt.policy.backtest.advice import Advice, advise
from adasprt.policy.backtest.run import Backtest, backtest, changed, largest_overlap
from adasprt.schemas.errors import InputError
from adasprt.schemas.files.labelset import LabelSet
from adasprt.schemas.rules import Rules

_SETTINGS = (
    *("error_weights", "min_labels", "max_labels", "routing", "warmup_objects", "warmup_labels"),
    *("audit_share", "audit_labels", "refit_labels", "refit_window", "seed"),
)
#: The costs that a report tries besides the configured one.
_SWEEP = (2**-3, 2**-4, 2**-5, 2**-6, 2**-8, 2**-10)
#: The paper's rivals are slow, so a file with more labels gets them only on request.
_RIVALS_UP_TO = 10_000
#: Orderings by default, and fewer once labels x swept costs x orderings would pass `_WORK`.
_ORDERINGS, _FEWEST_ORDERINGS, _WORK = 20, 3, 2_500_000


@with_label_file
@with_settings(_SETTINGS)
def command(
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
        _check_target(report)
    if not labels.truth:
        note("No true labels: scoring agreement with a fit to all labels, not accuracy.")
    summary = labels.summary()
    sweep = _SWEEP if report and not cost else ()
    if orderings is None:
        orderings = _usual_orderings(summary["labels"] * max(len(sweep), 1))
    found = backtest(
        labels,
        _rules(labels, settings),
        policies=policy or _usual_policies(paper or summary["labels"] <= _RIVALS_UP_TO),
        costs=cost or (),
        sweep=sweep,
        orderings=orderings,
        paper=paper,
        gold=gold,
        runner=on_all_cores,
    )
    advice = advise(found, summary["labels"])
    if as_json:
        print_json(_document(found, advice, summary))
    else:
        _show(found, advice, summary)
    if report:
        from adasprt.daemon.reports.backtest_page import render

        report.write_text(render(labels, found, advice), encoding="utf-8")
        note(f"Wrote {report}")


def _check_target(report: Path) -> None:
    """Refuse before the long run, and never write over a file of labels."""
    if report.is_dir() or not report.parent.is_dir():
        raise InputError(f"report: {report} must be a file in a folder that exists")
    if report.is_file() and report.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"report: {report} exists and is no .html file; choose another name")


def _rules(labels: LabelSet, settings: Settings) -> Rules:
    """The settings, with the file's classes and its largest overlap."""
    most = settings.max_labels
    if "max_labels" not in settings.model_fields_set:
        most = max(largest_overlap(labels), settings.min_labels)
    return changed(settings.rules, classes=labels.classes, max_labels=most)


def _usual_orderings(work: int) -> int:
    orderings = min(max(_WORK // work, _FEWEST_ORDERINGS), _ORDERINGS)
    if orderings < _ORDERINGS:
        note(f"Using {orderings} orderings, as the file is large; --orderings sets more.")
    return orderings


def _usual_policies(with_rivals: bool) -> list[str]:
    if not with_rivals:
        note("Leaving out KL, KG and Opt-KG, which are slow on a large file; --policy adds them.")
    rivals = policies.RIVALS if with_rivals else ()
    return [policies.ADA_SPRT, *policies.SIMPLE, policies.ALL_LABELS, *rivals]


def _document(found: Backtest, advice: Advice | None, summary: dict[str, Any]) -> dict[str, Any]:
    return {
        "input": summary,
        "scored_against": "truth" if found.has_truth else "all-labels fit",
        "scored_objects": found.scored,
        "orderings": found.orderings,
        "paper": found.paper,
        "gold": found.gold,
        "max_labels": found.rules.max_labels,
        "results": [result.summary() for result in found.results],
        "recommendation": advice
        and {
            "text": recommend(found, advice).headline,
            "policy": advice.choice.policy.name,
            "cost": None if advice.simple_wins else advice.choice.cost,
            "saving": saving(advice.choice, advice),
            "equal_accuracy": advice.equal and found.has_truth,
        },
    }


def _show(found: Backtest, advice: Advice | None, summary: dict[str, Any]) -> None:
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
        headline, details = recommend(found, advice)
        console.print(f"\n{headline}", style="bold")
        console.print("\n".join(details))


def _cells(row: dict[str, Any], summary: dict[str, Any]) -> tuple[str, ...]:
    return (
        f"{row['labels']:,.0f}",
        f"{1 - row['labels'] / summary['labels']:.0%}",
        f"{row['accuracy']:.1%}",
        f"{100 * row['accuracy_sd']:.1f}",
        f"{row['loss']:.4f}",
        f"{row['confidence']:.1%}",
    )
