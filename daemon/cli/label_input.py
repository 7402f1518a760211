"""The LABELS argument and the options that say how to read it."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from adasprt.daemon.cli.output import note
from adasprt.schemas.errors import InputError
from adasprt.schemas.files.labels import read_labels

_Command = Callable[..., None]


def with_label_file(command: _Command) -> _Command:
    """Give a command LABELS and its options, and pass it `labels: LabelSet` with two classes."""
    return _decorate(command, inspect.Parameter.empty)


def with_optional_label_file(command: _Command) -> _Command:
    """As `with_label_file`, but `labels` is None when no file is named."""
    return _decorate(command, None)


def _decorate(command: _Command, default: object) -> _Command:
    signature = inspect.signature(command)
    only = inspect.Parameter.KEYWORD_ONLY

    @functools.wraps(command)
    def run(labels: Path | None, truth: Path | None, **arguments: Any) -> None:
        found = read_labels(labels, truth) if labels else None
        if found:
            for text in found.notes:
                note(text)
            if len(found.classes) != 2:
                raise InputError(f"{labels}: needs two classes, has {list(found.classes)}")
        command(labels=found, **arguments)

    file = Annotated[Path | None, typer.Argument(help="A label file.")]
    truth = Annotated[Path | None, typer.Option(help="A file of true labels.")]
    parameters = [
        inspect.Parameter("labels", only, default=default, annotation=file),
        inspect.Parameter("truth", only, default=None, annotation=truth),
        *(p.replace(kind=only) for p in signature.parameters.values() if p.name != "labels"),
    ]
    vars(run)["__signature__"] = signature.replace(parameters=parameters)
    run.__annotations__ = {p.name: p.annotation for p in parameters}
    return run
