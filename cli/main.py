"""The `adasprt` command: picks a command, runs it, and turns errors into exit codes."""

import importlib
import io
import os
import sys
from typing import Annotated

import typer

from adasprt.cli.switches import with_values
from adasprt.schemas.errors import AdasprtError, InputError

#: Each is `command` in the module of its name under `commands`: a function, or a group.
COMMANDS = {
    "demo": "Run the daemon against a stand-in marketplace.",
    "inspect": "Show what is read from a label file.",
    "backtest": "Show what each policy would have spent and decided on past labels.",
    "plan": "Solve the stopping rule for known workers.",
    "fit": "Fit a model to past labels.",
    "paper": "Rerun the experiments of the Ada-SPRT paper.",
    "run": "Run the daemon.",
    "connect": "Label with Label Studio, or with model endpoints.",
    "market": "Run the stand-in marketplace against a running daemon.",
    "send": "Post an event log, a roster or a list of objects.",
    "status": "Show a running job's totals, and why anything waits.",
    "set": "Change a running job's settings, or show them.",
    "pause": "Stop a running job from making new requests.",
    "resume": "Let a paused job make requests again.",
    "explain": "Show why an object was decided, or waits.",
    "export": "Write decisions or workers as CSV or JSON Lines.",
    "record": "Print a job's input log, with all that replay needs.",
    "replay": "Run an event log through the engine and print the output events.",
    "schema": "Print the schemas of the events and routes.",
}


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"adasprt {version('adasprt')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Decides whom to ask next and when to stop buying crowd labels."""


def build_app(chosen: str | None) -> typer.Typer:
    """The command line with only `chosen` imported, so that starting stays quick."""
    app = typer.Typer(
        callback=_root,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    for name, summary in COMMANDS.items():
        function = _root
        if name == chosen:
            function = importlib.import_module(f"adasprt.cli.commands.{name}").command
        if isinstance(function, typer.Typer):
            app.add_typer(function, name=name, short_help=summary)
        else:
            app.command(name, short_help=summary)(function)
    return app


def main() -> None:
    """Run the command that the arguments name."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Users' text may not fit the locale.
    # Our matrices are small, and numpy's own threads would only spin beside the work.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    chosen = next((word for word in sys.argv[1:] if not word.startswith("-")), None)
    try:
        try:
            build_app(chosen)(with_values(sys.argv[1:]), prog_name="adasprt")
        finally:
            sys.stdout.flush()
    except BrokenPipeError:
        # The reader has gone, as `head` does. Keep the last flush at exit from failing too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except KeyboardInterrupt:  # While importing. Once a command runs, typer does the same.
        sys.exit(130)
    except (AdasprtError, OSError) as error:
        from adasprt.cli.output import note

        for line in f"adasprt: {error}".split("\n"):
            note(line)
        mistake = InputError | FileNotFoundError | IsADirectoryError | NotADirectoryError
        sys.exit(2 if isinstance(error, mistake) else 1)
