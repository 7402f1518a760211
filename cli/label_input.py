"""The LABELS argument, and the options that say how to read a file."""

import functools
import inspect
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from adasprt.cli.output import note
from adasprt.offline.files.labels import known_as, read_labels
from adasprt.offline.files.options import ReadOptions
from adasprt.offline.files.tally import by_cause
from adasprt.offline.files.vocabulary import require_job_classes
from adasprt.schemas.classes import Classes
from adasprt.schemas.errors import InputError
from adasprt.schemas.labelset import LabelSet
from adasprt.schemas.text import naming, quote

_Command = Callable[..., None]


def _option(metavar: str, text: str, kind: Any = str) -> object:
    return Annotated[kind | None, typer.Option(metavar=metavar, help=text)]


_OPTIONS = {
    "object_column": _option(
        "NAME", "The column of objects: its name, number or JSON path. A,B joins several."
    ),
    "worker_column": _option("NAME", "The column of workers, or @file or @folder."),
    "label_column": _option(
        "NAME", "The column of labels, or the question's name. With *, several in a row."
    ),
    "truth_column": _option("NAME", "The column of true labels."),
    "strength_column": _option("NAME", "The column that says how sure the worker was."),
    "rater_columns": _option("A,B,...", "In a wide sheet, the column of each worker."),
    "item_columns": _option("A,B,...", "The column of each object. Lists may hold a *."),
    "rater_rows": Annotated[
        bool | None,
        typer.Option("--rater-rows", help="Each row is a worker's, and each column an object's."),
    ],
    "option_columns": _option("A,B,...", "The column of each option, which holds its ticks."),
    "where": _option("COLUMN=VALUE", "Read only these rows. Can be repeated.", list[str]),
    "repeats": _option(
        "first|last", "Which of a worker's labels on one object counts.", Literal["first", "last"]
    ),
    "files": _option(
        "PATTERN", "The files to read in a folder or zip. Can be repeated.", list[str]
    ),
    "map_label": _option("VALUE=CLASS", "Read a value as another. Can be repeated.", list[str]),
    "drop_label": _option("VALUE", "Leave out a value. Can be repeated.", list[str]),
    "encoding": _option("NAME", "The file's encoding if it is not Unicode, such as cp1252."),
    "sheet": _option("NAME", "The sheet of a workbook, or * for all."),
    "workflow": _option("ID", "The workflow of a Zooniverse export."),
}
_CLASSES = Annotated[
    str | None,
    typer.Option(metavar="A,B,...", help="The class names, in order.  [default: from the file]"),
]
_LABELS = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="LABELS",
        help="Label files (CSV, TSV, JSON, JSON Lines or xlsx), a folder or a zip of them, "
        "or - for standard input.",
        show_default=False,
    ),
]
_TRUTH = _option("FILE", "A file of objects and their true labels.", Path)


def with_label_file(command: _Command) -> _Command:
    """Give a command LABELS and its options, and pass it `labels: LabelSet` that a job can use.

    It goes above or below `with_settings`. The `classes` setting, where the user gave it, sets the
    order and spelling of the classes.
    """
    return _with_labels(command, inspect.Parameter.empty, for_a_job=True)


def with_optional_label_file(command: _Command) -> _Command:
    """As `with_label_file`, but `labels` is None when no file is named."""
    return _with_labels(command, None, for_a_job=True)


def with_any_label_file(command: _Command) -> _Command:
    """As `with_label_file`, but with any number of classes, and the notes left to the command."""
    return _with_labels(command, inspect.Parameter.empty, for_a_job=False)


def with_read_options(command: _Command) -> _Command:
    """Give a command the options alone, and pass it `options: ReadOptions`."""
    own = inspect.signature(command).parameters

    def run(**arguments: Any) -> None:
        options = _take_options(arguments, has_classes="classes" in own)
        command(options=options, **arguments)

    return _with_parameters(run, command, [], "options")


