"""`adasprt paper`."""

import math
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from adasprt.cli.output import JsonFlag, note, print_json, results
from adasprt.cli.pool import on_all_cores
from adasprt.cli.tables import figures_table
from adasprt.offline.files.labels import read_labels
from adasprt.offline.paper.experiments import (
    CROWD_SETS,
    PUBLISHED_SIZES,
    QUICK_SIZES,
    Findings,
    rerun,
)
from adasprt.offline.paper.simulated import PRIOR_SOURCES, MeanOutcome
from adasprt.schemas.errors import InputError
from adasprt.schemas.labelset import LabelSet


def command(
    data: Annotated[
        Path | None,
        typer.Option(help="For Table 2: holds rte/ and bird/, with labels.csv and truth.csv."),
    ] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="Folder for the figures and results.json.")
    ] = Path("adasprt-paper"),
    quick: Annotated[
        bool, typer.Option("--quick", help="Far fewer replications: seconds, and noisier.")
    ] = False,
    seed: Annotated[
        int, typer.Option(min=0, max=2**63 - 1, help="Seed of the workers and all other draws.")
    ] = 0,
    as_json: JsonFlag = False,
) -> None:
    """Rerun the experiments of the Ada-SPRT paper, and draw its figures.

    Table 1 with its boundaries, the comparison with the KL rule, and the learned class prior use
    simulated workers. Table 2 needs two public label sets: see --data.
    """
    from adasprt.offline.reports.paper_figures import draw

    crowds = _read_crowds(data) if data else {}
    if output.exists() and not output.is_dir():
        raise InputError(f"output: {output} is a file; name a folder")
    output.mkdir(parents=True, exist_ok=True)
    findings = rerun(crowds, QUICK_SIZES if quick else PUBLISHED_SIZES, seed, on_all_cores)
    files = draw(findings) | {"results.json": msgspec.json.format(msgspec.json.encode(findings))}
    for name, content in files.items():
        (output / name).write_bytes(content)
    if as_json:
        print_json(findings)
    else:
        _show(findings)
    for name in findings.skipped:
        note(f"Skipped Table 2 for {name}: --data needs {name}/labels.csv and {name}/truth.csv.")
    note(f"Wrote {', '.join(files)} to {output}")


def _read_crowds(data: Path) -> dict[str, LabelSet]:
    if not data.is_dir():
        raise InputError(f"data: {data} is not a folder")
    crowds = {}
    for name in CROWD_SETS:
        labels, truth = data / name / "labels.csv", data / name / "truth.csv"
        if labels.is_file() and truth.is_file():
            crowds[name] = read_labels(labels, truth)
            if len(crowds[name].classes) != 2:
                raise InputError(f"{labels}: needs two classes, has {len(crowds[name].classes)}")
    return crowds


def _show(findings: Findings) -> None:
    sections = {
        "Table 1: truncation length T (published figures in brackets)": figures_table(
            ("T", "labels", "accuracy", "loss x 100"),
            (
                (
                    str(row.max_labels),
                    f"{row.labels:.3f} ({row.published_labels:.3f})",
                    f"{row.accuracy:.3f} ({row.published_accuracy:.3f})",
                    f"{100 * row.loss:.2f} ({100 * row.published_loss:.2f})",
                )
                for row in findings.table_1
            ),
        ),
        "Ada-SPRT against the KL rule: labels, accuracy, loss x 100": figures_table(
            ("prior", "T", "ada-sprt", "kl"),
            (
                (f"{row[0].prior}", str(row[0].max_labels), *map(_cell, row))
                for row in _side_by_side(findings.kl)
            ),
        ),
        "The true, learned and wrong class prior: labels, accuracy, loss x 100": figures_table(
            ("prior", "cost", *PRIOR_SOURCES),
            (
                (f"{row[0].prior}", _power(row[0].cost), *map(_cell, row))
                for row in _side_by_side(findings.class_prior)
            ),
        ),
    }
    if findings.table_2:
        sections["Table 2: real crowds (published figures in brackets)"] = figures_table(
            ("set", "cost", "policy", "labels", "accuracy %"),
            (
                (
                    row.data,
                    _power(row.cost),
                    row.policy,
                    f"{row.labels:.0f}" + f" ({row.published_labels})" * bool(row.published_labels),
                    f"{100 * row.accuracy:.1f} ({100 * row.published_accuracy:.1f})",
                )
                for row in findings.table_2
            ),
        )
    console = results()
    for title, table in sections.items():
        console.print(title, style="bold")
        console.print(table, "")


def _side_by_side(outcomes: list[MeanOutcome]) -> list[list[MeanOutcome]]:
    rows: dict[tuple[float, float, int], list[MeanOutcome]] = {}
    for outcome in outcomes:
        rows.setdefault((outcome.prior, outcome.cost, outcome.max_labels), []).append(outcome)
    return list(rows.values())


def _cell(outcome: MeanOutcome) -> str:
    return f"{outcome.labels:.2f} {outcome.accuracy:.3f} {100 * outcome.loss:5.2f}"


def _power(cost: float) -> str:
    return f"2^{math.log2(cost):.0f}"
