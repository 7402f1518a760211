"""`adasprt replay`."""

import sys
from collections import Counter
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from adasprt.cli.flags import ALL, RULES, with_settings
from adasprt.cli.interpreter import tune_interpreter
from adasprt.cli.output import note
from adasprt.daemon.settings import Settings
from adasprt.offline.files.eventlog import read_event_lines
from adasprt.policy.replay import Replay
from adasprt.schemas.stored.model import read_model
from adasprt.schemas.wire.outputs import EventRejected, LabelRequested, ObjectDecided, WorkRefused

_SETTINGS = (*RULES, "model")


@with_settings(_SETTINGS, accept=ALL)
def command(
    log: Annotated[str, typer.Argument(help="JSON Lines of events; - for standard input.")],
    settings: Settings,
    ignore_markers: Annotated[
        bool,
        typer.Option(
            "--ignore-markers", help="Replay a recorded log's events under the settings given here."
        ),
    ] = False,
) -> None:
    """Run an event log through the engine and print the output events as JSON Lines.

    A log from `adasprt record` brings its own settings, models and times, and gives the run's own
    output. Any other log runs under the settings given here, with refits as it goes and the events'
    `at` as its clock.
    """
    tune_interpreter()
    model = None if settings.model is None else read_model(settings.model)
    sparing = not settings.model_fields_set & {"refit_labels", "refit_interval"}
    replay = Replay(settings.rules, model, ignore_markers=ignore_markers, sparing=sparing)
    encode = msgspec.json.Encoder().encode_lines
    counts: Counter[type] = Counter()
    first_rejection = None
    for outputs in replay.run(read_event_lines(log if log == "-" else Path(log))):
        sys.stdout.buffer.write(encode(outputs))
        counts.update(map(type, outputs))
        if first_rejection is None and EventRejected in counts:
            first_rejection = next(o for o in outputs if isinstance(o, EventRejected))
    sys.stdout.flush()
    refusals = f"{counts[WorkRefused]:,} refusals, " if counts[WorkRefused] else ""
    note(
        f"{counts[LabelRequested]:,} requests, {refusals}{counts[ObjectDecided]:,} decisions, "
        f"{replay.open_objects:,} objects still open."
    )
    if first_rejection is not None:
        where = "offset" if replay.recorded else "line"
        note(
            f"{counts[EventRejected]:,} events were rejected; the first, at {where} "
            f"{first_rejection.offset}: {first_rejection.reason}"
        )
    if replay.unread:
        note(f"{replay.unread:,} events that no daemon had handled were left out.")
    if replay.recorded and (given := sorted(settings.model_fields_set & set(_SETTINGS) - {"job"})):
        note(f"The log's own settings were used, not {', '.join(given)}; see --ignore-markers.")
