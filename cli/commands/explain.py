"""`adasprt explain`."""

import asyncio
from collections.abc import Iterator
from typing import Annotated

import typer

from adasprt.cli.output import JsonFlag, print_json, results
from adasprt.cli.remote import UrlFlag, connect, print_facts, with_daemon_settings
from adasprt.cli.tables import figures_table
from adasprt.connectors.client import RefusedError
from adasprt.daemon.settings import Settings
from adasprt.schemas import limits
from adasprt.schemas.errors import InputError
from adasprt.schemas.text import printable
from adasprt.schemas.wire.views import Boundaries, ObjectView

#: Columns in which no id is folded, even with every character spelled out.
_UNFOLDED = 20 * limits.ID_CHARACTERS
_CLASSES_SHOWN = 5
_DOUBTS = {
    "tie": "tie: its labels speak as much for another class as for {}",
    "no_labels": "no_labels: nobody answered, and {} is a guess from the prior alone",
}


@with_daemon_settings
def command(
    settings: Settings,
    object: Annotated[
        str, typer.Argument(metavar="OBJECT", help="Its id. Put -- before one that begins with -.")
    ],
    url: UrlFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Show an object's labels, what each weighed, and why it was decided or waits."""
    if not 0 < len(object) <= limits.ID_CHARACTERS or any(
        "\ud800" <= c <= "\udfff" for c in object
    ):
        raise InputError(f"OBJECT: an id has 1 to {limits.ID_CHARACTERS} characters, in UTF-8")
    view, classes = asyncio.run(_fetch(settings, url, object))
    if as_json:
        print_json(view)
        return
    print_facts(_facts(view))
    console = results()
    if not console.is_terminal:
        console.width = _UNFOLDED
    console.line()
    many = len(classes) > 2
    headings = ["worker", "label", "weight", "log-odds", f"stops {'above' if many else 'outside'}"]
    console.print(figures_table(headings, _path(view, many)))
    if many:
        key = f"The log-odds are of class {printable(view.leading or '')} against all others."
    else:
        first, second = map(printable, classes)
        key = f"Above 0 favours class {second}, and below 0 class {first}."
    console.print(f"\n{key} The boundaries are today's.", soft_wrap=True)


async def _fetch(
    settings: Settings, url: str | None, object: str
) -> tuple[ObjectView, tuple[str, ...]]:
    async with connect(settings, url) as client:
        classes = (await client.status()).classes
        try:
            return await client.object(object), classes
        except RefusedError as refusal:
            if refusal.status == 404:
                raise InputError(str(refusal)) from None
            raise


def _facts(view: ObjectView) -> Iterator[tuple[str, str]]:
    yield "object", view.object
    yield "state", view.state if view.state == view.reason else f"{view.state} ({view.reason})"
    yield "why", view.explanation
    if view.doubt:
        yield "doubt", _DOUBTS[view.doubt].format(view.label)
    if view.label is not None and view.confidence is not None and view.doubt != "no_labels":
        mark = "" if view.checked else " (unchecked)"
        yield "label", f"{view.label}, with confidence {view.confidence:.2%}{mark}"
    if view.probabilities:
        likeliest = sorted(view.probabilities.items(), key=lambda pair: -pair[1])[:_CLASSES_SHOWN]
        yield "likeliest", ", ".join(f"{name} {chance:.1%}" for name, chance in likeliest)
    if request := view.request:
        asked = "anyone" if request.worker is None else request.worker
        yield "request", f"{request.request} to {asked}, until {request.expires_at}"
    if view.due:
        yield "due", view.due
    if view.purpose:
        yield "purpose", f"{view.purpose}: it gets more labels, to measure the workers"
    if view.passed:
        yield "passed", ", ".join(view.passed)
    if view.closed_at:
        yield "closed", view.closed_at
    yield "model", f"version {view.model}"


def _path(view: ObjectView, many: bool) -> Iterator[list[str]]:
    yield ["(prior)", "", "", f"{view.prior_log_odds:+.2f}", _between(view.boundaries, 0, many)]
    for count, label in enumerate(view.labels, 1):
        given = [printable(label.worker), printable(label.label)]
        if label.weight is None or label.log_odds is None:
            yield [*given, "trusted" if label.trusted else "came late", "", ""]
        else:
            between = _between(view.boundaries, count, many)
            yield [*given, f"{label.weight:+.2f}", f"{label.log_odds:+.2f}", between]


def _between(boundaries: Boundaries, count: int, many: bool) -> str:
    if not boundaries.lower:
        return ""
    at = min(count, len(boundaries.lower) - 1)
    lower, upper = boundaries.lower[at], boundaries.upper[at]
    if lower >= upper:
        return "always stops"
    return f"{upper:+.2f}" if many else f"{lower:+.2f} .. {upper:+.2f}"
