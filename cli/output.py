"""Where the command line writes: results to standard output, the rest to standard error."""

import sys
from typing import Annotated

import msgspec
import typer
from rich.console import Console

from adasprt.schemas.text import printable

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]


def results() -> Console:
    """Standard output. Text is printed as it is, never read as markup."""
    return Console(markup=False, emoji=False, highlight=False)


def messages() -> Console:
    """Standard error, for progress and notes."""
    return Console(stderr=True, markup=False, emoji=False, highlight=False)


def note(text: str) -> None:
    """Tell the user something that is not the result."""
    print(printable(text), file=sys.stderr)


def print_json(document: object) -> None:
    """Print the result as one JSON document."""
    sys.stdout.flush()
    sys.stdout.buffer.write(msgspec.json.format(msgspec.json.encode(document)) + b"\n")