def _with_labels(command: _Command, default: object, *, for_a_job: bool) -> _Command:
    own = inspect.signature(command).parameters

    def run(labels: list[Path] | None, truth: Path | None, **arguments: Any) -> None:
        given = [name for name in _OPTIONS if arguments[name]] + (["truth"] if truth else [])
        options = _take_options(arguments, has_classes="classes" in own)
        if not labels and given:
            raise InputError(f"--{given[0].replace('_', '-')} needs a label file")
        found = read_labels(labels, truth, options) if labels else None
        if labels and found and for_a_job:
            _admit(known_as(labels), found)
        command(labels=found, **arguments)

    first = [_parameter("labels", _LABELS, default), _parameter("truth", _TRUTH)]
    return _with_parameters(run, command, first, "labels")


def _admit(path: str, found: LabelSet) -> None:
    for text in found.notes:
        note(text)
    if found.skipped:
        note(f"Skipped {by_cause(found.skipped)}.")
    with naming(path):
        require_job_classes(found.class_counts())


def _take_options(arguments: dict[str, Any], *, has_classes: bool) -> ReadOptions:
    values = {name: arguments.pop(name) for name in _OPTIONS}
    lists = ("rater_columns", "item_columns", "option_columns")
    values |= {name: _split(values[name]) if values[name] else () for name in lists}
    values |= {name: tuple(values[name] or ()) for name in ("drop_label", "where", "files")}
    values |= {
        "map_label": _mapping(values["map_label"] or ()),
        "rater_rows": bool(values["rater_rows"]),
    }
    return ReadOptions(**values, classes=_take_classes(arguments, keep=has_classes))


def _take_classes(arguments: dict[str, Any], *, keep: bool) -> tuple[str, ...]:
    """The classes that the user gave by flag, environment or config file, if any."""
    flag = arguments["classes"] if keep else arguments.pop("classes")
    settings = arguments.get("settings")
    if flag and settings is not None:
        # `with_settings` stands above, and has left the flag to this decorator.
        arguments["settings"] = settings.model_copy(update={"classes": _split(flag)})
    elif not flag and settings is None and "config" in arguments:
        # It stands below, and has not merged the sources yet.
        from adasprt.daemon.settings import Settings, load_settings

        flags = {
            n: v for n, v in arguments.items() if n in Settings.model_fields and type(v) is str
        }
        settings = load_settings(flags, arguments["config"])
    if flag:
        return Classes(_split(flag)).names
    return settings.classes if settings and "classes" in settings.model_fields_set else ()


def _split(text: str) -> tuple[str, ...]:
    return tuple(item.strip() for item in text.split(","))


def _mapping(pairs: Iterable[str]) -> dict[str, str]:
    mapping: dict[str, str] = {}
    for pair in pairs:
        value, equals, name = pair.rpartition("=")
        if not equals or not name.strip():
            raise InputError(f"--map-label: write VALUE=CLASS, got {quote(pair)}")
        if mapping.setdefault(value, name) != name:
            raise InputError(f"--map-label: {quote(value)} is mapped twice")
    return mapping


def _parameter(name: str, annotation: object, default: object = None) -> inspect.Parameter:
    only = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(name, only, default=default, annotation=annotation)


def _with_parameters(
    run: _Command, command: _Command, first: list[inspect.Parameter], supplied: str
) -> _Command:
    """Show `run` to typer as `command`, with the options in place of the parameter `supplied`."""
    signature = inspect.signature(command)
    own = [p for p in signature.parameters.values() if p.name != supplied]
    parameters = [
        *first,
        *(p.replace(kind=inspect.Parameter.KEYWORD_ONLY) for p in own),
        *([] if "classes" in signature.parameters else [_parameter("classes", _CLASSES)]),
        *(_parameter(name, annotation) for name, annotation in _OPTIONS.items()),
    ]
    functools.update_wrapper(run, command)
    vars(run)["__signature__"] = signature.replace(parameters=parameters)
    run.__annotations__ = {p.name: p.annotation for p in parameters}
    return run
