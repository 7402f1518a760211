"""`adasprt fit`."""

import shlex
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from adasprt.cli.decisions import write_decisions
from adasprt.cli.flags import with_settings
from adasprt.cli.label_input import with_label_file
from adasprt.cli.output import JsonFlag, note, print_json, results
from adasprt.cli.saving import check_targets, replacing
from adasprt.cli.tables import figures_table
from adasprt.daemon.settings import Settings
from adasprt.offline.fit import Fit, fit
from adasprt.offline.reports.rates import rate_columns
from adasprt.schemas.errors import InputError
from adasprt.schemas.labelset import LabelSet
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.model import ManyClassModel, Model, encode_model
from adasprt.schemas.text import printable
from adasprt.schemas.unchecked import UNCHECKED, is_checked

_WORKERS_SHOWN = 10
_NOT_CSV = (".xlsx", ".xls", ".tsv", ".json", ".jsonl", ".gz", ".zip", ".parquet")


@with_label_file
@with_settings(("cost", "error_weights", "error_costs"))
def command(
    context: typer.Context,
    labels: LabelSet,
    settings: Settings,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="MODEL", help="Write the model to this file."),
    ] = None,
    decisions: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write each object's label and confidence as CSV."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit a model to past labels, for `adasprt run --model`.

    True labels teach the model, correct its confidence, and decide their own objects. Give the
    --cost and --error-weights that the daemon will run with.
    """
    inputs = (context.params[name] for name in ("labels", "truth", "config"))
    check_targets({"--output": output, "--decisions": decisions}, inputs)
    if decisions and decisions.suffix.lower() in _NOT_CSV:
        raise InputError(f"--decisions: the format is CSV, and not {decisions.suffix}")
    found = fit(labels, settings.rules_for(labels.classes))
    if output:
        with replacing(output) as stream:
            stream.write(f"{encode_model(found.model).decode()}\n")
    if decisions:
        write_decisions(decisions, list(found.rows()))
        if not is_checked(found.model):
            note(UNCHECKED)

    if as_json:
        print_json({"input": labels.summary(), **found.summary()})
    else:
        _show(found, labels)
    for warning in _warnings(found.model, labels):
        note(warning)
    note(_next_step(output, labels.classes))


def _warnings(model: Model, labels: LabelSet) -> Iterator[str]:
    if not any(w.checked for w in model.workers):
        yield "No object has two labels or a true one, so the workers could not be measured."
    if isinstance(model, ManyClassModel):
        wrong = sum(w.labels for w in model.workers if w.accuracy * len(model.classes) < 1)
    else:
        wrong = sum(w.labels for w in model.workers if w.specificity + w.sensitivity < 1)
    if labels.truth and 2 * wrong > model.labels:
        yield (
            "By the true labels most workers are worse than chance, so the model reads their "
            "answers backwards. If the true labels are only corrections of mistakes, or have their "
            "classes swapped, fit without them."
        )


def _show(found: Fit, labels: LabelSet) -> None:
    console, model, ties = results(), found.model, found.ties
    decided = Counter(label for name, (label, _) in found.decisions.items() if name not in ties)
    console.print(
        f"{len(labels.labels):,} objects, {len(model.workers):,} workers, {model.labels:,} labels, "
        f"{len(labels.truth):,} true labels.\n"
    )
    names = [printable(name) for name in model.classes]
    classes = ((name, f"{model.prior[i]:.1%}", f"{decided[i]:,}") for i, name in enumerate(names))
    tied = [("(tie)", "", f"{len(ties):,}")] if ties else []
    console.print(figures_table(("class", "prior", "objects"), [*classes, *tied]), "")
    headings, rates = rate_columns(model, names)
    busiest = sorted(model.workers, key=lambda w: (-w.labels, w.worker))[:_WORKERS_SHOWN]
    rows = ((printable(w.worker), f"{w.labels:,}", *rates(w.worker)) for w in busiest)
    console.print(figures_table(("worker", "labels", *headings), rows))
    if others := len(model.workers) - len(busiest):
        console.print(f"and {others:,} more; --json lists them all.")


def _next_step(output: Path | None, classes: tuple[str, ...]) -> str:
    if output is None:
        return "The model was not saved: -o MODEL writes it."
    words = ["adasprt", "run", "--model", str(output)]
    if any("," in name for name in classes):
        return "Wrote the model. A class name has a comma, so list `classes` in a --config file."
    if classes != Rules().classes:
        words += ["--classes", ",".join(classes)]
    return f"Wrote the model. To start from it: {shlex.join(words)}"
